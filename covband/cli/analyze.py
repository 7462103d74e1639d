"""`covband analyze`: the main job from a shell, in process or through a server."""

import argparse
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

from covband.cli.arguments import UsageError, source_paths
from covband.cli.fixes import describe_fix
from covband.cli.flags import BATCH_FIELDS, given_values, in_flag_terms
from covband.cli.outputs import check_paths, output_files
from covband.cli.printing import describe_preview, describe_reading, describe_result, one_line
from covband.cli.runners import InProcess, OnServer, Progress, Source
from covband.cli.saved_options import SavedOptions, read_saved
from covband.errors import CovbandError, InputError, ServiceError
from covband.schema.base import parse
from covband.schema.options import Options
from covband.schema.reading import ReadOptions
from covband.schema.submission import SubmissionHead
from covband.schema.warnings import Fix

_BAR_WIDTH = 24


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    REFUSED = 3
    NO_SERVICE = 4


def run(arguments: argparse.Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
        sys.stdout.flush()
    except UsageError as error:
        return _fail(Exit.USAGE, str(error))
    except InputError as error:
        fix = Fix.model_validate(error.fix) if error.fix else None
        is_own_limit = error.code == "too_many_values" and not arguments.url
        detail = f"{error.detail} Or raise --max-values." if is_own_limit else error.detail
        return _fail(Exit.REFUSED, detail, describe_fix(fix, vars(arguments)) if fix else ())
    except ServiceError as error:
        advice = " The key goes in COVBAND_API_KEY." if error.status == 401 else ""
        return _fail(Exit.NO_SERVICE, f"{error}{advice}")
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CovbandError, OSError) as error:
        return _fail(Exit.FAILED, str(error))
    except MemoryError:
        return _fail(Exit.FAILED, "Out of memory. Try fewer draws, lags or curves.")
    return Exit.DONE


def _fail(status: Exit, message: str, advice: Sequence[str] = ()) -> int:
    print(*map(one_line, [f"covband: {in_flag_terms(message)}", *advice]), sep="\n", file=sys.stderr)
    return status


def _run(arguments: argparse.Namespace) -> None:
    if not arguments.files:
        raise UsageError("Name a FILE, and put it first: after a flag that takes a list, it joins that list.")
    try:
        saved = read_saved(arguments.options) if arguments.options else SavedOptions({})
    except (OSError, ValueError) as error:
        raise UsageError(f"--options: cannot read {arguments.options} as JSON ({error}).") from None
    read, keywords = _settings(arguments, saved)
    check_paths(arguments)
    source = source_paths(arguments) or sys.stdin.buffer.read()
    runner = (
        OnServer(arguments.url, os.environ.get("COVBAND_API_KEY"), arguments.label)
        if arguments.url
        else InProcess(arguments.max_values)
    )
    read = _with_saved(read, saved, runner, source)
    if arguments.preview:
        shown = runner.preview(source, read)
        _print(shown.model_dump_json() if arguments.json else describe_preview(shown))
        return
    with _progress_bar(shown=sys.stderr.isatty() and not arguments.quiet) as progress:
        outcome = runner.analyze(source, read, keywords, progress)
    if saved.sha256 not in (None, outcome.result.data.sha256):
        notice = f"These are not the values behind {arguments.options}."
        print(f"covband: note: {one_line(notice)}", file=sys.stderr)
    outputs = dict(output_files(outcome, arguments))
    for path, text in outputs.items():
        path.write_bytes(text.encode())
    how_read = describe_reading(outcome.reading) if outcome.reading else []
    if arguments.json:
        # What was set aside is no part of the result, and must not go unsaid.
        if not arguments.quiet and outcome.reading and (outcome.reading.set_aside or outcome.reading.notes):
            print(*how_read, sep="\n", file=sys.stderr)
        _print(outcome.result.model_dump_json())
    elif not arguments.quiet:
        ending = [f"Job {outcome.job_id}"] if outcome.job_id else []
        ending += [f"Wrote {path}" for path in outputs]
        _print(describe_result(outcome.result, how_read, vars(arguments)) + ([""] if ending else []) + ending)


def _with_saved(
    read: dict[str, Any], saved: SavedOptions, runner: InProcess | OnServer, source: Source
) -> dict[str, Any]:
    """Saved read options describe one file, and could misread another."""
    if saved.reading and (merged := saved.reading.options | read) != read:
        with suppress(InputError):
            if runner.preview(source, merged).file_sha256 == saved.reading.file_sha256:
                return merged
    return read


def _print(content: str | list[str]) -> None:
    """Lines in the terminal's encoding, JSON always in UTF-8."""
    if isinstance(content, list):
        print(*content, sep="\n")
    else:
        sys.stdout.buffer.write(content.encode() + b"\n")


def _settings(arguments: argparse.Namespace, saved: SavedOptions) -> tuple[dict[str, Any], dict[str, Any]]:
    """The read options, and the keywords of `analyze`."""
    if arguments.label:
        arguments.label = arguments.label.encode(errors="replace").decode()
    batch = {name: _or_from_file(value) for name, value in vars(arguments).items() if name in BATCH_FIELDS}
    try:
        read = given_values(arguments, ReadOptions)
        options = saved.overridden_by(given_values(arguments, Options))
        parse(ReadOptions, read, at="/read")
        parse(SubmissionHead, {"options": options, "label": arguments.label, **batch})
    except InputError as error:
        raise UsageError(error.detail) from None
    return read, options | batch


def _or_from_file(value: str | list[str]) -> str | list[str]:
    if isinstance(value, str) or len(value) > 1 or not value[0].startswith("@"):
        return value
    try:
        return [line.strip() for line in Path(value[0][1:]).read_text("utf-8-sig").strip().splitlines()]
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read {value[0]} as lines of UTF-8 text ({error}).") from None


@contextmanager
def _progress_bar(*, shown: bool) -> Iterator[Progress | None]:
    def draw(share: float, stage: str) -> None:
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        print(f"\r[{bar}] {share:4.0%} {one_line(stage)[:40]}\x1b[K", end="", file=sys.stderr, flush=True)

    if not shown:
        yield None
        return
    draw(0, "reading")
    try:
        yield draw
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)

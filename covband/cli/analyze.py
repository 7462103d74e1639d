"""`covband analyze`: the main job from a shell, in process or through a server."""

import argparse
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

from covband import render
from covband.cli.fixes import describe_fix
from covband.cli.flags import BATCH_FIELDS, add_flags, flag, given_values, in_flag_terms
from covband.cli.printing import describe_preview, describe_reading, describe_result, printable
from covband.cli.runners import InProcess, OnServer, Outcome, Progress
from covband.cli.saved_options import SavedOptions, read_saved
from covband.client import ServiceError
from covband.errors import CovbandError, InputError
from covband.render.table import parts_of
from covband.schema.base import parse
from covband.schema.options import Options
from covband.schema.reading import ReadOptions
from covband.schema.submission import SubmissionHead
from covband.schema.warnings import Fix

_OUTPUT_KINDS = (".json", ".csv", ".svg", ".html")
_BAR_WIDTH = 24
_STANDARD_INPUT = Path("-")


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    REFUSED = 3
    NO_SERVICE = 4
    INTERRUPTED = 130


class _UsageError(CovbandError):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [--url URL] [--json] [-o PATH] [--preview] [options]"
    parser.description = (
        "Estimate the covariance of the curves in one or more files, with its band and tests."
    )
    parser.epilog = (
        "Exit status: 0 done, whatever the tests say; 1 the analysis or an output failed; 2 wrong usage; "
        "3 the file or its curves were refused; 4 the server could not be used; 130 interrupted."
    )
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="*",
        type=Path,
        help="Text, a workbook, JSON, JCAMP-DX, NumPy or MATLAB; a zip or a folder of these; - for standard "
        "input. Files of one curve each are stacked, and files of many become groups.",
    )
    add(
        "--url",
        default=os.environ.get("COVBAND_URL"),
        help="Run on this server and not in process. Also COVBAND_URL. An API key goes in COVBAND_API_KEY.",
    )
    add("--json", action="store_true", help="Print the result as JSON, in place of the summary.")
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        type=Path,
        metavar="PATH",
        help="Also write a file, by its ending: .json, .csv, .svg, or .html for the report. May be repeated.",
    )
    add(
        "--all-tables",
        action="store_true",
        help="Beside an output NAME.csv, also write each part that is not by lag, as NAME.variance.csv.",
    )
    add("--preview", action="store_true", help="Show how the file would be read, and stop.")
    add("--label", help="Your own name for the batch, shown on the plot and in the report.")
    add("-q", "--quiet", action="store_true", help="Print neither the summary nor progress.")
    add(
        "--options",
        type=Path,
        metavar="PATH",
        help="Take options from a JSON file of options, a submission or a result. Flags override it.",
    )
    add(
        "--max-values",
        type=int,
        default=50_000_000,
        metavar="COUNT",
        help="The most values to read in process. Default: %(default)s.",
    )
    add = parser.add_argument_group("about the curves, in place of what the file says").add_argument
    for name in BATCH_FIELDS:
        text = SubmissionHead.model_fields[name].description
        if name.endswith("_label"):
            add(flag(name), default=argparse.SUPPRESS, metavar="TEXT", help=text)
        else:
            text = f"{text} Or @PATH, a file with one a line."
            add(flag(name), default=argparse.SUPPRESS, nargs="+", action="extend", metavar="ID", help=text)
    add_flags(parser.add_argument_group("reading the file"), ReadOptions)
    add_flags(parser.add_argument_group("the analysis"), Options)


def run(arguments: argparse.Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
        sys.stdout.flush()
    except _UsageError as error:
        return _fail(Exit.USAGE, str(error))
    except InputError as error:
        fix = Fix.model_validate(error.fix) if error.fix else None
        return _fail(Exit.REFUSED, error.detail, describe_fix(fix, vars(arguments)) if fix else ())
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
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    return Exit.DONE


def _fail(status: Exit, message: str, advice: Sequence[str] = ()) -> int:
    print(*map(printable, [f"covband: {in_flag_terms(message)}", *advice]), sep="\n", file=sys.stderr)
    return status


def _run(arguments: argparse.Namespace) -> None:
    if not arguments.files:
        raise _UsageError(
            "Name a FILE, and put it first: after a flag that takes a list, it joins that list."
        )
    try:
        saved = read_saved(arguments.options) if arguments.options else SavedOptions({})
    except (OSError, ValueError) as error:
        raise _UsageError(f"--options: cannot read {arguments.options} as JSON ({error}).") from None
    read, keywords = _settings(arguments, saved)
    _check_paths(arguments)
    source = _sources(arguments) or sys.stdin.buffer.read()
    runner = (
        OnServer(arguments.url, os.environ.get("COVBAND_API_KEY"), arguments.label)
        if arguments.url
        else InProcess(arguments.max_values)
    )
    if arguments.preview:
        shown = runner.preview(source, read)
        _print(shown.model_dump_json() if arguments.json else describe_preview(shown))
        return
    with _progress_bar(shown=sys.stderr.isatty() and not arguments.quiet) as progress:
        outcome = runner.analyze(source, read, keywords, progress)
    if saved.sha256 not in (None, outcome.result.data.sha256):
        notice = f"These are not the values behind {arguments.options}, which holds no read options."
        print(f"covband: note: {printable(notice)}", file=sys.stderr)
    outputs = dict(_outputs(outcome, arguments))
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
        raise _UsageError(error.detail) from None
    return read, options | batch


def _or_from_file(value: str | list[str]) -> str | list[str]:
    if isinstance(value, str) or len(value) > 1 or not value[0].startswith("@"):
        return value
    try:
        return [line.strip() for line in Path(value[0][1:]).read_text("utf-8-sig").strip().splitlines()]
    except (OSError, ValueError) as error:
        raise _UsageError(f"Cannot read {value[0]} as lines of UTF-8 text ({error}).") from None


def _check_paths(arguments: argparse.Namespace) -> None:
    """Find out before the work, and not after it, that a file cannot be read or written."""
    for source in _sources(arguments):
        if not os.access(source, os.R_OK):
            reason = "permission denied" if source.exists() else "no such file"
            raise _UsageError(f"Cannot read {source}: {reason}.")
    if arguments.preview and arguments.output:
        raise _UsageError("--preview writes no files. Leave out --output.")
    if arguments.all_tables and not any(path.suffix.lower() == ".csv" for path in arguments.output):
        raise _UsageError("--all-tables needs a name to go by. Add --output NAME.csv.")
    for path in arguments.output:
        _check_output(path, arguments)


def _sources(arguments: argparse.Namespace) -> list[Path]:
    return [] if arguments.files == [_STANDARD_INPUT] else list(arguments.files)


def _check_output(path: Path, arguments: argparse.Namespace) -> None:
    if path.suffix.lower() not in _OUTPUT_KINDS:
        raise _UsageError(f"--output {path}: the name must end in one of {', '.join(_OUTPUT_KINDS)}.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise _UsageError(f"--output {path}: cannot write there. Check that its folder exists.")
    if path.exists() and any(map(path.samefile, _sources(arguments))):
        raise _UsageError(f"--output {path} is a file being analysed. Choose another name.")
    # It could replace a file of curves, and the next run would read it as one.
    if any(path.resolve().is_relative_to(source.resolve()) for source in _sources(arguments)):
        raise _UsageError(f"--output {path} is in a folder being analysed. Write it elsewhere.")


def _outputs(outcome: Outcome, arguments: argparse.Namespace) -> Iterator[tuple[Path, str]]:
    for path in arguments.output:
        yield path, _render(outcome, path.suffix.lower(), arguments.label)
        if arguments.all_tables and path.suffix.lower() == ".csv":
            for part in parts_of(outcome.result)[1:]:
                table = path.with_suffix(f".{part}{path.suffix}")
                _check_output(table, arguments)
                yield table, render.to_csv(outcome.result, part)


def _render(outcome: Outcome, kind: str, label: str | None) -> str:
    if kind == ".json":
        return outcome.result.model_dump_json() + "\n"
    if kind == ".csv":
        return render.to_csv(outcome.result)
    if kind == ".svg":
        return render.to_svg(outcome.result, label=label)
    return render.to_html(
        outcome.result,
        label=label,
        job_id=outcome.job_id,
        created_at=outcome.created_at,
        reading=outcome.reading,
    )


@contextmanager
def _progress_bar(*, shown: bool) -> Iterator[Progress | None]:
    def draw(share: float, stage: str) -> None:
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        print(f"\r[{bar}] {share:4.0%} {printable(stage)[:40]}\x1b[K", end="", file=sys.stderr, flush=True)

    if not shown:
        yield None
        return
    draw(0, "reading")
    try:
        yield draw
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)

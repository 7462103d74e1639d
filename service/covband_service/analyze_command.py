"""`covband analyze FILE`: the main job from a shell, in process or through a server."""

import argparse
import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covband.errors import CovbandError, InputError
from covband.schema.base import parse
from covband.schema.options import Options
from covband.schema.reading import Preview, Reading, ReadOptions
from covband.schema.result import Result
from covband_service.analyze_flags import add_flags, given_values, in_flag_terms

if TYPE_CHECKING:
    from covband.client import Client
    from covband.readers import CurveSet

# The numerical parts are imported where they are used: every `covband` command builds this one's flags.

_OUTPUT_KINDS = (".json", ".csv", ".svg", ".html")
_RETRY_SECONDS = 20
_BAR_WIDTH = 24


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    REFUSED = 3
    NO_SERVICE = 4
    INTERRUPTED = 130


class _UsageError(CovbandError):
    pass


@dataclass(frozen=True)
class _Outcome:
    result: Result
    reading: Reading | None
    created_at: datetime
    job_id: str | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--url URL] [--json] [-o PATH] [--preview] [options]"
    parser.description = "Estimate the covariance of the curves in a file, with its band and tests."
    parser.epilog = (
        "Exit status: 0 done, whatever the tests say; 1 the analysis or an output failed; 2 wrong usage; "
        "3 the file or its curves were refused; 4 the server could not be used; 130 interrupted."
    )
    parser.allow_abbrev = False
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, text, xlsx, JSON, JCAMP-DX or .npy; - for standard input.")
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
    add("--preview", action="store_true", help="Show how the file would be read, and stop.")
    add("--label", help="Your own name for the batch, shown on the plot and in the report.")
    add("-q", "--quiet", action="store_true", help="Print neither the summary nor progress.")
    add(
        "--options",
        type=Path,
        metavar="PATH",
        help="Take options from a JSON file: the options alone, a submission, or a result. Flags override it.",
    )
    add(
        "--max-values",
        type=int,
        default=50_000_000,
        metavar="COUNT",
        help="The most values to read in process. Default: %(default)s.",
    )
    add_flags(parser.add_argument_group("reading the file"), ReadOptions)
    add_flags(parser.add_argument_group("the analysis"), Options)


def run(arguments: argparse.Namespace) -> int:
    from covband.client import ServiceError

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
        sys.stdout.flush()
    except _UsageError as error:
        return _fail(Exit.USAGE, str(error))
    except InputError as error:
        return _fail(Exit.REFUSED, error.detail)
    except ServiceError as error:
        advice = " The key goes in COVBAND_API_KEY." if error.status == 401 else ""
        return _fail(Exit.NO_SERVICE, error.detail + advice)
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


def _fail(status: Exit, message: str) -> int:
    from covband_service.analyze_summary import printable

    print(f"covband: {printable(in_flag_terms(message))}", file=sys.stderr)
    return status


def _run(arguments: argparse.Namespace) -> None:
    from covband_service.analyze_summary import describe_preview, describe_reading, describe_result

    read, options = _settings(arguments)
    _check_paths(arguments)
    source = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file)
    if arguments.preview:
        shown = _preview(source, read, arguments)
        _print(shown.model_dump_json() if arguments.json else describe_preview(shown))
        return
    with _progress_bar(shown=sys.stderr.isatty() and not arguments.quiet) as progress:
        work = _on_server if arguments.url else _in_process
        outcome = work(source, read, options, arguments, progress)
    for path in arguments.output:
        path.write_bytes(_render(outcome, path.suffix.lower(), arguments.label).encode())
    account = describe_reading(outcome.reading) if outcome.reading else []
    if arguments.json:
        # What was set aside is no part of the result, and must not go unsaid.
        if not arguments.quiet and outcome.reading and (outcome.reading.set_aside or outcome.reading.notes):
            print(*account, sep="\n", file=sys.stderr)
        _print(outcome.result.model_dump_json())
    elif not arguments.quiet:
        ending = [f"Job {outcome.job_id}"] if outcome.job_id else []
        ending += [f"Wrote {path}" for path in arguments.output]
        _print(account + describe_result(outcome.result) + ([""] if ending else []) + ending)


def _print(content: str | list[str]) -> None:
    """Lines in the terminal's encoding, JSON always in UTF-8."""
    if isinstance(content, list):
        print(*content, sep="\n")
    else:
        sys.stdout.buffer.write(content.encode() + b"\n")


def _settings(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    read = given_values(arguments, ReadOptions)
    options = _stored_options(arguments.options) | given_values(arguments, Options)
    try:
        parse(ReadOptions, read, at="/read")
        parse(Options, options, at="/options")
    except InputError as error:
        raise _UsageError(error.detail) from None
    if arguments.label:
        arguments.label = arguments.label.encode(errors="replace").decode()
    return read, options


def _stored_options(path: Path | None) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes()) if path else {}
    except (OSError, ValueError) as error:
        raise _UsageError(f"--options: cannot read {path} as JSON ({error}).") from None
    for field in ("result", "settings", "options"):
        stored = stored.get(field, stored) if isinstance(stored, dict) else stored
    if not isinstance(stored, dict):
        raise _UsageError(f"--options: {path} holds no JSON object of options.")
    return stored


def _check_paths(arguments: argparse.Namespace) -> None:
    """Find out before the work, and not after it, that a file cannot be read or written."""
    source = Path(arguments.file)
    if arguments.file != "-" and (source.is_dir() or not os.access(source, os.R_OK)):
        reason = (
            "it is a folder"
            if source.is_dir()
            else "permission denied"
            if source.exists()
            else "no such file"
        )
        raise _UsageError(f"Cannot read {source}: {reason}.")
    if arguments.preview and arguments.output:
        raise _UsageError("--preview writes no files. Leave out --output.")
    for path in arguments.output:
        if path.suffix.lower() not in _OUTPUT_KINDS:
            raise _UsageError(f"--output {path}: the name must end in one of {', '.join(_OUTPUT_KINDS)}.")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise _UsageError(f"--output {path}: cannot write there. Check that its folder exists.")
        if path.exists() and source.exists() and path.samefile(source):
            raise _UsageError(f"--output {path} is the file being analysed. Choose another name.")


def _client(arguments: argparse.Namespace, retry_seconds: float = _RETRY_SECONDS) -> "Client":
    from covband.client import Client

    return Client(arguments.url, os.environ.get("COVBAND_API_KEY"), retry_seconds=retry_seconds)


def _read(source: Path | bytes, read: dict[str, Any], arguments: argparse.Namespace) -> "CurveSet":
    from covband.readers import read_curves

    most = arguments.max_values
    return read_curves(source, max_values=most, max_unpacked_bytes=max(40 * most, 2**28), **read)


def _preview(source: Path | bytes, read: dict[str, Any], arguments: argparse.Namespace) -> Preview:
    from covband.readers import preview

    if not arguments.url:
        return preview(_read(source, read, arguments))
    with _client(arguments, retry_seconds=2) as client:
        return client.preview(source, **read)


def _in_process(
    source: Path | bytes,
    read: dict[str, Any],
    options: dict[str, Any],
    arguments: argparse.Namespace,
    progress: Callable[[float, str], None] | None,
) -> _Outcome:
    from covband.analysis import analyze

    started = datetime.now(UTC)
    curves = _read(source, read, arguments)
    return _Outcome(analyze(curves, progress=progress, **options), curves.reading, started)


def _on_server(
    source: Path | bytes,
    read: dict[str, Any],
    options: dict[str, Any],
    arguments: argparse.Namespace,
    progress: Callable[[float, str], None] | None,
) -> _Outcome:
    from covband.client import ServiceError

    with _client(arguments, retry_seconds=1) as hasty, _client(arguments) as client:
        # A mistyped URL should fail at once, and only a server that has answered is worth waiting for.
        try:
            hasty.limits()
        except ServiceError as error:
            if error.status not in (429, 503):
                raise
        job = client.submit(source, read=read, label=arguments.label, **options)
        try:
            job = client.wait(job.id, progress=progress)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                hasty.cancel(job.id)
            raise
        except ServiceError as error:
            raise ServiceError(
                error.code, f"{error.detail} The job's id is {job.id}.", error.status
            ) from None
    assert job.result is not None
    return _Outcome(job.result, job.reading, job.created_at, job.id)


def _render(outcome: _Outcome, kind: str, label: str | None) -> str:
    from covband import render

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
def _progress_bar(*, shown: bool) -> Iterator[Callable[[float, str], None] | None]:
    from covband_service.analyze_summary import printable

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

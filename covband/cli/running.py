"""What the commands that take curves share: exit statuses, errors, progress and printing."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

from covband.cli.arguments import UsageError
from covband.cli.fixes import describe_fix
from covband.cli.flags import in_flag_terms
from covband.cli.printing import one_line
from covband.cli.runners import Progress
from covband.errors import CovbandError, InputError, ServiceError
from covband.schema.warnings import Fix

_BAR_WIDTH = 24


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    REFUSED = 3
    NO_SERVICE = 4
    CURVE_FAILED = 5


def run_command(command: Callable[[argparse.Namespace], Exit], arguments: argparse.Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if not arguments.files:
            raise UsageError(
                "Name a FILE, and put it first: after a flag that takes a list, it joins that list."
            )
        if arguments.label:
            arguments.label = arguments.label.encode(errors="replace").decode()
        return command(arguments)
    except UsageError as error:
        return _fail(Exit.USAGE, str(error))
    except InputError as error:
        fixes = [
            line
            for number, fix in enumerate(error.fixes)
            for line in describe_fix(Fix.model_validate(fix), vars(arguments), "Or" if number else "Fix")
        ]
        is_own_limit = error.code == "too_many_values" and not arguments.url
        detail = f"{error.detail} Or raise --max-values." if is_own_limit else error.detail
        return _fail(Exit.REFUSED, detail, fixes)
    except ServiceError as error:
        advice = " The key goes in COVBAND_API_KEY." if error.status == 401 else ""
        return _fail(Exit.NO_SERVICE, f"{error}{advice}")
    except (CovbandError, OSError) as error:
        return _fail(Exit.FAILED, str(error))
    except MemoryError:
        return _fail(Exit.FAILED, "Out of memory. Try fewer draws, lags or curves.")


def _fail(status: Exit, message: str, advice: Sequence[str] = ()) -> int:
    print(*map(one_line, [f"covband: {in_flag_terms(message)}", *advice]), sep="\n", file=sys.stderr)
    return status


def show(content: str | list[str]) -> None:
    """Lines in the terminal's encoding, JSON always in UTF-8."""
    try:
        if isinstance(content, list):
            print(*content, sep="\n")
        else:
            sys.stdout.buffer.write(content.encode() + b"\n")
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def progress_bar(arguments: argparse.Namespace) -> Iterator[Progress | None]:
    def draw(share: float, stage: str) -> None:
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        print(f"\r[{bar}] {share:4.0%} {one_line(stage)[:40]}\x1b[K", end="", file=sys.stderr, flush=True)

    if arguments.quiet or not sys.stderr.isatty():
        yield None
        return
    draw(0, "reading")
    try:
        yield draw
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)

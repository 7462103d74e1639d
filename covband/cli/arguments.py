"""The arguments that the commands which take curves share."""

import argparse
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from covband.cli.flags import BATCH_FIELDS, add_flags, flag, given_values
from covband.errors import CovbandError, InputError
from covband.schema.base import parse
from covband.schema.reading import ReadOptions
from covband.schema.submission import SubmissionHead

_STANDARD_INPUT = Path("-")
OTHER_EXITS = (
    "2 wrong usage; 3 the file or its curves were refused; 4 the server could not be used; 130 interrupted."
)


class UsageError(CovbandError):
    pass


def describe(parser: argparse.ArgumentParser, usage: str, examples: Sequence[str], exits: str) -> None:
    parser.usage = f"%(prog)s FILE [FILE ...] {usage}\n\nexamples:\n" + "\n".join(
        f"  {each}" for each in examples
    )
    parser.epilog = f"Exit status: {exits}"


def add_common(parser: argparse.ArgumentParser, *, several_files: str, outputs: str) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="*",
        type=Path,
        help="A file of curves in any format that covband reads, a zip or a folder of these, or - for"
        f" standard input. {several_files}",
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
        help=f"Also write a file, by its ending: {outputs}.json, .csv, .svg, or .html for the report."
        " May be repeated.",
    )
    add("--label", help="Your own name for the curves, shown on the plot and in the report.")
    add("-q", "--quiet", action="store_true", help="Print neither the summary nor progress.")
    add(
        "--max-values",
        type=int,
        default=50_000_000,
        metavar="COUNT",
        help="The most values to read in process. Default: %(default)s.",
    )


def add_reading(parser: argparse.ArgumentParser, batch_fields: Sequence[str]) -> None:
    add = parser.add_argument_group("about the curves, in place of what the file says").add_argument
    for name in batch_fields:
        text = SubmissionHead.model_fields[name].description
        if name.endswith("_label"):
            add(flag(name), default=argparse.SUPPRESS, metavar="TEXT", help=text)
        else:
            text = f"{text} Or @PATH, a file with one a line."
            add(flag(name), default=argparse.SUPPRESS, nargs="+", action="extend", metavar="ID", help=text)
    add_flags(parser.add_argument_group("reading the file"), ReadOptions)


@contextmanager
def as_usage() -> Iterator[None]:
    """A flag's value that does not fit the schema is wrong usage, and no fault of the file."""
    try:
        yield
    except InputError as error:
        raise UsageError(error.detail) from None


def read_and_batch(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The read options, and what the flags say about the curves."""
    batch = {name: _or_from_file(value) for name, value in vars(arguments).items() if name in BATCH_FIELDS}
    with as_usage():
        read = given_values(arguments, ReadOptions)
        parse(ReadOptions, read, at="/read")
        parse(SubmissionHead, {"label": arguments.label, **batch})
    return read, batch


def _or_from_file(value: str | list[str]) -> str | list[str]:
    if isinstance(value, str) or len(value) > 1 or not value[0].startswith("@"):
        return value
    try:
        return [line.strip() for line in Path(value[0][1:]).read_text("utf-8-sig").strip().splitlines()]
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read {value[0]} as lines of UTF-8 text ({error}).") from None


def source_paths(arguments: argparse.Namespace) -> list[Path]:
    """Empty for standard input."""
    return [] if arguments.files == [_STANDARD_INPUT] else list(arguments.files)

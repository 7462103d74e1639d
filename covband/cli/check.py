"""`covband check`: judges new curves against a reference, and says so in its exit status."""

import argparse
import os
import sys
from datetime import datetime

from covband.cli.arguments import (
    OTHER_EXITS,
    UsageError,
    add_common,
    add_reading,
    as_usage,
    describe,
    read_and_batch,
    source_paths,
)
from covband.cli.outputs import check_paths, deliver, output_files
from covband.cli.printing import describe_check
from covband.cli.runners import SAVED_SUFFIX, InProcess, runner_for
from covband.cli.running import Exit, progress_bar
from covband.schema.base import parse
from covband.schema.reference import CheckOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    examples = [
        "covband check sample.csv --against lot.covband",
        "covband check today/ --against lot.covband -o verdicts.csv -o report.html",
        "covband check sample.csv --against ID --url http://127.0.0.1:8000",
    ]
    exits = f"0 every curve passed; 5 a curve failed; 1 the check or an output failed; {OTHER_EXITS}"
    describe(parser, "--against REFERENCE [--json] [-o PATH] [options]", examples, exits)
    add = parser.add_argument
    add(
        "--against",
        required=True,
        metavar="REFERENCE",
        help="A saved reference or, with --url, a stored one's id.",
    )
    add_common(parser, several_files="Each curve is judged by itself.", outputs="")
    add(
        "--measured-at",
        type=_time,
        metavar="TIME",
        help="When the curves were measured, for a server's trend, as in 2026-03-01T14:30."
        " Local without a zone.",
    )
    add(
        "--exclude",
        nargs="+",
        action="extend",
        default=argparse.SUPPRESS,
        metavar="ID",
        help="Leave out these curves.",
    )
    add_reading(parser, ())


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError("write it as in 2026-03-01T14:30") from None


def run(arguments: argparse.Namespace) -> Exit:
    read, _ = read_and_batch(arguments)
    with as_usage():
        exclude = parse(CheckOptions, {"exclude": getattr(arguments, "exclude", [])}, at="/options").exclude
    check_paths(arguments)
    is_file = os.path.isfile(arguments.against)
    if not is_file and (not arguments.url or arguments.against.lower().endswith(SAVED_SUFFIX)):
        raise UsageError(
            f"Cannot read {arguments.against}: no such file. For a stored reference's id, add --url."
        )
    if is_file and arguments.measured_at:
        raise UsageError(
            "--measured-at is for the trend of a stored reference. Give its id, or leave this out."
        )
    runner = InProcess(arguments.max_values, arguments.label) if is_file else runner_for(arguments)
    keywords = {"exclude": exclude} if is_file else {"exclude": exclude, "measured_at": arguments.measured_at}
    with progress_bar(arguments) as progress:
        source = source_paths(arguments) or sys.stdin.buffer.read()
        outcome = runner.check(arguments.against, source, read, keywords, progress)
    check = outcome.result
    deliver(
        outcome,
        output_files(outcome, arguments),
        arguments,
        lambda read: describe_check(check, read, vars(arguments)),
    )
    return Exit.DONE if check.passed else Exit.CURVE_FAILED

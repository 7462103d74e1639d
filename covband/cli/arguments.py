"""The arguments of `covband analyze`."""

import argparse
import os
from pathlib import Path

from covband.cli.flags import BATCH_FIELDS, add_flags, flag
from covband.errors import CovbandError
from covband.schema.options import Options
from covband.schema.reading import ReadOptions
from covband.schema.submission import SubmissionHead

_STANDARD_INPUT = Path("-")


class UsageError(CovbandError):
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


def source_paths(arguments: argparse.Namespace) -> list[Path]:
    """Empty for standard input."""
    return [] if arguments.files == [_STANDARD_INPUT] else list(arguments.files)

"""The arguments of the commands that take curves, and their help."""

import argparse
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from covband.cli.flags import BATCH_FIELDS, add_flags, flag
from covband.schema.base import description_of
from covband.schema.options import Options
from covband.schema.read_options import ReadOptions
from covband.schema.reference import ReferenceOptions
from covband.schema.submission import SubmissionHead

SAVED_SUFFIX = ".covband"
_WHICH = "A saved reference or, with --url, a stored one's id or label."
_OTHER_EXITS = (
    "2 wrong usage; 3 the file or its curves were refused; 4 the server could not be used; 130 interrupted."
)


def _for_analyze(parser: argparse.ArgumentParser) -> None:
    parser.usage = """%(prog)s FILE [FILE ...] [--url URL] [--json] [-o PATH] [--preview] [options]

examples:
  covband analyze curves.csv -o report.html
  covband analyze spectra.csv --preprocess snv savgol:window=11,derivative=1
  covband analyze old.csv new.csv --margin 2"""
    parser.description = (
        "Estimate the covariance of the curves in one or more files, with its band and tests."
    )
    parser.epilog = (
        f"Exit status: 0 done, whatever the tests say; 1 the analysis or an output failed; {_OTHER_EXITS}"
    )
    _add_common(parser, several_files="Files of one curve each are stacked, and files of many become groups.")
    add = parser.add_argument
    add(
        "--all-tables",
        action="store_true",
        help="Beside an output NAME.csv, also write each part that is not by lag, as NAME.variance.csv.",
    )
    add("--preview", action="store_true", help="Show how the file would be read and treated, and stop.")
    add(
        "--options",
        type=Path,
        metavar="PATH",
        help="Take options from a JSON file of options, a submission or a result. Flags override it.",
    )
    _add_reading(parser, BATCH_FIELDS)
    add_flags(parser.add_argument_group("the analysis"), Options)


def _for_reference(parser: argparse.ArgumentParser) -> None:
    parser.usage = """%(prog)s FILE [FILE ...] (-o NAME.covband | --url URL) [options]

examples:
  covband reference good.csv -o lot.covband
  covband reference good/ --preprocess snv --level 0.99 -o lot.covband -o lot.html
  covband reference all.csv --group-column material --good PP -o pp.covband -o pp.html
  covband reference lot.covband --url http://127.0.0.1:8000
  covband reference more/ --extends lot.covband -o lot-2.covband"""
    parser.epilog = f"Exit status: 0 done; 1 an output failed; {_OTHER_EXITS}"
    several = "All their curves count as good. A saved reference is described, or stored with --url."
    _add_common(parser, several_files=several, outputs=f"{SAVED_SUFFIX} for the reference itself, ")
    parser.add_argument("--extends", metavar="REFERENCE", help=f"Add the curves to these good ones. {_WHICH}")
    parser.add_argument(
        "--sample",
        nargs=2,
        action="append",
        default=[],
        metavar=("CHECK", "SAMPLE"),
        help="With --extends and --url: add this sample from the trend. May be repeated.",
    )
    _add_reading(parser, BATCH_FIELDS)
    add_flags(parser.add_argument_group("the reference"), ReferenceOptions)


def _for_check(parser: argparse.ArgumentParser) -> None:
    parser.usage = """%(prog)s FILE [FILE ...] --against REFERENCE [--json] [-o PATH] [options]

examples:
  covband check sample.csv --against lot.covband
  covband check today/ --against lot.covband -o verdicts.csv -o report.html
  covband check sample.csv --against lactose --metadata lot=4711 --url http://127.0.0.1:8000
  covband check exports/ --against lot.covband --watch -o "reports/{name}.html\""""
    exits = "0 every sample passed; 5 a sample failed; 1 the check or an output failed"
    parser.epilog = f"Exit status: {exits}; {_OTHER_EXITS}"
    _add_common(parser, several_files="Each curve is a sample, unless subjects are named.")
    add = parser.add_argument
    add("--against", required=True, metavar="REFERENCE", help=_WHICH)
    add("--metadata", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help="Such as lot=4711.")
    add(
        "--measured-at",
        type=_time,
        nargs="+",
        metavar="TIME",
        help="When the curves were measured, for a server's trend, as in 2026-03-01T14:30: one time, or one"
        " for each curve. Local without a zone.",
    )
    _add_ids(parser, "exclude", "Leave out these curves.")
    add = parser.add_argument_group("watching a folder").add_argument
    add(
        "--watch",
        action="store_true",
        help="Check each file of the folder once, until interrupted. {name} in an output is the file's name.",
    )
    add(
        "--settle",
        type=float,
        default=5,
        metavar="SECONDS",
        help="A file is complete once it has not changed for this long. Default: %(default)s.",
    )
    add(
        "--journal",
        type=Path,
        metavar="PATH",
        help="The list of checked files. By default in ~/.local/state.",
    )
    _add_reading(parser, ("subjects",))


def _for_trend(parser: argparse.ArgumentParser) -> None:
    parser.usage = """%(prog)s REFERENCE --url URL [options]

examples:
  covband trend lactose --search 4711 --failed
  covband trend lactose --check ID --sample "drum 7" -o report.html
  covband trend lactose --check ID --sample "drum 7" --withdraw "The window was dirty."
  covband trend lactose --to 2026-01-01 -o 2025.zip --free-curves"""
    parser.epilog = f"Exit status: 0 done; 1 an output failed; {_OTHER_EXITS}"
    parser.register("action", None, _Once)
    add = parser.add_argument
    add("reference", metavar="REFERENCE", help="A stored reference's id or label.")
    add("--url", default=os.environ.get("COVBAND_URL"), help="The server. Also COVBAND_URL.")
    add("--from", dest="start", type=_time, metavar="TIME", help="Only samples from this time on.")
    add("--to", dest="end", type=_time, metavar="TIME", help="Only samples before this time.")
    add(
        "--search", metavar="TEXT", help="Only samples with this in their id, label, file's name or metadata."
    )
    add("--passed", action="store_const", const=True, help="Only samples that passed.")
    add("--failed", dest="passed", action="store_const", const=False, help="Only samples that failed.")
    add("--withdrawn", action="store_const", const=True, help="Only samples that were withdrawn.")
    add("--limit", type=int, default=20, metavar="COUNT", help="List the newest so many. Default: 20.")
    add(
        "--time-zone", metavar="ZONE", help="For the times that are shown, as in Europe/Berlin. Default: UTC."
    )
    add("--colour-by", metavar="NAME", help="Colour the chart by this name in the metadata.")
    add("--check", metavar="ID", help="Open this check, in place of the trend.")
    add("--sample", metavar="ID", help="Open only this sample of it.")
    add("--withdraw", metavar="REASON", help="Take that sample out of the trend. It stays on record.")
    add("--relabel", metavar="LABEL", help="Give the reference a new label.")
    add("--free-curves", action="store_true", help="Erase the period's curves, once its archive is written.")
    add("--json", action="store_true", help="Print JSON, in place of the summary.")
    outputs = "Write a .csv, an .svg or the archive, a .zip. Of a check: .html, .json, .csv or .svg."
    add("-o", "--output", action="append", default=[], type=Path, metavar="PATH", help=outputs)


class _Once(argparse.Action):
    """Stores a flag's value, and its name in `given_once`. Of two values, argparse would keep the last."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        found: argparse.Namespace,
        value: object,
        name: str | None = None,
    ) -> None:
        given = vars(found).setdefault("given_once", set())
        if self.dest in given and getattr(found, self.dest) != value:
            parser.error(f"{name} is given twice, with different values. Give it once.")
        given.add(self.dest)
        setattr(found, self.dest, value)


ADD_ARGUMENTS = {
    "analyze": _for_analyze,
    "reference": _for_reference,
    "check": _for_check,
    "trend": _for_trend,
}


def _add_common(parser: argparse.ArgumentParser, *, several_files: str, outputs: str = "") -> None:
    parser.register("action", None, _Once)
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
    add("--label", type=_label, help="Your own name for the curves, shown on the plot and in the report.")
    add("-q", "--quiet", action="store_true", help="Print neither the summary nor progress.")
    add(
        "--max-values",
        type=int,
        default=50_000_000,
        metavar="COUNT",
        help="The most values to read in process. Default: %(default)s.",
    )


def _add_reading(parser: argparse.ArgumentParser, batch_fields: Sequence[str]) -> None:
    group = parser.add_argument_group("about the curves, in place of what the file says")
    for name in batch_fields:
        text = description_of(SubmissionHead, name)
        if name.endswith("_label"):
            group.add_argument(flag(name), default=argparse.SUPPRESS, metavar="TEXT", help=text)
        else:
            _add_ids(group, name, f"{text} Or @PATH, a file with one a line.")
    add_flags(parser.add_argument_group("reading the file"), ReadOptions)


def _add_ids(group: "argparse._ActionsContainer", name: str, text: str) -> None:
    group.add_argument(
        flag(name), default=argparse.SUPPRESS, nargs="+", action="extend", metavar="ID", help=text
    )


def _label(text: str) -> str:
    """Python keeps an argument's invalid bytes as surrogates, which no output could hold."""
    return text.encode(errors="replace").decode()


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError("write it as in 2026-03-01T14:30") from None

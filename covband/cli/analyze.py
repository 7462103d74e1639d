"""`covband analyze`: the main job from a shell, in process or through a server."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from covband import render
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
from covband.cli.flags import BATCH_FIELDS, add_flags, given_values
from covband.cli.outputs import check_output, check_paths, deliver, output_files
from covband.cli.printing import describe_preview, describe_result, one_line
from covband.cli.runners import InProcess, OnServer, Source, runner_for
from covband.cli.running import Exit, progress_bar, show
from covband.cli.saved_options import SavedOptions, read_saved
from covband.errors import InputError
from covband.render.table import parts_of
from covband.schema.base import parse
from covband.schema.options import Options
from covband.schema.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    examples = [
        "covband analyze curves.csv -o report.html",
        "covband analyze spectra.csv --preprocess snv savgol:window=11,derivative=1",
        "covband analyze old.csv new.csv --margin 2",
    ]
    exits = f"0 done, whatever the tests say; 1 the analysis or an output failed; {OTHER_EXITS}"
    describe(parser, "[--url URL] [--json] [-o PATH] [--preview] [options]", examples, exits)
    parser.description = (
        "Estimate the covariance of the curves in one or more files, with its band and tests."
    )
    add_common(
        parser,
        several_files="Files of one curve each are stacked, and files of many become groups.",
        outputs="",
    )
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
    add_reading(parser, BATCH_FIELDS)
    add_flags(parser.add_argument_group("the analysis"), Options)


def run(arguments: argparse.Namespace) -> Exit:
    try:
        saved = read_saved(arguments.options) if arguments.options else SavedOptions({})
    except (OSError, ValueError) as error:
        raise UsageError(f"--options: cannot read {arguments.options} as JSON ({error}).") from None
    read, batch = read_and_batch(arguments)
    with as_usage():
        options = saved.overridden_by(given_values(arguments, Options))
        parse(Options, options, at="/options")
    check_paths(arguments)
    if arguments.preview and arguments.output:
        raise UsageError("--preview writes no files. Leave out --output.")
    if arguments.all_tables and not any(path.suffix.lower() == ".csv" for path in arguments.output):
        raise UsageError("--all-tables needs a name to go by. Add --output NAME.csv.")
    source, runner = source_paths(arguments) or sys.stdin.buffer.read(), runner_for(arguments)
    read = _with_saved(read, saved, runner, source)
    if arguments.preview:
        shown = runner.preview(source, read, options)
        show(shown.model_dump_json() if arguments.json else describe_preview(shown))
        return Exit.DONE
    with progress_bar(arguments) as progress:
        outcome = runner.analyze(source, read, options | batch, progress)
    if saved.sha256 not in (None, outcome.result.data.sha256):
        notice = f"These are not the values behind {arguments.options}."
        print(f"covband: note: {one_line(notice)}", file=sys.stderr)
    files = output_files(outcome, arguments) | _further_tables(outcome.result, arguments)
    deliver(
        outcome, files, arguments, lambda how_read: describe_result(outcome.result, how_read, vars(arguments))
    )
    return Exit.DONE


def _with_saved(
    read: dict[str, Any], saved: SavedOptions, runner: InProcess | OnServer, source: Source
) -> dict[str, Any]:
    """Saved read options describe one file, and could misread another."""
    if saved.reading and (merged := saved.reading.options | read) != read:
        with suppress(InputError):
            if runner.preview(source, merged, {}).file_sha256 == saved.reading.file_sha256:
                return merged
    return read


def _further_tables(result: Result, arguments: argparse.Namespace) -> dict[Path, str]:
    tables = {}
    for path in arguments.output if arguments.all_tables else ():
        for part in parts_of(result)[1:] if path.suffix.lower() == ".csv" else ():
            check_output(table := path.with_suffix(f".{part}{path.suffix}"), arguments)
            tables[table] = render.to_csv(result, part)
    return tables

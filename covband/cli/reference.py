"""`covband reference`: makes a reference of good curves, as a file or on a server."""

import argparse
import sys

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
from covband.cli.flags import add_flags, given_values
from covband.cli.outputs import RENDERED, check_paths, deliver, output_files
from covband.cli.printing import describe_reference
from covband.cli.runners import SAVED_SUFFIX, is_saved_name, runner_for
from covband.cli.running import Exit, progress_bar, show
from covband.schema.base import parse
from covband.schema.reference import ReferenceOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    examples = [
        "covband reference good.csv -o lot.covband",
        "covband reference good/ --preprocess snv --level 0.99 -o lot.covband -o lot.html",
        "covband reference lot.covband --url http://127.0.0.1:8000",
    ]
    describe(
        parser,
        "(-o NAME.covband | --url URL) [options]",
        examples,
        f"0 done; 1 an output failed; {OTHER_EXITS}",
    )
    several = "All their curves count as good. A saved reference is described, or stored with --url."
    add_common(parser, several_files=several, outputs=f"{SAVED_SUFFIX} for the reference itself, ")
    add_reading(parser, ("subjects", "x_label", "y_label"))
    add_flags(parser.add_argument_group("the reference"), ReferenceOptions)


def run(arguments: argparse.Namespace) -> Exit:
    read, batch = read_and_batch(arguments)
    with as_usage():
        parse(ReferenceOptions, options := given_values(arguments, ReferenceOptions), at="/options")
    check_paths(arguments, (SAVED_SUFFIX, *RENDERED))
    saved_as = [path for path in arguments.output if is_saved_name(path)]
    source, runner = source_paths(arguments) or sys.stdin.buffer.read(), runner_for(arguments)
    is_saved = isinstance(source, list) and is_saved_name(source[0])
    if is_saved and (len(source) > 1 or read or batch or options):
        raise UsageError("A saved reference never changes. Give it alone, or make a new one from its curves.")
    if not (saved_as or arguments.url or is_saved):
        raise UsageError(f"Say where the reference goes: -o NAME{SAVED_SUFFIX}, or --url for a server.")
    with progress_bar(arguments) as progress:
        outcome = runner.reference(source, read, options | batch, progress, saved_as)
    info = outcome.result
    deliver(
        outcome,
        output_files(outcome, arguments),
        arguments,
        lambda read: describe_reference(info, read, vars(arguments)),
    )
    if info.id and arguments.quiet and not arguments.json:
        show([info.id])
    return Exit.DONE

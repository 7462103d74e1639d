"""The files that `covband analyze` writes."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

from covband import render
from covband.cli.arguments import UsageError, source_paths
from covband.cli.runners import Outcome
from covband.render.table import parts_of

_OUTPUT_KINDS = (".json", ".csv", ".svg", ".html")


def check_paths(arguments: argparse.Namespace) -> None:
    """Find out before the work, and not after it, that a file cannot be read or written."""
    for source in source_paths(arguments):
        if not os.access(source, os.R_OK):
            reason = "permission denied" if source.exists() else "no such file"
            raise UsageError(f"Cannot read {source}: {reason}.")
    if arguments.preview and arguments.output:
        raise UsageError("--preview writes no files. Leave out --output.")
    if arguments.all_tables and not any(path.suffix.lower() == ".csv" for path in arguments.output):
        raise UsageError("--all-tables needs a name to go by. Add --output NAME.csv.")
    for path in arguments.output:
        _check_output(path, arguments)


def _check_output(path: Path, arguments: argparse.Namespace) -> None:
    if path.suffix.lower() not in _OUTPUT_KINDS:
        raise UsageError(f"--output {path}: the name must end in one of {', '.join(_OUTPUT_KINDS)}.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"--output {path}: cannot write there. Check that its folder exists.")
    if path.exists() and any(map(path.samefile, source_paths(arguments))):
        raise UsageError(f"--output {path} is a file being analysed. Choose another name.")
    # It could replace a file of curves, and the next run would read it as one.
    if any(path.resolve().is_relative_to(source.resolve()) for source in source_paths(arguments)):
        raise UsageError(f"--output {path} is in a folder being analysed. Write it elsewhere.")


def output_files(outcome: Outcome, arguments: argparse.Namespace) -> Iterator[tuple[Path, str]]:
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

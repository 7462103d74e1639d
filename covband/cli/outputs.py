"""The files that a command writes, and what it prints at its end."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from covband import render
from covband.cli.arguments import UsageError, source_paths
from covband.cli.printing import describe_reading
from covband.cli.runners import Outcome
from covband.cli.running import show

RENDERED = (".json", ".csv", ".svg", ".html")


def check_paths(arguments: argparse.Namespace, kinds: Sequence[str] = RENDERED) -> None:
    """Find out before the work, and not after it, that a file cannot be read or written."""
    for source in source_paths(arguments):
        if not os.access(source, os.R_OK):
            reason = "permission denied" if source.exists() else "no such file"
            raise UsageError(f"Cannot read {source}: {reason}.")
    for path in arguments.output:
        check_output(path, arguments, kinds)


def check_output(path: Path, arguments: argparse.Namespace, kinds: Sequence[str] = RENDERED) -> None:
    if path.suffix.lower() not in kinds:
        raise UsageError(f"--output {path}: the name must end in one of {', '.join(kinds)}.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"--output {path}: cannot write there. Check that its folder exists.")
    if path.exists() and any(map(path.samefile, source_paths(arguments))):
        raise UsageError(f"--output {path} is a file being analysed. Choose another name.")
    # It could replace a file of curves, and the next run would read it as one.
    if any(path.resolve().is_relative_to(source.resolve()) for source in source_paths(arguments)):
        raise UsageError(f"--output {path} is in a folder being analysed. Write it elsewhere.")


def output_files(outcome: Outcome[Any], arguments: argparse.Namespace) -> dict[Path, str]:
    paths = (path for path in arguments.output if path.suffix.lower() in RENDERED)
    return {path: _render(outcome, path.suffix.lower(), arguments.label) for path in paths}


def _render(outcome: Outcome[Any], kind: str, label: str | None) -> str:
    if kind == ".json":
        return f"{outcome.result.model_dump_json()}\n"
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


def deliver(
    outcome: Outcome[Any],
    files: dict[Path, str],
    arguments: argparse.Namespace,
    describe: Callable[[list[str]], list[str]],
) -> None:
    """Write the files and print the result. `describe` gets the lines on how the file was read."""
    for path, text in files.items():
        path.write_bytes(text.encode())
    how_read = describe_reading(outcome.reading) if outcome.reading else []
    if arguments.json:
        # What was set aside is no part of the result, and must not go unsaid.
        if not arguments.quiet and outcome.reading and (outcome.reading.set_aside or outcome.reading.notes):
            print(*how_read, sep="\n", file=sys.stderr)
        show(outcome.result.model_dump_json())
    elif not arguments.quiet:
        ending = [f"Job {outcome.job_id}"] if outcome.job_id else []
        ending += [f"Wrote {path}" for path in dict.fromkeys([*arguments.output, *files])]
        show(describe(how_read) + ([""] if ending else []) + ending)

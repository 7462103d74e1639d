"""`covband trend`: the samples on record under a stored reference."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from covband.cli.flags import UsageError
from covband.cli.printing import describe, describe_trend, one_line, show
from covband.cli.runner import connected, stored_reference

_OF_A_TREND = {".csv": "trend.csv", ".svg": "trend.svg", ".zip": "archive.zip"}
_OF_A_CHECK = {".html": "report.html", ".json": "result", ".csv": "result.csv", ".svg": "plot.svg"}
_FILTERS = ("search", "passed", "withdrawn", "time_zone", "colour_by")


def run_trend(arguments: Namespace) -> None:
    outputs: dict[str, Any] = _OF_A_CHECK if arguments.check else _OF_A_TREND
    suffixes = {path.suffix.lower() for path in arguments.output}
    _check_usage(arguments, suffixes, outputs)
    period = {"start": arguments.start, "end": arguments.end}
    query = period | {name: getattr(arguments, name) for name in _FILTERS}
    with connected(arguments) as client:
        reference_id = stored_reference(client, arguments.reference)
        if arguments.relabel:
            client.relabel_reference(reference_id, arguments.relabel)
        if arguments.withdraw:
            client.withdraw(arguments.check, arguments.sample, arguments.withdraw)
        lines, archive = [], b""
        for path in arguments.output:
            output = outputs[path.suffix.lower()]
            if arguments.check:
                content = client.download(arguments.check, output, sample=arguments.sample)
            elif output == "archive.zip":
                content = archive = client.download_trend(reference_id, output, **period)
            else:
                content = client.download_trend(reference_id, output, **query)
            _write(path, content)
            lines.append(f"Wrote {path}")
        if arguments.free_curves:
            lines.append(f"Freed the curves of {client.free_curves(reference_id, archive):,} check(s).")
        if not arguments.check:
            trend = client.trend(reference_id, limit=arguments.limit, **query)
            return show(trend.model_dump_json() if arguments.json else [*describe_trend(trend), *lines])
        job = client.job(arguments.check, sample=arguments.sample)
    if not job.check:
        raise UsageError("--check names a job that is no check, or has no verdict.")
    withdrawn = [one_line(f"Withdrawn: {each.sample_id}: {each.reason}") for each in job.withdrawn]
    return show(job.model_dump_json() if arguments.json else describe(job.check, [], (), withdrawn + lines))


def _check_usage(arguments: Namespace, suffixes: set[str], outputs: dict[str, Any]) -> None:
    if not arguments.url:
        raise UsageError("A trend is kept by a server. Add --url, or set COVBAND_URL.")
    if not suffixes <= outputs.keys():
        raise UsageError(f"--output: the name must end in one of {', '.join(outputs)}.")
    if arguments.withdraw is not None and not (arguments.check and arguments.sample and arguments.withdraw):
        raise UsageError("--withdraw needs a reason, and the --check and the --sample of a row.")
    if arguments.sample and not arguments.check:
        raise UsageError("--sample needs its --check. To look for a sample, use --search.")
    if arguments.free_curves and not (arguments.end and ".zip" in suffixes):
        raise UsageError("--free-curves needs --to, and -o NAME.zip for the archive that keeps the curves.")
    # The curves in an earlier archive may since have been freed, and so be nowhere else.
    if taken := [path for path in arguments.output if path.suffix.lower() == ".zip" and path.exists()]:
        raise UsageError(
            f"--output {taken[0]} exists, and an archive is never replaced. Choose another name."
        )


def _write(path: Path, content: bytes) -> None:
    """It is whole and on the disk before any curve is freed."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())

"""One run of a command: its files, the server that it may use, its progress and its outputs.

`covband.analyze` and `covband.Client` are loaded on first use, so neither waits for the other's imports.
"""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import covband
from covband import render
from covband.cli.flags import BATCH_FIELDS, UsageError, checked, given_values
from covband.cli.printing import describe, describe_reading, one_line, show
from covband.curves import CurveSet
from covband.errors import ServiceError
from covband.readers import read_curves
from covband.schema import ChannelAnalysis, Check, Job, Reading, ReadOptions, ReferenceInfo, Result
from covband.schema.submission import SubmissionHead

RENDERED = (".json", ".csv", ".svg", ".html")
_BAR_WIDTH = 24


class Runner:
    """Finds out before the work, and not after it, that a flag is wrong or a path cannot be used."""

    def __init__(self, arguments: argparse.Namespace, output_suffixes: Sequence[str] = RENDERED) -> None:
        self.arguments, self._suffixes = arguments, output_suffixes
        self.read = checked(ReadOptions, given_values(arguments, ReadOptions))
        self.batch: dict[str, Any] = {
            name: _or_from_file(getattr(arguments, name)) for name in BATCH_FIELDS if name in arguments
        }
        checked(SubmissionHead, {"label": arguments.label, **self.batch})
        self.paths: list[Path] = [] if arguments.files == [Path("-")] else arguments.files
        for path in self.paths:
            if not os.access(path, os.R_OK):
                reason = "permission denied" if path.exists() else "no such file"
                raise UsageError(f"Cannot read {path}: {reason}.")
        for path in arguments.output:
            self.check_output(path)
        self.progress: Callable[[float, str], None] | None = None
        # What the outputs say of the run. `curves` and `wait` fill these in.
        self.reading: Reading | None = None
        self._job_id: str | None = None
        self._created_at = datetime.now(UTC)

    def check_output(self, path: Path) -> None:
        if path.suffix.lower() not in self._suffixes:
            raise UsageError(f"--output {path}: the name must end in one of {', '.join(self._suffixes)}.")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise UsageError(f"--output {path}: cannot write there. Check that its folder exists.")
        if path.exists() and any(map(path.samefile, self.paths)):
            raise UsageError(f"--output {path} is a file being analysed. Choose another name.")
        # It could replace a file of curves, and the next run would read it as one.
        if any(path.resolve().is_relative_to(source.resolve()) for source in self.paths):
            raise UsageError(f"--output {path} is in a folder being analysed. Write it elsewhere.")

    def outputs(self, *suffixes: str) -> list[Path]:
        return [path for path in self.arguments.output if path.suffix.lower() in suffixes]

    @cached_property
    def source(self) -> list[Path] | bytes:
        return self.paths or sys.stdin.buffer.read()

    def curves(self, reader: Callable[..., CurveSet] | None = None, /, **read: Any) -> CurveSet:
        """Read in this process, with these read options beside those of the flags."""
        most = self.arguments.max_values
        curves = (reader or read_curves)(
            self.source, max_values=most, max_unpacked_bytes=max(40 * most, 2**28), **(self.read | read)
        )
        self.reading = curves.reading
        return curves

    def client(self) -> "covband.Client":
        if "max_values" in self.arguments.given_once:
            raise UsageError(
                "--max-values does not apply to a server, which has its own limit. Leave it out."
            )
        return connected(self.arguments)

    def wait(self, submit: Callable[..., Job], *leading: str, **keywords: Any) -> Job:
        """Call `submit`, a method of `Client`, on the files, and wait for the job. Ctrl-C cancels it."""
        with self.client() as client:
            job = submit(
                client,
                *leading,
                self.source if self.arguments.files else None,
                read=self.read,
                label=self.arguments.label,
                **keywords,
            )
            try:
                job = client.wait(job.id, progress=self.progress)
            except (KeyboardInterrupt, covband.JobError) as error:
                with suppress(ServiceError), _connect(self.arguments, retry_seconds=0.5) as impatient:
                    if isinstance(error, KeyboardInterrupt):
                        impatient.cancel(job.id)
                    # Its key would give the same ended job at each later try.
                    if "idempotency_key" in keywords:
                        impatient.delete(job.id)
                raise
        self.reading, self._job_id, self._created_at = job.reading, job.id, job.created_at
        return job

    @contextmanager
    def progress_bar(self) -> Iterator[None]:
        if self.arguments.quiet or not sys.stderr.isatty():
            yield
            return
        self.progress = _draw_bar
        _draw_bar(0, "reading")
        try:
            yield
        finally:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def deliver(
        self, result: Result | ChannelAnalysis | ReferenceInfo | Check, tables: dict[Path, str] | None = None
    ) -> None:
        """Write the outputs and any further `tables`, and print the result."""
        arguments, reading = self.arguments, self.reading
        files = {path: self._rendered(result, path) for path in self.outputs(*RENDERED)} | (tables or {})
        for path, text in files.items():
            path.write_bytes(text.encode())
        how_read = describe_reading(reading) if reading else []
        if arguments.json:
            # What was set aside is no part of the result, and must not go unsaid.
            if not arguments.quiet and reading and (reading.set_aside or reading.notes):
                print(*how_read, sep="\n", file=sys.stderr)
            show(result.model_dump_json())
        elif not arguments.quiet:
            ending = [f"Job {self._job_id}"] if self._job_id else []
            ending += [f"Wrote {path}" for path in dict.fromkeys([*arguments.output, *files])]
            show(describe(result, how_read, vars(arguments), ending))

    def _rendered(self, result: Result | ChannelAnalysis | ReferenceInfo | Check, path: Path) -> str:
        label = self.arguments.label
        match path.suffix.lower():
            case ".json":
                return f"{result.model_dump_json()}\n"
            case ".csv":
                return render.to_csv(result)
            case ".svg":
                return render.to_svg(result, label=label)
        return render.to_html(
            result, label=label, job_id=self._job_id, created_at=self._created_at, reading=self.reading
        )


def connected(arguments: argparse.Namespace) -> "covband.Client":
    """A mistyped URL should fail at once. Only a server that has answered is worth waiting for."""
    try:
        with _connect(arguments, retry_seconds=0.5) as impatient:
            impatient.limits()
    except ServiceError as error:
        if error.status not in (429, 503):
            raise
    return _connect(arguments)


def _connect(arguments: argparse.Namespace, **settings: Any) -> "covband.Client":
    return covband.Client(arguments.url, os.environ.get("COVBAND_API_KEY"), **settings)


def stored_reference(client: "covband.Client", name: str) -> str:
    """The id that a label or an id stands for. Of a reference's versions, a label names the newest."""
    if re.fullmatch("[0-9a-f]{32}", name):
        return name
    listed = list(client.references(label=name))
    earlier = {each.extends for each in listed}
    match [each.id for each in listed if each.id and each.id not in earlier]:
        case [only]:
            return only
        case []:
            raise UsageError(f"There is no file {name}, and no stored reference has that id or label.")
        case several:
            raise UsageError(f"Several references are labelled {name}. Give an id: {', '.join(several[:5])}.")


def _or_from_file(value: str | list[str]) -> str | list[str]:
    if isinstance(value, str) or len(value) > 1 or not value[0].startswith("@"):
        return value
    try:
        return [line.strip() for line in Path(value[0][1:]).read_text("utf-8-sig").strip().splitlines()]
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read {value[0]} as lines of UTF-8 text ({error}).") from None


def _draw_bar(share: float, stage: str) -> None:
    bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
    print(f"\r[{bar}] {share:4.0%} {one_line(stage)[:40]}\x1b[K", end="", file=sys.stderr, flush=True)

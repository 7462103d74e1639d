"""Where a command does its work: in this process, or on a server.

`covband.analyze` and `covband.Client` are loaded on first use, so neither waits for the other's imports.
"""

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

import covband
from covband.curves import CurveSet
from covband.errors import ServiceError
from covband.readers import read_curves
from covband.schema.job import Job
from covband.schema.options import TREATMENT, Options
from covband.schema.reading import Preview, Reading
from covband.schema.reference import Check, ReferenceInfo
from covband.schema.result import Result

Progress = Callable[[float, str], None]
Source = list[Path] | bytes
_Fields = dict[str, Any]
SAVED_SUFFIX = ".covband"

_Answer = TypeVar("_Answer", Result, ReferenceInfo, Check)


@dataclass(frozen=True)
class Outcome(Generic[_Answer]):
    result: _Answer
    reading: Reading | None
    created_at: datetime
    job_id: str | None = None


def is_saved_name(path: Path) -> bool:
    return path.suffix.lower() == SAVED_SUFFIX


def runner_for(arguments: argparse.Namespace) -> "InProcess | OnServer":
    if arguments.url:
        return OnServer(arguments.url, os.environ.get("COVBAND_API_KEY"), arguments.label)
    return InProcess(arguments.max_values, arguments.label)


@dataclass(frozen=True)
class InProcess:
    max_values: int
    label: str | None

    def preview(self, source: Source, read: _Fields, options: _Fields) -> Preview:
        from covband.analysis.treating import treated_preview

        return treated_preview(self._read(source, read), Options(**options))

    def analyze(
        self, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None
    ) -> Outcome[Result]:
        started = datetime.now(UTC)
        curves = self._read(source, read)
        return Outcome(covband.analyze(curves, progress=progress, **keywords), curves.reading, started)

    def reference(
        self, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None, save_as: list[Path]
    ) -> Outcome[ReferenceInfo]:
        started = datetime.now(UTC)
        if isinstance(source, list) and is_saved_name(source[0]):
            reference = covband.Reference.load(source[0])
        else:
            curves = self._read(source, read | {"pooled": True})
            reference = covband.Reference.fit(curves, label=self.label, progress=progress, **keywords)
        for path in save_as:
            reference.save(path)
        return Outcome(reference.info, reference.info.reading, started)

    def check(
        self, against: str, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None
    ) -> Outcome[Check]:
        started, reference = datetime.now(UTC), covband.Reference.load(against)
        curves = self._read(source, read | {"min_curves": 1})
        return Outcome(reference.check(curves, progress=progress, **keywords), curves.reading, started)

    def _read(self, source: Source, read: _Fields) -> CurveSet:
        most = self.max_values
        return read_curves(source, max_values=most, max_unpacked_bytes=max(40 * most, 2**28), **read)


@dataclass(frozen=True)
class OnServer:
    url: str
    api_key: str | None = field(repr=False)
    label: str | None

    def preview(self, source: Source, read: _Fields, options: _Fields) -> Preview:
        treatment = {name: options[name] for name in TREATMENT if options.get(name)}
        with self._client() as client:
            return client.preview(source, options=treatment, **read)

    def analyze(
        self, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None
    ) -> Outcome[Result]:
        with self._client() as client:
            job = self._ended(
                client, client.submit(source, read=read, label=self.label, **keywords), progress
            )
        assert job.result is not None
        return Outcome(job.result, job.reading, job.created_at, job.id)

    def reference(
        self, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None, save_as: list[Path]
    ) -> Outcome[ReferenceInfo]:
        with self._client() as client:
            submitted = client.submit_reference(source, read=read, label=self.label, **keywords)
            job = self._ended(client, submitted, progress)
            for path in save_as:
                client.download_reference(job.id).save(path)
        assert job.reference is not None
        return Outcome(job.reference, job.reference.reading, job.created_at, job.id)

    def check(
        self, against: str, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None
    ) -> Outcome[Check]:
        with self._client() as client:
            submitted = client.submit_check(against, source, read=read, label=self.label, **keywords)
            job = self._ended(client, submitted, progress)
        assert job.check is not None
        return Outcome(job.check, job.reading, job.created_at, job.id)

    def _ended(self, client: "covband.Client", job: Job, progress: Progress | None) -> Job:
        try:
            return client.wait(job.id, progress=progress)
        except KeyboardInterrupt:
            with suppress(ServiceError), self._quick_client() as quick:
                quick.cancel(job.id)
            raise

    def _quick_client(self) -> "covband.Client":
        return covband.Client(self.url, self.api_key, retry_seconds=0.5)

    def _client(self) -> "covband.Client":
        """A mistyped URL should fail at once. Only a server that has answered is worth waiting for."""
        try:
            with self._quick_client() as quick:
                quick.limits()
        except ServiceError as error:
            if error.status not in (429, 503):
                raise
        return covband.Client(self.url, self.api_key)

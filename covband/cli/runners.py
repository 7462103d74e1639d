"""Where `covband analyze` does its work: in this process, or on a server.

`covband.analyze` and `covband.Client` are loaded on first use, so neither waits for the other's imports.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import covband
from covband.errors import ServiceError
from covband.readers import CurveSet, preview, read_curves
from covband.schema.reading import Preview, Reading
from covband.schema.result import Result

Progress = Callable[[float, str], None]
Source = list[Path] | bytes
_Fields = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    result: Result
    reading: Reading | None
    created_at: datetime
    job_id: str | None = None


@dataclass(frozen=True)
class InProcess:
    max_values: int

    def preview(self, source: Source, read: _Fields) -> Preview:
        return preview(self._read(source, read))

    def analyze(self, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None) -> Outcome:
        started = datetime.now(UTC)
        curves = self._read(source, read)
        return Outcome(covband.analyze(curves, progress=progress, **keywords), curves.reading, started)

    def _read(self, source: Source, read: _Fields) -> CurveSet:
        most = self.max_values
        return read_curves(source, max_values=most, max_unpacked_bytes=max(40 * most, 2**28), **read)


@dataclass(frozen=True)
class OnServer:
    url: str
    api_key: str | None = field(repr=False)
    label: str | None

    def preview(self, source: Source, read: _Fields) -> Preview:
        with self._client() as client:
            return client.preview(source, **read)

    def analyze(self, source: Source, read: _Fields, keywords: _Fields, progress: Progress | None) -> Outcome:
        with self._client() as client:
            job = client.submit(source, read=read, label=self.label, **keywords)
            try:
                job = client.wait(job.id, progress=progress)
            except KeyboardInterrupt:
                with suppress(ServiceError), self._quick_client() as quick:
                    quick.cancel(job.id)
                raise
        assert job.result is not None
        return Outcome(job.result, job.reading, job.created_at, job.id)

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

"""A job's record as it is read from the store."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from urllib.parse import urlsplit

from covband.schema.job import Callback, Job, JobLinks, JobSummary, Problem
from covband_worker.store.results import StoredResult, decompressed
from covband_worker.store.trends import as_time


@dataclass(frozen=True)
class StoredJob:
    """A job as read from the store. `reading` and `result` stay the JSON that was written."""

    summary: JobSummary
    reading: bytes | None
    result: StoredResult | None
    callback_url: str | None

    @classmethod
    def decode(
        cls,
        root_path: str,
        encoded: bytes,
        reading: bytes | None = None,
        size: bytes | None = None,
        piece_count: bytes = b"0",
        first_piece: bytes | None = None,
    ) -> "StoredJob":
        """After `root_path` comes what `record` of `lifecycle.lua` gives."""
        result = StoredResult(int(size), int(piece_count), first_piece) if size else None
        fields = json.loads(encoded)
        summary = JobSummary.model_validate(
            {
                "progress": 0,
                "attempts": 0,
                **fields,
                **{name: as_time(value) for name, value in fields.items() if name.endswith("_at")},
                "error": Problem.model_validate_json(fields["error"]) if "error" in fields else None,
                **{name: json.loads(fields[name]) for name in ("metadata", "verdict") if name in fields},
                "withdrawn": json.loads(f"[{fields.get('withdrawn', '')}]"),
                "callback": _callback(fields) if "callback_url" in fields else None,
                "links": _links(f"{root_path}/v1/jobs/{fields['id']}"),
            }
        )
        return cls(summary, reading, result, fields.get("callback_url"))

    def result_json(self) -> tuple[int, Iterator[bytes]]:
        """The result's size, and its text in chunks."""
        return (self.result.size, decompressed(self.result.pieces)) if self.result else (4, iter([b"null"]))

    def as_json(self, result_field: str) -> tuple[int, Iterator[bytes]]:
        """The size and the chunks of the whole `Job`, without parsing the result and writing it out again."""
        without_result = Job.model_construct(**dict(self.summary))
        fields = without_result.model_dump_json(exclude={"reading", result_field}).encode().removesuffix(b"}")
        start = b'%b,"reading":%b,"%b":' % (fields, self.reading or b"null", result_field.encode())
        size, chunks = self.result_json()
        return len(start) + size + 1, chain([start], chunks, [b"}"])


def _callback(fields: dict[str, str]) -> Callback:
    return Callback.model_validate(
        {
            # A query often carries the receiver's own token.
            "url": urlsplit(fields["callback_url"])._replace(query="", fragment="").geturl(),
            "status": fields.get("callback_status", "pending"),
            "attempts": fields.get("callback_attempts", 0),
            "last_error": fields.get("callback_error"),
            "next_attempt_at": as_time(fields["callback_due"]) if "callback_due" in fields else None,
        }
    )


def _links(path: str) -> JobLinks:
    return JobLinks(
        self=path,
        result=f"{path}/result",
        csv=f"{path}/result.csv",
        plot=f"{path}/plot.svg",
        report=f"{path}/report.html",
        cancel=f"{path}/cancel",
    )

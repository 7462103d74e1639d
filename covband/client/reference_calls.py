"""The client's side of the calls about references, in the manner of `calls.py`."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from covband.batch.inputs import as_table
from covband.client.calls import Call, Calls, Progress, Send, as_model, path_segment
from covband.client.upload_form import BatchFields, upload_form
from covband.errors import InputError
from covband.schema.job import Job
from covband.schema.reference import Check, ReferenceInfo, Trend
from covband.schema.stored_references import CheckRequestHead, ReferencePage, ReferenceRequestHead

if TYPE_CHECKING:
    from covband.reference.public import Reference

Moment = datetime | date | str | None
_UPLOAD = "/v1/references/upload"


def reference_form(
    curves: Any,
    batch: BatchFields,
    read: Mapping[str, Any] | None,
    options: Mapping[str, Any],
    **job: str | None,
) -> AbstractContextManager[dict[str, Any]]:
    # A `Reference`. Importing its class would load the statistics, which a client does not need.
    if hasattr(curves, "to_bytes") and hasattr(curves, "check"):
        curves = [("reference.covband", curves.to_bytes())]
    return upload_form(curves, batch, read, options, ReferenceRequestHead, **job)


def check_form(
    curves: Any,
    batch: BatchFields,
    read: Mapping[str, Any] | None,
    options: Mapping[str, Any],
    measured_at: Moment,
    **job: str | None,
) -> AbstractContextManager[dict[str, Any]]:
    # The fix for other x is the read option `align`, and it must work for curves that are no file too.
    if read and read.keys() == {"align"} and not isinstance(curves, str | os.PathLike):
        options, read = {**options, **read}, None
    job["measured_at"] = _with_zone(measured_at)
    return upload_form(as_table(curves), batch, read, options, CheckRequestHead, **job)


def _with_zone(moment: Moment) -> str | None:
    """As elsewhere in Python, a date or a time without a zone is local."""
    if moment is None:
        return None
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            raise InputError("invalid_field", "Write a time as in 2026-01-05T09:30:00+01:00.") from None
    time = moment if isinstance(moment, datetime) else datetime(moment.year, moment.month, moment.day)
    # Through its timestamp, since pandas's own astimezone takes no naive time.
    return datetime.fromtimestamp(datetime.timestamp(time)).astimezone().isoformat()


def _path(reference_id: str) -> str:
    return f"/v1/references/{path_segment(reference_id)}"


@dataclass(frozen=True)
class ReferenceCalls(Calls):
    def submit_reference(self, form: dict[str, Any], key: str) -> Call[Job]:
        return self.submit(form, key, path=_UPLOAD)

    def create_reference(
        self, form: dict[str, Any], key: str, timeout: float | None, progress: Progress | None
    ) -> Call[ReferenceInfo]:
        job = yield from self.submit_and_wait(form, key, timeout, progress, _UPLOAD)
        assert job.reference is not None
        return job.reference

    def submit_check(self, reference_id: str, form: dict[str, Any], key: str) -> Call[Job]:
        return self.submit(form, key, path=f"{_path(reference_id)}/checks/upload")

    def check(
        self,
        reference_id: str,
        form: dict[str, Any],
        key: str,
        timeout: float | None,
        progress: Progress | None,
    ) -> Call[Check]:
        job = yield from self.submit_and_wait(
            form, key, timeout, progress, f"{_path(reference_id)}/checks/upload"
        )
        assert job.check is not None
        return job.check

    def reference_page(self, **query: str | None) -> Call[ReferencePage]:
        return as_model(ReferencePage, (yield from self.get("/v1/references", query)))

    def reference(self, reference_id: str) -> Call[ReferenceInfo]:
        return as_model(ReferenceInfo, (yield from self.get(_path(reference_id), {})))

    def download_reference(self, reference_id: str) -> Call["Reference"]:
        # Loaded here, since no other call needs the statistics.
        from covband.reference.public import Reference

        return Reference.from_bytes((yield from self.get(f"{_path(reference_id)}/file", {})).content)

    def delete_reference(self, reference_id: str) -> Call[None]:
        yield from self._answer(Send("DELETE", _path(reference_id)))

    def trend(
        self, reference_id: str, start: Moment, end: Moment, limit: int | None, cursor: str | None
    ) -> Call[Trend]:
        query = {"from": _with_zone(start), "to": _with_zone(end), "limit": limit, "cursor": cursor}
        return as_model(Trend, (yield from self.get(f"{_path(reference_id)}/trend", query)))

    def download_trend(self, reference_id: str, output: str, start: Moment, end: Moment) -> Call[bytes]:
        query = {"from": _with_zone(start), "to": _with_zone(end)}
        return (yield from self.get(f"{_path(reference_id)}/{path_segment(output)}", query)).content

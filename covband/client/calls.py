"""The methods of both clients, each written and documented once, as a coroutine."""

import math
import time
import uuid
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, Unpack
from urllib.parse import quote

from numpy.typing import ArrayLike

from covband.client.connection import Connection, as_model
from covband.client.upload_form import Moment, upload_form, with_zone
from covband.curves import CurvesLike
from covband.errors import CovbandError, InputError, ServiceError
from covband.readers.sources import Files
from covband.schema.channels import ChannelAnalysis
from covband.schema.check import Check
from covband.schema.job import (
    CurvesRequest,
    Job,
    JobKind,
    JobPage,
    JobRequest,
    JobStatus,
    JobSummary,
    Limits,
    ModelFamily,
    ModelList,
)
from covband.schema.keywords import AnalysisKeywords, CheckKeywords, ReferenceKeywords
from covband.schema.reading import Preview
from covband.schema.reference import ReferenceInfo
from covband.schema.result import Result
from covband.schema.stored_references import (
    CheckRequest,
    Freed,
    ListedReference,
    ReferencePage,
    ReferenceRequest,
)
from covband.schema.trend import Trend

if TYPE_CHECKING:
    from covband.reference.public import Reference

Progress = Callable[[float, str], None]
PageT = TypeVar("PageT", JobPage, ReferencePage)
JobOutput = Literal["result", "result.csv", "plot.svg", "report.html"]
TrendOutput = Literal["trend.csv", "trend.svg", "archive.zip"]

_RECEIPT_BYTES = 80
_LONG_POLL_SECONDS = 30
_SHORTEST_POLL_SECONDS = 0.2


class _JobKeywords(TypedDict, total=False):
    curve_ids: ArrayLike | None
    channels: ArrayLike | None
    x_label: str | None
    label: str | None
    read: Mapping[str, object] | None
    idempotency_key: str | None


class _BatchKeywords(_JobKeywords, total=False):
    subjects: ArrayLike | None
    groups: ArrayLike | None
    y_label: str | None


class AnalysisJobKeywords(_BatchKeywords, AnalysisKeywords, total=False):
    reference_id: str | None


class ReferenceJobKeywords(_BatchKeywords, ReferenceKeywords, total=False):
    extends: str | None
    samples: Mapping[str, Sequence[str]] | None


class TrendKeywords(TypedDict, total=False):
    search: str | None
    passed: bool | None
    withdrawn: bool | None
    time_zone: str | None
    colour_by: str | None


class CheckJobKeywords(_JobKeywords, CheckKeywords, total=False):
    subjects: ArrayLike | None
    metadata: Mapping[str, str | float] | None
    measured_at: Moment | Sequence[Moment]


class JobError(CovbandError):
    """A job gave no result: it failed, was cancelled, or had not ended by the timeout. `job` tells which."""

    def __init__(self, job: Job) -> None:
        self.job = job
        super().__init__(job)

    def __str__(self) -> str:
        if self.job.error:
            return f"Job {self.job.id} failed: {self.job.error.detail}"
        if self.job.ended:
            return f"Job {self.job.id} was {self.job.status}."
        return f"Job {self.job.id} is still {self.job.status}. Wait for it again, or cancel it."


class _Waiting:
    """How a caller waits for a job, from now on."""

    def __init__(self, timeout: float | None, progress: Progress | None) -> None:
        self.deadline = math.inf if timeout is None else time.monotonic() + timeout
        self.progress = progress

    def poll_seconds(self) -> int:
        """A long poll answers only when the job ends, so progress needs short ones."""
        longest = 1 if self.progress else _LONG_POLL_SECONDS
        return int(max(0, min(longest, self.deadline - time.monotonic())))


class Calls:
    def __init__(self, connection: Connection) -> None:
        self._server = connection

    async def analyze(
        self,
        curves: CurvesLike | Files,
        x: ArrayLike | None = None,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        **keywords: Unpack[AnalysisJobKeywords],
    ) -> Result | ChannelAnalysis:
        """Submit curves, and wait for the result that `covband.analyze` would give.

        Args:
            curves: An array, nested lists, a DataFrame or a `CurveSet`, with one curve a row. Or files,
                which the server reads: a path, a folder, a list of paths, bytes or a binary file.
            x: Where each point was measured. Like the ids and labels below, it replaces the curves' own.
            timeout, progress: As for `wait`.
            curve_ids, subjects, groups: One name for each curve.
            channels: A name for each channel, of curves that are [sample][channel][point].
            x_label, y_label: What x and the values are, for axes and reports.
            label: Your own name for the job.
            read: How to read files, as the keywords of `covband.read_curves`. Arrays can be stretched.
            reference_id: A stored reference, with whose curves these are compared.
            idempotency_key: Your own name for this submission. With it, a repeat gets the same job even
                after a restart of your program.
            **keywords: The fields of `covband.Options`.

        >>> client.analyze("examples/curves.csv", levels=[0.95, 0.99]).bands[1].level
        0.99
        """
        job = await self._submit(JobRequest, curves, x, keywords, waiting=_Waiting(timeout, progress))
        result = job.result or job.channel_analysis
        assert result is not None
        return result

    async def submit(
        self,
        curves: CurvesLike | Files,
        x: ArrayLike | None = None,
        *,
        callback_url: str | None = None,
        **keywords: Unpack[AnalysisJobKeywords],
    ) -> Job:
        """As `analyze`, without waiting. `callback_url` gets a signed POST when the job ends.

        >>> job = client.submit("examples/curves.csv", label="batch 19", idempotency_key="batch-19")
        """
        return await self._submit(JobRequest, curves, x, keywords, callback_url=callback_url)

    async def wait(
        self, job_id: str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> Job:
        """Wait until a job has succeeded, and return it with its result.

        Args:
            job_id: The job's `id`.
            timeout: The seconds after which `JobError` is raised, or `ServiceError` during an outage.
                The job goes on.
            progress: Called about once a second, with the share that is done and the stage.

        >>> client.wait(job.id, timeout=600).status
        'succeeded'
        """
        waiting = _Waiting(timeout, progress)
        job = await self._poll(job_id, waiting)
        return await self._follow(job, waiting)

    async def job(self, job_id: str, *, sample: str | None = None) -> Job:
        """The job with this id, as it is now. With `sample`, its check is about that one sample.

        >>> client.job(job.id).label
        'batch 19'
        """
        return as_model(Job, await self._server.get(_job_path(job_id), sample=sample))

    async def jobs(
        self, *, status: JobStatus | None = None, label: str | None = None, kind: JobKind | None = None
    ) -> AsyncIterator[JobSummary]:
        """Your analyses or jobs of another `kind`, newest first. `status` and `label` must match if given.

        >>> [job.status for job in client.jobs(label="batch 19")]
        ['succeeded']
        """
        async for page in self._pages(JobPage, "/v1/jobs", status=status, label=label, kind=kind):
            for job in page.jobs:
                yield job

    async def download(
        self, job_id: str, output: JobOutput, *, part: str | None = None, sample: str | None = None
    ) -> bytes:
        """An `output` of the job with this id, which has succeeded.

        `part` picks a table for `result.csv`, and `sample` one sample of a check.

        >>> client.download(job.id, "result.csv")[:14]
        b'lag,covariance'
        """
        path = f"{_job_path(job_id)}/{_segment(output)}"
        return (await self._server.get(path, part=part or None, sample=sample)).content

    async def cancel(self, job_id: str) -> Job:
        """Stop the queued or running job with this id.

        >>> client.cancel(job.id)  # doctest: +SKIP
        """
        return as_model(Job, await self._server.request("POST", f"{_job_path(job_id)}/cancel"))

    async def delete(self, job_id: str) -> None:
        """Erase the job with this id, its curves and its result.

        >>> client.delete(job.id)
        """
        await self._server.request("DELETE", _job_path(job_id))

    async def create_reference(
        self,
        curves: "CurvesLike | Files | Reference | None" = None,
        x: ArrayLike | None = None,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        **keywords: Unpack[ReferenceJobKeywords],
    ) -> ReferenceInfo:
        """Make a reference on the server, and wait for it. Its `id` names it from then on.

        Args:
            curves: The good curves. A `covband.Reference`, or the path of a saved one, is stored as it is.
            extends: The id of a stored reference. The new one holds its curves too, and its trend goes on.
            samples: With `extends`, the samples on record that count as good: their ids, by their check's.
            x, timeout, progress, curve_ids, subjects, x_label, y_label, label, read, idempotency_key:
                As for `analyze`.
            **keywords: The options of `covband.Reference.fit`.

        >>> good = client.create_reference("examples/curves.csv", label="good lots", level=0.95)
        """
        waiting = _Waiting(timeout, progress)
        job = await self._submit(ReferenceRequest, curves, x, keywords, waiting=waiting)
        assert job.reference is not None
        return job.reference

    async def submit_reference(
        self,
        curves: "CurvesLike | Files | Reference | None" = None,
        x: ArrayLike | None = None,
        *,
        callback_url: str | None = None,
        **keywords: Unpack[ReferenceJobKeywords],
    ) -> Job:
        """As `create_reference`, without waiting. `callback_url` is as for `submit`.

        >>> reference_id = client.submit_reference("examples/curves.csv").id
        """
        return await self._submit(ReferenceRequest, curves, x, keywords, callback_url=callback_url)

    async def references(self, *, label: str | None = None) -> AsyncIterator[ListedReference]:
        """Your references, or those with this `label`, newest first.

        >>> [reference.id for reference in client.references(label="good lots")] == [good.id]
        True
        """
        async for page in self._pages(ReferencePage, "/v1/references", label=label):
            for reference in page.references:
                yield reference

    async def reference(self, reference_id: str) -> ReferenceInfo:
        """The size, level, options and warnings of the reference with this id.

        >>> client.reference(good.id).level
        0.95
        """
        return as_model(ReferenceInfo, await self._server.get(_reference_path(reference_id)))

    async def download_reference(self, reference_id: str) -> "Reference":
        """The reference with this id as a `covband.Reference`, to save or to check against in process.

        >>> client.download_reference(good.id).save("good.covband")
        """
        # Loaded here, since no other call needs the statistics.
        from covband.reference.public import Reference

        return Reference.from_bytes((await self._server.get(f"{_reference_path(reference_id)}/file")).content)

    async def check(
        self,
        reference_id: str,
        curves: CurvesLike | Files,
        x: ArrayLike | None = None,
        *,
        timeout: float | None = None,
        progress: Progress | None = None,
        **keywords: Unpack[CheckJobKeywords],
    ) -> Check:
        """Judge new curves, as `covband.Reference.check` would. Each sample joins the trend.

        Args:
            reference_id: The `id` of a stored reference.
            curves: One curve, or many.
            x, timeout, progress, curve_ids, x_label, label, read, idempotency_key: As for `analyze`.
            measured_at: One time, or one for each curve. Without a zone it is local. By default, now.
            **keywords: `subjects`, `metadata`, `align` and `exclude`, as for `covband.Reference.check`.

        >>> check = client.check(good.id, "examples/curves.csv", measured_at="2026-01-05T09:30")
        """
        waiting = _Waiting(timeout, progress)
        job = await self._submit(CheckRequest, curves, x, keywords, reference_id, waiting=waiting)
        assert job.check is not None
        return job.check

    async def submit_check(
        self,
        reference_id: str,
        curves: CurvesLike | Files,
        x: ArrayLike | None = None,
        *,
        callback_url: str | None = None,
        **keywords: Unpack[CheckJobKeywords],
    ) -> Job:
        """As `check`, without waiting. `callback_url` is as for `submit`.

        >>> job = client.submit_check(good.id, "examples/curves.csv", label="lot 4711")
        """
        return await self._submit(CheckRequest, curves, x, keywords, reference_id, callback_url=callback_url)

    async def trend(
        self,
        reference_id: str,
        *,
        start: Moment = None,
        end: Moment = None,
        limit: int | None = None,
        cursor: str | None = None,
        **keywords: Unpack[TrendKeywords],
    ) -> Trend:
        """The newest samples that were checked against a reference, and the drift signal.

        Args:
            reference_id: The `id` of a stored reference.
            limit: The most samples on the page. By default 200.
            cursor: The `next_cursor` of the page before, for older samples.
            start, end: Only samples from `start` to before `end`. A time without a zone is local.
            **keywords: `search` finds text in the id, label, file's name or metadata. `passed` and
                `withdrawn` choose by verdict. `time_zone` and `colour_by` are for the summary and the chart.

        >>> client.trend(good.id, start="2026-01-05", end="2026-01-06").checked == len(check.samples)
        True
        """
        query = {**_period(start, end), **keywords, "limit": limit, "cursor": cursor}
        return as_model(Trend, await self._server.get(f"{_reference_path(reference_id)}/trend", **query))

    async def download_trend(
        self,
        reference_id: str,
        output: TrendOutput,
        *,
        start: Moment = None,
        end: Moment = None,
        **keywords: Unpack[TrendKeywords],
    ) -> bytes:
        """As `trend`, in the `output` of a table, a chart of its newest samples, or the period's archive.

        The archive takes `start` and `end`, and no further keywords.

        >>> chart = client.download_trend(good.id, "trend.svg", start="2026-01-01")
        """
        path = f"{_reference_path(reference_id)}/{_segment(output)}"
        return (await self._server.get(path, **_period(start, end), **keywords)).content

    async def withdraw(self, check_id: str, sample_id: str, reason: str) -> None:
        """Take the sample `sample_id` of the check `check_id` out of the trend. The `reason` goes on record.

        >>> row = client.trend(good.id).points[0]
        >>> client.withdraw(row.check_id, row.curve_id, "The vial was mixed up.")
        """
        body = {"sample_id": sample_id, "reason": reason}
        await self._server.request("POST", f"{_job_path(check_id)}/withdraw", json=body)

    async def free_curves(self, reference_id: str, archive: bytes) -> int:
        """Erase the curves that this `archive` holds from the reference with this id. Save it first.

        Returns the number of those checks. Their verdicts stay.

        >>> archive = client.download_trend(good.id, "archive.zip", end="2026-01-01")
        >>> client.free_curves(good.id, archive)
        0
        """
        query = {"receipt": archive[-_RECEIPT_BYTES:].decode("latin-1")}
        answer = await self._server.request("DELETE", f"{_reference_path(reference_id)}/curves", params=query)
        return as_model(Freed, answer).checks

    async def relabel_reference(self, reference_id: str, label: str) -> ReferenceInfo:
        """Give the reference with this id a new `label`.

        >>> client.relabel_reference(good.id, "lactose").label
        'lactose'
        """
        answer = await self._server.request("PATCH", _reference_path(reference_id), json={"label": label})
        return as_model(ReferenceInfo, answer)

    async def delete_reference(self, reference_id: str) -> None:
        """Erase the reference with this id, its checks and its trend. Its open checks fail.

        >>> client.delete_reference(good.id)
        """
        await self._server.request("DELETE", _reference_path(reference_id))

    async def preview(
        self,
        /,
        file: Files,
        *,
        options: AnalysisKeywords | Mapping[str, object] | None = None,
        **read: object,
    ) -> Preview:
        """How the server would read a file. Nothing is stored.

        Args:
            file: A path, a folder, a list of paths, bytes or a binary file.
            options: The options of an analysis, by which the preview's sample of curves is treated.
            **read: The keywords of `covband.read_curves`.

        >>> client.preview("examples/curves.csv", options={"preprocess": "snv"}).layout
        'rows'
        """
        async with upload_form(JobRequest, file, {}, read, options or {}) as form:
            return as_model(Preview, await self._server.request("POST", "/v1/files/preview", **form))

    async def limits(self) -> Limits:
        """The limits in force on the server.

        >>> client.limits().min_points
        8
        """
        return as_model(Limits, await self._server.get("/v1/limits"))

    async def models(self) -> list[ModelFamily]:
        """The covariance models that the server can test.

        >>> "matern" in [family.name for family in client.models()]
        True
        """
        return as_model(ModelList, await self._server.get("/v1/models")).models

    async def _submit(
        self,
        request: type[CurvesRequest],
        curves: object,
        x: ArrayLike | None,
        keywords: Mapping[str, Any],
        reference_id: str | None = None,
        *,
        callback_url: str | None = None,
        waiting: _Waiting | None = None,
    ) -> Job:
        # What the request has no field for is taken as an option, and refused if it is none.
        options = dict(keywords)
        key, read = _checked_key(options.pop("idempotency_key", None)), options.pop("read", None)
        names = request.model_fields.keys() - {"options", "callback_url"}
        fields = {name: options.pop(name, None) for name in names} | {"x": x, "callback_url": callback_url}
        route = request.route if reference_id is None else request.route.format(id=_segment(reference_id))
        # Only a short wait: until the answer comes, an outage leaves the caller without the job's id.
        wait, deadline = (min(1, waiting.poll_seconds()), waiting.deadline) if waiting else (0, math.inf)
        named = reference_id or fields.get("reference_id") or fields.get("extends")
        reference = (lambda: self.reference(str(named))) if named else None
        async with upload_form(request, curves, fields, read, options, reference) as form:
            form["headers"] = {"Idempotency-Key": key}
            route += "/upload" if "files" in form else ""
            answer = await self._server.request("POST", route, wait=wait, deadline=deadline, **form)
        job = as_model(Job, answer)
        return await self._follow(job, waiting) if waiting else job

    async def _follow(self, job: Job, waiting: _Waiting) -> Job:
        while True:
            if waiting.progress:
                waiting.progress(job.progress, job.stage or job.status)
            if job.status == "succeeded":
                return job
            asked_at = time.monotonic()
            if job.ended or asked_at >= waiting.deadline:
                raise JobError(job)
            job = await self._poll(job.id, waiting)
            # A proxy may drop the Prefer header, and then each answer comes at once.
            if not job.ended and time.monotonic() - asked_at < _SHORTEST_POLL_SECONDS:
                await self._server.sleep(_SHORTEST_POLL_SECONDS)

    async def _poll(self, job_id: str, waiting: _Waiting) -> Job:
        path, wait = _job_path(job_id), waiting.poll_seconds()
        try:
            return as_model(
                Job, await self._server.request("GET", path, wait=wait, deadline=waiting.deadline)
            )
        except ServiceError as error:
            raise ServiceError(error.code, error.detail, error.status, job_id) from error.__cause__

    async def _pages(self, model: type[PageT], path: str, **query: str | None) -> AsyncIterator[PageT]:
        while True:
            page = as_model(model, await self._server.get(path, **query))
            yield page
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor


def _period(start: Moment, end: Moment) -> dict[str, Any]:
    return {"from": with_zone(start), "to": with_zone(end)}


def _checked_key(given: str | None) -> str:
    key = str(uuid.uuid4()) if given is None else str(given).strip()
    if not (0 < len(key) <= 255 and key.isascii() and key.isprintable()):
        raise InputError("invalid_parameter", "An idempotency key is 1 to 255 printable ASCII characters.")
    return key


def _segment(text: str) -> str:
    if not text.strip("."):
        raise ValueError(f"{text!r} names no job, reference or output.")
    return quote(text, safe="")


def _job_path(job_id: str) -> str:
    return f"/v1/jobs/{_segment(job_id)}"


def _reference_path(reference_id: str) -> str:
    return f"/v1/references/{_segment(reference_id)}"

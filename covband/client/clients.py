"""The Python client of a covband server, blocking and asynchronous."""

import asyncio
import time
import uuid
import weakref
from collections.abc import AsyncIterator, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import httpx

from covband.client.calls import Answer, Call, Progress, Send
from covband.client.reference_calls import Moment, ReferenceCalls, check_form, reference_form
from covband.client.upload_form import BatchFields, Files, upload_form
from covband.errors import InputError, ServiceError
from covband.schema.job import Job, JobKind, JobStatus, JobSummary, Limits, ModelFamily
from covband.schema.reading import Preview
from covband.schema.reference import Check, ReferenceInfo, Trend
from covband.schema.result import Result
from covband.schema.stored_references import ListedReference
from covband.version import __version__

if TYPE_CHECKING:
    from covband.reference.public import Reference

_T = TypeVar("_T")
_TrendOutput = Literal["trend.csv", "trend.svg"]
_Output = Literal["result", "result.csv", "plot.svg", "report.html"]


def _http_settings(url: str, api_key: str | None, given: dict[str, Any]) -> dict[str, Any]:
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or not 0 <= (base.port or 0) < 65536:
        raise ServiceError("invalid_url", "Give the server's URL in full, such as http://127.0.0.1:8000.")
    headers = {"User-Agent": f"covband/{__version__}", **given.get("headers", {})}
    if api_key and (key := api_key.strip()):
        if not (key.isascii() and key.isprintable()):
            raise ServiceError(
                "invalid_api_key", "The API key has characters that no key has. Copy it again."
            )
        headers["Authorization"] = f"Bearer {key}"
    return {"timeout": httpx.Timeout(120, connect=5), **given, "base_url": base, "headers": headers}


def _key(given: str | None) -> str:
    key = str(uuid.uuid4()) if given is None else str(given).strip()
    if not (0 < len(key) <= 255 and key.isascii() and key.isprintable()):
        raise InputError("invalid_parameter", "An idempotency key is 1 to 255 printable ASCII characters.")
    return key


class Client:
    """Runs analyses and checks on a covband server. One client may be shared between threads.

    A request that meets a lost connection, a 429 or a 503 is repeated for up to `retry_seconds`. Every
    submission carries an idempotency key, so a repeat never makes a second job. Further keywords, such as
    `verify` or `proxy`, go to `httpx.Client`.

    Refused curves or options raise `InputError`, as they do in process. A job without a result raises
    `JobError`, and any other failure `ServiceError`.
    """

    def __init__(
        self, url: str, api_key: str | None = None, *, retry_seconds: float = 60, **http: Any
    ) -> None:
        self._calls = ReferenceCalls(retry_seconds)
        self._http = httpx.Client(**_http_settings(url, api_key, http))
        self._close = weakref.finalize(self, self._http.close)

    def analyze(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        groups: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        reference_id: str | None = None,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Result:
        """Submit the curves and wait for the result that `covband.analyze` would give.

        `curves` is anything that `covband.analyze` takes, and the server reads files (a path, a folder, a
        list of paths, bytes or a binary file) under the options in `read`.
        With `reference_id`, they are compared with the curves of that stored reference.
        `timeout` and `progress` are as for `wait`.
        """
        batch = BatchFields(x, curve_ids, subjects, groups, x_label, y_label)
        with upload_form(curves, batch, read, options, label=label, reference_id=reference_id) as form:
            return self._run(self._calls.analyze(form, _key(idempotency_key), timeout, progress))

    def submit(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        groups: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        reference_id: str | None = None,
        idempotency_key: str | None = None,
        callback_url: str | None = None,
        **options: Any,
    ) -> Job:
        """Submit without waiting. Your own `idempotency_key` also covers a restart of your program."""
        batch = BatchFields(x, curve_ids, subjects, groups, x_label, y_label)
        with upload_form(
            curves, batch, read, options, label=label, reference_id=reference_id, callback_url=callback_url
        ) as form:
            return self._run(self._calls.submit(form, _key(idempotency_key)))

    def wait(self, job_id: str, *, timeout: float | None = None, progress: Progress | None = None) -> Job:
        """The job once it has succeeded. `progress(share_done, stage)` is called about once a second.

        After `timeout` seconds `JobError` is raised, or `ServiceError` during an outage. The job goes on.
        """
        return self._run(self._calls.wait(job_id, timeout, progress))

    def job(self, job_id: str) -> Job:
        """The job as it is now."""
        return self._run(self._calls.job(job_id))

    def jobs(
        self, *, status: JobStatus | None = None, label: str | None = None, kind: JobKind | None = None
    ) -> Iterator[JobSummary]:
        """Your analyses, or your jobs of another `kind`, newest first, fetched a page at a time."""
        cursor = None
        while True:
            page = self._run(self._calls.page(status=status, label=label, kind=kind, cursor=cursor))
            yield from page.jobs
            if (cursor := page.next_cursor) is None:
                return

    def cancel(self, job_id: str) -> Job:
        """Stop a queued or running job."""
        return self._run(self._calls.cancel(job_id))

    def delete(self, job_id: str) -> None:
        """Erase a job with its curves and its result."""
        self._run(self._calls.delete(job_id))

    def download(self, job_id: str, output: _Output, *, part: str | None = None) -> bytes:
        """One of the outputs of a job that has succeeded. `part` picks another table for `result.csv`."""
        return self._run(self._calls.download(job_id, output, part))

    def create_reference(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> ReferenceInfo:
        """Make a reference on the server, and wait for it. Its `id` names it from then on.

        `curves` and `options` are as for `covband.Reference.fit`. A `covband.Reference`, or the path of a
        saved one, is stored as it is.
        """
        batch = BatchFields(x, curve_ids, subjects, None, x_label, y_label)
        with reference_form(curves, batch, read, options, label=label) as form:
            return self._run(self._calls.create_reference(form, _key(idempotency_key), timeout, progress))

    def submit_reference(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        callback_url: str | None = None,
        **options: Any,
    ) -> Job:
        """As `create_reference`, without waiting. The job's id is also the reference's."""
        batch = BatchFields(x, curve_ids, subjects, None, x_label, y_label)
        with reference_form(curves, batch, read, options, label=label, callback_url=callback_url) as form:
            return self._run(self._calls.submit_reference(form, _key(idempotency_key)))

    def references(self, *, label: str | None = None) -> Iterator[ListedReference]:
        """Your references, newest first, fetched a page at a time."""
        cursor = None
        while True:
            page = self._run(self._calls.reference_page(label=label, cursor=cursor))
            yield from page.references
            if (cursor := page.next_cursor) is None:
                return

    def reference(self, reference_id: str) -> ReferenceInfo:
        """A stored reference's size, level, options and warnings."""
        return self._run(self._calls.reference(reference_id))

    def download_reference(self, reference_id: str) -> "Reference":
        """A stored reference as a `covband.Reference`, to save or to check against in process."""
        return self._run(self._calls.download_reference(reference_id))

    def delete_reference(self, reference_id: str) -> None:
        """Erase a reference with its trend. Its open checks fail."""
        self._run(self._calls.delete_reference(reference_id))

    def check(
        self,
        reference_id: str,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        label: str | None = None,
        measured_at: Moment = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Check:
        """Judge one new curve, or many, as `covband.Reference.check` would. Each joins the trend.

        `measured_at` places them there, and is local time if it has no zone. `options` are `align` and
        `exclude`.
        """
        with check_form(curves, BatchFields(x, curve_ids), read, options, measured_at, label=label) as form:
            return self._run(self._calls.check(reference_id, form, _key(idempotency_key), timeout, progress))

    def submit_check(
        self,
        reference_id: str,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        label: str | None = None,
        measured_at: Moment = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        callback_url: str | None = None,
        **options: Any,
    ) -> Job:
        """As `check`, without waiting."""
        batch = BatchFields(x, curve_ids)
        with check_form(
            curves, batch, read, options, measured_at, label=label, callback_url=callback_url
        ) as form:
            return self._run(self._calls.submit_check(reference_id, form, _key(idempotency_key)))

    def trend(
        self,
        reference_id: str,
        *,
        start: Moment = None,
        end: Moment = None,
        limit: int | None = None,
        cursor: str | None = None,
    ) -> Trend:
        """The newest curves that were checked from `start` to before `end`, and the drift signal.

        For older ones, pass its `next_cursor` as `cursor`.
        """
        return self._run(self._calls.trend(reference_id, start, end, limit, cursor))

    def download_trend(
        self, reference_id: str, output: _TrendOutput, *, start: Moment = None, end: Moment = None
    ) -> bytes:
        """The period as a table, or its newest curves as a control chart."""
        return self._run(self._calls.download_trend(reference_id, output, start, end))

    def preview(self, file: Files, *, options: Mapping[str, Any] | None = None, **read: Any) -> Preview:
        """How the server would read a file, or several. Its sample is treated as `options` say."""
        with upload_form(file, BatchFields(), read, options or {}) as form:
            return self._run(self._calls.preview(form))

    def limits(self) -> Limits:
        """The limits in force on the server."""
        return self._run(self._calls.limits())

    def models(self) -> list[ModelFamily]:
        """The covariance models that the server can test."""
        return self._run(self._calls.models())

    def close(self) -> None:
        """Close the connections."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, call: Call[_T]) -> _T:
        answer: Answer = None
        while True:
            try:
                step, answer = call.send(answer), None
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]
            try:
                if isinstance(step, Send):
                    answer = self._http.send(step.build(self._http))
                else:
                    time.sleep(step)
            except httpx.RequestError as error:
                answer = error


class AsyncClient:
    """`Client` for asyncio: the same arguments and methods, awaited. Use it in `async with`."""

    def __init__(
        self, url: str, api_key: str | None = None, *, retry_seconds: float = 60, **http: Any
    ) -> None:
        self._calls = ReferenceCalls(retry_seconds)
        self._http = httpx.AsyncClient(**_http_settings(url, api_key, http))

    async def analyze(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        groups: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        reference_id: str | None = None,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Result:
        """See `Client.analyze`."""
        batch = BatchFields(x, curve_ids, subjects, groups, x_label, y_label)
        with upload_form(curves, batch, read, options, label=label, reference_id=reference_id) as form:
            return await self._run(self._calls.analyze(form, _key(idempotency_key), timeout, progress))

    async def submit(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        groups: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        reference_id: str | None = None,
        idempotency_key: str | None = None,
        callback_url: str | None = None,
        **options: Any,
    ) -> Job:
        """See `Client.submit`."""
        batch = BatchFields(x, curve_ids, subjects, groups, x_label, y_label)
        with upload_form(
            curves, batch, read, options, label=label, reference_id=reference_id, callback_url=callback_url
        ) as form:
            return await self._run(self._calls.submit(form, _key(idempotency_key)))

    async def wait(
        self, job_id: str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> Job:
        """See `Client.wait`."""
        return await self._run(self._calls.wait(job_id, timeout, progress))

    async def job(self, job_id: str) -> Job:
        """See `Client.job`."""
        return await self._run(self._calls.job(job_id))

    async def jobs(
        self, *, status: JobStatus | None = None, label: str | None = None, kind: JobKind | None = None
    ) -> AsyncIterator[JobSummary]:
        """See `Client.jobs`."""
        cursor = None
        while True:
            page = await self._run(self._calls.page(status=status, label=label, kind=kind, cursor=cursor))
            for job in page.jobs:
                yield job
            if (cursor := page.next_cursor) is None:
                return

    async def cancel(self, job_id: str) -> Job:
        """See `Client.cancel`."""
        return await self._run(self._calls.cancel(job_id))

    async def delete(self, job_id: str) -> None:
        """See `Client.delete`."""
        await self._run(self._calls.delete(job_id))

    async def download(self, job_id: str, output: _Output, *, part: str | None = None) -> bytes:
        """See `Client.download`."""
        return await self._run(self._calls.download(job_id, output, part))

    async def create_reference(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> ReferenceInfo:
        """See `Client.create_reference`."""
        batch = BatchFields(x, curve_ids, subjects, None, x_label, y_label)
        with reference_form(curves, batch, read, options, label=label) as form:
            return await self._run(
                self._calls.create_reference(form, _key(idempotency_key), timeout, progress)
            )

    async def submit_reference(
        self,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        subjects: Any = None,
        x_label: str | None = None,
        y_label: str | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        callback_url: str | None = None,
        **options: Any,
    ) -> Job:
        """See `Client.submit_reference`."""
        batch = BatchFields(x, curve_ids, subjects, None, x_label, y_label)
        with reference_form(curves, batch, read, options, label=label, callback_url=callback_url) as form:
            return await self._run(self._calls.submit_reference(form, _key(idempotency_key)))

    async def references(self, *, label: str | None = None) -> AsyncIterator[ListedReference]:
        """See `Client.references`."""
        cursor = None
        while True:
            page = await self._run(self._calls.reference_page(label=label, cursor=cursor))
            for reference in page.references:
                yield reference
            if (cursor := page.next_cursor) is None:
                return

    async def reference(self, reference_id: str) -> ReferenceInfo:
        """See `Client.reference`."""
        return await self._run(self._calls.reference(reference_id))

    async def download_reference(self, reference_id: str) -> "Reference":
        """See `Client.download_reference`."""
        return await self._run(self._calls.download_reference(reference_id))

    async def delete_reference(self, reference_id: str) -> None:
        """See `Client.delete_reference`."""
        await self._run(self._calls.delete_reference(reference_id))

    async def check(
        self,
        reference_id: str,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        label: str | None = None,
        measured_at: Moment = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Check:
        """See `Client.check`."""
        with check_form(curves, BatchFields(x, curve_ids), read, options, measured_at, label=label) as form:
            return await self._run(
                self._calls.check(reference_id, form, _key(idempotency_key), timeout, progress)
            )

    async def submit_check(
        self,
        reference_id: str,
        curves: Any,
        x: Any = None,
        *,
        curve_ids: Any = None,
        label: str | None = None,
        measured_at: Moment = None,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        callback_url: str | None = None,
        **options: Any,
    ) -> Job:
        """See `Client.submit_check`."""
        batch = BatchFields(x, curve_ids)
        with check_form(
            curves, batch, read, options, measured_at, label=label, callback_url=callback_url
        ) as form:
            return await self._run(self._calls.submit_check(reference_id, form, _key(idempotency_key)))

    async def trend(
        self,
        reference_id: str,
        *,
        start: Moment = None,
        end: Moment = None,
        limit: int | None = None,
        cursor: str | None = None,
    ) -> Trend:
        """See `Client.trend`."""
        return await self._run(self._calls.trend(reference_id, start, end, limit, cursor))

    async def download_trend(
        self, reference_id: str, output: _TrendOutput, *, start: Moment = None, end: Moment = None
    ) -> bytes:
        """See `Client.download_trend`."""
        return await self._run(self._calls.download_trend(reference_id, output, start, end))

    async def preview(self, file: Files, *, options: Mapping[str, Any] | None = None, **read: Any) -> Preview:
        """See `Client.preview`."""
        with upload_form(file, BatchFields(), read, options or {}) as form:
            return await self._run(self._calls.preview(form))

    async def limits(self) -> Limits:
        """See `Client.limits`."""
        return await self._run(self._calls.limits())

    async def models(self) -> list[ModelFamily]:
        """See `Client.models`."""
        return await self._run(self._calls.models())

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _run(self, call: Call[_T]) -> _T:
        answer: Answer = None
        while True:
            try:
                step, answer = call.send(answer), None
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]
            try:
                if isinstance(step, Send):
                    answer = await self._http.send(step.build(self._http))
                else:
                    await asyncio.sleep(step)
            except httpx.RequestError as error:
                answer = error

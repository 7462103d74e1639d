"""The samples on record under a reference: its trend in each form, their archive, and their curves."""

import io
import zipfile
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC
from typing import Annotated

from fastapi import Depends, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from covband.errors import InputError
from covband.render import to_csv, to_svg
from covband.render.table import trend_csv
from covband.schema.base import QueryModel
from covband.schema.stored_references import Freed, Time, TimeZone
from covband.schema.trend import Trend
from covband_service.access import Owner
from covband_service.context import Context, Gateway
from covband_service.intake.record_tasks import ArchiveCheck, FindChange
from covband_service.problems import Refusal
from covband_service.routes.answers import file_name, returns
from covband_service.routes.parameters import PARAMETER_ERRORS, REFERENCE_ERRORS, OwnReference, store_router
from covband_worker.store.errors import Refused
from covband_worker.store.record import Wanted
from covband_worker.store.references import StoredReference
from covband_worker.store.trends import POSITION_DIGITS, Period

router = store_router("/v1/references/{id}", REFERENCE_ERRORS | PARAMETER_ERRORS, tags=["references"])

_USUAL_PAGE = 200
_MOST_BYTES_FOR_A_CHANGE = 32 << 20
_MOST_CHANGES = 50
_HEADERS = {
    "Next-Cursor": {
        "description": "The `cursor` for the page of older samples, if any.",
        "schema": {"type": "string"},
    }
}


class _Period(QueryModel):
    start: Time | None = Field(None, alias="from")
    """Only samples from this time on. A date, or a time without a zone, is in UTC."""
    to: Time | None = None
    """Only samples before this time."""

    @property
    def period(self) -> Period:
        start, end = (time and time.replace(tzinfo=time.tzinfo or UTC) for time in (self.start, self.to))
        if start and end and start >= end:
            detail = (
                "'to' must lie after 'from', since it is not included. For one day, give the next as 'to'."
            )
            raise Refusal("invalid_parameter", detail)
        return Period.between(start, end)


class _Archived(QueryModel):
    receipt: str = Field(pattern="^[0-9a-f]{32}(-[0-9]{15}){3}$")
    """The comment of the archive's zip file, which is its last 80 bytes."""


class _Page(_Period):
    limit: int | None = Field(None, ge=1, le=2000)
    """The most samples on the page. By default 200, and in the CSV all."""
    cursor: str | None = Field(None, pattern=f"^[0-9a-f]{{{POSITION_DIGITS}}}$")
    """The `next_cursor` of the page before."""
    search: str = Field("", max_length=300)
    """Only samples with this text in their id, label, file's name or metadata, whatever its case."""
    passed: bool | None = None
    """Only samples with this verdict."""
    withdrawn: bool | None = None
    """Only samples that were withdrawn, or only the others. By default a search finds both."""
    time_zone: TimeZone = "UTC"
    """The zone of the times in the summary and on the chart, such as `Europe/Berlin`."""
    colour_by: str | None = Field(None, max_length=50)
    """A name in the metadata, by which the chart's dots are coloured."""

    @property
    def wanted(self) -> Wanted:
        search = self.search.strip()
        return Wanted(self.period, search, self.passed, self.withdrawn if search else bool(self.withdrawn))


PageQuery = Annotated[_Page, Query()]


async def _trend(gateway: Gateway, owner: Owner, reference: OwnReference, page: PageQuery) -> Trend:
    record, limit = gateway.store.record, page.limit or _USUAL_PAGE
    trend, drifting = await record.trend(reference, owner, page.wanted, page.cursor, limit, page.time_zone)
    sample_ids: dict[str, set[str]] = {}
    for point in reversed(drifting):
        sample_ids.setdefault(point.check_id, set()).add(point.curve_id)
    if not sample_ids:
        return trend
    known_for, change = gateway.changes.get(reference.id, (None, None))
    if known_for != sample_ids:
        checks, change = await record.checks(reference, sample_ids, owner, _MOST_BYTES_FOR_A_CHANGE), None
        # A trend without its change is better than none.
        with suppress(InputError):
            task = FindChange(sample_ids, reference=reference, checks=checks)
            change = await gateway.run_on_reference(task, owner)
        latest = list(gateway.changes.items())[-_MOST_CHANGES:]
        gateway.changes = dict(latest) | {reference.id: (sample_ids, change)}
    return trend.model_copy(update={"change": change})


OwnTrend = Annotated[Trend, Depends(_trend)]


def _next_cursor(trend: Trend) -> dict[str, str]:
    return {"Next-Cursor": trend.next_cursor} if trend.next_cursor else {}


@router.get("/trend", response_model=Trend, response_description="The trend.")
async def get_trend(trend: OwnTrend) -> Response:
    """Get the checked samples by their time, and the drift signal. The first page is the newest."""
    return Response(trend.model_dump_json(), media_type="application/json")


@router.get("/trend.svg", **returns("image/svg+xml", "The control chart.", headers=_HEADERS))
async def get_trend_plot(reference: OwnReference, trend: OwnTrend, page: PageQuery) -> Response:
    """Get a page of the trend as a control chart."""
    figure = await run_in_threadpool(to_svg, trend, label=reference.label, colour_by=page.colour_by)
    headers = file_name("inline", reference.id, "-trend.svg") | _next_cursor(trend)
    return Response(figure, 200, headers, "image/svg+xml")


@router.get("/trend.csv", **returns("text/csv", "A row for each sample, oldest first.", headers=_HEADERS))
async def get_trend_csv(gateway: Gateway, owner: Owner, reference: OwnReference, page: PageQuery) -> Response:
    """Get the whole period as a table, or one page of it if `limit` or `cursor` is given."""
    name = file_name("attachment", reference.id, "-trend.csv")
    if not (page.limit or page.cursor):
        return StreamingResponse(_whole_table(gateway, owner, reference, page.wanted), 200, name, "text/csv")
    trend = await _trend(gateway, owner, reference, page)
    return Response(await run_in_threadpool(to_csv, trend), 200, name | _next_cursor(trend), "text/csv")


async def _whole_table(
    gateway: Context, owner: str, reference: StoredReference, wanted: Wanted
) -> AsyncIterator[str]:
    header = trend_csv([])
    yield header
    async for points in gateway.store.record.all_points(reference, owner, wanted):
        yield (await run_in_threadpool(trend_csv, points)).removeprefix(header)


@router.get("/archive.zip", **returns("application/zip", "The archive."))
async def get_archive(
    gateway: Gateway, owner: Owner, reference: OwnReference, query: Annotated[_Period, Query()]
) -> Response:
    """Get a period as one file: its trend, the reference, and each check's verdicts, report and curves."""
    chunks = _archive(gateway, owner, reference, Wanted(query.period, withdrawn=None))
    return StreamingResponse(chunks, 200, file_name("attachment", reference.id, ".zip"), "application/zip")


class _Pipe(io.RawIOBase):
    """Takes what a zip file writes, until it is sent."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        self._chunks.append(chunk)
        return len(chunk)

    def drain(self) -> bytes:
        chunks, self._chunks = self._chunks, []
        return b"".join(chunks)


async def _archive(
    gateway: Context, owner: str, reference: StoredReference, wanted: Wanted
) -> AsyncIterator[bytes]:
    store, pipe, versions, folders = gateway.store, _Pipe(), {}, dict[str, str]()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        # It is the last thing sent, so a download that was cut short frees nothing.
        archive.comment = (await store.record.receipt(reference, wanted.period)).encode()
        with archive.open("trend.csv", "w", force_zip64=True) as table:
            async for text in _whole_table(gateway, owner, reference, wanted):
                table.write(text.encode())
                yield pipe.drain()
        for version in reference.versions:
            # An earlier version may have been deleted.
            with suppress(Refused):
                versions[version] = await store.references.get(version, owner=owner)
                file = b"".join((await store.references.file(versions[version])).pieces)
                await run_in_threadpool(archive.writestr, f"reference-{version}.covband", file)
        async for points in store.record.all_points(reference, owner, wanted):
            for point in points:
                folders.setdefault(point.check_id, f"checks/{point.time:%Y-%m-%d_%H%M%SZ}_{point.check_id}")
        for check_id, folder in folders.items():
            job = await store.get(check_id, owner=owner)
            if job and (checks := await store.record.checks(reference, [check_id], owner)):
                judge = versions[job.summary.reference_id or ""]
                task = ArchiveCheck(job.summary, reference=judge, checks=checks)
                for name, text in (await gateway.run_on_reference(task, owner)).items():
                    await run_in_threadpool(archive.writestr, f"{folder}/{name}", text)
                yield pipe.drain()
    yield pipe.drain()


@router.delete("/curves", response_description="How many checks' curves were freed.")
async def free_curves(
    gateway: Gateway, owner: Owner, reference: OwnReference, query: Annotated[_Archived, Query()]
) -> Freed:
    """Erase the curves that an archive holds. Their rows and verdicts stay."""
    if not query.receipt.startswith(reference.id):
        raise Refusal("invalid_parameter", f"That archive is of the reference {query.receipt[:32]}.")
    return Freed(checks=await gateway.store.record.free_curves(reference, owner, query.receipt))

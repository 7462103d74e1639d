"""Listing, getting and deleting references, and a reference's trend in each of its forms."""

from collections.abc import AsyncIterator
from datetime import UTC
from typing import Annotated

from fastapi import Depends, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from covband.render import to_csv, to_html, to_svg
from covband.schema.base import Request
from covband.schema.reference import ReferenceInfo, Trend
from covband.schema.stored_references import ReferencePage, Time
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.problems import Refusal
from covband_service.routes.answers import REPORT_POLICY, file_name, response_of, returns
from covband_service.routes.parameters import (
    PARAMETER_ERRORS,
    REFERENCE_ERRORS,
    InfoJson,
    Listing,
    OwnReference,
    ReferenceId,
    store_router,
)
from covband_worker.store.trends import POSITION_DIGITS, Period

router = store_router("/v1/references", tags=["references"])
trends = store_router("/v1/references/{id}", REFERENCE_ERRORS | PARAMETER_ERRORS, tags=["references"])

_USUAL_PAGE = 200
_HEADERS = {
    "Next-Cursor": {
        "description": "The `cursor` for the page of older curves, if any.",
        "schema": {"type": "string"},
    }
}


@router.get("", response_description="A page of references.", responses=PARAMETER_ERRORS)
async def list_references(
    gateway: Gateway, owner: Owner, listing: Annotated[Listing, Query()]
) -> ReferencePage:
    """List your references, newest first."""
    return await gateway.store.references.page(owner=owner, **listing.model_dump())


@router.get(
    "/{id:not_upload}",
    response_model=ReferenceInfo,
    response_description="The reference.",
    responses=REFERENCE_ERRORS,
)
async def get_reference(info: InfoJson) -> Response:
    """Get a reference's size, level, options and warnings. It never changes or expires."""
    return Response(info, media_type="application/json")


@router.get("/{id}/file", **returns("application/octet-stream", "The saved file.", REFERENCE_ERRORS))
async def get_reference_file(gateway: Gateway, reference: OwnReference) -> Response:
    """Get the saved file, which the library, the command line and any other server take."""
    file = await gateway.store.references.file(reference)
    name = file_name("attachment", reference.id, ".covband")
    # The generator holds the file, so that other requests share it for as long as it is being sent.
    pieces = (file.pieces[index] for index in range(len(file.pieces)))
    return response_of(file.size, pieces, 200, name, "application/octet-stream")


@router.get("/{id}/report.html", **returns("text/html", "The report.", REFERENCE_ERRORS))
async def get_reference_report(reference: OwnReference, info: InfoJson) -> Response:
    """Get a reference's page to sign. Unlike its job's report, this does not expire."""

    def render() -> str:
        return to_html(ReferenceInfo.model_validate_json(info), label=reference.label, job_id=reference.id)

    return Response(await run_in_threadpool(render), 200, REPORT_POLICY, "text/html")


@router.delete(
    "/{id:not_upload}",
    status_code=204,
    response_description="The reference is gone.",
    responses={404: REFERENCE_ERRORS[404]},
)
async def delete_reference(gateway: Gateway, owner: Owner, reference_id: ReferenceId) -> None:
    """Erase a reference with its curves, its trend and its job. Its open checks fail."""
    await gateway.store.references.delete(reference_id, owner=owner)


class _Page(Request):
    start: Time | None = Field(None, alias="from")
    """Only curves from this time on. A date, or a time without a zone, is in UTC."""
    to: Time | None = None
    """Only curves before this time."""
    limit: int | None = Field(None, ge=1, le=2000)
    """The most curves on the page. By default 200, and in the CSV all."""
    cursor: str | None = Field(None, pattern=f"^[0-9a-f]{{{POSITION_DIGITS}}}$")
    """The `next_cursor` of the page before."""

    @property
    def period(self) -> Period:
        start, end = (time and time.replace(tzinfo=time.tzinfo or UTC) for time in (self.start, self.to))
        if start and end and start >= end:
            detail = (
                "'to' must lie after 'from', since it is not included. For one day, give the next as 'to'."
            )
            raise Refusal("invalid_parameter", detail)
        return Period.between(start, end)


_PageQuery = Annotated[_Page, Query()]


async def _trend(gateway: Gateway, owner: Owner, reference: OwnReference, page: _PageQuery) -> Trend:
    return await gateway.store.references.trend(
        reference.id, owner=owner, period=page.period, cursor=page.cursor, limit=page.limit or _USUAL_PAGE
    )


OwnTrend = Annotated[Trend, Depends(_trend)]


def _next_cursor(trend: Trend) -> dict[str, str]:
    return {"Next-Cursor": trend.next_cursor} if trend.next_cursor else {}


@trends.get("/trend", response_model=Trend, response_description="The trend.")
async def get_trend(trend: OwnTrend) -> Response:
    """Get the checked curves by their time, and the drift signal. The first page is the newest."""
    return Response(trend.model_dump_json(), media_type="application/json")


@trends.get("/trend.svg", **returns("image/svg+xml", "The control chart.", headers=_HEADERS))
async def get_trend_plot(reference: OwnReference, trend: OwnTrend) -> Response:
    """Get a page of the trend as a control chart."""
    figure = await run_in_threadpool(to_svg, trend, label=reference.label)
    headers = file_name("inline", reference.id, "-trend.svg") | _next_cursor(trend)
    return Response(figure, 200, headers, "image/svg+xml")


@trends.get(
    "/trend.csv", **returns("text/csv", "A row for each checked curve, oldest first.", headers=_HEADERS)
)
async def get_trend_csv(
    gateway: Gateway, owner: Owner, reference: OwnReference, page: _PageQuery
) -> Response:
    """Get the whole period as a table, or one page of it if `limit` or `cursor` is given."""
    trend = await _trend(gateway, owner, reference, page)
    name = file_name("attachment", reference.id, "-trend.csv")
    if page.limit or page.cursor or not trend.next_cursor:
        return Response(await run_in_threadpool(to_csv, trend), 200, name | _next_cursor(trend), "text/csv")

    async def whole_table() -> AsyncIterator[str]:
        header = to_csv(trend.model_copy(update={"points": []}))
        yield header
        async for points in gateway.store.references.all_points(
            reference.id, owner=owner, period=page.period
        ):
            table = await run_in_threadpool(to_csv, trend.model_copy(update={"points": points}))
            yield table.removeprefix(header)

    return StreamingResponse(whole_table(), 200, name, "text/csv")

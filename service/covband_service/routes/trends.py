"""A reference's trend in each of its forms."""

from collections.abc import AsyncIterator
from datetime import UTC
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from covband.render import to_csv, to_svg
from covband.schema.base import Request
from covband.schema.reference import Trend
from covband.schema.stored_references import Time
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY, Owner
from covband_service.context import Gateway
from covband_service.problems import Refusal, documented
from covband_service.routes.parameters import REFERENCE_ERRORS, STORE_ERRORS, OwnReference
from covband_worker.store.trends import POSITION_DIGITS, Period

router = APIRouter(
    prefix="/v1/references/{id}",
    tags=["references"],
    dependencies=[NEEDS_KEY],
    responses=ACCESS_ERRORS | STORE_ERRORS | REFERENCE_ERRORS | documented({422: "A parameter is wrong."}),
)

_USUAL_PAGE = 200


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
            raise Refusal(422, "invalid_parameter", detail)
        return Period.between(start, end)


_PageQuery = Annotated[_Page, Query()]


async def _trend(gateway: Gateway, owner: str, reference_id: str, page: _Page) -> Trend:
    return await gateway.store.references.trend(
        reference_id, owner=owner, period=page.period, cursor=page.cursor, limit=page.limit or _USUAL_PAGE
    )


def _returns(media_type: str, description: str) -> dict[str, Any]:
    answer = {"description": description, "content": {media_type: {"schema": {"type": "string"}}}}
    cursor = {
        "description": "The `cursor` for the page of older curves, if any.",
        "schema": {"type": "string"},
    }
    return {"response_class": Response, "responses": {200: answer | {"headers": {"Next-Cursor": cursor}}}}


def _headers(reference_id: str, disposition: str, extension: str, next_cursor: str | None) -> dict[str, str]:
    name = f'{disposition}; filename="covband-{reference_id[:8]}-trend.{extension}"'
    return {"Content-Disposition": name} | ({"Next-Cursor": next_cursor} if next_cursor else {})


@router.get("/trend", response_model=Trend, response_description="The trend.")
async def get_trend(gateway: Gateway, owner: Owner, reference: OwnReference, page: _PageQuery) -> Response:
    """Get the checked curves by their time, and the drift signal. The first page is the newest."""
    trend = await _trend(gateway, owner, reference.id, page)
    return Response(trend.model_dump_json(), media_type="application/json")


@router.get("/trend.svg", **_returns("image/svg+xml", "The control chart."))
async def get_trend_plot(
    gateway: Gateway, owner: Owner, reference: OwnReference, page: _PageQuery
) -> Response:
    """Get a page of the trend as a control chart."""
    trend = await _trend(gateway, owner, reference.id, page)
    figure = await run_in_threadpool(to_svg, trend, label=reference.label)
    return Response(figure, 200, _headers(reference.id, "inline", "svg", trend.next_cursor), "image/svg+xml")


@router.get("/trend.csv", **_returns("text/csv", "A row for each checked curve, oldest first."))
async def get_trend_csv(
    gateway: Gateway, owner: Owner, reference: OwnReference, page: _PageQuery
) -> Response:
    """Get the whole period as a table, or one page of it if `limit` or `cursor` is given."""
    trend = await _trend(gateway, owner, reference.id, page)
    if page.limit or page.cursor or not trend.next_cursor:
        headers = _headers(reference.id, "attachment", "csv", trend.next_cursor)
        return Response(await run_in_threadpool(to_csv, trend), 200, headers, "text/csv")

    async def whole_table() -> AsyncIterator[str]:
        header = to_csv(trend.model_copy(update={"points": []}))
        yield header
        async for points in gateway.store.references.all_points(
            reference.id, owner=owner, period=page.period
        ):
            table = await run_in_threadpool(to_csv, trend.model_copy(update={"points": points}))
            yield table.removeprefix(header)

    return StreamingResponse(
        whole_table(), 200, _headers(reference.id, "attachment", "csv", None), "text/csv"
    )

"""A job's result in each of its forms. The routes that render are not `async`, so they run in threads."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from covband.render import to_csv, to_html, to_svg
from covband.render.table import Part
from covband.schema.result import Result
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY
from covband_service.problems import documented
from covband_service.routes.common import JOB_ERRORS, STORE_ERRORS, SucceededJob, json_response
from covband_worker.store.records import StoredJob

router = APIRouter(
    prefix="/v1/jobs/{id}",
    tags=["results"],
    dependencies=[NEEDS_KEY],
    responses=ACCESS_ERRORS | STORE_ERRORS | JOB_ERRORS | documented({409: "The job has not succeeded."}),
)


def _returns(media_type: str, description: str, errors: Mapping[int, str] | None = None) -> dict[str, Any]:
    answer = {"description": description, "content": {media_type: {"schema": {"type": "string"}}}}
    return {"response_class": Response, "responses": {200: answer, **documented(errors or {})}}


def _named(job: StoredJob, disposition: str, extension: str) -> dict[str, str]:
    # By id, since a label is the caller's own text.
    return {"Content-Disposition": f'{disposition}; filename="covband-{job.summary.id[:8]}.{extension}"'}


@router.get("/result", response_model=Result, response_description="The result.")
async def get_result(job: SucceededJob) -> Response:
    """Get the result alone."""
    return json_response(*job.result_json())


@router.get(
    "/result.csv",
    **_returns(
        "text/csv", "The table.", {404: "There is no such job or table.", 422: "There is no such part."}
    ),
)
def get_result_csv(
    job: SucceededJob,
    part: Annotated[
        Part, Query(description="`lags` has a row for each lag. The others are there if the result has them.")
    ] = "lags",
) -> Response:
    """Get the estimate, the bands and the models as a table, or another part of the result."""
    name = _named(job, "attachment", "csv" if part == "lags" else f"{part}.csv")
    return Response(to_csv(job.parsed_result(), part), 200, name, "text/csv")


@router.get("/plot.svg", **_returns("image/svg+xml", "The figure."))
def get_plot(job: SucceededJob) -> Response:
    """Get a figure of the estimate, the bands and the models."""
    figure = to_svg(job.parsed_result(), label=job.summary.label)
    return Response(figure, 200, _named(job, "inline", "svg"), "image/svg+xml")


@router.get("/report.html", **_returns("text/html", "The report, in one file."))
def get_report(job: SucceededJob) -> Response:
    """Get a printable report for the batch record, with the data's hash, the settings and the version."""
    summary = job.summary
    report = to_html(
        job.parsed_result(),
        label=summary.label,
        job_id=summary.id,
        created_at=summary.created_at,
        reading=job.parsed_reading(),
    )
    policy = {
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
    }
    return Response(report, 200, _named(job, "inline", "html") | policy, "text/html")

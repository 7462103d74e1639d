"""A job's result in each of its forms."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from covband.render import to_csv, to_html, to_svg
from covband.render.table import Part
from covband.schema.result import Result
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY
from covband_service.problems import documented
from covband_service.routes.answers import response_of
from covband_service.routes.parameters import JOB_ERRORS, STORE_ERRORS, SucceededJob
from covband_service.routes.rendering import REPORT_POLICY, Renderer
from covband_worker.store.records import StoredJob

router = APIRouter(
    prefix="/v1/jobs/{id}",
    tags=["results"],
    dependencies=[NEEDS_KEY],
    responses=ACCESS_ERRORS | STORE_ERRORS | JOB_ERRORS | documented({409: "The job has not succeeded."}),
)


def _returns(media_type: str, description: str, errors: Mapping[int, str] | None = None) -> dict[str, Any]:
    answer = {"description": description, "content": {media_type: {"schema": {"type": "string"}}}}
    errors = {422: "Rendering takes more time or memory than is allowed.", **(errors or {})}
    return {"response_class": Response, "responses": {200: answer, **documented(errors)}}


def _named(job: StoredJob, disposition: str, extension: str) -> dict[str, str]:
    # By id, since a label is the caller's own text.
    return {"Content-Disposition": f'{disposition}; filename="covband-{job.summary.id[:8]}.{extension}"'}


# Under media types of their own, so that a client generated from the OpenAPI file still returns a `Result`.
_OTHER_RESULTS = {
    "reference": ("application/vnd.covband.reference+json", "ReferenceInfo"),
    "check": ("application/vnd.covband.check+json", "Check"),
}
_OTHER_CONTENT = {
    media_type: {"schema": {"$ref": f"#/components/schemas/{model}"}}
    for media_type, model in _OTHER_RESULTS.values()
}


@router.get(
    "/result",
    response_model=Result,
    responses={200: {"description": "The result.", "content": _OTHER_CONTENT}},
)
async def get_result(job: SucceededJob) -> Response:
    """Get the result alone: an analysis's `Result`, a `Check`, or a reference's `ReferenceInfo`."""
    media_type, _ = _OTHER_RESULTS.get(job.summary.kind, ("application/json", "Result"))
    return response_of(*job.result_json(), media_type=media_type)


@router.get(
    "/result.csv",
    **_returns(
        "text/csv",
        "The table.",
        {
            404: "There is no such job or table.",
            422: "There is no such part, or rendering it is over a limit.",
        },
    ),
)
async def get_result_csv(
    renderer: Renderer,
    part: Annotated[
        Part, Query(description="`lags` has a row for each lag. The others are there if the result has them.")
    ] = "lags",
) -> Response:
    """Get the estimate, the bands and the models as a table, or another part, or a check's verdicts."""
    name = _named(renderer.job, "attachment", "csv" if part == "lags" else f"{part}.csv")
    return await renderer.respond(partial(to_csv, part=part), "text/csv", name)


@router.get("/plot.svg", **_returns("image/svg+xml", "The figure."))
async def get_plot(renderer: Renderer) -> Response:
    """Get a figure of the estimate, the bands and the models, or of a check or a reference."""
    render = partial(to_svg, label=renderer.job.summary.label)
    return await renderer.respond(render, "image/svg+xml", _named(renderer.job, "inline", "svg"))


@router.get("/report.html", **_returns("text/html", "The report, in one file."))
async def get_report(renderer: Renderer) -> Response:
    """Get a printable report for the batch record, with the data's hash, the settings and the version."""
    job = renderer.job
    render = partial(
        to_html,
        label=job.summary.label,
        job_id=job.summary.id,
        created_at=job.summary.created_at,
        reading=job.parsed_reading(),
        reference_id=job.summary.reference_id,
    )
    return await renderer.respond(render, "text/html", _named(job, "inline", "html") | REPORT_POLICY)

"""A job's result in each of its forms."""

from functools import partial
from typing import Annotated

from fastapi import Query, Response

from covband.render import to_csv, to_html, to_svg
from covband.render.table import Part
from covband_service.problems import documented, schema_link
from covband_service.routes.answers import REPORT_POLICY, Renderer, file_name, response_of, returns
from covband_service.routes.parameters import JOB_ERRORS, SucceededJob, store_router
from covband_worker.job_kinds import KINDS

router = store_router(
    "/v1/jobs/{id}", JOB_ERRORS | documented({409: "The job has not succeeded."}), tags=["results"]
)

_RENDER_ERRORS = documented({422: "Rendering takes more time or memory than is allowed."})
_TABLE_ERRORS = documented(
    {404: "There is no such job or table.", 422: "There is no such part, or rendering it is over a limit."}
)
_RESULTS = {kind.media_type: {"schema": schema_link(kind.result.__name__)} for kind in KINDS.values()}


@router.get(
    "/result", response_class=Response, responses={200: {"description": "The result.", "content": _RESULTS}}
)
async def get_result(job: SucceededJob) -> Response:
    """Get the result alone: an analysis's `Result`, a `Check`, or a reference's `ReferenceInfo`."""
    return response_of(*job.result_json(), media_type=KINDS[job.summary.kind].media_type)


@router.get("/result.csv", **returns("text/csv", "The table.", _TABLE_ERRORS))
async def get_result_csv(
    renderer: Renderer,
    part: Annotated[
        Part, Query(description="`lags` has a row for each lag. The others are there if the result has them.")
    ] = "lags",
) -> Response:
    """Get the estimate, the bands and the models as a table, or another part, or a check's verdicts."""
    name = file_name("attachment", renderer.job.summary.id, ".csv" if part == "lags" else f".{part}.csv")
    return await renderer.respond(partial(to_csv, part=part), "text/csv", name)


@router.get("/plot.svg", **returns("image/svg+xml", "The figure.", _RENDER_ERRORS))
async def get_plot(renderer: Renderer) -> Response:
    """Get a figure of the estimate, the bands and the models, or of a check or a reference."""
    job = renderer.job.summary
    name = file_name("inline", job.id, ".svg")
    return await renderer.respond(partial(to_svg, label=job.label), "image/svg+xml", name)


@router.get("/report.html", **returns("text/html", "The report, in one file.", _RENDER_ERRORS))
async def get_report(renderer: Renderer) -> Response:
    """Get a printable report for the batch record, with the data's hash, the settings and the version."""
    job = renderer.job.summary
    render = partial(
        to_html,
        label=job.label,
        job_id=job.id,
        created_at=job.created_at,
        reading=renderer.job.parsed_reading(),
        reference_id=job.reference_id,
    )
    return await renderer.respond(render, "text/html", file_name("inline", job.id, ".html") | REPORT_POLICY)

"""Following, stopping and erasing jobs, and a job's result in each of its forms."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response

from covband.render import to_csv, to_svg
from covband.render.report import job_report
from covband.render.table import Part
from covband.schema.job import Job, JobKind, JobPage, JobStatus, Withdrawal
from covband.schema.reading import Reading
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.problems import Refusal, documented, schema_link
from covband_service.routes.answers import (
    REPORT_POLICY,
    Rendered,
    file_name,
    job_response,
    response_of,
    returns,
)
from covband_service.routes.parameters import (
    JOB_ERRORS,
    PARAMETER_ERRORS,
    SMALL_BODY_ERRORS,
    JobId,
    Listing,
    OwnJob,
    SucceededJob,
    json_body,
    no_such_job,
    small_body,
    store_router,
)
from covband_worker.job_kinds import OUTPUTS, output_of

router = store_router("/v1/jobs", tags=["jobs"])
outputs = store_router(
    "/v1/jobs/{id}", JOB_ERRORS | documented({409: "The job has not succeeded."}), tags=["results"]
)

_RENDER_ERRORS = documented({422: "Rendering takes more time or memory than is allowed."})
_TABLE_ERRORS = documented(
    {404: "There is no such job or table.", 422: "There is no such part, or rendering it is over a limit."}
)
_RESULTS = {each.media_type: {"schema": schema_link(each.model.__name__)} for each in OUTPUTS}


class _JobListing(Listing):
    status: JobStatus | None = None
    """Only jobs with this status."""
    kind: JobKind = "analysis"
    """Only jobs of this kind."""


@router.get("", response_description="A page of jobs.", responses=PARAMETER_ERRORS)
async def list_jobs(gateway: Gateway, owner: Owner, listing: Annotated[_JobListing, Query()]) -> JobPage:
    """List your jobs, newest first, without their results."""
    return await gateway.store.page(owner=owner, **listing.model_dump())


@router.get("/{id:not_upload}", response_model=Job, response_description="The job.", responses=JOB_ERRORS)
async def get_job(job: OwnJob) -> Response:
    """Get a job, with its result once it has succeeded. `Prefer: wait=N` makes this a long poll."""
    return job_response(job)


@router.post(
    "/{id}/cancel",
    response_model=Job,
    response_description="The cancelled job.",
    responses=JOB_ERRORS | documented({409: "The job had already succeeded or failed."}),
)
async def cancel_job(gateway: Gateway, owner: Owner, job_id: JobId) -> Response:
    """Stop a queued or running job. Cancelling it again changes nothing."""
    job = await gateway.store.cancel(job_id, owner=owner)
    if job is None:
        raise no_such_job()
    if job.summary.status != "cancelled":
        raise Refusal("job_ended", f"The job has already {job.summary.status}. DELETE it to erase it.")
    return job_response(job)


@router.delete(
    "/{id:not_upload}", status_code=204, response_description="The job is gone.", responses=JOB_ERRORS
)
async def delete_job(gateway: Gateway, owner: Owner, job_id: JobId) -> None:
    """Erase a job with its curves, its result and its Idempotency-Key, stopping it if need be.

    A check's rows leave the trend. A reference outlives its job.
    """
    if not await gateway.store.delete(job_id, owner=owner):
        raise no_such_job()


@router.post(
    "/{id}/withdraw",
    status_code=204,
    response_description="The sample is withdrawn.",
    responses=JOB_ERRORS | SMALL_BODY_ERRORS,
    openapi_extra=json_body(Withdrawal),
)
async def withdraw_sample(request: Request, gateway: Gateway, owner: Owner, job_id: JobId) -> None:
    """Take one sample of a check out of the trend. It stays on record, with the first reason given."""
    asked = await small_body(request, gateway, owner, Withdrawal)
    await gateway.store.record.withdraw(job_id, owner, asked.sample_id, asked.reason)


@outputs.get(
    "/result", response_class=Response, responses={200: {"description": "The result.", "content": _RESULTS}}
)
async def get_result(job: SucceededJob) -> Response:
    """Get the result alone: a `Result`, a `ChannelAnalysis`, a `Check`, or a reference's `ReferenceInfo`."""
    return response_of(*job.result_json(), media_type=output_of(job.summary).media_type)


@outputs.get("/result.csv", **returns("text/csv", "The table.", _TABLE_ERRORS))
async def get_result_csv(
    job: SucceededJob,
    rendered: Rendered,
    part: Annotated[
        Part, Query(description="`lags` has a row for each lag. The others are there if the result has them.")
    ] = "lags",
) -> Response:
    """Get the estimate, the bands and the models as a table, or another part, or a check's verdicts."""
    name = file_name("attachment", job.summary.id, ".csv" if part == "lags" else f".{part}.csv")
    return await rendered(partial(to_csv, part=part), "text/csv", name)


@outputs.get("/plot.svg", **returns("image/svg+xml", "The figure.", _RENDER_ERRORS))
async def get_plot(job: SucceededJob, rendered: Rendered) -> Response:
    """Get a figure of the estimate, the bands and the models, or of a check or a reference."""
    name = file_name("inline", job.summary.id, ".svg")
    return await rendered(partial(to_svg, label=job.summary.label), "image/svg+xml", name)


@outputs.get("/report.html", **returns("text/html", "The report, in one file.", _RENDER_ERRORS))
async def get_report(job: SucceededJob, rendered: Rendered) -> Response:
    """Get a printable report for the batch record, with the data's hash, the settings and the version."""
    reading = Reading.model_validate_json(job.reading) if job.reading else None
    render = partial(job_report, job=job.summary, reading=reading)
    return await rendered(render, "text/html", file_name("inline", job.summary.id, ".html") | REPORT_POLICY)

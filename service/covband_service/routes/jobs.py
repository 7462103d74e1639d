"""Following, stopping and erasing jobs."""

from typing import Annotated

from fastapi import Query, Response

from covband.schema.job import Job, JobKind, JobPage, JobStatus
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.problems import Refusal, documented
from covband_service.routes.answers import job_response
from covband_service.routes.parameters import (
    JOB_ERRORS,
    PARAMETER_ERRORS,
    JobId,
    Listing,
    OwnJob,
    no_such_job,
    store_router,
)

router = store_router("/v1/jobs", tags=["jobs"])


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
        raise Refusal(409, "job_ended", f"The job has already {job.summary.status}. DELETE it to erase it.")
    return job_response(job)


@router.delete(
    "/{id:not_upload}", status_code=204, response_description="The job is gone.", responses=JOB_ERRORS
)
async def delete_job(gateway: Gateway, owner: Owner, job_id: JobId) -> None:
    """Erase a job with its curves, its result and its Idempotency-Key, stopping it if need be.

    A check's rows leave the trend, even after its job has expired. A reference outlives its job.
    """
    if not await gateway.store.delete(job_id, owner=owner):
        raise no_such_job()

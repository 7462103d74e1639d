"""What several routes share: their errors, the wait, a page, and a job or a reference by its id."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Path, Query, Request
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.convertors import StringConvertor, register_url_convertor

from covband.schema import base
from covband.schema.reference import ReferenceInfo
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY, Owner
from covband_service.context import Gateway
from covband_service.intake.json_body import read_json
from covband_service.intake.record_tasks import RestoreCheck
from covband_service.problems import Refusal, documented
from covband_service.settings import MAX_WAIT_SECONDS
from covband_worker.store.errors import Refused
from covband_worker.store.records import StoredJob
from covband_worker.store.references import StoredReference
from covband_worker.store.results import StoredResult

PARAMETER_ERRORS = documented({422: "A parameter is wrong."})
JOB_ERRORS = PARAMETER_ERRORS | documented(
    {404: "This key has no such job: it never had, or it was erased or has expired."}
)
REFERENCE_ERRORS = documented(
    {404: "This key has no such reference.", 409: "The job that makes the reference has not ended."}
)
SMALL_BODY_ERRORS = documented(
    {400: "The body is not JSON.", 413: "It is too large.", 422: "A field is wrong."}
)

_MOST_SMALL_BYTES = 10_000
_JOB_ID = re.compile(r"[0-9a-f]{32}")
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,9})', re.IGNORECASE | re.ASCII)
_WHY_NO_RESULT = {
    "failed": ("job_failed", "The job failed, so it has no result. Its 'error' says why."),
    "cancelled": ("job_cancelled", "The job was cancelled, so it has no result. Submit it again."),
}
_NOT_ENDED = ("job_not_ended", "The job has not ended yet. Ask again with 'Prefer: wait=30'.")


class _AnyButUpload(StringConvertor):
    """`/v1/jobs/upload` is a route, so a GET of it is a wrong method and not an unknown job."""

    regex = "(?!upload$)[^/]+"


register_url_convertor("not_upload", _AnyButUpload())


def store_router(prefix: str, errors: Mapping[int | str, Any] | None = None, **arguments: Any) -> APIRouter:
    """For routes that need a key and the store."""
    store_errors = documented({503: "The store is down or full, or the gateway is busy."})
    responses = {**ACCESS_ERRORS, **store_errors, **(errors or {})}
    return APIRouter(prefix=prefix, dependencies=[NEEDS_KEY], responses=responses, **arguments)


class Listing(base.QueryModel):
    label: str | None = Field(None, max_length=200)
    """Only those with exactly this label."""
    limit: int = Field(50, ge=1, le=200)
    """The most on the page."""
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")
    """The `next_cursor` of the page before."""


def json_body(model: type[base.Request]) -> dict[str, Any]:
    """The description of a route that calls `small_body`."""
    content = {"application/json": {"schema": model.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


async def small_body(request: Request, gateway: Gateway, owner: str, model: type[base.ModelT]) -> base.ModelT:
    """FastAPI would take in a body of any size, and before it has looked at the key."""
    with gateway.body_of(request, owner) as body:
        content = await body.read()
    if len(content) > _MOST_SMALL_BYTES:
        raise Refusal("body_too_large", f"This route takes at most {_MOST_SMALL_BYTES:,} bytes.")
    return base.parse(model, read_json(content, "The body", gateway.settings))


def no_such_job() -> Refusal:
    detail = "There is no such job. It may have expired or been erased, or it belongs to another API key."
    return Refusal("job_not_found", detail)


async def _wait(
    request: Request,
    prefer: Annotated[
        str,
        Header(
            alias="Prefer",
            description="`wait=N` holds the answer until the job has ended, "
            f"for N seconds ({MAX_WAIT_SECONDS} at most).",
            examples=["wait=30"],
        ),
    ] = "",
) -> int:
    # `prefer` is only the first of its lines. As RFC 7240 says, what is not understood is ignored.
    found = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(int(found[1]), MAX_WAIT_SECONDS) if found else 0


async def _job_id(request: Request, id: Annotated[str, Path(description="The job's id.")]) -> str:
    if not _JOB_ID.fullmatch(id):
        raise no_such_job()
    request.state.job_id = id
    return id


Wait = Annotated[int, Depends(_wait)]
JobId = Annotated[str, Depends(_job_id)]


async def restored(gateway: Gateway, owner: str, job: StoredJob, sample_id: str | None = None) -> StoredJob:
    """With its whole result, or what that says of one sample. The store keeps less of a check."""
    summary = job.summary
    if sample_id is not None and summary.status == "succeeded" and not summary.verdict:
        raise Refused("sample_not_found")
    if not summary.verdict or (job.result and sample_id is None):
        return job
    reference = await gateway.store.references.get(summary.reference_id or "", owner=owner)
    if not (checks := await gateway.store.record.checks(reference, [summary.id], owner)):
        raise no_such_job()
    task = RestoreCheck(sample_id, reference=reference, checks=checks)
    reading, size, pieces = await gateway.run_on_reference(task, owner)
    return replace(job, reading=reading, result=StoredResult(size, len(pieces), *pieces))


_Sample = Annotated[
    str | None, Query(max_length=200, description="For a check: only this one of its samples.")
]


async def _own_job(
    gateway: Gateway, owner: Owner, job_id: JobId, wait: Wait, sample: _Sample = None
) -> StoredJob:
    job = await gateway.store.get(job_id, owner=owner, wait=wait)
    if job is None:
        raise no_such_job()
    return await restored(gateway, owner, job, sample)


OwnJob = Annotated[StoredJob, Depends(_own_job)]


async def _succeeded(job: OwnJob) -> StoredJob:
    if job.result is None:
        raise Refusal(*_WHY_NO_RESULT.get(job.summary.status, _NOT_ENDED))
    return job


SucceededJob = Annotated[StoredJob, Depends(_succeeded)]
"""The caller's job, which has a result."""


ReferenceId = Annotated[str, Path(alias="id", description="The reference's id.")]


async def own_reference(
    gateway: Gateway, owner: Owner, reference_id: ReferenceId, wait: Wait
) -> StoredReference:
    """If it is still being made, this waits as long as the caller prefers."""
    if not _JOB_ID.fullmatch(reference_id):
        raise Refused("reference_not_found")
    with suppress(Refused):
        return await gateway.store.references.get(reference_id, owner=owner)
    job = await gateway.store.get(reference_id, owner=owner)
    if job and job.summary.kind == "reference":
        job = await gateway.store.get(reference_id, owner=owner, wait=wait)
        if job and not job.summary.ended:
            raise Refusal("job_not_ended", "The reference is not made yet. Ask again with 'Prefer: wait=30'.")
    return await gateway.store.references.get(reference_id, owner=owner)


OwnReference = Annotated[StoredReference, Depends(own_reference)]


async def _reference_info(gateway: Gateway, owner: Owner, reference: OwnReference) -> ReferenceInfo:
    text = await gateway.store.references.info_json(reference.id, owner=owner)
    return await run_in_threadpool(ReferenceInfo.model_validate_json, text)


OwnInfo = Annotated[ReferenceInfo, Depends(_reference_info)]

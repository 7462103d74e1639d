"""The routes that take curves in."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Request, Response

from covband.readers import preview
from covband.schema.job import Job
from covband.schema.reading import Preview
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY, Owner
from covband_service.context import Gateway
from covband_service.intake.admission import admit, admit_file
from covband_service.intake.body import Body
from covband_service.intake.json_body import read_submission
from covband_service.intake.upload import FIELDS, receive_upload
from covband_service.problems import Refusal, documented
from covband_service.routes.common import STORE_ERRORS, Wait, job_response
from covband_service.routes.request_bodies import JSON_BODY, form_body
from covband_worker.store.connection import StoreUnavailable
from covband_worker.store.inputs import NewJob
from covband_worker.store.records import StoredJob

_BODY_ERRORS = documented(
    {
        400: "The body is not well-formed JSON, multipart or gzip.",
        408: "The body arrived too slowly.",
        413: "The body, or its matrix, is over a limit.",
        415: "The body has another Content-Type or Content-Encoding.",
        422: "The curves, the file or an option cannot be used, or the Idempotency-Key has other content.",
    }
)
_LINKS = {
    name: {"operationId": name, "parameters": {"id": "$response.body#/id"}}
    for name in ("get_job", "get_result", "cancel_job", "delete_job")
}
_HEADERS = {
    "Location": {"description": "The job's path.", "schema": {"type": "string"}},
    "Idempotency-Replayed": {
        "description": "`true` if the job is an earlier one.",
        "schema": {"type": "string"},
    },
}
_ANSWERS: dict[int | str, dict[str, Any]] = {
    status: {"model": Job, "description": text, "headers": _HEADERS, "links": _LINKS}
    for status, text in (
        (200, "The job ended within the wait. Its status says how."),
        (202, "The job is accepted and on disk."),
    )
}


async def _refuse_a_query(request: Request) -> None:
    """An option in the address would otherwise be passed over in silence."""
    if request.query_params:
        detail = "This route takes no query. Put options in the body, under 'options' or 'read'."
        raise Refusal(422, "invalid_parameter", detail)


router = APIRouter(
    prefix="/v1",
    tags=["jobs"],
    dependencies=[NEEDS_KEY, Depends(_refuse_a_query)],
    responses=ACCESS_ERRORS | STORE_ERRORS | _BODY_ERRORS,
)


@dataclass
class _Submitter:
    request: Request
    gateway: Gateway
    owner: Owner
    wait: Wait
    key: str | None

    async def store(self, body: Body, build: Callable[[], NewJob]) -> tuple[StoredJob, bool]:
        def build_and_hash() -> tuple[NewJob, tuple[str, str] | None]:
            job = build()
            return job, (self.key, job.fingerprint()) if self.key else None

        job, idempotency = await body.work(build_and_hash)
        await self.gateway.check_disk(job)
        return await self.gateway.store.submit(
            job, owner=self.owner, request_id=self.request.state.request_id, idempotency=idempotency
        )

    async def answer(self, job: StoredJob, replayed: bool) -> Response:
        self.request.state.job_id = job.summary.id
        if self.wait and not job.ended:
            # The job is safe whatever happens now, so its caller must learn the id.
            with suppress(StoreUnavailable):
                job = await self.gateway.store.get(job.summary.id, owner=self.owner, wait=self.wait) or job
        headers = {"Location": job.summary.links.self} | (
            {"Idempotency-Replayed": "true"} if replayed else {}
        )
        return job_response(job, 200 if self.wait and job.ended else 202, headers)


async def _submitter(
    request: Request,
    gateway: Gateway,
    owner: Owner,
    wait: Wait,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            description="Your own unique name for this submission. A retry with it gets the same job.",
            min_length=1,
            max_length=255,
        ),
    ] = None,
) -> _Submitter:
    return _Submitter(request, gateway, owner, wait, key)


Submitter = Annotated[_Submitter, Depends(_submitter)]


@router.post("/jobs", status_code=202, response_model=Job, responses=_ANSWERS, openapi_extra=JSON_BODY)
async def submit_job(request: Request, gateway: Gateway, submitter: Submitter) -> Response:
    """Submit curves as JSON, plain or with `Content-Encoding: gzip`."""
    media_type = request.headers.get("content-type", "application/json").partition(";")[0].strip().lower()
    if media_type != "application/json":
        detail = "Send 'Content-Type: application/json'. A file goes to /v1/jobs/upload."
        raise Refusal(415, "unsupported_media_type", detail)
    with gateway.intake.open(request) as body:
        # The thread takes the text out of the list, which frees it as soon as it is decoded.
        text = [await body.read()]
        stored = await submitter.store(
            body,
            lambda: admit(
                gateway.settings, gateway.callbacks, *read_submission(text.pop(), gateway.settings)
            ),
        )
    return await submitter.answer(*stored)


@router.post(
    "/jobs/upload", status_code=202, response_model=Job, responses=_ANSWERS, openapi_extra=form_body(FIELDS)
)
async def upload_job(request: Request, gateway: Gateway, submitter: Submitter) -> Response:
    """Submit curves as a file. The job's `reading` records how the file was read."""
    with gateway.intake.open(request) as body:
        async with receive_upload(request, body) as upload:
            stored = await submitter.store(
                body, lambda: admit_file(gateway.settings, gateway.callbacks, *upload.read(gateway.settings))
            )
    return await submitter.answer(*stored)


@router.post(
    "/files/preview",
    response_model=Preview,
    response_description="How the file would be read.",
    openapi_extra=form_body(("file", "read")),
)
async def preview_file(request: Request, gateway: Gateway) -> Response:
    """See how a file would be read: layout, shape, ids, x, and what would be set aside. Nothing is stored."""
    with gateway.intake.open(request) as body:
        async with receive_upload(request, body, ("file", "read")) as upload:
            content = await body.work(lambda: preview(upload.read(gateway.settings)[0]).model_dump_json())
    return Response(content, media_type="application/json")

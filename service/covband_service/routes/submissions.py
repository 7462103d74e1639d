"""How every route takes curves in, and the routes that do so for an analysis."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Header, Request, Response

from covband.schema.job import Job
from covband.schema.reading import Preview
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY, Owner
from covband_service.context import Gateway
from covband_service.intake.admission import Admitted
from covband_service.intake.kinds import ANALYSIS, PREVIEW, Kind
from covband_service.intake.messages import Buffer
from covband_service.intake.tasks import BodyTask, PreviewFiles, Submit, SubmitFiles, SubmitJson
from covband_service.intake.wanted_references import OwnedReference, ReferenceWanted
from covband_service.problems import Refusal, documented
from covband_service.routes.answers import job_response, while_connected
from covband_service.routes.parameters import REFERENCE_ERRORS, STORE_ERRORS, Wait, own_reference
from covband_service.routes.request_bodies import form_body, json_body
from covband_worker.store.errors import StoreUnavailable
from covband_worker.store.records import StoredJob
from covband_worker.store.references import StoredReference

TaskT = TypeVar("TaskT", bound=BodyTask[Any])
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')

_BODY_ERRORS = documented(
    {
        400: "The body is not well-formed JSON, multipart or gzip.",
        408: "The body arrived too slowly.",
        413: "The body, or its matrix, is over a limit.",
        415: "The body has another Content-Type or Content-Encoding.",
        422: "The curves, the file or an option cannot be used, or the Idempotency-Key has other content.",
    }
)
_HEADERS = {
    "Location": {"description": "The job's path.", "schema": {"type": "string"}},
    "Idempotency-Replayed": {
        "description": "`true` if the job is an earlier one.",
        "schema": {"type": "string"},
    },
}


async def _refuse_a_query(request: Request) -> None:
    """An option in the address would otherwise be passed over in silence."""
    if request.query_params:
        detail = "This route takes no query. Put options in the body, under 'options' or 'read'."
        raise Refusal(422, "invalid_parameter", detail)


def takes_curves(errors: Mapping[int | str, Any], linked: Sequence[str]) -> dict[str, Any]:
    """The arguments of a route that answers with a new job. `linked` operations take its id too."""
    links = {
        name: {"operationId": name, "parameters": {"id": "$response.body#/id"}}
        for name in ("get_job", "cancel_job", "delete_job", *linked)
    }
    answers = {
        status: {"model": Job, "description": text, "headers": _HEADERS, "links": links}
        for status, text in (
            (200, "The job ended within the wait. Its status says how."),
            (202, "The job is accepted and on disk."),
        )
    }
    return {
        "status_code": 202,
        "response_model": Job,
        "responses": {**_BODY_ERRORS, **errors, **answers},
        "dependencies": [Depends(_refuse_a_query)],
    }


router = APIRouter(
    prefix="/v1", tags=["jobs"], dependencies=[NEEDS_KEY], responses=ACCESS_ERRORS | STORE_ERRORS
)


def _task_for(request: Request, reader: type[TaskT], kind: Kind, *, fingerprinted: bool = False) -> TaskT:
    content_type = request.headers.get("content-type", "application/json")
    if content_type.partition(";")[0].strip().lower() != reader.media_type:
        raise Refusal(415, "unsupported_media_type", reader.advice)
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise Refusal(415, "unsupported_encoding", "Send the body plain, or with 'Content-Encoding: gzip'.")
    return reader(content_type, gzipped=encoding != "identity", kind=kind, fingerprinted=fingerprinted)


@dataclass
class _Submitter:
    request: Request
    gateway: Gateway
    owner: Owner
    wait: Wait
    key: str | None

    async def submit(
        self, reader: type[Submit], kind: Kind, reference: StoredReference | None = None
    ) -> Response:
        task = _task_for(self.request, reader, kind, fingerprinted=self.key is not None)
        return await self._answer(*await self._store(task, reference))

    async def _store(self, task: Submit, reference: StoredReference | None) -> tuple[StoredJob, bool]:
        with self.gateway.intake.open(self.request, self.owner) as body:
            job, fingerprint = await while_connected(
                self.request, self._admit(task, await body.read(), reference)
            )
            body.recount(job.size)
            return await self.gateway.store.submit(
                job,
                owner=self.owner,
                request_id=self.request.state.request_id,
                idempotency=(self.key, fingerprint) if self.key and fingerprint else None,
            )

    async def _admit(self, task: Submit, body: Buffer, reference: StoredReference | None) -> Admitted:
        run = partial(self.gateway.parsers.run, body=body, owner=self.owner)
        answer = await run(replace(task, reference=OwnedReference(reference) if reference else None))
        if isinstance(answer, ReferenceWanted):
            reference = reference or await own_reference(self.gateway, self.owner, answer.id, self.wait)
            file = await self.gateway.store.references.file(reference)
            pieces = [memoryview(piece) for piece in file.pieces]
            answer = await run(replace(task, reference=OwnedReference(reference, pieces)))
        assert isinstance(answer, Admitted)
        return answer

    async def _answer(self, job: StoredJob, replayed: bool) -> Response:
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
            description="Your own unique name for this submission. A retry with it gets the same job. "
            "It may stand in double quotes.",
            min_length=1,
            max_length=255,
        ),
    ] = None,
) -> _Submitter:
    # The IETF's draft makes it a quoted string, and most callers leave the quotes out.
    if key and (quoted := _QUOTED.fullmatch(key)):
        key = re.sub(r"\\(.)", r"\1", quoted[1])
    return _Submitter(request, gateway, owner, wait, key)


Submitter = Annotated[_Submitter, Depends(_submitter)]
_NEW_ANALYSIS = takes_curves(REFERENCE_ERRORS, ("get_result",))


@router.post("/jobs", **_NEW_ANALYSIS, openapi_extra=json_body(ANALYSIS))
async def submit_job(submitter: Submitter) -> Response:
    """Submit curves as JSON, plain or with `Content-Encoding: gzip`."""
    return await submitter.submit(SubmitJson, ANALYSIS)


@router.post("/jobs/upload", **_NEW_ANALYSIS, openapi_extra=form_body(ANALYSIS))
async def upload_job(submitter: Submitter) -> Response:
    """Submit curves as one or more files. The job's `reading` records how they were read."""
    return await submitter.submit(SubmitFiles, ANALYSIS)


@router.post(
    "/files/preview",
    response_model=Preview,
    response_description="How the file would be read.",
    responses=_BODY_ERRORS,
    dependencies=[Depends(_refuse_a_query)],
    openapi_extra=form_body(PREVIEW),
)
async def preview_file(request: Request, gateway: Gateway, owner: Owner) -> Response:
    """See how a file would be read: layout, shape, ids, x, and what would be set aside. Nothing is stored."""
    return await look_at_files(request, gateway, owner, PreviewFiles, PREVIEW)


async def look_at_files(
    request: Request, gateway: Gateway, owner: str, reader: type[BodyTask[str]], kind: Kind
) -> Response:
    """Answers with the JSON that a parser makes of them."""
    task = _task_for(request, reader, kind)
    with gateway.intake.open(request, owner) as body:
        content = await while_connected(request, gateway.parsers.run(task, await body.read(), owner))
    return Response(content, media_type="application/json")

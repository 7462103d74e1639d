"""The routes that take curves in: two for each kind of job, and the preview."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Request, Response

from covband.schema.job import JobRequest
from covband.schema.reading import Preview
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.intake.messages import Buffer
from covband_service.intake.tasks import Admitted, BodyTask, PreviewFiles, Submit, SubmitFiles, SubmitJson
from covband_service.intake.upload import PREVIEW_FIELDS
from covband_service.problems import Refusal
from covband_service.routes.answers import job_response, while_connected
from covband_service.routes.parameters import OwnReference, Wait, own_reference, store_router
from covband_service.routes.submission_docs import BODY_ERRORS, form_body, json_route, upload_route
from covband_worker.job_kinds import KINDS, Kind
from covband_worker.store.errors import StoreUnavailable
from covband_worker.store.records import StoredJob
from covband_worker.store.references import StoredReference

TaskT = TypeVar("TaskT", bound=BodyTask[Any])
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')


async def _refuse_a_query(request: Request) -> None:
    """An option in the address would otherwise be passed over in silence."""
    if request.query_params:
        detail = "This route takes no query. Put options in the body, under 'options' or 'read'."
        raise Refusal(422, "invalid_parameter", detail)


router = store_router("", BODY_ERRORS)


def _task_for(request: Request, reader: type[TaskT], kind: Kind[Any]) -> TaskT:
    content_type = request.headers.get("content-type", "application/json")
    if content_type.partition(";")[0].strip().lower() != reader.media_type:
        raise Refusal(415, "unsupported_media_type", reader.advice)
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise Refusal(415, "unsupported_encoding", "Send the body plain, or with 'Content-Encoding: gzip'.")
    return reader(content_type, gzipped=encoding != "identity", kind=kind)


@dataclass
class _Submitter:
    request: Request
    gateway: Gateway
    owner: Owner
    wait: Wait
    key: str | None

    async def submit(
        self, reader: type[Submit], kind: Kind[Any], reference: StoredReference | None = None
    ) -> Response:
        task = _task_for(self.request, reader, kind)
        task = replace(task, fingerprinted=self.key is not None, reference=reference)
        job, replayed = await self._store(task)
        self.request.state.job_id = job.summary.id
        if self.wait and not job.ended:
            # The job is safe whatever happens now, so its caller must learn the id.
            with suppress(StoreUnavailable):
                job = await self.gateway.store.get(job.summary.id, owner=self.owner, wait=self.wait) or job
        headers = {"Location": job.summary.links.self}
        if replayed:
            headers["Idempotency-Replayed"] = "true"
        return job_response(job, 200 if self.wait and job.ended else 202, headers)

    async def _store(self, task: Submit) -> tuple[StoredJob, bool]:
        with self.gateway.intake.open(self.request, self.owner) as body:
            job, fingerprint = await while_connected(self.request, self._admit(task, await body.read()))
            body.recount(job.size)
            return await self.gateway.store.submit(
                job,
                owner=self.owner,
                request_id=self.request.state.request_id,
                idempotency=(self.key, fingerprint) if self.key and fingerprint else None,
            )

    async def _admit(self, task: Submit, body: Buffer) -> Admitted:
        answer = await self.gateway.parsers.run(task, body, self.owner)
        if isinstance(answer, Admitted):
            return answer
        reference = task.reference or await own_reference(self.gateway, self.owner, answer.id, self.wait)
        file = await self.gateway.store.references.file(reference)
        pieces = [memoryview(piece) for piece in file.pieces]
        return await self._admit(replace(task, reference=reference, reference_file=pieces), body)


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
_TAKES_NO_QUERY = [Depends(_refuse_a_query)]


def _add_route(kind: Kind[Any], reader: type[Submit], path: str, description: dict[str, Any]) -> None:
    async def submit(submitter: Submitter) -> Response:
        return await submitter.submit(reader, kind)

    async def submit_against(submitter: Submitter, reference: OwnReference) -> Response:
        return await submitter.submit(reader, kind, reference)

    endpoint = submit_against if "{id}" in path else submit
    router.add_api_route(path, endpoint, methods=["POST"], dependencies=_TAKES_NO_QUERY, **description)


for _kind in KINDS.values():
    _add_route(_kind, SubmitJson, _kind.request.route, json_route(_kind))
    _add_route(_kind, SubmitFiles, f"{_kind.request.route}/upload", upload_route(_kind))


@router.post(
    "/v1/files/preview",
    tags=["jobs"],
    response_model=Preview,
    response_description="How the file would be read.",
    dependencies=_TAKES_NO_QUERY,
    openapi_extra=form_body(JobRequest, PREVIEW_FIELDS),
)
async def preview_file(request: Request, gateway: Gateway, owner: Owner) -> Response:
    """See how a file would be read: layout, shape, ids, x, and what would be set aside. Nothing is stored."""
    return await look_at_files(request, gateway, owner, PreviewFiles, KINDS["analysis"])


async def look_at_files(
    request: Request, gateway: Gateway, owner: str, reader: type[BodyTask[str]], kind: Kind[Any]
) -> Response:
    """Answers with the JSON that a parser makes of them."""
    task = _task_for(request, reader, kind)
    with gateway.intake.open(request, owner) as body:
        content = await while_connected(request, gateway.parsers.run(task, await body.read(), owner))
    return Response(content, media_type="application/json")

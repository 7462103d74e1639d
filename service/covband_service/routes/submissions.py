"""The routes that take curves in: two for each kind of job, and the preview."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import Depends, Header, Request, Response

from covband.schema.job import JobKind, JobRequest
from covband.schema.reading import Preview
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.intake.messages import Buffer
from covband_service.intake.tasks import Admitted, BodyTask, PreviewFiles, ReferenceWanted, Submit
from covband_service.intake.upload import HOW, PREVIEW_FIELDS
from covband_service.problems import Refusal
from covband_service.routes.answers import job_response, while_connected
from covband_service.routes.parameters import Wait, own_reference, restored, store_router
from covband_service.routes.submission_docs import BODY_ERRORS, form_body, json_route, upload_route
from covband_worker.job_kinds import KINDS, Kind
from covband_worker.store.errors import StoreUnavailable
from covband_worker.store.references import StoredReference

_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')
_FORM, _JSON = "multipart/form-data", "application/json"
_HOW_TO_SEND = {_FORM: HOW, _JSON: f"Send 'Content-Type: {_JSON}'. For a file, add /upload to the path."}


async def _refuse_a_query(request: Request) -> None:
    """An option in the address would otherwise be passed over in silence."""
    if request.query_params:
        detail = "This route takes no query. Put options in the body, under 'options' or 'read'."
        raise Refusal("invalid_parameter", detail)


async def _idempotency_key(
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
) -> str | None:
    # The IETF's draft makes it a quoted string, and most callers leave the quotes out.
    quoted = _QUOTED.fullmatch(key or "")
    return re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else key


_Key = Annotated[str | None, Depends(_idempotency_key)]
router = store_router("", BODY_ERRORS)
router.dependencies.append(Depends(_refuse_a_query))


def _body_format(request: Request, media_type: str) -> tuple[str, bool]:
    """Its Content-Type, and whether it is gzipped."""
    content_type = request.headers.get("content-type", _JSON)
    if content_type.partition(";")[0].strip().lower() != media_type:
        raise Refusal("unsupported_media_type", _HOW_TO_SEND[media_type])
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise Refusal("unsupported_encoding", "Send the body plain, or with 'Content-Encoding: gzip'.")
    return content_type, encoding != "identity"


async def _admit(gateway: Gateway, owner: str, wait: int, task: Submit, body: Buffer) -> Admitted:
    if task.reference and task.kind.reads_by_plan:
        task = replace(task, abridged=await gateway.abridged(task.reference, owner))
    answer: Admitted | ReferenceWanted = await gateway.run_on_reference(task, owner, body)
    if isinstance(answer, Admitted):
        return answer
    reference = await own_reference(gateway, owner, answer.id, wait)
    most_bytes = gateway.settings.max_body_bytes
    checks = await gateway.store.record.checks(reference, answer.check_ids, owner, most_bytes)
    if len(checks) < len(answer.check_ids):
        detail = "`samples` names a check that is not in this reference's trend, or over max_body_bytes."
        raise Refusal("sample_not_found", detail)
    return await _admit(gateway, owner, wait, replace(task, reference=reference, checks=checks), body)


def _add_route(kind: Kind[Any], media_type: str, path: str, description: dict[str, Any]) -> None:
    async def no_reference() -> None:
        return None

    reference_in_path = own_reference if "{id}" in path else no_reference

    async def submit(
        request: Request,
        gateway: Gateway,
        owner: Owner,
        wait: Wait,
        key: _Key,
        reference: Annotated[StoredReference | None, Depends(reference_in_path)],
    ) -> Response:
        task = Submit(*_body_format(request, media_type), kind, is_upload=media_type == _FORM)
        task = replace(task, fingerprinted=key is not None, reference=reference)
        with gateway.body_of(request, owner) as body:
            admitting = _admit(gateway, owner, wait, task, await body.read())
            new_job, fingerprint = await while_connected(request, admitting)
            body.recount(new_job.size)
            idempotency = (key, fingerprint) if key and fingerprint else None
            job, replayed, woken = await gateway.store.submit(
                new_job, owner=owner, request_id=request.state.request_id, idempotency=idempotency
            )
        # The matrix must not stay in memory for the length of the wait.
        del new_job
        request.state.job_id = job.summary.id
        if wait and not job.summary.ended:
            # The job is safe whatever happens now, so its caller must learn the id.
            with suppress(StoreUnavailable):
                job = await gateway.store.get(job.summary.id, owner=owner, wait=wait, woken=woken) or job
        job = await restored(gateway, owner, job)
        headers = {"Location": job.summary.links.self}
        if replayed:
            headers["Idempotency-Replayed"] = "true"
        return job_response(job, 200 if wait and job.summary.ended else 202, headers)

    router.add_api_route(path, submit, methods=["POST"], **description)


for _kind in KINDS.values():
    _add_route(_kind, _JSON, _kind.request.route, json_route(_kind))
    _add_route(_kind, _FORM, f"{_kind.request.route}/upload", upload_route(_kind))


@router.post(
    "/v1/files/preview",
    tags=["jobs"],
    response_model=Preview,
    response_description="How the file would be read.",
    openapi_extra=form_body(JobRequest, PREVIEW_FIELDS),
)
async def preview_file(request: Request, gateway: Gateway, owner: Owner) -> Response:
    """See how a file would be read: layout, shape, ids, x, and what would be set aside. Nothing is stored."""
    return await look_at_files(request, gateway, owner, PreviewFiles, "analysis")


async def look_at_files(
    request: Request, gateway: Gateway, owner: str, reader: Callable[..., BodyTask[str]], kind: JobKind
) -> Response:
    """Answers with the JSON that a parser makes of them."""
    task = reader(*_body_format(request, _FORM), KINDS[kind])
    with gateway.body_of(request, owner) as body:
        content = await while_connected(request, gateway.parsers.run(task, await body.read(), owner))
    return Response(content, media_type=_JSON)

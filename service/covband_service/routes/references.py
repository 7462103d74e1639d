"""Making, listing and deleting references, and checking curves against them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from covband.render import to_html
from covband.schema.base import Request
from covband.schema.reference import ReferenceInfo
from covband.schema.stored_references import ReferencePage
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY, Owner
from covband_service.context import Gateway
from covband_service.intake.kinds import CHECK, REFERENCE
from covband_service.intake.tasks import SubmitFiles, SubmitJson
from covband_service.problems import documented
from covband_service.routes.answers import response_of
from covband_service.routes.parameters import REFERENCE_ERRORS, STORE_ERRORS, OwnReference, ReferenceId
from covband_service.routes.rendering import REPORT_POLICY
from covband_service.routes.request_bodies import form_body, json_body
from covband_service.routes.submissions import Submitter, takes_curves

router = APIRouter(
    prefix="/v1/references",
    tags=["references"],
    dependencies=[NEEDS_KEY],
    responses=ACCESS_ERRORS | STORE_ERRORS,
)

_NEW_REFERENCE = takes_curves(
    documented({409: "This key has all the references that it may."}),
    ("get_reference", "get_reference_file", "submit_check", "get_trend", "delete_reference"),
)
_NEW_CHECK = takes_curves(
    REFERENCE_ERRORS | documented({409: "The reference is not made yet, or its trend is full."}), ()
)


@router.post("", **_NEW_REFERENCE, openapi_extra=json_body(REFERENCE))
async def submit_reference(submitter: Submitter) -> Response:
    """Make a reference from good curves. The answer is a job, whose id is also the reference's."""
    return await submitter.submit(SubmitJson, REFERENCE)


@router.post("/upload", **_NEW_REFERENCE, openapi_extra=form_body(REFERENCE))
async def upload_reference(submitter: Submitter) -> Response:
    """Make a reference from files of good curves, or store a saved reference as it is."""
    return await submitter.submit(SubmitFiles, REFERENCE)


@router.post("/{id}/checks", **_NEW_CHECK, openapi_extra=json_body(CHECK))
async def submit_check(submitter: Submitter, reference: OwnReference) -> Response:
    """Judge one or more new curves. The job's `check` has the verdicts, and each curve joins the trend."""
    return await submitter.submit(SubmitJson, CHECK, reference)


@router.post("/{id}/checks/upload", **_NEW_CHECK, openapi_extra=form_body(CHECK))
async def upload_check(submitter: Submitter, reference: OwnReference) -> Response:
    """Judge the curves of one or more files."""
    return await submitter.submit(SubmitFiles, CHECK, reference)


class _Listing(Request):
    label: str | None = Field(None, max_length=200)
    """Only references with exactly this label."""
    limit: int = Field(50, ge=1, le=200)
    """The most references on the page."""
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")
    """The `next_cursor` of the page before."""


@router.get(
    "", response_description="A page of references.", responses=documented({422: "A parameter is wrong."})
)
async def list_references(
    gateway: Gateway, owner: Owner, listing: Annotated[_Listing, Query()]
) -> ReferencePage:
    """List your references, newest first."""
    return await gateway.store.references.page(owner=owner, **listing.model_dump())


@router.get(
    "/{id:not_upload}",
    response_model=ReferenceInfo,
    response_description="The reference.",
    responses=REFERENCE_ERRORS,
)
async def get_reference(gateway: Gateway, owner: Owner, reference: OwnReference) -> Response:
    """Get a reference's size, level, options and warnings. It never changes or expires."""
    return Response(
        await gateway.store.references.info_json(reference.id, owner=owner), media_type="application/json"
    )


@router.get(
    "/{id}/file",
    response_class=Response,
    responses={
        200: {
            "description": "The saved file.",
            "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
        },
        **REFERENCE_ERRORS,
    },
)
async def get_reference_file(gateway: Gateway, reference: OwnReference) -> Response:
    """Get the saved file, which the library, the command line and any other server take."""
    file = await gateway.store.references.file(reference)
    name = {"Content-Disposition": f'attachment; filename="covband-{reference.id[:8]}.covband"'}
    # The generator holds the file, so that other requests share it for as long as it is being sent.
    pieces = (file.pieces[index] for index in range(len(file.pieces)))
    return response_of(file.size, pieces, 200, name, "application/octet-stream")


@router.get(
    "/{id}/report.html",
    response_class=Response,
    responses={
        200: {"description": "The report.", "content": {"text/html": {"schema": {"type": "string"}}}},
        **REFERENCE_ERRORS,
    },
)
async def get_reference_report(gateway: Gateway, owner: Owner, reference: OwnReference) -> Response:
    """Get a reference's page to sign. Unlike its job's report, this does not expire."""
    info = await gateway.store.references.info_json(reference.id, owner=owner)

    def render() -> str:
        return to_html(ReferenceInfo.model_validate_json(info), label=reference.label, job_id=reference.id)

    return Response(await run_in_threadpool(render), 200, REPORT_POLICY, "text/html")


@router.delete(
    "/{id:not_upload}",
    status_code=204,
    response_description="The reference is gone.",
    responses={404: REFERENCE_ERRORS[404]},
)
async def delete_reference(gateway: Gateway, owner: Owner, reference_id: ReferenceId) -> None:
    """Erase a reference with its curves, its trend and its job. Its open checks fail."""
    await gateway.store.references.delete(reference_id, owner=owner)

"""Listing, getting, relabelling and deleting references."""

from typing import Annotated

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from covband.render import to_html
from covband.schema.reference import ReferenceInfo
from covband.schema.stored_references import ReferenceChange, ReferencePage
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.routes.answers import REPORT_POLICY, file_name, response_of, returns
from covband_service.routes.parameters import (
    PARAMETER_ERRORS,
    REFERENCE_ERRORS,
    SMALL_BODY_ERRORS,
    Listing,
    OwnInfo,
    OwnReference,
    ReferenceId,
    json_body,
    small_body,
    store_router,
)

router = store_router("/v1/references", tags=["references"])


@router.get("", response_description="A page of references.", responses=PARAMETER_ERRORS)
async def list_references(
    gateway: Gateway, owner: Owner, listing: Annotated[Listing, Query()]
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
    """Get a reference's size, level, options and warnings. It never expires, and only its label changes."""
    info = await gateway.store.references.info_json(reference.id, owner=owner)
    return Response(info, media_type="application/json")


@router.get("/{id}/file", **returns("application/octet-stream", "The saved file.", REFERENCE_ERRORS))
async def get_reference_file(gateway: Gateway, reference: OwnReference) -> Response:
    """Get the saved file, which the library, the command line and any other server take."""
    file = await gateway.store.references.file(reference)
    name = file_name("attachment", reference.id, ".covband")
    # The generator holds the file, so that other requests share it for as long as it is being sent.
    pieces = (file.pieces[index] for index in range(len(file.pieces)))
    return response_of(file.size, pieces, 200, name, "application/octet-stream")


@router.get("/{id}/report.html", **returns("text/html", "The report.", REFERENCE_ERRORS))
async def get_reference_report(reference: OwnReference, info: OwnInfo) -> Response:
    """Get a reference's page to sign. Unlike its job's report, this does not expire."""
    page = await run_in_threadpool(to_html, info, label=reference.label, job_id=reference.id)
    return Response(page, 200, REPORT_POLICY, "text/html")


@router.delete(
    "/{id:not_upload}",
    status_code=204,
    response_description="The reference is gone.",
    responses={404: REFERENCE_ERRORS[404]},
)
async def delete_reference(gateway: Gateway, owner: Owner, reference_id: ReferenceId) -> None:
    """Erase a reference with its curves, its checks, their rows and its job. Its open checks fail."""
    await gateway.store.references.delete(reference_id, owner=owner)


@router.patch(
    "/{id:not_upload}",
    response_description="The reference.",
    responses=REFERENCE_ERRORS | SMALL_BODY_ERRORS,
    openapi_extra=json_body(ReferenceChange),
)
async def relabel_reference(
    request: Request, gateway: Gateway, owner: Owner, reference: OwnReference
) -> ReferenceInfo:
    """Give a reference a new label."""
    change = await small_body(request, gateway, owner, ReferenceChange)
    return await gateway.store.references.relabel(reference.id, owner=owner, label=change.label)

"""The OpenAPI descriptions of the routes that take curves in. They read their bodies for themselves."""

from collections.abc import Iterable
from typing import Any

from covband.schema.job import CurvesRequest, Job
from covband_service.intake.upload import form_fields
from covband_service.problems import documented, schema_link
from covband_service.routes.parameters import REFERENCE_ERRORS
from covband_worker.job_kinds import Kind

BODY_ERRORS = documented(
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
_FILE = (
    "The curves: text, a workbook, JSON, JCAMP-DX, NumPy, MATLAB, R, Parquet, Feather, OPUS or SPC, "
    "or a zip of these. Repeat the part for several files. Files of one curve each are stacked, and in an "
    "analysis others become groups. A new reference may also be one saved reference."
)


def json_route(kind: Kind[Any]) -> dict[str, Any]:
    body = {"schema": schema_link(kind.request.__name__), "example": _example(kind.request)}
    extra = {"requestBody": {"required": True, "content": {"application/json": body}}}
    return _route(kind, "submit", "Send the curves as JSON, plain or with `Content-Encoding: gzip`.", extra)


def upload_route(kind: Kind[Any]) -> dict[str, Any]:
    how = "Send the curves as one or more files. The job's `reading` records how they were read."
    return _route(kind, "upload", how, form_body(kind.request, form_fields(kind.request)))


def _route(kind: Kind[Any], verb: str, how: str, request_body: dict[str, Any]) -> dict[str, Any]:
    links = {
        name: {"operationId": name, "parameters": {"id": "$response.body#/id"}}
        for name in ("get_job", "cancel_job", "delete_job", *kind.linked_operations)
    }
    answer = {"model": Job, "headers": _HEADERS, "links": links}
    responses = documented({409: kind.conflict})
    responses[200] = answer | {"description": "The job ended within the wait. Its status says how."}
    responses[202] = answer | {"description": "The job is accepted and on disk."}
    if "{id}" in kind.request.route or {"reference_id", "extends"} & kind.request.model_fields.keys():
        responses[404] = REFERENCE_ERRORS[404]
    return {
        "name": f"{verb}_{kind.noun}",
        "description": f"{kind.__doc__} {how}",
        "tags": [kind.request.route.split("/")[2]],
        "status_code": 202,
        "response_model": Job,
        "responses": responses,
        "openapi_extra": request_body,
    }


def form_body(request: type[CurvesRequest], names: Iterable[str]) -> dict[str, Any]:
    fields = {"file": {"type": "string", "format": "binary", "description": _FILE}}
    fields |= {name: _form_field(form_fields(request)[name]) for name in names}
    schema = {"type": "object", "required": ["file"], "properties": fields, "additionalProperties": False}
    example = _example(request)
    rows = [["id", *example["x"]], *([f"s{n}", *row] for n, row in enumerate(example["curves"], 1))]
    file = "".join(",".join(map(str, row)) + "\n" for row in rows)
    content = {"multipart/form-data": {"schema": schema, "example": {"file": file}}}
    return {"requestBody": {"required": True, "content": content}}


def _form_field(schema: dict[str, Any] | str) -> dict[str, Any]:
    # An empty example keeps interactive pages from filling in the word "string".
    field = {"type": "string", "examples": [""]}
    as_json = field | {"contentMediaType": "application/json"}
    if isinstance(schema, str):
        example = '{"levels": [0.9, 0.95]}' if schema == "Options" else "{}"
        text = f"`{schema}`, as JSON."
        return as_json | {"description": text, "contentSchema": schema_link(schema), "examples": [example]}
    if schema["type"] == "string":
        return field | {"description": schema["description"], "maxLength": schema.get("maxLength", 200)}
    if schema["type"] == "object":
        return as_json | {"description": f"{schema['description']} A JSON object."}
    text = f"{schema['description']} A JSON list, which replaces the file's own."
    return as_json | {"description": text, "contentSchema": {"type": "array", "items": schema["items"]}}


def _example(request: type[CurvesRequest]) -> Any:
    return request.model_json_schema()["examples"][0]

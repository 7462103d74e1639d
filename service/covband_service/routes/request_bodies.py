"""The OpenAPI descriptions of the bodies that the routes read for themselves."""

from collections.abc import Sequence
from typing import Any

from covband.schema.job import JobRequest

_EXAMPLE = JobRequest.model_json_schema()["examples"][0]
_EXAMPLE_FILE = "".join(
    ",".join(map(str, [name, *row])) + "\n"
    for name, row in [("id", _EXAMPLE["x"]), *((f"s{n}", row) for n, row in enumerate(_EXAMPLE["curves"], 1))]
)


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def _json_text(description: str, schema: dict[str, Any], example: str | None = None) -> dict[str, Any]:
    field = {"type": "string", "description": description, "contentMediaType": "application/json"}
    # An empty example keeps interactive pages from filling in the word "string".
    return {**field, "contentSchema": schema, "examples": [example or ""]}


_FORM_FIELDS = {
    "file": {
        "type": "string",
        "format": "binary",
        "description": "The curves: CSV, TSV, text, xlsx, JSON, JCAMP-DX, or .npy (one curve a row).",
    },
    "options": _json_text("`Options`, as JSON.", _reference("Options"), '{"levels": [0.9, 0.95]}'),
    "read": _json_text("`ReadOptions`, as JSON.", _reference("ReadOptions"), "{}"),
    "label": {
        "type": "string",
        "maxLength": 200,
        "description": "Your own name for the job.",
        "examples": [""],
    },
    "x": _json_text(
        "A JSON list that replaces the file's own x.", {"type": "array", "items": {"type": "number"}}
    ),
    "curve_ids": _json_text(
        "A JSON list that replaces the file's own curve ids.", {"type": "array", "items": {"type": "string"}}
    ),
    "callback_url": {
        "type": "string",
        "maxLength": 2000,
        "description": JobRequest.model_fields["callback_url"].description,
        "examples": [""],
    },
}

JSON_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": _reference("JobRequest"), "example": _EXAMPLE}},
    }
}


def form_body(names: Sequence[str]) -> dict[str, Any]:
    schema = {
        "type": "object",
        "required": ["file"],
        "properties": {name: _FORM_FIELDS[name] for name in names},
        "additionalProperties": False,
    }
    content = {"multipart/form-data": {"schema": schema, "example": {"file": _EXAMPLE_FILE}}}
    return {"requestBody": {"required": True, "content": content}}

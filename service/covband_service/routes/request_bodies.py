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


def _json_text(description: str, schema: dict[str, Any], example: str = "") -> dict[str, Any]:
    field = {"type": "string", "description": description, "contentMediaType": "application/json"}
    return {**field, "contentSchema": schema, "examples": [example]}


def _json_list(name: str, kind: str) -> dict[str, Any]:
    description = f"{JobRequest.model_fields[name].description} A JSON list, which replaces the file's own."
    return _json_text(description, {"type": "array", "items": {"type": kind}})


def _text(name: str, longest: int = 200) -> dict[str, Any]:
    # An empty example keeps interactive pages from filling in the word "string".
    description = JobRequest.model_fields[name].description
    return {"type": "string", "maxLength": longest, "description": description, "examples": [""]}


_FORM_FIELDS = {
    "file": {
        "type": "string",
        "format": "binary",
        "description": "The curves: text, a workbook, JSON, JCAMP-DX, NumPy or MATLAB, or a zip of these. "
        "Repeat the part for several files. Files of one curve each are stacked, and others become groups.",
    },
    "options": _json_text("`Options`, as JSON.", _reference("Options"), '{"levels": [0.9, 0.95]}'),
    "read": _json_text("`ReadOptions`, as JSON.", _reference("ReadOptions"), "{}"),
    "doubts": _json_text("`ReaderDoubts`, as JSON.", _reference("ReaderDoubts"), "{}"),
    "x": _json_list("x", "number"),
    **{name: _json_list(name, "string") for name in ("curve_ids", "subjects", "groups")},
    **{name: _text(name) for name in ("label", "x_label", "y_label")},
    "callback_url": _text("callback_url", 2000),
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

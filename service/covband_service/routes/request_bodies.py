"""The OpenAPI descriptions of the bodies that the routes read for themselves."""

from typing import Any

from covband_service.intake.kinds import REFERENCE, Kind

_FILE = (
    "The curves: text, a workbook, JSON, JCAMP-DX, NumPy, MATLAB, R, Parquet, Feather, OPUS or SPC, "
    "or a zip of these. "
    "Repeat the part for several files. Files of one curve each are stacked, and others become groups."
)
_FILE_OF_A_REFERENCE = "The good curves, in any file that a job takes, or one saved reference."
_LISTS = {"x": "number", "curve_ids": "string", "subjects": "string", "groups": "string"}


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def _json_text(description: str, schema: dict[str, Any], example: str = "") -> dict[str, Any]:
    field = {"type": "string", "description": description, "contentMediaType": "application/json"}
    return {**field, "contentSchema": schema, "examples": [example]}


def _example(kind: Kind) -> Any:
    return kind.request.model_json_schema()["examples"][0]


def _example_file(kind: Kind) -> str:
    example = _example(kind)
    rows = [("id", example["x"]), *((f"s{n}", row) for n, row in enumerate(example["curves"], 1))]
    return "".join(",".join(map(str, [name, *row])) + "\n" for name, row in rows)


def _form_field(kind: Kind, name: str) -> dict[str, Any]:
    if name == "file":
        description = _FILE_OF_A_REFERENCE if kind == REFERENCE else _FILE
        return {"type": "string", "format": "binary", "description": description}
    options = type(kind.head.model_fields["options"].default).__name__
    if model := {"options": options, "read": "ReadOptions", "doubts": "ReaderDoubts"}.get(name):
        example = '{"levels": [0.9, 0.95]}' if model == "Options" else "{}"
        return _json_text(f"`{model}`, as JSON.", _reference(model), example)
    text = kind.head.model_fields[name].description
    if name in _LISTS:
        schema = {"type": "array", "items": {"type": _LISTS[name]}}
        return _json_text(f"{text} A JSON list, which replaces the file's own.", schema)
    # An empty example keeps interactive pages from filling in the word "string".
    longest = 2000 if name == "callback_url" else 200
    return {"type": "string", "maxLength": longest, "description": text, "examples": [""]}


def json_body(kind: Kind) -> dict[str, Any]:
    content = {"application/json": {"schema": _reference(kind.request.__name__), "example": _example(kind)}}
    return {"requestBody": {"required": True, "content": content}}


def form_body(kind: Kind) -> dict[str, Any]:
    schema = {
        "type": "object",
        "required": ["file"],
        "properties": {name: _form_field(kind, name) for name in kind.form_fields},
        "additionalProperties": False,
    }
    content = {"multipart/form-data": {"schema": schema, "example": {"file": _example_file(kind)}}}
    return {"requestBody": {"required": True, "content": content}}

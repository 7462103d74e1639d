"""What the OpenAPI document says beyond the routes. `scripts/openapi` writes it to a file."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from covband.schema.job import Problem
from covband.schema.read_options import ReadOptions
from covband.schema.reading import ReaderDoubts
from covband.schema.warnings import WARNING_CODES
from covband_service.error_codes import ERROR_CODES, JOB_ERROR_CODES
from covband_service.problems import schema_link
from covband_worker.job_kinds import KINDS

DESCRIPTION = """\
Send a batch of curves. Get their covariance as a function of lag, a simultaneous confidence band, and \
p-values for covariance models.

`POST /v1/jobs` with `Prefer: wait=60` is the shortest way to a result. Every error is \
`application/problem+json`, with a stable `code` and a `detail` that says how to fix it.
"""
TAGS = [
    {"name": "jobs", "description": "Submit curves, and follow, stop or erase the job."},
    {"name": "results", "description": "The result of a job that has succeeded, in several forms."},
    {
        "name": "references",
        "description": "Keep good curves, check new ones against them, and follow the trend.",
    },
    {"name": "service", "description": "What this server offers, and whether it is well."},
]
_CALLBACK_HEADERS = {
    "webhook-id": "The same on every attempt, so that a repeat can be told.",
    "webhook-timestamp": "The time of this attempt, in seconds since 1970.",
    "webhook-signature": "`v1,` and an HMAC-SHA256 in base64. While secrets are rotated there are two.",
}
_CALLBACK = {
    "operationId": "job_ended",
    "summary": "Job Ended",
    "description": "Sent to a job's `callback_url` when it ends, signed as Standard Webhooks specifies.",
    "parameters": [
        {"name": name, "in": "header", "required": True, "description": text, "schema": {"type": "string"}}
        for name, text in _CALLBACK_HEADERS.items()
    ],
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": schema_link("JobEvent")}},
    },
    "responses": {
        "2XX": {"description": "It is delivered."},
        "410": {"description": "No further attempt is made."},
        "default": {"description": "It is sent again later, and no sooner than `Retry-After` says."},
    },
}


class DescribedApp(FastAPI):
    """Adds what FastAPI cannot see, since the routes read their own bodies and send their own errors."""

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = _completed(super().openapi())
        return self.openapi_schema


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    _, extra = models_json_schema(
        [
            *((kind.request, "validation") for kind in KINDS.values()),
            (ReadOptions, "validation"),
            (ReaderDoubts, "serialization"),
            (Problem, "serialization"),
        ],
        ref_template="#/components/schemas/{model}",
    )
    schemas = document["components"]["schemas"] | extra["$defs"]
    for stock in ("HTTPValidationError", "ValidationError"):
        schemas.pop(stock, None)
    _describe_codes(schemas)
    _simplify_unions(schemas)
    schemas |= _callback_schemas(schemas["JobSummary"])
    document["webhooks"] = {"jobEnded": {"post": _CALLBACK}}
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    for path in document["paths"].values():
        for operation in path.values():
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
            if "security" in operation:
                # The empty choice: a server on loopback needs no key.
                operation["security"] = [{"ApiKey": []}, {}]
    return document


def _describe_codes(schemas: dict[str, Any]) -> None:
    """Not as an `enum`: a generated client would then fail on the codes of a later version."""
    errors = [
        f"- `{code}` ({status}): {text}"
        for status, codes in (ERROR_CODES | {"in a job": JOB_ERROR_CODES}).items()
        for code, text in codes.items()
    ]
    warnings = [f"- `{code}`: {text}" for code, text in WARNING_CODES.items()]
    for name, lines in (("Problem", errors), ("ResultWarning", warnings)):
        code = schemas[name]["properties"]["code"]
        code["description"] += " Later versions may add more.\n\n" + "\n".join(lines)


def _simplify_unions(node: Any) -> None:
    """For a union with a default, or of a list and a value, openapi-generator's Java does not compile."""
    if isinstance(node, dict):
        choices = [choice for choice in node.get("anyOf", ()) if choice.get("type") != "null"]
        if len(choices) > 1 and any(choice.get("type") == "array" for choice in choices):
            del node["anyOf"]
        elif len(choices) > 1 and node.get("default") is not None:
            home = next(choice for choice in choices if node["default"] in choice["enum"])
            home["default"] = node.pop("default")
    if isinstance(node, dict | list):
        for inner in node.values() if isinstance(node, dict) else node:
            _simplify_unions(inner)


def _callback_schemas(summary: dict[str, Any]) -> dict[str, Any]:
    job = {name: field for name, field in summary["properties"].items() if name != "callback"}
    kinds = ["job.succeeded", "job.failed", "job.cancelled"]
    event = {
        "type": {"type": "string", "enum": kinds, "description": "How the job ended."},
        "timestamp": {"type": "string", "format": "date-time", "description": "When it ended."},
        "data": schema_link("EndedJob") | {"description": "The job."},
    }
    return {
        name: {"type": "object", "description": text, "properties": fields, "required": list(fields)}
        for name, text, fields in (
            ("EndedJob", "A job without its result, reading and callback.", job),
            ("JobEvent", "The body of a callback.", event),
        )
    }

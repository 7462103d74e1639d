"""What the OpenAPI document says beyond the routes. `scripts/openapi` writes it to a file."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from covband.schema.job import JobRequest, Problem
from covband.schema.reading import ReadOptions

DESCRIPTION = """\
Send a batch of curves. Get their covariance as a function of lag, a simultaneous confidence band, and \
p-values for covariance models.

`POST /v1/jobs` with `Prefer: wait=60` is the shortest way to a result. Every error is \
`application/problem+json`, with a stable `code` and a `detail` that says how to fix it.
"""
TAGS = [
    {"name": "jobs", "description": "Submit curves, and follow, stop or erase the job."},
    {"name": "results", "description": "The result of a job that has succeeded, in several forms."},
    {"name": "service", "description": "What this server offers, and whether it is well."},
]


def complete(app: FastAPI) -> None:
    """Add what FastAPI cannot see, since the routes read their own bodies and send their own errors."""
    generate = app.openapi

    def document() -> dict[str, Any]:
        if app.openapi_schema is None:
            app.openapi_schema = _completed(generate())
        return app.openapi_schema

    app.openapi = document  # type: ignore[method-assign]


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    _, extra = models_json_schema(
        [(JobRequest, "validation"), (ReadOptions, "validation"), (Problem, "serialization")],
        ref_template="#/components/schemas/{model}",
    )
    schemas = document["components"]["schemas"] | extra["$defs"]
    for stock in ("HTTPValidationError", "ValidationError"):
        schemas.pop(stock, None)
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    for path in document["paths"].values():
        for operation in path.values():
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
            if "security" in operation:
                # The empty choice: a server on loopback needs no key.
                operation["security"] = [{"ApiKey": []}, {}]
    return document

"""Every error as RFC 9457 problem+json."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from covband.errors import MAX_FAULTS, CovbandError, Fault, Fixes, InputError
from covband.schema.base import quoted
from covband_service.error_codes import status_of
from covband_worker.failures import problem
from covband_worker.store.errors import (
    IdempotencyConflict,
    NoSuchReference,
    QueueFull,
    StoreUnavailable,
    TooManyReferences,
    TrendFull,
)

MEDIA_TYPE = "application/problem+json"


class Refusal(CovbandError):
    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        faults: Sequence[Fault] = (),
        fix: Fixes = None,
        *,
        retry_after: int | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.problem = problem(status, code, detail, faults, fix)
        self.headers = dict(headers or {}) | ({"Retry-After": str(retry_after)} if retry_after else {})

    def response(self) -> Response:
        return Response(self.problem.model_dump_json(), self.problem.status, self.headers, MEDIA_TYPE)


def schema_link(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def documented(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """Error responses, for a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": schema_link("Problem")}}
    retry = {
        "Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}
    }
    return {
        status: {
            "description": text,
            "content": content,
            **({"headers": retry} if status in (429, 503) else {}),
        }
        for status, text in descriptions.items()
    }


def add_handlers(app: FastAPI) -> None:
    for kind in (CovbandError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    refusal = _as_refusal(error, request)
    request.state.problem_code = refusal.problem.code
    # The frames hold the request's body, which must not wait for the garbage collector.
    error.__traceback__ = error.__context__ = error.__cause__ = None
    return refusal.response()


def _as_refusal(error: Exception, request: Request) -> Refusal:
    match error:
        case Refusal():
            return error
        case InputError():
            return Refusal(status_of(error.code), error.code, error.detail, error.errors, error.offer)
        case StoreUnavailable(cause="full"):
            detail = f"{error} Try again later, or delete jobs and references that you no longer need."
            return Refusal(503, "store_full", detail, retry_after=5)
        case StoreUnavailable():
            detail = f"{error} Try again; an Idempotency-Key makes that safe."
            return Refusal(503, "store_unavailable", detail, retry_after=1)
        case QueueFull():
            return Refusal(429, "queue_full", f"{error} Try again when jobs have ended.", retry_after=2)
        case IdempotencyConflict():
            detail = "This Idempotency-Key belongs to a job with other content. Use a new key for each job."
            return Refusal(422, "idempotency_conflict", detail)
        case NoSuchReference():
            detail = "There is no such reference for this key. Check the id, and that its job has succeeded."
            return Refusal(404, "reference_not_found", detail)
        case TooManyReferences():
            detail = "This key has all the references that it may (max_references_per_key). Delete one."
            return Refusal(409, "too_many_references", detail)
        case TrendFull():
            detail = (
                "These curves would take the reference's trend past max_trend_rows. "
                "Upload the reference's file again, which starts a new trend, or erase old checks."
            )
            return Refusal(409, "trend_full", detail)
        case RequestValidationError():
            details = [
                f"{quoted(str(each['loc'][-1]))}: {each['msg'].removeprefix('Value error, ')}."
                for each in error.errors()[:MAX_FAULTS]
            ]
            return Refusal(422, "invalid_parameter", " ".join(details))
        case HTTPException(status_code=404):
            return Refusal(
                404, "not_found", "There is no such route. See /docs, and give a client the URL without /v1."
            )
        case HTTPException(status_code=405):
            detail = "This route does not take that method. See /docs."
            return Refusal(405, "method_not_allowed", detail, headers={"Allow": _methods_of(request)})
        case ClientDisconnect():
            return Refusal(400, "incomplete_body", "The connection closed before the body was taken in.")
    raise error


def _methods_of(request: Request) -> str:
    """Starlette names only those of the first route that has the path."""
    return ", ".join(
        method
        for method, routed_as in {"GET": "GET", "HEAD": "GET", "POST": "POST", "DELETE": "DELETE"}.items()
        if any(
            route.matches({**request.scope, "method": routed_as})[0] == Match.FULL
            for route in request.app.routes
        )
    )

"""Every error as RFC 9457 problem+json."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from covband.errors import MAX_FAULTS, CovbandError, InputError, ServiceError
from covband.schema.base import quoted
from covband_service.error_codes import status_of
from covband_worker.failures import problem

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    "unauthorized": {"WWW-Authenticate": "Bearer"},
    "body_timeout": {"Connection": "close"},
    "store_full": {"Retry-After": "5"},
    "store_unavailable": {"Retry-After": "1"},
    "queue_full": {"Retry-After": "2"},
    "gateway_busy": {"Retry-After": "2"},
    "no_workers": {"Retry-After": "2"},
}


class Refusal(ServiceError):
    """Its code settles its status, and its headers unless they are given."""

    def __init__(self, code: str, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(code, detail)
        self.headers = headers


def problem_response(error: InputError | ServiceError) -> Response:
    faults, offer = (error.errors, error.offer) if isinstance(error, InputError) else ((), None)
    body = problem(status_of(error.code), error.code, error.detail, faults, offer)
    headers = getattr(error, "headers", None) or _HEADERS.get(error.code)
    return Response(body.model_dump_json(), body.status, headers, MEDIA_TYPE)


def schema_link(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def documented(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """Error responses, for a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": schema_link("Problem")}}
    retry = {
        "Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}
    }
    answers: dict[int | str, dict[str, Any]] = {}
    for status, text in descriptions.items():
        answers[status] = {"description": text, "content": content}
        if status in (429, 503):
            answers[status]["headers"] = retry
    return answers


def add_handlers(app: FastAPI) -> None:
    for kind in (CovbandError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    refusal = _as_refusal(error, request)
    request.state.problem_code = refusal.code
    # The frames hold the request's body, which must not wait for the garbage collector.
    error.__traceback__ = error.__context__ = error.__cause__ = None
    return problem_response(refusal)


def _as_refusal(error: Exception, request: Request) -> InputError | ServiceError:
    match error:
        case InputError() | ServiceError():
            return error
        case RequestValidationError():
            details = [
                f"{quoted(str(each['loc'][-1]))}: {each['msg'].removeprefix('Value error, ')}."
                for each in error.errors()[:MAX_FAULTS]
            ]
            return Refusal("invalid_parameter", " ".join(details))
        case HTTPException(status_code=404):
            return Refusal(
                "not_found", "There is no such route. See /docs, and give a client the URL without /v1."
            )
        case HTTPException(status_code=405):
            detail = "This route does not take that method. See /docs."
            return Refusal("method_not_allowed", detail, headers={"Allow": _methods_of(request)})
        case ClientDisconnect():
            return Refusal("incomplete_body", "The connection closed before the body was taken in.")
    raise error


def _methods_of(request: Request) -> str:
    """Starlette names only those of the first route that has the path."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": "GET" if method == "HEAD" else method}
        return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)

    return ", ".join(filter(is_routed, ("GET", "HEAD", "POST", "DELETE", "PATCH")))

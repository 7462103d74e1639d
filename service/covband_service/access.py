"""Who may call: API keys, and without them the checks that keep a foreign web page out."""

import hashlib
import hmac
import ipaddress
import socket
from typing import Annotated

from fastapi import Depends, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from covband_service.context import Gateway
from covband_service.problems import Refusal, documented, problem_response
from covband_service.settings import ANONYMOUS, Settings, is_loopback, without_port

ACCESS_ERRORS = documented(
    {
        401: "The server has API keys, and the request has none of them.",
        403: "The server has no API keys, and the request has a foreign Host or Origin.",
        429: "Too many requests for this key, or a full queue.",
    }
)

_bearer = HTTPBearer(
    scheme_name="ApiKey", description="Needed only where the operator has set API keys.", auto_error=False
)


async def _owner(
    gateway: Gateway, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    owner = None if gateway.owners else ANONYMOUS
    offered = hashlib.sha256(credentials.credentials.encode() if credentials else b"").digest()
    for digest, name in gateway.owners.items():
        if hmac.compare_digest(digest, offered):
            owner = name
    if owner is None:
        cause = "This API key is not known." if credentials else "This server needs an API key."
        detail = f"{cause} Send a valid one as 'Authorization: Bearer KEY'."
        raise Refusal("unauthorized", detail)
    gateway.rate_limit.spend(owner)
    return owner


Owner = Annotated[str, Depends(_owner)]
NEEDS_KEY = Depends(_owner)


class CorsForListedOrigins(CORSMiddleware):
    """Lets the pages in `cors_origins` call the API."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        super().__init__(
            app,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE", "PATCH"],
            allow_headers=["Authorization", "Content-Encoding", "Idempotency-Key", "Prefer", "X-Request-ID"],
            expose_headers=["Idempotency-Replayed", "Location", "Retry-After", "X-Request-ID"],
            allow_private_network=True,
        )

    def preflight_response(self, request_headers: Headers) -> Response:
        if not self.is_allowed_origin(request_headers["origin"]):
            return problem_response(_foreign_origin())
        response = super().preflight_response(request_headers)
        if response.status_code == 200:
            return response
        detail = "The API takes no such method or header from another page. See /docs."
        return problem_response(Refusal("origin_not_allowed", detail))


class SameOriginGuard:
    """Guards a server without keys, which any web page in a user's browser could otherwise reach.

    A page on another site shows in its Origin, and one whose DNS name was pointed here in its Host.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._origins = set(settings.cors_origins)
        self._any_address = settings.allow_anonymous
        own = [settings.host, socket.gethostname()] if settings.allow_anonymous else []
        self._names = {without_port(name.lower()).strip("[]") for name in (*settings.allowed_hosts, *own)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (refusal := self._refusal(Headers(scope=scope))):
            scope["state"]["problem_code"] = refusal.code
            await problem_response(refusal)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, headers: Headers) -> Refusal | None:
        host = headers.get("host", "localhost").lower()
        name = without_port(host).strip("[]")
        if not (is_loopback(name) or name in self._names or (self._any_address and _is_address(name))):
            detail = "This server does not answer to that Host. Call it by its address, or set allowed_hosts."
            return Refusal("host_not_allowed", detail)
        origin = headers.get("origin")
        if origin is not None and origin.lower() not in {f"http://{host}", f"https://{host}", *self._origins}:
            return _foreign_origin()
        return None


def _foreign_origin() -> Refusal:
    detail = "Pages from that Origin may not use this server. The operator can add it to cors_origins."
    return Refusal("origin_not_allowed", detail)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True

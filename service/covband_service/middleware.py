"""What every request passes through on its way to the routes."""

import logging
import re
import secrets
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from covband.errors import ServiceError
from covband_service.intake.parser_processes import ParserCrash
from covband_service.metrics import Metrics
from covband_service.problems import Refusal, problem_response
from covband_worker.logs import describe, log

_REQUEST_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_PROBES = {"/healthz", "/readyz", "/metrics"}
_DEFAULT_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


class Observer:
    """Gives a request an id, a log line, a count, safe default headers, and an answer whatever goes wrong."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 0
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        scope["state"]["request_id"] = request_id

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                for name, value in {"X-Request-ID": request_id, **_DEFAULT_HEADERS}.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            await self._app(scope, receive, send_with_headers)
        except Exception as error:
            if status and isinstance(refusal := error.__cause__, ServiceError):
                # Too late to refuse. The connection is dropped, so no caller takes a part for the whole.
                log("download_cut_short", logging.WARNING, request_id=request_id, code=refusal.code)
            else:
                description = error.description if isinstance(error, ParserCrash) else describe(error)
                log("request_crashed", logging.ERROR, request_id=request_id, **description)
            if not status:
                detail = f"covband met a fault of its own. Give the operator the request id {request_id}."
                await problem_response(Refusal("internal_error", detail))(scope, receive, send_with_headers)
        self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, since a path or a query is the caller's own text.
        route = getattr(scope.get("route"), "path_format", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.count_request(method, route, status, seconds)
        if route not in _PROBES or status != 200:
            state = scope["state"]
            log(
                "request",
                logging.WARNING if status >= 500 else logging.INFO,
                method=method,
                route=route,
                status=status,
                code=state.get("problem_code"),
                seconds=round(seconds, 4),
                request_id=state["request_id"],
                job_id=state.get("job_id"),
            )


class UnderRootPath:
    """A proxy may pass the prefix on or strip it, and a health check calls without it."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["root_path"] = self._root_path
            if not f"{scope['path']}/".startswith(f"{self._root_path}/"):
                scope["path"] = self._root_path + scope["path"]

        async def send_relative(message: Message) -> None:
            # Behind a proxy, the scheme and the host that this server sees may not be the caller's.
            if message.get("status") == 307:
                headers = MutableHeaders(scope=message)
                headers["Location"] = urlsplit(headers["Location"])._replace(scheme="", netloc="").geturl()
            await send(message)

        await self._app(scope, receive, send_relative)


class HeadAsGet:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return

        async def send_as_head(message: Message) -> None:
            # uvicorn shares this scope, and leaves the body out when it finds HEAD there.
            scope["method"] = "HEAD"
            await send(message)

        scope["method"] = "GET"
        try:
            await self._app(scope, receive, send_as_head)
        finally:
            scope["method"] = "HEAD"

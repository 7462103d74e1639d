"""The FastAPI application, and a gateway that runs it under uvicorn."""

import asyncio
import logging
import math
import resource
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import uvicorn
from fastapi import FastAPI

from covband.version import __version__
from covband_service import openapi, problems
from covband_service.access import CorsForListedOrigins, SameOriginGuard
from covband_service.context import Context
from covband_service.middleware import HeadAsGet, Observer, UnderRootPath
from covband_service.routes import jobs, references, service, submissions, trends, web
from covband_service.settings import Settings
from covband_worker.callbacks import deliver_callbacks
from covband_worker.job_kinds import warm_up

# A poll needs the interpreter several times, and waits this long each time while a thread draws a report.
_SWITCH_SECONDS = 0.001
# Longer than clients and proxies keep an idle connection, so that they close it first.
_KEEP_ALIVE_SECONDS = 75
_OPEN_FILES = 10_240


def create_app(context: Context) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(context.store.endings.listen())]
        if context.settings.redis_url:
            tasks.append(asyncio.create_task(context.store.keep_confirming()))
        if context.callbacks.hosts:
            tasks.append(asyncio.create_task(deliver_callbacks(context.store, context.callbacks)))
        yield
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
        await context.store.close()

    app = openapi.DescribedApp(
        title="covband",
        version=__version__,
        description=openapi.DESCRIPTION,
        openapi_tags=openapi.TAGS,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        # Where OpenTelemetry is set up, these would carry tracebacks and callers' text.
        telemetry={"logs": False},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    api = (submissions.router, jobs.router, jobs.outputs, references.router, trends.router)
    for router in (*api, service.router, web.router):
        app.include_router(router)
    problems.add_handlers(app)

    # The last one added sees a request first.
    settings = context.settings
    app.add_middleware(HeadAsGet)
    app.add_middleware(UnderRootPath, root_path=settings.root_path)
    if settings.cors_origins:
        app.add_middleware(CorsForListedOrigins, settings=settings)
    if not settings.api_keys:
        app.add_middleware(SameOriginGuard, settings=settings)
    app.add_middleware(Observer, metrics=context.metrics)
    return app


def serve(settings: Settings, url: str, listener: socket.socket, on_ready: Callable[[], object]) -> None:
    # Each long poll is an open socket, and macOS starts with room for 256.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    context = Context(settings, url)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_ready()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            context.store.endings.close()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        create_app(context),
        # The quicker httptools puts no bound on headers, and drops the body of a request that offers
        # an upgrade to HTTP/2, as Java's client does.
        http="h11",
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=math.ceil(settings.drain_seconds),
        ssl_certfile=settings.tls_certificate,
        ssl_keyfile=settings.tls_key,
    )
    # `Observer` leaves a download unfinished on purpose, and logs that itself.
    logging.getLogger("uvicorn.error").addFilter(lambda line: "without completing" not in line.getMessage())
    warm_up()
    context.parsers.start()
    sys.setswitchinterval(_SWITCH_SECONDS)
    # After it has drained, uvicorn raises the signal again, for whatever handler it found.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    Server(config).run([listener])

"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from covband.version import __version__
from covband_service import openapi, problems
from covband_service.access import CorsForListedOrigins, SameOriginGuard
from covband_service.context import Context
from covband_service.observer import Observer
from covband_service.routes import docs, jobs, outputs, references, service, submissions, trends, web
from covband_service.routing import HeadAsGet, UnderRootPath
from covband_worker.callbacks import deliver_callbacks


def create_app(context: Context) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(context.store.endings.listen())]
        if context.callbacks.hosts:
            tasks.append(asyncio.create_task(deliver_callbacks(context.store, context.callbacks)))
        yield
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
        await context.store.close()

    app = FastAPI(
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
    for module in (submissions, jobs, outputs, references, trends, service, docs, web):
        app.include_router(module.router)
    problems.add_handlers(app)
    openapi.complete(app)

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

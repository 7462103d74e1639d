"""Runs the application under uvicorn."""

import math
import signal
import socket
import sys
from collections.abc import Callable

import uvicorn

from covband_service.app import create_app
from covband_service.context import Context
from covband_service.settings import Settings
from covband_worker.job_kinds import warm_up

# A poll needs the interpreter several times, and waits this long each time while a thread draws a report.
_SWITCH_SECONDS = 0.001
# Longer than clients and proxies keep an idle connection, so that they close it first.
_KEEP_ALIVE_SECONDS = 75


def serve(settings: Settings, url: str, listener: socket.socket, on_ready: Callable[[], object]) -> None:
    context = Context.create(settings, url)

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
    warm_up()
    context.parsers.start()
    sys.setswitchinterval(_SWITCH_SECONDS)
    # After it has drained, uvicorn raises the signal again, for whatever handler it found.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    Server(config).run([listener])

"""What `covband serve`, `covband gateway` and `covband worker` do."""

import logging
import socket
from contextlib import ExitStack

from covband_service.processes import roles
from covband_service.processes.children import Child, RoleChild
from covband_service.processes.embedded_store import EmbeddedStore
from covband_service.processes.listener import address_of, listen
from covband_service.processes.supervisor import Supervisor
from covband_service.settings import Settings, StartupError
from covband_worker.logs import log
from covband_worker.store.connection import check_store

# Containers that start together give Redis a moment to come up.
_STORE_WAIT_SECONDS = 5


def run_command(command: str, settings: Settings) -> None:
    if command != "serve" and not settings.redis_url:
        raise StartupError(f"covband {command} needs --redis-url. For the embedded store, use covband serve.")
    roles.set_up_logs_for("gateway" if command == "gateway" else "supervisor", settings)
    if command == "worker":
        _supervise(settings, None)
        return
    settings.check_exposure()
    with listen(settings) as listener:
        if command == "serve":
            _supervise(settings, listener)
            return
        url = _checked(settings.redis_url or "")
        roles.run_gateway(settings, url, listener, on_ready=lambda: _announce(settings, listener))


def _supervise(settings: Settings, listener: socket.socket | None) -> None:
    with ExitStack() as stack:
        store = None if settings.redis_url else stack.enter_context(EmbeddedStore(settings))
        supervisor = stack.enter_context(Supervisor(settings.drain_seconds))
        if store:
            supervisor.start_store(store)
            if not supervisor.watch(until=store.is_up):
                return
        url = _checked(store.url if store else settings.redis_url or "")
        workers = [RoleChild("worker", settings, url) for _ in range(settings.workers)]
        gateways = [RoleChild("gateway", settings, url, listener)] if listener else []
        children: list[Child] = [*gateways, *workers]
        supervisor.start(children)
        if not supervisor.watch(until=lambda: all(child.is_ready() for child in (*gateways, *workers))):
            return
        if listener:
            _announce(settings, listener)
        else:
            print(f"covband is working with {settings.workers} worker(s). Stop it with Ctrl-C.", flush=True)
        supervisor.watch()
        if listener:
            # While jobs drain, a new caller is better refused than kept waiting.
            listener.close()


def _checked(url: str) -> str:
    for risk in check_store(url, wait_seconds=_STORE_WAIT_SECONDS):
        log("store_at_risk", logging.WARNING, advice=risk)
    return url


def _announce(settings: Settings, listener: socket.socket) -> None:
    print(f"covband is serving on {address_of(settings, listener)} (stop it with Ctrl-C)", flush=True)

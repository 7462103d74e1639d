"""What `covband serve`, `gateway`, `worker` and `move-store` do."""

import errno
import logging
import signal
import socket
import ssl
import time
from contextlib import ExitStack
from typing import Any

from covband_service.processes.children import RoleChild
from covband_service.processes.embedded_store import EmbeddedStore
from covband_service.processes.supervisor import Supervisor
from covband_service.settings import Settings, StartupError
from covband_worker.logs import log, set_up_logs
from covband_worker.store.moving import claim_as_target, copy_store
from covband_worker.store.startup import check_store

# Containers that start together give Redis a moment to come up.
_STORE_WAIT_SECONDS = 5
_BACKLOG = 2048
# The gateway of a supervisor that was just killed takes a moment to notice.
_PORT_WAIT_SECONDS = 2


def run_command(command: str, settings: Settings) -> None:
    set_up_logs("gateway" if command == "gateway" else "supervisor", settings.log_level, settings.log_format)
    if command == "move-store":
        _move_store(settings)
        return
    if command != "serve" and not settings.redis_url:
        raise StartupError(f"covband {command} needs --redis-url. For the embedded store, use covband serve.")
    if command == "worker":
        _supervise(settings, None)
        return
    settings.check_exposure()
    with _listen(settings) as listener:
        if command == "serve":
            _supervise(settings, listener)
            return
        url = settings.redis_url or ""
        _check(url, min_replicas=settings.min_replicas)
        from covband_service.app import serve

        serve(settings, url, listener, on_ready=lambda: _announce(settings, listener))


def _supervise(settings: Settings, listener: socket.socket | None) -> None:
    with ExitStack() as stack:
        store = None if settings.redis_url else stack.enter_context(EmbeddedStore(settings))
        supervisor = stack.enter_context(Supervisor(settings.drain_seconds))
        if store and not _bring_up(store, supervisor):
            return
        url = store.url if store else settings.redis_url or ""
        _check(url, min_replicas=settings.min_replicas if listener else None)
        workers = [RoleChild("worker", settings, url) for _ in range(settings.workers)]
        gateways = [RoleChild("gateway", settings, url, listener)] if listener else []
        children = [*gateways, *workers]
        supervisor.start(children)
        if not supervisor.watch(until=lambda: all(child.is_ready() for child in children)):
            return
        if listener:
            _announce(settings, listener)
        else:
            print(f"covband is working with {settings.workers} worker(s). Stop it with Ctrl-C.", flush=True)
        supervisor.watch()
        if listener:
            # While jobs drain, a new caller is better refused than kept waiting.
            listener.close()


def _move_store(settings: Settings) -> None:
    if not settings.redis_url:
        raise StartupError("covband move-store needs --redis-url: the Redis to move to.")
    if not (settings.data_dir.expanduser() / "store/appendonlydir").is_dir():
        raise StartupError(f"There is no embedded store in {settings.data_dir}. Check --data-dir.")
    with EmbeddedStore(settings) as store, Supervisor(0) as supervisor:
        if not _bring_up(store, supervisor):
            raise KeyboardInterrupt
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        check_store(store.url, wait_seconds=_STORE_WAIT_SECONDS)
        _check(settings.redis_url, prepare=claim_as_target)
        jobs, references = copy_store(store.url, settings.redis_url)
    print(f"Copied {jobs:,} job(s) and {references:,} reference(s). Now start covband with --redis-url.")


def _bring_up(store: EmbeddedStore, supervisor: Supervisor) -> bool:
    """False if a signal says to stop."""
    supervisor.start_store(store)
    if not supervisor.watch(until=store.is_up):
        return False
    store.hand_over_to_preferred_server()
    return supervisor.watch(until=store.is_up)


def _check(url: str, **arguments: Any) -> None:
    for risk in check_store(url, wait_seconds=_STORE_WAIT_SECONDS, **arguments):
        log("store_at_risk", logging.WARNING, advice=risk)


def _announce(settings: Settings, listener: socket.socket) -> None:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    address = f"{'https' if settings.tls_certificate else 'http'}://{host}:{listener.getsockname()[1]}"
    print(f"covband is serving on {address} (stop it with Ctrl-C)", flush=True)


def _listen(settings: Settings) -> socket.socket:
    """The supervisor holds the socket, so callers wait, and do not fail, while a gateway is replaced."""
    _check_certificate(settings)
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    deadline = time.monotonic() + _PORT_WAIT_SECONDS
    while True:
        try:
            return socket.create_server((settings.host, settings.port), family=family, backlog=_BACKLOG)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                reason = str(error.strerror).partition(" (")[0]
                raise StartupError(
                    f"Cannot listen on {settings.host} port {settings.port}: {reason}. "
                    "Check --host and --port."
                ) from None
            if time.monotonic() > deadline:
                raise StartupError(
                    f"Port {settings.port} on {settings.host} is taken. "
                    "Stop what uses it, or pass another --port."
                ) from None
        time.sleep(0.1)


def _check_certificate(settings: Settings) -> None:
    if settings.tls_certificate is None:
        if settings.tls_key:
            raise StartupError("--tls-key needs --tls-certificate.")
        return
    try:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
    except OSError as error:
        raise StartupError(f"Cannot load --tls-certificate and --tls-key: {error.strerror}.") from None

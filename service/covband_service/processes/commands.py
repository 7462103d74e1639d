"""What `covband serve`, `gateway` and `worker` do."""

import errno
import socket
import ssl
import time
from contextlib import ExitStack

from covband_service.processes.children import RoleChild
from covband_service.processes.embedded_store import EmbeddedStore
from covband_service.processes.owners import settle_owners
from covband_service.processes.store_commands import bring_up, check
from covband_service.processes.supervisor import Supervisor
from covband_service.settings import Settings, StartupError
from covband_worker.store.upkeep import upkeep_of

_BACKLOG = 2048
# The gateway of a supervisor that was just killed takes a moment to notice.
_PORT_WAIT_SECONDS = 2


def run_command(command: str, settings: Settings) -> None:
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
        check(url, settings)
        _settle(url, settings)
        from covband_service.app import serve

        serve(settings, url, listener, on_ready=lambda: _announce(settings, listener))


def _supervise(settings: Settings, listener: socket.socket | None) -> None:
    with ExitStack() as stack:
        store = None if settings.redis_url else stack.enter_context(EmbeddedStore(settings))
        supervisor = stack.enter_context(Supervisor(settings.drain_seconds))
        if store and not bring_up(store, supervisor):
            return
        url = store.url if store else settings.redis_url or ""
        check(url, settings)
        if listener:
            _settle(url, settings)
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


def _settle(url: str, settings: Settings) -> None:
    """Bring what is stored into line with the gateway's settings."""
    with upkeep_of(url) as store:
        settle_owners(store, settings)
        # A setting that was merely left out must erase nothing.
        is_given = "result_ttl_seconds" in settings.model_fields_set
        store.apply_ttl(settings.result_ttl_seconds if is_given else None)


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

"""The gateway's socket. The supervisor holds it, so callers wait, not fail, while a gateway is replaced."""

import errno
import socket
import ssl
import time

from covband_service.settings import Settings, StartupError

_BACKLOG = 2048
# The gateway of a supervisor that was just killed takes a moment to notice.
_WAIT_SECONDS = 2


def listen(settings: Settings) -> socket.socket:
    _check_certificate(settings)
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    deadline = time.monotonic() + _WAIT_SECONDS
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


def address_of(settings: Settings, listener: socket.socket) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    return f"{'https' if settings.tls_certificate else 'http'}://{host}:{listener.getsockname()[1]}"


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

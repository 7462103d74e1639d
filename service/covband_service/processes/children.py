"""The processes that a supervisor keeps alive.

Each has its own session, so that Ctrl-C reaches the supervisor alone, which stops them in order. Each also
reads a socket whose other end only the supervisor holds, so none outlives a supervisor that is killed.
"""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress

from covband_service.settings import Settings

READY = b"ready\n"
_CRASH_SIGNALS = {signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSEGV}
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Child(ABC):
    name: str
    _process: subprocess.Popen[bytes] | None = None
    _lifeline: socket.socket
    _heard = b""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def exit_reason(self) -> str | None:
        """Why it ended, if it said so."""

    def is_own_fault(self, status: int) -> bool:
        """Whether an end with this status is likely to come again, unlike a stop or a kill from outside."""
        return status > 0 or -status in _CRASH_SIGNALS

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def reap(self) -> int | None:
        """Its exit status, once, if it has ended."""
        if self._process is None or (status := self._process.poll()) is None:
            return None
        # A store may leave a fork that is rewriting its log.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._listen()
        self._lifeline.close()
        self._process = None
        return status

    def send(self, number: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(number)

    def _listen(self) -> None:
        with suppress(OSError):
            self._heard += self._lifeline.recv(1 << 16, socket.MSG_DONTWAIT)

    def _spawn(
        self,
        command: Sequence[str],
        *,
        variables: Mapping[str, str],
        keep: Sequence[int],
        output: int | None = None,
    ) -> None:
        self._heard = b""
        self._lifeline, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                command,
                stdin=theirs.fileno(),
                stdout=output,
                stderr=output,
                pass_fds=keep,
                start_new_session=True,
                env={**os.environ, **variables},
            )


class RoleChild(Child):
    """A gateway or a worker. Its settings go over the lifeline, where `ps` does not show their secrets.

    It answers there with `READY`, and with a line for each crash that it logs.
    """

    def __init__(
        self, role: str, settings: Settings, url: str, listener: socket.socket | None = None
    ) -> None:
        self.name = role
        self._sockets = [listener.fileno()] if listener else []
        self._startup = {"settings": settings.model_dump(mode="json"), "url": url, "sockets": self._sockets}
        self._identity: str | None = None

    def start(self) -> None:
        predecessor, self._identity = self._identity, secrets.token_hex(8)
        command = [sys.executable, "-P", "-m", "covband_service.processes.roles", self.name]
        self._spawn(command, variables=_ONE_THREAD, keep=self._sockets)
        startup = {**self._startup, "identity": self._identity, "predecessor": predecessor}
        with suppress(OSError):
            self._lifeline.sendall(json.dumps(startup).encode() + b"\n")

    def is_ready(self) -> bool:
        if self._process:
            self._listen()
        return self._process is not None and READY in self._heard

    def exit_reason(self) -> str | None:
        return "".join(self._heard.replace(READY, b"").decode(errors="replace").splitlines()[-1:]) or None

    def is_own_fault(self, status: int) -> bool:
        if READY not in self._heard:
            # Even a kill counts here: it may be the kernel's, for want of memory.
            return True
        # A signal that ends a worker is put down to its job, which fails after max_attempts.
        return status > 0 if self.name == "worker" else super().is_own_fault(status)

"""The processes that parse bodies, and the launcher that starts and kills them.

The launcher is a fork of the warm gateway, and each parser a fork of the launcher. So a parser starts in
milliseconds, shares the memory of the loaded libraries, and holds nothing of any other request. When the
gateway ends, however it does, the launcher reads the end of its socket and kills them all.
"""

import asyncio
import gc
import os
import signal
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import NamedTuple, cast

from covband.errors import InputError
from covband.readers.containment import Refusals, contain_this_process
from covband_service.intake import messages
from covband_service.intake.admission import Admission
from covband_worker.logs import describe

# A parser's number and its memory. With memory this starts it on the attached socket. With none it kills
# it, and writes its exit status to the attached socket, if there is one.
_COMMAND = struct.Struct("=QQ")
_STATUS = struct.Struct("=i")
_STATUS_WAIT_SECONDS = 5
_SOCKET_BUFFER_BYTES = 4 << 20
_LOADED_ON_FIRST_USE = (
    "brukeropus",
    "charset_normalizer",
    "covband.readers.formats.registry",
    "jinja2",
    "pyarrow.feather",
    "pyarrow.parquet",
    "python_calamine",
    "scipy.io",
    "spcfile",
)


class ParserCrash(Exception):
    """A fault of covband's own in a parser. `description` is what may be logged of it."""

    def __init__(self, description: dict[str, str]) -> None:
        super().__init__(description)
        self.description = description


class CrashWarning(NamedTuple):
    """What a parser sends ahead of its answer, as it enters and leaves a library that may crash."""

    refusals: Refusals | None


class Parser(NamedTuple):
    number: int
    connection: socket.socket


def load_libraries() -> None:
    """Those that the readers and the report put off. Otherwise each parser would load them anew."""
    for name in _LOADED_ON_FIRST_USE:
        import_module(name)


class Launcher:
    """The gateway's handle on the launcher."""

    def __init__(self, admission: Admission) -> None:
        load_libraries()
        self._admission = admission
        self._numbers = count()
        self._fork()

    def start_parser(self, memory_bytes: int) -> Parser:
        ours, theirs = socket.socketpair()
        parser = Parser(next(self._numbers), ours)
        with theirs:
            for end in (ours, theirs):
                with suppress(OSError):
                    end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BUFFER_BYTES)
            command = [_COMMAND.pack(parser.number, memory_bytes)]
            try:
                socket.send_fds(self._commands, command, [theirs.fileno()])
            except ConnectionError:
                self._replace()
                socket.send_fds(self._commands, command, [theirs.fileno()])
        ours.setblocking(False)
        return parser

    def kill_parser(self, parser: Parser) -> None:
        parser.connection.close()
        with suppress(ConnectionError):
            self._commands.sendall(_COMMAND.pack(parser.number, 0))

    async def exit_status(self, parser: Parser) -> int | None:
        """Of a parser that has ended: negative for a signal, and None if the launcher is lost as well."""
        ours, theirs = socket.socketpair()
        with ours, suppress(ConnectionError, TimeoutError):
            with theirs:
                socket.send_fds(self._commands, [_COMMAND.pack(parser.number, 0)], [theirs.fileno()])
            ours.setblocking(False)
            async with asyncio.timeout(_STATUS_WAIT_SECONDS):
                if answer := await asyncio.get_running_loop().sock_recv(ours, _STATUS.size):
                    return int(_STATUS.unpack(answer)[0])
        return None

    def _replace(self) -> None:
        """Someone has killed the launcher."""
        self._commands.close()
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)
        self._fork()

    def _fork(self) -> None:
        self._commands, theirs = socket.socketpair()
        with theirs:
            self._pid = _in_child(theirs, lambda: _launch(theirs, self._admission))


def _in_child(kept: socket.socket, action: Callable[[], None]) -> int:
    """Run `action` in a fork that has its own process group, and no descriptor but `kept` and the outputs."""
    if pid := os.fork():
        with suppress(OSError):
            os.setpgid(pid, pid)
        return pid
    try:
        # Collecting an inherited socket would close a descriptor whose number is in use again.
        gc.freeze()
        signal.set_wakeup_fd(-1)
        # A service manager signals every process, and the gateway still needs these while it drains.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        # Libraries print their own panics, which may quote a file and are no lines for the log.
        nothing = os.open(os.devnull, os.O_RDWR)
        for standard in (0, 1, 2):
            os.dup2(nothing, standard)
        os.closerange(3, kept.fileno())
        os.closerange(kept.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        action()
    finally:
        os._exit(0)


def _launch(commands: socket.socket, admission: Admission) -> None:
    _set_in_proc("comm", "covband-launch")
    pids: dict[int, int] = {}
    try:
        while True:
            command, sockets, *_ = socket.recv_fds(commands, _COMMAND.size, 1)
            if not command:
                return
            number, memory_bytes = _COMMAND.unpack(command)
            status = _kill(pids.pop(number)) if number in pids else None
            if not sockets:
                continue
            with socket.socket(fileno=sockets[0]) as connection:
                if memory_bytes:
                    pids[number] = _in_child(connection, partial(_parse, connection, admission, memory_bytes))
                elif status is not None:
                    with suppress(ConnectionError):
                        connection.sendall(_STATUS.pack(status))
    finally:
        for pid in pids.values():
            _kill(pid)


def _kill(pid: int) -> int:
    """With any process that a reader started. Only this reaps a parser, so the id is still its own."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def _parse(connection: socket.socket, admission: Admission, memory_bytes: int) -> None:
    _set_in_proc("comm", "covband-parser")
    # If the machine runs out of memory, the kernel should take a parser and not the store.
    _set_in_proc("oom_score_adj", "1000")
    contain_this_process(memory_bytes, lambda refusals: _send(connection, CrashWarning(refusals)))
    while True:
        _answer(connection, admission)


def _answer(connection: socket.socket, admission: Admission) -> None:
    task, body, max_unpacked_bytes = messages.receive(connection)
    try:
        answer = task.run(cast(messages.Buffer, body.obj), admission, max_unpacked_bytes)
    except InputError as error:
        answer = InputError(error.code, error.detail, error.errors, error.offer)
    except MemoryError:
        answer = MemoryError()
    # A panic in a Rust library is no Exception.
    except BaseException as error:
        answer = ParserCrash(describe(error))
    _send(connection, answer)


def _send(connection: socket.socket, message: object) -> None:
    for part in messages.encode(message):
        connection.sendall(part)


def _set_in_proc(name: str, value: str) -> None:
    with suppress(OSError):
        Path("/proc/self", name).write_text(value)

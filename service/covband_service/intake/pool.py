"""Who may use a parser, and for how long.

There are two lanes. A small body tries the quick one, under tight limits. If it unpacks to more, or needs
more time or memory, it moves to the slow one, where large bodies start. In each lane, keys take turns.
"""

import asyncio
import logging
import signal
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from copy import copy
from dataclasses import dataclass, field
from typing import TypeVar, cast

from covband.errors import InputError
from covband.readers.containment import Refusals
from covband_service.intake import messages
from covband_service.intake.admission import Admission
from covband_service.intake.parser_processes import CrashWarning, Launcher, Parser
from covband_service.intake.tasks import SMALL_BYTES, Task
from covband_service.problems import Refusal
from covband_worker.logs import log

_QUICK_SECONDS = 2
_QUICK_MEMORY_BYTES = 256 << 20
_TOO_LARGE = ("body_too_large", "unpacked_too_large")
_CRASH_SIGNALS = {signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSEGV, signal.SIGTRAP}
T = TypeVar("T")


class _ParserEnded(Exception):
    """A parser ended before it had answered. `status` is that of `Launcher.exit_status`."""

    def __init__(self, status: int | None, refusals: Refusals | None) -> None:
        self.status, self.refusals = status, refusals

    @property
    def was_killed(self) -> bool:
        """From outside, so the body is not to blame."""
        return self.status is None or (self.status < 0 and -self.status not in _CRASH_SIGNALS)


class Turns:
    """A semaphore at which owners take turns, however many requests each has waiting."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    @asynccontextmanager
    async def take(self, owner: str) -> AsyncIterator[None]:
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(owner, deque()).append(turn)
        self._hand_out()
        try:
            await turn
            yield
        finally:
            if not turn.cancelled():
                self._free += 1
                self._hand_out()

    def _hand_out(self) -> None:
        while self._free and self._waiting:
            owner = next(iter(self._waiting))
            turns = self._waiting.pop(owner)
            turn = turns.popleft()
            if turns:
                self._waiting[owner] = turns
            if not turn.cancelled():
                self._free -= 1
                turn.set_result(None)


@dataclass(frozen=True)
class _Lane:
    turns: Turns
    seconds: float
    memory_bytes: int
    max_unpacked_bytes: int
    reuses_parsers: bool
    """Otherwise a parser ends with its body, which gives all its memory back."""
    idle: list[Parser] = field(default_factory=list)


class ParserPool:
    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        settings = admission.settings
        memory, unpacked = settings.parser_memory, settings.max_body_bytes
        self._quick = _Lane(
            Turns(settings.parsers),
            _QUICK_SECONDS,
            min(_QUICK_MEMORY_BYTES, memory),
            min(SMALL_BYTES, unpacked),
            reuses_parsers=True,
        )
        self._slow = _Lane(
            Turns(settings.parsers), settings.parse_timeout_seconds, memory, unpacked, reuses_parsers=False
        )

    def start(self) -> None:
        """Call this once the libraries are loaded, and before the event loop runs."""
        self._launcher = Launcher(self._admission)

    async def run(self, task: Task[T], body: messages.Buffer, owner: str) -> T:
        """Cancelling this kills the parser."""
        if task.is_small(body):
            try:
                with suppress(TimeoutError, MemoryError, ConnectionError, _ParserEnded):
                    return await self._run_in(self._quick, task, body, owner)
            except InputError as error:
                if error.code not in _TOO_LARGE:
                    raise
        try:
            return await self._run_in(self._slow, task, body, owner)
        except TimeoutError:
            limit = f"{self._slow.seconds:g} s (parse_timeout_seconds)"
            raise InputError("too_much_work", f"{task.work} took more than {limit}. {task.remedy}") from None
        except ConnectionError:
            # The parser never took the whole body in, so the body is not to blame.
            detail = "The gateway could not start a process for this request. Try again shortly."
            raise Refusal("gateway_busy", detail) from None
        except MemoryError:
            raise self._out_of_memory(task, "needs") from None
        except _ParserEnded as end:
            raise self._refusal_after(end, task) from None

    def _refusal_after(self, end: _ParserEnded, task: Task[T]) -> Exception:
        if end.was_killed:
            log("parser_killed", logging.WARNING, status=end.status)
            detail = (
                "The gateway's process for this request was killed from outside. Try again shortly. "
                "If it happens again, the gateway's machine may be short of memory."
            )
            return Refusal("gateway_busy", detail)
        # A compiled library that is refused memory may end the process. Those in Rust abort.
        if end.refusals:
            return end.refusals.if_memory_ends if end.status == -signal.SIGABRT else end.refusals.if_it_dies
        return self._out_of_memory(task, "ended its process. Most likely it needs")

    def _out_of_memory(self, task: Task[T], cause: str) -> InputError:
        limit = f"{self._slow.memory_bytes:,} bytes of memory (parser_memory_bytes)"
        return InputError("too_much_memory", f"{task.work} {cause} more than {limit}. {task.remedy}")

    async def _run_in(self, lane: _Lane, task: Task[T], body: messages.Buffer, owner: str) -> T:
        async with lane.turns.take(owner):
            memory_bytes = lane.memory_bytes + len(body)
            parser = lane.idle.pop() if lane.idle else self._launcher.start_parser(memory_bytes)
            is_reusable = False
            try:
                async with asyncio.timeout(lane.seconds):
                    for part in messages.encode((task, memoryview(body), lane.max_unpacked_bytes)):
                        await asyncio.get_running_loop().sock_sendall(parser.connection, part)
                    answer = await self._answer_of(parser)
                is_reusable = isinstance(answer, InputError) or not isinstance(answer, Exception)
            finally:
                if is_reusable and lane.reuses_parsers:
                    lane.idle.append(parser)
                else:
                    self._launcher.kill_parser(parser)
        if isinstance(answer, Exception):
            # A copy: an exception that its own frame holds would keep the body until the next collection.
            raise copy(answer)
        return cast(T, answer)

    async def _answer_of(self, parser: Parser) -> object:
        # Of the library that the parser is in now, and of the last that it entered.
        current = latest = None
        try:
            while isinstance(message := await messages.receive_async(parser.connection), CrashWarning):
                current, latest = message.refusals, message.refusals or latest
        except EOFError:
            raise _ParserEnded(await self._launcher.exit_status(parser), current) from None
        # A library that gave up may only have lacked memory in the quick lane, so this counts as an end too.
        if latest and isinstance(message, InputError) and message.args == latest.if_it_dies.args:
            raise _ParserEnded(0, latest)
        return message

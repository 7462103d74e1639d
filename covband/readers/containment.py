"""Runs a parser that may crash, in a process whose memory is capped.

Compiled parsers trust the sizes that a file declares, so a damaged file can end their process or take all
memory. The library runs them in a child process. A gateway's parser is such a process already.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from covband.errors import InputError
from covband.readers.refusals import refusal

T = TypeVar("T")


class Refusals(NamedTuple):
    """What to say of a file whose parser does not come back."""

    if_it_dies: InputError
    if_memory_ends: InputError


Announce = Callable[[Refusals | None], None]

# Arrow's own allocator reserves a gigabyte of addresses at a time, which a cap would count.
LEAN_LIBRARIES = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
_MOST_SECONDS = 120
# A child is kept for the next file, unless it has worked this long and so may hold much memory.
_BRIEF_SECONDS = 2
_announce: Announce | None = None
_idle: list["_Child"] = []


def contain_this_process(memory_bytes: int, announce: Announce) -> None:
    """Cap this process, and let it run parsers itself.

    `announce` gets the refusals that hold should the process die now, and None once the danger is over.
    """
    import pyarrow

    global _announce
    _announce = announce
    # As in LEAN_LIBRARIES, for an Arrow that is loaded already.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    _cap_memory(memory_bytes)


def contained(function: Callable[..., T], *arguments: object, memory_bytes: int, refusals: Refusals) -> T:
    """The result of a module's function. A contained process gets a MemoryError as it is, to try again."""
    if _announce is None:
        outcome = _in_child((function, arguments, memory_bytes))
        if isinstance(outcome, MemoryError):
            raise refusals.if_memory_ends
    else:
        _announce(refusals)
        outcome = _outcome(function, arguments)
        _announce(None)
    if isinstance(outcome, _Failed):
        raise refusals.if_it_dies
    if isinstance(outcome, Exception):
        raise outcome
    return cast(T, outcome)


class _Failed:
    """The parser gave up, died or ran out of time."""


def _outcome(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
    try:
        return function(*arguments)
    except (InputError, MemoryError) as error:
        return error.with_traceback(None)
    # A panic in a Rust library is no Exception.
    except BaseException as error:
        # A library that was built for another NumPy raises a ValueError while its module runs.
        running = [frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)]
        if isinstance(error, ImportError) or "<module>" in running:
            return refusal(
                "unsupported_file",
                f"A library that this kind of file needs did not load ({str(error)[:200]}). Install covband "
                "again, for R's files with pip install 'covband[r]', or export the curves as CSV.",
            )
        return _Failed()


def _in_child(call: tuple[Any, ...]) -> object:
    child = _idle_child() or _Child()
    is_reusable = False
    try:
        outcome, is_reusable = child.run(call)
    finally:
        if is_reusable:
            _idle.append(child)
        else:
            child.close()
    return outcome


def _idle_child() -> "_Child | None":
    """One that still runs. To a fork of its parent it seems to have ended, so no two processes share it."""
    with suppress(IndexError):
        while (child := _idle.pop()).process.poll() is not None:
            child.close()
        return child
    return None


class _Child:
    def __init__(self) -> None:
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._messages,
            env=os.environ | LEAN_LIBRARIES | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def run(self, call: tuple[Any, ...]) -> tuple[object, bool]:
        """The outcome, and whether the child is fit for another call."""
        assert self.process.stdin and self.process.stdout
        timer = threading.Timer(_MOST_SECONDS, self.process.kill)
        timer.start()
        try:
            pickle.dump(call, self.process.stdin)
            self.process.stdin.flush()
            outcome, seconds = pickle.load(self.process.stdout)
            return outcome, seconds < _BRIEF_SECONDS and not isinstance(outcome, MemoryError)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._messages.seek(0)
            # Rust ends its process with these words when it is refused memory.
            said = self._messages.read()
            lacked_memory = b"memory allocation of" in said or b"MemoryError" in said
            return MemoryError() if lacked_memory else _Failed(), False
        finally:
            timer.cancel()

    def close(self) -> None:
        with suppress(OSError), self._messages, self.process:
            self.process.kill()


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _serve() -> None:
    """The child's life. It ends when the parent does."""
    answers = os.fdopen(os.dup(1), "wb")
    # What a library prints must not mix with the answers.
    os.dup2(2, 1)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments, memory_bytes = pickle.load(sys.stdin.buffer)
        lift_cap = _cap_memory(memory_bytes)
        start = time.process_time()
        pickle.dump((_outcome(function, arguments), time.process_time() - start), answers)
        answers.flush()
        lift_cap()


def _cap_memory(more_bytes: int) -> Callable[[], None]:
    """Returns what lifts the cap again. Only Linux says how much is mapped, and only Linux enforces a cap."""
    if sys.platform != "linux":
        return lambda: None
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + more_bytes
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft == resource.RLIM_INFINITY or cap < soft:
        resource.setrlimit(resource.RLIMIT_AS, (cap, hard))
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (soft, hard))

"""Replaces children that die, and stops them in order."""

import logging
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from covband_service.processes.children import Child
from covband_service.processes.embedded_store import EmbeddedStore
from covband_service.settings import StartupError
from covband_worker.logs import describe, log

_TICK_SECONDS = 0.05
# A child that has lived this long begins its count of failures anew.
_STEADY_SECONDS = 600
_LONGEST_PAUSE_SECONDS = 2
_FAILURES_AT_START = 2
_FAILURES_IN_A_ROW = 5
_EXIT_SECONDS = 5
_STORE_EXIT_SECONDS = 30


@dataclass
class _Slot:
    child: Child
    started_at: float = 0
    due_at: float = 0
    failures: int = 0


class Supervisor:
    def __init__(self, drain_seconds: float) -> None:
        self._drain_seconds = drain_seconds
        self._slots: list[_Slot] = []
        self._store: EmbeddedStore | None = None
        self._signals = 0

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._count_signal)
        # Under nohup it stays ignored.
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._count_signal)
        return self

    def __exit__(self, *_: object) -> None:
        if self._signals:
            log("draining", seconds=self._drain_seconds)
        self._stop([slot.child for slot in self._slots if slot.child is not self._store], self._drain_seconds)
        if self._store:
            self._store.prepare_to_stop()
            self._stop([self._store], _STORE_EXIT_SECONDS)

    def start_store(self, store: EmbeddedStore) -> None:
        """The store is stopped last, so that the others can finish."""
        self._store = store
        self.start([store])

    def start(self, children: Sequence[Child]) -> None:
        self._slots += [_Slot(child) for child in children]

    def watch(self, until: Callable[[], bool] | None = None) -> bool:
        """Keep the children alive until the condition holds (True) or a signal says to stop (False).

        Raises `StartupError` when a child fails again and again.
        """
        while not self._signals:
            for slot in self._slots:
                self._keep_alive(slot, starting=until is not None)
            if until and until():
                return True
            time.sleep(_TICK_SECONDS)
        return False

    def _keep_alive(self, slot: _Slot, *, starting: bool) -> None:
        child, now = slot.child, time.monotonic()
        if (status := child.reap()) is not None:
            cause, seconds = child.exit_reason(), now - slot.started_at
            log("child_ended", logging.WARNING, child=child.name, status=status, cause=cause)
            is_own_fault = child.is_own_fault(status)
            if seconds > _STEADY_SECONDS or not is_own_fault:
                slot.failures = 0
            if is_own_fault:
                end = f"status {status}" if status >= 0 else signal.strsignal(-status)
                cause = f"it ended after {seconds:.0f} s ({end}): {cause or 'see the log above'}"
                # One that was killed may well start the next time.
                _count_failure(slot, cause, starting=starting and status != -signal.SIGKILL)
        if child.pid is None and now >= slot.due_at:
            slot.started_at = now
            try:
                child.start()
            except OSError as error:
                log(
                    "child_not_started",
                    logging.ERROR,
                    child=child.name,
                    cause=error.strerror,
                    **describe(error),
                )
                _count_failure(slot, str(error.strerror), starting=starting)
                slot.due_at = now + _LONGEST_PAUSE_SECONDS
            else:
                log("child_started", child=child.name, child_pid=child.pid)

    def _stop(self, children: Sequence[Child], wait_seconds: float) -> None:
        deadline = time.monotonic() + wait_seconds + _EXIT_SECONDS
        passed_on = -1
        while alive := [child for child in children if child.reap() is None and child.pid]:
            if passed_on != self._signals:
                # A further signal tells workers to put their jobs back now.
                if passed_on >= 0:
                    deadline = min(deadline, time.monotonic() + _EXIT_SECONDS)
                passed_on = self._signals
                for child in alive:
                    child.send(signal.SIGTERM)
            if time.monotonic() > deadline:
                for child in alive:
                    child.send(signal.SIGKILL)
            time.sleep(_TICK_SECONDS)

    def _count_signal(self, *_: object) -> None:
        self._signals += 1


def _count_failure(slot: _Slot, cause: str, *, starting: bool) -> None:
    slot.failures += 1
    slot.due_at = time.monotonic() + min(slot.failures / 4, _LONGEST_PAUSE_SECONDS)
    if starting and slot.failures >= _FAILURES_AT_START:
        raise StartupError(f"The {slot.child.name} does not start: {cause}")
    if slot.failures >= _FAILURES_IN_A_ROW:
        raise StartupError(f"The {slot.child.name} has failed {slot.failures} times in a row: {cause}")

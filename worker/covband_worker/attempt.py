"""One worker's attempt at one job."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from covband.errors import InputError
from covband.schema.job import Problem
from covband_worker.failures import CRASHED, NO_INPUT, NO_MEMORY, TIMED_OUT, problem
from covband_worker.job_kinds import KINDS
from covband_worker.logs import describe, log
from covband_worker.store.errors import InputLost, StoreUnavailable
from covband_worker.store.work import Claim, Outcome, WorkStore

RETRY_SECONDS = 0.25
_T = TypeVar("_T")


class _Abandoned(Exception):
    """The job no longer needs this worker."""


def retry_until_store_answers(action: Callable[[], _T]) -> _T:
    """Repeat a call to the store until the store is back."""
    while True:
        try:
            return action()
        except StoreUnavailable:
            time.sleep(RETRY_SECONDS)


class Attempt:
    """`run` works on the main thread, while the heartbeat thread calls `keep_alive`."""

    def __init__(self, store: WorkStore, claim: Claim) -> None:
        self._store = store
        self._claim = claim
        self._began = time.monotonic()
        self._deadline: float | None = None
        self._progress = (0.0, "loading")
        self.abandoned = False
        self.ended_as: str | None = None

    def run(self, set_alarm: Callable[[float | None], None]) -> None:
        """`set_alarm` is told how long the computation may take, and `None` when it is over."""
        job_id = self._claim.job_id
        self._log("job_started", kind=self._claim.kind, attempt=self._claim.attempts)
        outcome = self._outcome(set_alarm)
        if isinstance(outcome, Problem):
            retry_until_store_answers(lambda: self._fail(outcome))
        elif outcome is not None and retry_until_store_answers(lambda: self._store.succeed(job_id, outcome)):
            self.ended_as = "succeeded"
            self._log("job_succeeded", seconds=round(time.monotonic() - self._began, 3))
        else:
            self._log("job_abandoned")

    def keep_alive(self) -> None:
        if self._overdue():
            self._fail(TIMED_OUT)
        if not self._store.renew(self._claim.job_id, *self._progress):
            self.abandoned = True

    def _outcome(self, set_alarm: Callable[[float | None], None]) -> Outcome | Problem | None:
        try:
            kind = KINDS[self._claim.kind]
            work = retry_until_store_answers(lambda: kind.load_work(self._store, self._claim))
            # Waiting for a store that is down does not count as the job's own time.
            seconds = self._claim.timeout / 1000
            self._deadline = time.monotonic() + seconds
            set_alarm(seconds)
            return work(self._report)
        except InputLost:
            return NO_INPUT
        except _Abandoned:
            return TIMED_OUT if self._overdue() else None
        except InputError as error:
            return problem(422, error.code, error.detail, error.errors, error.offer)
        except MemoryError:
            return NO_MEMORY
        except Exception as error:
            self._log("job_crashed", logging.ERROR, **describe(error))
            return CRASHED
        finally:
            self._deadline = None
            set_alarm(None)

    def _report(self, share: float, stage: str) -> None:
        if self.abandoned or self._overdue():
            raise _Abandoned
        self._progress = (round(float(share), 3), stage)

    def _overdue(self) -> bool:
        deadline = self._deadline
        return deadline is not None and time.monotonic() > deadline

    def _fail(self, error: Problem) -> None:
        if self._store.fail(self._claim.job_id, error):
            self.ended_as = "failed"
            self._log("job_failed", logging.WARNING, code=error.code)

    def _log(self, event: str, level: int = logging.INFO, **fields: object) -> None:
        log(event, level, job_id=self._claim.job_id, request_id=self._claim.request_id, **fields)

"""The RQ worker: one warm process that runs job after job, with a thread that keeps its leases and sweeps."""

import logging
import math
import os
import signal
import threading
import time
from contextlib import suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any

from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.utils import now

from covband_worker.attempt import RETRY_SECONDS, Attempt, retry_until_store_answers
from covband_worker.logs import describe, log
from covband_worker.store.connection import connect
from covband_worker.store.errors import StoreUnavailable, tls_advice
from covband_worker.store.work import WorkStore

_HEARTBEAT_SECONDS = 0.5
# After an outage every lease has run out. Live workers get this many heartbeats to renew theirs.
_HEARTBEATS_BEFORE_SWEEPING = 4
# How long a computation that is no longer wanted may take to notice, before the process is given up.
_GRACE_SECONDS = 3

_current: ContextVar["JobWorker"] = ContextVar("worker")


def run_job(job_id: str) -> None:
    """The function that each RQ job names. The worker has claimed that job by now."""
    _current.get().run_attempt()


class JobWorker(SimpleWorker):
    """RQ queues the jobs and drives the loop. The job store alone says what state a job is in.

    RQ's own bookkeeping is turned off: it takes minutes to notice a dead worker, quits when Redis is down,
    and makes a dozen writes a job, each of which waits for the disk.
    """

    def __init__(self, url: str, name: str, *, lease_seconds: float, drain_seconds: float) -> None:
        client = connect(url)
        self._store = WorkStore(client, name, lease_seconds=lease_seconds)
        super().__init__(
            [self._store.queue],
            name=name,
            connection=client,
            serializer=JSONSerializer,
            prepare_for_work=False,
        )
        self.hostname, self.pid, self.birth_date = os.uname().nodename, os.getpid(), now()
        self._lease_seconds = lease_seconds
        self._drain_seconds = drain_seconds
        self._leave_by = math.inf
        self._attempt: Attempt | None = None
        self._alarm_lock = threading.Lock()
        self._alarm_at: float | None = None
        self._finished = threading.Event()
        self._heartbeat_thread = threading.Thread(target=self._send_heartbeats, name="heartbeat", daemon=True)

    def join(self, predecessor: str | None) -> None:
        """Make this worker known, in place of the dead one that it replaces."""
        if predecessor:
            _log_rescues(retry_until_store_answers(lambda: self._store.report_dead(predecessor)))
        retry_until_store_answers(self._check_in)

    @property
    def connection_timeout(self) -> int:
        """RQ lengthens the client's timeout to this. At its own 7 minutes a lost primary goes unnoticed."""
        return 0

    def run_attempt(self) -> None:
        assert self._attempt is not None
        self._attempt.run(self._set_alarm)
        self.successful_job_count += self._attempt.ended_as == "succeeded"
        self.failed_job_count += self._attempt.ended_as == "failed"
        self._attempt = None

    @property
    def was_told_to_stop(self) -> bool:
        return self._stop_requested

    # RQ's loop calls the methods from here to `teardown`.

    def bootstrap(self, *_: Any, **__: Any) -> None:
        _current.set(self)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        self._heartbeat_thread.start()
        log("worker_started", worker=self.name)

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Job, Queue] | None:
        self._state = "idle"
        while not self._stop_requested:
            try:
                self._state = "suspended" if self._store.is_suspended() else "idle"
                if self._state == "suspended":
                    time.sleep(RETRY_SECONDS)
                elif claim := self._store.wait_and_claim():
                    self._state, self._attempt = "busy", Attempt(self._store, claim)
                    # What the store holds of RQ's job follows from the id, so it is not read.
                    queue = self._store.queue
                    return queue.create_job(run_job, args=(claim.job_id,), job_id=claim.job_id), queue
            except StoreUnavailable:
                time.sleep(RETRY_SECONDS)
        return None

    def execute_job(self, job: Job, queue: Queue) -> None:
        job.perform()

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """The first signal lets the job in hand finish, for a while. The second puts it back at once."""
        first = not self._stop_requested
        self._stop_requested = True
        self._leave_by = time.monotonic() + (self._drain_seconds if first else 0)
        if first and self._state != "busy":
            raise StopRequested

    def heartbeat(self, *_: Any, **__: Any) -> None:
        """The heartbeat thread does this."""

    def run_maintenance_tasks(self) -> None:
        """The heartbeat thread does this."""

    def check_for_suspension(self, burst: bool) -> None:
        """The wait for a job does this, since it outlasts outages of the store."""

    def teardown(self) -> None:
        self._finished.set()
        self._heartbeat_thread.join(1)
        self._retire()

    def _retire(self) -> None:
        with suppress(StoreUnavailable):
            self._store.retire()
        log("worker_stopped", worker=self.name)

    def _set_alarm(self, seconds: float | None, *, only_sooner: bool = False) -> None:
        """Nothing interrupts a long call into BLAS but SIGALRM, which ends the process for a new one."""
        with self._alarm_lock:
            alarm_at = None if seconds is None else time.monotonic() + seconds
            if only_sooner and (self._alarm_at is None or alarm_at is None or self._alarm_at <= alarm_at):
                return
            self._alarm_at = alarm_at
            signal.setitimer(signal.ITIMER_REAL, 0 if seconds is None else seconds + _GRACE_SECONDS)

    def _send_heartbeats(self) -> None:
        heartbeats = 0
        try:
            while not self._finished.is_set():
                if time.monotonic() >= self._leave_by:
                    self._retire()
                    os._exit(0)
                try:
                    began = time.monotonic()
                    self._beat(checks_in=heartbeats % 2 == 0)
                    # A store that stalled has kept the other workers from renewing too.
                    heartbeats = heartbeats + 1 if time.monotonic() - began < self._lease_seconds / 2 else 0
                    if heartbeats > _HEARTBEATS_BEFORE_SWEEPING and heartbeats % 2:
                        self._sweep()
                except StoreUnavailable as error:
                    if heartbeats:
                        _log_outage(error)
                    heartbeats = 0
                self._finished.wait(_HEARTBEAT_SECONDS)
        except Exception as error:
            # Without a heartbeat this worker would lose each job that it takes.
            log("crashed", logging.ERROR, **describe(error))
            os._exit(1)

    def _beat(self, *, checks_in: bool) -> None:
        if attempt := self._attempt:
            attempt.keep_alive()
            if attempt.abandoned and attempt is self._attempt:
                self._set_alarm(0, only_sooner=True)
        if checks_in:
            self._check_in()

    def _check_in(self) -> None:
        self.last_heartbeat = now()
        counts = {name: getattr(self, name) for name in ("successful_job_count", "failed_job_count")}
        self._store.check_in({**self.serialize(), **counts, "state": self._state})

    def _sweep(self) -> None:
        rescued, stranded = self._store.sweep()
        _log_rescues(rescued)
        for job_id in stranded:
            log("job_was_stranded", logging.WARNING, job_id=job_id)


def _log_outage(error: StoreUnavailable) -> None:
    origin = error.__cause__ or error
    log(
        "store_unavailable", logging.WARNING, cause=error.cause, advice=tls_advice(origin), **describe(origin)
    )


def _log_rescues(job_ids: list[str]) -> None:
    for job_id in job_ids:
        log("job_lost_its_worker", logging.WARNING, job_id=job_id)

"""The store as a gateway sees it."""

import asyncio
import hashlib
import json
import secrets
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from redis.exceptions import RedisError

from covband.errors import CovbandError
from covband.schema.job import JobPage, JobStatus, JobSummary
from covband_worker.store.connection import StoreUnavailable, connect_async
from covband_worker.store.endings import Endings
from covband_worker.store.inputs import NewJob
from covband_worker.store.records import StoredJob
from covband_worker.store.rq_jobs import rq_job_fields
from covband_worker.store.scripts import Mode, input_key, milliseconds, source

_PIECE_BYTES = 1 << 20
_STAGING_SECONDS = 120
_SCANS_A_PAGE = 100
# A wake-up can be lost with a connection that dies in silence.
_RECHECK_SECONDS = 5


class QueueFull(CovbandError):
    """The open jobs, or their input, have reached a limit."""


class IdempotencyConflict(CovbandError):
    """The key belongs to a job with other content."""


@dataclass(frozen=True)
class JobLimits:
    """The limits under which jobs are accepted. Each job keeps its own, so workers need not know them."""

    max_queued_jobs: int
    max_queued_bytes: int
    max_attempts: int
    job_timeout_seconds: float
    result_ttl_seconds: float


@dataclass(frozen=True)
class StoreCounts:
    """Counts over the whole store. `totals` has outcomes, and the histograms that `common.lua` describes."""

    workers: int
    queued: int
    running: int
    callbacks_pending: int
    oldest_queued_seconds: float
    totals: dict[str, int]


class JobStore:
    """Every method raises `StoreUnavailable` within `timeout` seconds if the store cannot serve it."""

    def __init__(self, url: str, limits: JobLimits, *, timeout: float) -> None:
        self._client = connect_async(url)
        self._limits = limits
        self._timeout = timeout
        self._scripts = {
            (name, mode): self._client.register_script(source(name, mode))
            for name in ("callers", "callbacks")
            for mode in Mode
        }
        self.endings = Endings(self._client)

    async def close(self) -> None:
        await self._client.aclose()

    async def submit(
        self, job: NewJob, *, owner: str, request_id: str, idempotency: tuple[str, str] | None
    ) -> tuple[StoredJob, bool]:
        """Store and queue a job. `idempotency` is the caller's key and the job's fingerprint.

        Returns the job, and whether it is an earlier one with the same key.
        """
        job_id = secrets.token_hex(16)
        fields = {
            "id": job_id,
            "owner": owner,
            "request_id": request_id,
            "size": job.size,
            "label": job.label,
            "reading": job.reading,
            "callback_url": job.callback_url,
            "ttl": milliseconds(self._limits.result_ttl_seconds),
            "timeout": milliseconds(self._limits.job_timeout_seconds),
            "max_attempts": self._limits.max_attempts,
        }
        if idempotency:
            key, fields["fingerprint"] = idempotency
            fields["idempotency"] = hashlib.sha256(key.encode()).hexdigest()
        encoded = json.dumps({name: str(value) for name, value in fields.items() if value is not None})
        outcome, *stored = await self._write(job_id, encoded, job)
        if outcome == b"full":
            raise QueueFull
        if outcome == b"conflict":
            raise IdempotencyConflict
        if outcome == b"incomplete":
            raise StoreUnavailable
        return StoredJob.decode(stored[0]), outcome == b"replayed"

    async def _write(self, job_id: str, encoded: str, job: NewJob) -> Any:
        entry = (encoded, self._limits.max_queued_jobs, self._limits.max_queued_bytes)
        *early, last = (job.matrix[at : at + _PIECE_BYTES] for at in range(0, len(job.matrix), _PIECE_BYTES))
        submit = ("submit", *entry, job.head, len(early), last, *rq_job_fields(job_id))
        if not early:
            return await self._call(Mode.GROW, *submit)
        if refusal := await self._call(Mode.READ, "check_submission", *entry):
            return refusal
        try:
            for index, piece in enumerate(early):
                await self._stage(job_id, index, piece)
            return await self._call(Mode.GROW, *submit)
        finally:
            with suppress(StoreUnavailable):
                await self._call(Mode.WRITE, "unstage", job_id)

    async def _stage(self, job_id: str, index: int, piece: memoryview) -> None:
        """Piece by piece, so that no one write holds up the store. They expire unless `submit` follows."""
        async with self._client.pipeline() as transaction:
            transaction.hset(input_key(job_id), str(index), piece)
            transaction.expire(input_key(job_id), _STAGING_SECONDS)
            await self._with_timeout(transaction.execute())

    async def get(self, job_id: str, *, owner: str, wait: float = 0) -> StoredJob | None:
        """The job, as soon as it has ended or `wait` seconds have passed."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + wait
        with self.endings.watch(job_id) as woken:
            while True:
                woken.clear()
                flat = await self._call(Mode.READ, "get", job_id, owner)
                job = StoredJob.decode(flat) if flat else None
                if job is None or job.ended or clock() >= deadline or self.endings.closed:
                    return job
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(min(deadline, clock() + _RECHECK_SECONDS)):
                        await woken.wait()

    async def page(
        self, *, owner: str, cursor: str | None, limit: int, status: JobStatus | None, label: str | None
    ) -> JobPage:
        wanted = {name: value for name, value in (("status", status), ("label", label)) if value is not None}
        jobs: list[JobSummary] = []
        for _ in range(_SCANS_A_PAGE):
            found, place = await self._call(
                Mode.READ, "list", owner, cursor or "+inf", limit - len(jobs), json.dumps(wanted)
            )
            jobs += [StoredJob.decode(flat).summary for flat in found]
            cursor = str(int(float(place))) if place else None
            if cursor is None or len(jobs) == limit:
                break
        return JobPage(jobs=jobs, next_cursor=cursor)

    async def cancel(self, job_id: str, *, owner: str) -> StoredJob | None:
        flat = await self._call(Mode.WRITE, "cancel", job_id, owner)
        return StoredJob.decode(flat) if flat else None

    async def delete(self, job_id: str, *, owner: str) -> bool:
        return bool(await self._call(Mode.WRITE, "delete", job_id, owner))

    async def counts(self) -> StoreCounts:
        workers, queued, running, callbacks, oldest, flat = await self._call(Mode.READ, "counts")
        totals = {name.decode(): int(value) for name, value in zip(flat[::2], flat[1::2], strict=True)}
        return StoreCounts(workers, queued, running, callbacks, max(oldest, 0) / 1000, totals)

    async def compact(self, *, room: int) -> None:
        """Have the store write its log anew, if much of it is dead and the rest fits in `room` bytes."""
        info = await self._with_timeout(self._client.info())
        live = info["used_memory"]
        if not info["aof_rewrite_in_progress"] and live < min(room, info.get("aof_current_size", 0) / 2):
            await self._with_timeout(self._client.bgrewriteaof())

    async def take_due_callbacks(self, count: int, *, lease: float) -> list[StoredJob]:
        due = await self._call(Mode.WRITE, "take_due", count, milliseconds(lease), script="callbacks")
        return [StoredJob.decode(flat) for flat in due]

    async def record_callback_attempt(
        self, job_id: str, *, failure: str | None, retry_in: float | None
    ) -> None:
        delay = "" if retry_in is None else milliseconds(retry_in)
        await self._call(Mode.WRITE, "record_attempt", job_id, failure or "", delay, script="callbacks")

    async def _call(self, mode: Mode, *arguments: Any, script: str = "callers") -> Any:
        return await self._with_timeout(self._scripts[script, mode](args=arguments))

    async def _with_timeout(self, answer: Awaitable[Any]) -> Any:
        try:
            async with asyncio.timeout(self._timeout):
                return await answer
        except (RedisError, OSError) as error:
            raise StoreUnavailable.after(error) from error

"""The store as a gateway sees it."""

import asyncio
import hashlib
import json
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from pydantic import BaseModel
from redis.exceptions import ResponseError

from covband.schema.job import JobKind, JobPage, Limits
from covband_worker.store.calls import StoreCalls, as_dict
from covband_worker.store.errors import StoreUnavailable, error_for
from covband_worker.store.inputs import NewJob, stored_kind
from covband_worker.store.record import RecordStore
from covband_worker.store.records import StoredJob
from covband_worker.store.references import ReferenceStore
from covband_worker.store.results import StoredResult
from covband_worker.store.scripts import Mode, input_key, milliseconds, pieces_of
from covband_worker.store.startup import risks_of

_STAGING_SECONDS = 120
_PIECES_A_SYNC = 4
# A wake-up can be lost with a connection that dies in silence.
_RECHECK_SECONDS = 5


class JobLimits(Limits):
    """The limits under which jobs are accepted. Each job keeps its own, so workers need not know them."""

    is_shared: bool
    """Whether keys of several names compete for the store."""
    min_replicas: int | None
    max_attempts: int


class StoreCounts(BaseModel):
    """Counts over the whole store."""

    workers: int
    suspended: int
    queued: int
    running: int
    queue_age: int
    """Of the oldest queued job, in milliseconds."""
    callbacks_pending: int
    totals: dict[str, int]
    """What open jobs, references and trends hold, outcomes, and the histograms of `common.lua`."""
    memory_bytes: int
    memory_room: int | None
    disk_room: int | None
    """The bytes that are left for new jobs, where that is known. They may be negative."""
    obstacle: str | None
    """The cause, as `StoreUnavailable` names it, if a store that answers takes no job."""


class Accepted(NamedTuple):
    job: StoredJob
    is_replayed: bool
    """Whether it is an earlier job with the same Idempotency-Key."""
    woken: asyncio.Event | None
    """For `JobStore.get`. A new job has been watched from before it was stored."""


class JobStore:
    """Every method raises `StoreUnavailable` if the store leaves a command unanswered for `timeout` seconds.

    `disk_bytes` tells how much more the store may write to its disk, where that is known. The jobs' links
    begin with `root_path`.
    """

    def __init__(
        self,
        url: str,
        limits: JobLimits,
        *,
        timeout: float,
        disk_bytes: Callable[[], int] | None,
        root_path: str,
    ) -> None:
        self._calls = StoreCalls(url, timeout, limits.min_replicas)
        self._client, self._call = self._calls.client, self._calls.call
        self._limits = limits
        self._disk_bytes = disk_bytes
        self._decode = partial(StoredJob.decode, root_path)
        self._results: WeakValueDictionary[tuple[str, object], StoredResult] = WeakValueDictionary()
        self.endings, self.keep_confirming = self._calls.endings, self._calls.keep_confirming
        self.references, self.record = ReferenceStore(self._calls), RecordStore(self._calls)

    async def close(self) -> None:
        await self._client.aclose()

    async def submit(
        self, job: NewJob, *, owner: str, request_id: str, idempotency: tuple[str, str] | None
    ) -> Accepted:
        """Store and queue a job. `idempotency` is the caller's key and the job's fingerprint."""
        job_id = secrets.token_hex(16)
        woken = self.endings.watch(job_id)
        fields = {
            "id": job_id,
            "owner": owner,
            "request_id": request_id,
            "size": job.size,
            "reserved": job.result_bytes,
            "label": job.label,
            "file_name": job.file_name,
            "reading": job.reading,
            "callback_url": job.callback_url,
            "ttl": milliseconds(self._limits.result_ttl_seconds),
            "timeout": milliseconds(self._limits.job_timeout_seconds),
            "max_attempts": self._limits.max_attempts,
            **job.details,
        }
        if idempotency:
            key, fields["fingerprint"] = idempotency
            fields["idempotency"] = hashlib.sha256(key.encode()).hexdigest()
        encoded = json.dumps({name: str(value) for name, value in fields.items() if value is not None})
        outcome, *stored = await self._write(job_id, encoded, job)
        if not stored:
            raise error_for(outcome.decode())
        accepted = await self._with_result(stored[0])
        if accepted is None:
            raise StoreUnavailable
        is_replayed = outcome == b"replayed"
        return Accepted(accepted, is_replayed, None if is_replayed else woken)

    async def _write(self, job_id: str, encoded: str, job: NewJob) -> Any:
        entry = (encoded, self._encoded_limits())
        *early, last = pieces_of(job.matrix)
        submit = ("submit", *entry, job.head, len(early), last)
        if not early:
            return await self._call(Mode.GROW, *submit)
        if refusal := await self._call(Mode.READ, "check_submission", *entry, job.size):
            return refusal
        try:
            for start in range(0, len(early), _PIECES_A_SYNC):
                await self._stage(job_id, start, early[start : start + _PIECES_A_SYNC])
            return await self._call(Mode.GROW, *submit)
        finally:
            with suppress(StoreUnavailable):
                await self._call(Mode.WRITE, "unstage", job_id)

    async def _stage(self, job_id: str, start: int, pieces: Sequence[memoryview]) -> None:
        """A few at a time, so that no one write holds up the store. They expire unless `submit` follows."""
        async with self._client.pipeline() as transaction:
            for index, piece in enumerate(pieces, start):
                transaction.hset(input_key(job_id), str(index), piece)
            transaction.pexpire(input_key(job_id), milliseconds(_STAGING_SECONDS))
            await self._calls.with_timeout(transaction.execute())

    async def get(
        self, job_id: str, *, owner: str, wait: float = 0, woken: asyncio.Event | None = None
    ) -> StoredJob | None:
        """The job, as soon as it has ended or `wait` seconds have passed.

        `woken` has watched it since it was last seen open, so until that is set there is nothing to read.
        """
        clock = asyncio.get_running_loop().time
        deadline = clock() + wait
        while True:
            if woken and not self.endings.closed:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(min(deadline, clock() + _RECHECK_SECONDS)):
                        await woken.wait()
            woken = self.endings.watch(job_id)
            found = await self._call(Mode.READ, "get", job_id, owner)
            job = await self._with_result(found) if found else None
            if job is None or job.summary.ended or clock() >= deadline or self.endings.closed:
                return job

    async def _with_result(self, found: Sequence[Any]) -> StoredJob | None:
        """`None` if the job is erased while its result is read. A check is then left to be restored."""
        job = self._decode(*found)
        if job.result is None:
            return job
        # After a failover a job can end a second time.
        result = self._results.setdefault((job.summary.id, job.summary.ended_at), job.result)
        is_whole = await result.load(partial(self._call, Mode.READ, "piece", "result", job.summary.id))
        if not is_whole:
            return replace(job, result=None) if job.summary.verdict else None
        return replace(job, result=result)

    async def page(
        self, *, owner: str, cursor: str | None, limit: int, kind: JobKind, **wanted: str | None
    ) -> JobPage:
        """`wanted` holds the fields that must match: `status` and `label`."""
        wanted["kind"] = stored_kind(kind)
        records, cursor = await self._calls.page("list", owner, cursor, limit, wanted)
        return JobPage(jobs=[self._decode(*found).summary for found in records], next_cursor=cursor)

    async def cancel(self, job_id: str, *, owner: str) -> StoredJob | None:
        found = await self._call(Mode.WRITE, "cancel", job_id, owner)
        return self._decode(*found) if found else None

    async def delete(self, job_id: str, *, owner: str) -> bool:
        return bool(await self._call(Mode.WRITE, "delete", job_id, owner))

    async def counts(self) -> StoreCounts:
        counts = as_dict(await self._call(Mode.READ, "counts", self._encoded_limits()))
        return StoreCounts.model_validate(counts | {"totals": as_dict(counts["totals"])})

    async def risks(self) -> dict[str, bool]:
        """Whether the store's set-up can lose a job in each of the ways that `startup.py` names."""

        async def look() -> dict[str, bool]:
            appendfsync = None
            with suppress(ResponseError):
                appendfsync = (await self._client.config_get("appendfsync")).get("appendfsync")
            return risks_of(await self._client.info(), appendfsync, self._limits.min_replicas)

        risks: dict[str, bool] = await self._calls.with_timeout(look())
        return risks

    async def take_due_callbacks(self, count: int, *, lease: float) -> list[StoredJob]:
        due = await self._call(Mode.WRITE, "take_due", count, milliseconds(lease), script="callbacks")
        return [self._decode(*found) for found in due]

    async def record_callback_attempt(
        self, job_id: str, *, failure: str | None, retry_in: float | None
    ) -> None:
        delay = "" if retry_in is None else milliseconds(retry_in)
        await self._call(Mode.WRITE, "record_attempt", job_id, failure or "", delay, script="callbacks")

    def _encoded_limits(self) -> str:
        disk = {"disk_bytes": self._disk_bytes()} if self._disk_bytes else {}
        return json.dumps(self._limits.model_dump(exclude_none=True) | disk)

"""What the routes of one gateway share."""

import math
import shutil
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from typing import Annotated, TypeVar, cast

from fastapi import Depends, Request

from covband.reference.frozen import Frozen
from covband.schema.trend import Change
from covband_service.intake.admission import Admission
from covband_service.intake.body import Body
from covband_service.intake.messages import Buffer
from covband_service.intake.pool import ParserPool
from covband_service.intake.record_tasks import Abridge
from covband_service.intake.tasks import OnReference, ReferenceWanted, Task
from covband_service.metrics import Metrics
from covband_service.problems import Refusal
from covband_service.settings import Settings
from covband_worker.callbacks import CallbackRules
from covband_worker.store.jobs import JobLimits, JobStore
from covband_worker.store.references import LoadedReferences, StoredReference

_ABRIDGED_BYTES = 16 << 20
T = TypeVar("T")


class RateLimit:
    """A token bucket for each owner. If it lived in the store, each poll would wait for the disk."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, owner: str) -> None:
        if not self._per_minute:
            return
        now, per_second = time.monotonic(), self._per_minute / 60
        tokens, then = self._buckets.get(owner, (self._per_minute, now))
        tokens = min(self._per_minute, tokens + (now - then) * per_second)
        if tokens < 1:
            detail = (
                f"More than {self._per_minute} requests a minute. Slow down, or poll with 'Prefer: wait=30'."
            )
            raise Refusal("rate_limited", detail, {"Retry-After": str(math.ceil((1 - tokens) / per_second))})
        self._buckets[owner] = (tokens - 1, now)


class Context:
    def __init__(self, settings: Settings, url: str) -> None:
        self.settings = settings
        self.callbacks = CallbackRules(
            hosts=settings.callback_hosts,
            secrets=settings.callback_secrets(),
            timeout_seconds=settings.callback_timeout_seconds,
            retry_seconds=settings.callback_retry_seconds,
        )
        admission = Admission(settings, self.callbacks)
        self.limits = admission.limits
        self.parsers = ParserPool(admission)
        job_limits = JobLimits(
            **dict(self.limits),
            is_shared=settings.is_shared,
            min_replicas=settings.min_replicas,
            max_attempts=settings.max_attempts,
        )
        self.store = JobStore(
            url,
            job_limits,
            timeout=settings.store_timeout_seconds,
            disk_bytes=None if settings.redis_url else self._disk_bytes,
            root_path=settings.root_path,
        )
        self._abridged = LoadedReferences(_ABRIDGED_BYTES)
        self.changes: dict[str, tuple[dict[str, set[str]], Change | None]] = {}
        """By reference: the samples of its latest drift, by their checks, and what was changing in them."""
        self.owners = settings.owners()
        self.rate_limit = RateLimit(settings.request_limit)
        self._body_bytes: Counter[str] = Counter()
        self.metrics = Metrics(self._body_bytes.total)

    def body_of(self, request: Request, owner: str) -> closing[Body]:
        return closing(Body(request, owner, self.settings, self._body_bytes))

    async def run_on_reference(self, task: Task[T | ReferenceWanted], owner: str, body: Buffer = b"") -> T:
        """A parser that lacks the task's reference is given its file."""
        assert isinstance(task, OnReference)
        answer = await self.parsers.run(task, body, owner)
        if isinstance(answer, ReferenceWanted) and task.reference:
            file = await self.store.references.file(task.reference)
            with_file = replace(task, reference_file=[memoryview(piece) for piece in file.pieces])
            answer = await self.parsers.run(with_file, body, owner)
        return cast(T, answer)

    async def abridged(self, reference: StoredReference, owner: str) -> Frozen:
        """Kept here, so that a check costs a parser the same whatever the size of its reference."""
        return self._abridged.get(reference) or self._abridged.keep(
            reference, *await self.run_on_reference(Abridge(reference=reference), owner)
        )

    def _disk_bytes(self) -> int:
        """How much more the embedded store may write."""
        return shutil.disk_usage(self.settings.data_dir.expanduser()).free - self.settings.min_free_disk_bytes


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Gateway = Annotated[Context, Depends(_context)]

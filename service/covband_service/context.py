"""What the routes of one gateway share."""

import shutil
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from covband_service.intake.admission import Admission
from covband_service.intake.body import Intake
from covband_service.intake.pool import ParserPool
from covband_service.metrics import Metrics
from covband_service.problems import store_full
from covband_service.rate_limit import RateLimit
from covband_service.settings import Settings
from covband_worker.callbacks import CallbackRules
from covband_worker.store.inputs import NewJob
from covband_worker.store.jobs import JobLimits, JobStore


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: JobStore
    callbacks: CallbackRules
    owners: dict[bytes, str]
    rate_limit: RateLimit
    intake: Intake
    parsers: ParserPool
    metrics: Metrics

    @classmethod
    def create(cls, settings: Settings, url: str) -> "Context":
        limits = JobLimits(
            max_queued_jobs=settings.max_queued_jobs,
            max_queued_bytes=settings.max_queued_bytes,
            max_attempts=settings.max_attempts,
            job_timeout_seconds=settings.job_timeout_seconds,
            result_ttl_seconds=settings.result_ttl_seconds,
        )
        callbacks = CallbackRules(
            hosts=settings.callback_hosts,
            secret=settings.callback_secret,
            timeout_seconds=settings.callback_timeout_seconds,
            retry_seconds=settings.callback_retry_seconds,
        )
        intake = Intake(settings)
        return cls(
            settings=settings,
            store=JobStore(url, limits, timeout=settings.store_timeout_seconds),
            callbacks=callbacks,
            owners=settings.owners(),
            rate_limit=RateLimit(settings.request_limit),
            intake=intake,
            parsers=ParserPool(Admission(settings, callbacks)),
            metrics=Metrics(lambda: intake.held_bytes),
        )

    async def check_disk(self, job: NewJob) -> None:
        """Valkey quits when it cannot write. Stopping short of that lets the accepted jobs finish."""
        if not self.settings.redis_url:
            free = shutil.disk_usage(self.settings.data_dir.expanduser()).free
            if free - job.size < self.settings.min_free_disk_bytes:
                await self.store.compact(room=free)
                raise store_full()


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Gateway = Annotated[Context, Depends(_context)]

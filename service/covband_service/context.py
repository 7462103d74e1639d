"""What the routes of one gateway share."""

import shutil
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import Depends, Request

from covband.schema.job import Limits
from covband_service.intake.admission import Admission
from covband_service.intake.body import Intake
from covband_service.intake.pool import ParserPool
from covband_service.metrics import Metrics
from covband_service.rate_limit import RateLimit
from covband_service.settings import Settings
from covband_worker.callback_rules import CallbackRules
from covband_worker.store.jobs import JobLimits, JobStore


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: JobStore
    callbacks: CallbackRules
    owners: dict[bytes, str]
    rate_limit: RateLimit
    intake: Intake
    limits: Limits
    parsers: ParserPool
    metrics: Metrics

    @classmethod
    def create(cls, settings: Settings, url: str) -> "Context":
        limits = JobLimits(
            max_queued_jobs=settings.max_queued_jobs,
            max_queued_jobs_per_key=settings.jobs_per_key,
            max_queued_bytes=settings.max_queued_bytes,
            bytes_for_idle_keys=settings.max_queued_bytes // 10 if settings.is_shared else 0,
            max_references_per_key=settings.max_references_per_key,
            max_trend_rows=settings.max_trend_rows,
            min_replicas=settings.min_replicas,
            max_attempts=settings.max_attempts,
            job_timeout_seconds=settings.job_timeout_seconds,
            result_ttl_seconds=settings.result_ttl_seconds,
        )
        callbacks = CallbackRules(
            hosts=settings.callback_hosts,
            secrets=settings.callback_secrets(),
            timeout_seconds=settings.callback_timeout_seconds,
            retry_seconds=settings.callback_retry_seconds,
        )
        disk_bytes = None if settings.redis_url else partial(_disk_bytes, settings)
        intake, admission = Intake(settings), Admission(settings, callbacks)
        return cls(
            settings=settings,
            store=JobStore(
                url,
                limits,
                timeout=settings.store_timeout_seconds,
                disk_bytes=disk_bytes,
                root_path=settings.root_path,
            ),
            callbacks=callbacks,
            owners=settings.owners(),
            rate_limit=RateLimit(settings.request_limit),
            intake=intake,
            limits=admission.limits,
            parsers=ParserPool(admission),
            metrics=Metrics(intake.held_bytes.total),
        )


def _disk_bytes(settings: Settings) -> int:
    """How much more the embedded store may write."""
    return shutil.disk_usage(settings.data_dir.expanduser()).free - settings.min_free_disk_bytes


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Gateway = Annotated[Context, Depends(_context)]

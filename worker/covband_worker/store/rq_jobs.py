"""The RQ job that stands in the queue for each analysis. It carries the id and nothing else."""

from functools import cache
from typing import Any

import redis
from rq import Queue
from rq.job import JobStatus
from rq.serializers import JSONSerializer
from rq.utils import now

from covband_worker.store.scripts import QUEUE_NAME

# Queued jobs hold this name, so it is a part of the store format.
_FUNCTION = "covband_worker.worker.run_job"


def open_queue(client: redis.Redis) -> Queue:
    return Queue(QUEUE_NAME, connection=client, serializer=JSONSerializer)


def rq_job_fields(job_id: str) -> list[Any]:
    """What RQ's `enqueue` would write, for a script that writes it together with the input and the record."""
    # The job store enforces the time limit, which RQ's own cannot do inside a long matrix product.
    job = _unconnected_queue().create_job(
        _FUNCTION, args=(job_id,), job_id=job_id, timeout=-1, status=JobStatus.QUEUED
    )
    job.enqueued_at = now()
    return [part for name, value in job.to_dict().items() if value != "" for part in (name, value)]


@cache
def _unconnected_queue() -> Queue:
    # RQ demands a client, though making a job sends nothing.
    return open_queue(redis.Redis(unix_socket_path="/dev/null"))

"""A real store, driven step by step through the classes that a gateway and a worker use."""

import asyncio
from contextlib import ExitStack, contextmanager

from covband.curves import CurveSet
from covband.schema.job import JobRequest
from covband_service.context import Context
from covband_service.settings import Settings
from covband_worker.store.connection import connect
from covband_worker.store.inputs import NewJob
from covband_worker.store.startup import check_store
from covband_worker.store.work import WorkStore
from tests.service.harness import EXTERNAL_SERVER, ExternalStore
from tests.service.jobs import curves


def new_job(values=None, result_bytes=1000):
    batch = CurveSet(curves() if values is None else values)
    return NewJob.encode("analysis", batch, JobRequest(curves=[]), result_bytes)


class DirectStore:
    def __init__(self, url, **settings):
        self.url, self._stack = url, ExitStack()
        self.run = self._stack.enter_context(asyncio.Runner()).run
        self.gateway = Context(Settings(redis_url=url, **settings), url).store
        self._stack.callback(lambda: self.run(self.gateway.close()))
        self.client = self._stack.enter_context(connect(url))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def submit(self, owner="lab", job=None, key=None):
        job = job or new_job()
        idempotency = key and (key, job.fingerprint())
        return self.run(self.gateway.submit(job, owner=owner, request_id="", idempotency=idempotency))[
            0
        ].summary.id

    def get(self, job_id, owner="lab"):
        return self.run(self.gateway.get(job_id, owner=owner))

    def counts(self):
        return self.run(self.gateway.counts())

    def worker(self, name="worker"):
        return WorkStore(self.client, name, lease_seconds=600)


def start_next(worker):
    """Take the next job from RQ's queue, as a worker does."""
    return worker.wait_and_claim().job_id


@contextmanager
def direct_store(folder, *flags, program=EXTERNAL_SERVER, **settings):
    with ExternalStore(folder, "--appendfsync", "no", *flags, program=program) as server:
        check_store(server.url, wait_seconds=30, accept_risks=["power_cut"])
        with DirectStore(server.url, **settings) as store:
            yield store

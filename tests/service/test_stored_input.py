"""All that a caller gives reaches the worker."""

import asyncio
import dataclasses

import numpy as np
import pytest

import covband
from covband.batch import RawBatch, as_batch, as_options
from covband_service.context import Context
from covband_service.settings import Settings
from covband_worker.store.connection import connect
from covband_worker.store.inputs import NewJob
from covband_worker.store.work import WorkStore
from tests.service.harness import ExternalStore
from tests.service.jobs import curves


@pytest.fixture
def upload(tmp_path):
    table = "\n".join(",".join(map(str, [x, *row])) for x, row in enumerate(curves().T))
    (tmp_path / "plate.csv").write_text(f"time (s),{','.join('abcdefghijkl')}\n{table}")
    raw = as_batch(covband.read_curves(tmp_path / "plate.csv"))
    assert raw.x_label
    return raw


def encode(raw):
    return NewJob.encode(raw, as_options({"draws": 300}), result_bytes=1, label=None, callback_url=None)


def test_every_field_of_a_batch_comes_back(tmp_path, upload):
    sent = dataclasses.replace(upload, subjects=list("aabbccddeeff"), groups=list("AB" * 6), y_label="force")

    async def submit(url):
        store = Context.create(Settings(redis_url=url), url).store
        job, _ = await store.submit(encode(sent), owner="lab", request_id="", idempotency=None)
        await store.close()
        return job.summary.id

    with ExternalStore(tmp_path) as store, connect(store.url) as client:
        received, options = WorkStore(client, "w", lease_seconds=9).read_input(asyncio.run(submit(store.url)))
    assert options.draws == 300
    for field in dataclasses.fields(RawBatch):
        assert getattr(sent, field.name) is not None
        assert np.array_equal(getattr(received, field.name), getattr(sent, field.name)), field.name


def test_a_file_s_own_label_leaves_its_fingerprint_as_it_was_in_format_1(upload):
    own, none, other = (
        encode(dataclasses.replace(upload, x_label=label)).fingerprint()
        for label in (upload.x_label, None, "t")
    )
    assert own == none != other

"""All that a caller gives reaches the worker."""

import dataclasses

import numpy as np
import pytest

import covband
from covband.analysis.plan import prepare
from covband.analysis.steps import run
from covband.batch.inputs import as_batch, as_options
from covband.curves import CurveSet
from covband.schema import Options
from covband.schema.job import JobRequest
from covband.schema.submission import SubmissionHead
from covband_worker.store.inputs import NewJob
from covband_worker.store.scripts import PIECE_BYTES
from tests.service.direct import direct_store, new_job
from tests.service.jobs import curves


@pytest.fixture
def upload(tmp_path):
    table = "\n".join(",".join(map(str, [x, *row])) for x, row in enumerate(curves().T))
    (tmp_path / "plate.csv").write_text(f"time (s),{','.join('abcdefghijkl')}\n{table}")
    raw = as_batch(covband.read_curves(tmp_path / "plate.csv"))
    assert raw.x_label
    return raw


def encode(raw):
    return NewJob.encode("analysis", raw, JobRequest(curves=[], options={"draws": 300}), 1)


def test_every_field_of_a_batch_comes_back(tmp_path, upload):
    sent = dataclasses.replace(upload, subjects=list("aabbccddeeff"), groups=list("AB" * 6), y_label="force")
    with direct_store(tmp_path) as store:
        store.submit(job=encode(sent))
        worker = store.worker()
        received, options = worker.read_input(worker.claim(), Options)
    assert options.draws == 300
    for name in {"values", "reading", *SubmissionHead.model_fields} - {"label", "options"}:
        assert getattr(sent, name) is not None
        assert np.array_equal(getattr(received, name), getattr(sent, name)), name


@pytest.mark.parametrize("pieces", [1, 1.5, 5, 5.5, 10])
def test_a_matrix_of_many_pieces_comes_back_whole(tmp_path, pieces):
    values = curves(int(pieces * 128), PIECE_BYTES // (8 * 128))
    with direct_store(tmp_path) as store:
        store.submit(job=new_job(values))
        worker = store.worker()
        received, _ = worker.read_input(worker.claim(), Options)
    assert np.array_equal(received.values, values)


@pytest.mark.parametrize("last", ["12", "13"])
def test_ids_that_are_row_numbers_are_not_held_and_change_no_result(tmp_path, last):
    sent = CurveSet(curves(), curve_ids=[*map(str, range(1, 12)), last])
    with direct_store(tmp_path) as store:
        store.submit(job=encode(sent))
        worker = store.worker()
        received, _ = worker.read_input(worker.claim(), Options)
    assert isinstance(received.curve_ids, list) == (last == "13")
    assert list(received.curve_ids) == received.curve_ids[:] == sent.curve_ids
    options = as_options({"draws": 200, "exclude": ["3"], "include": ["curves", "fpca"]})
    assert run(prepare(received, options)) == run(prepare(sent, options))


def test_a_file_s_own_label_leaves_its_fingerprint_as_it_was_in_format_1(upload):
    own, none, other = (
        encode(dataclasses.replace(upload, x_label=label)).fingerprint()
        for label in (upload.x_label, None, "t")
    )
    assert own == none != other

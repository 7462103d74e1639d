"""The estimated cost errs high, and admits the largest ordinary jobs. The benchmarks have the times."""

import tracemalloc

import numpy as np
import pytest

from covband import Reference
from covband.analysis.plan import prepare
from covband.analysis.steps import run
from covband.batch.inputs import as_batch, as_options
from covband.reference.checking import prepare_check
from covband.reference.file import decode
from covband.reference.fitting import prepare_fit
from covband.schema.check import CheckOptions
from covband.schema.included import IncludedParts
from covband.schema.reference import ReferenceOptions

ROWS = np.arange(100)
LONG_IDS = [f"{row:ü>150}" for row in ROWS]
ESCAPED_IDS = [name.replace("ü", "\x01") for name in LONG_IDS]
QUOTED_IDS = [name.replace("ü", '"') for name in LONG_IDS]
LEVELS = [0.8, 0.9, 0.95, 0.99]


def estimated_over_true_size(points, given, options, spike=0):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, points)
    values = rng.standard_normal((len(ROWS), 6)) @ np.cos(np.outer(np.arange(6), 3 * x))
    values += 0.1 * rng.standard_normal(values.shape)
    values[0, points // 2] += spike
    plan = prepare(as_batch(values, **given), as_options({"draws": 200} | options))
    return plan.cost.result_bytes / len(run(plan).model_dump_json().encode())


@pytest.mark.parametrize(
    ("points", "given", "options"),
    [
        (20, {}, {}),
        (300, {}, {}),
        (20, {}, {"lag_count": 500, "levels": LEVELS}),
        (20, {}, {"method": "paper", "lag_count": 500}),
        (20, {}, {"block_length": 4, "tests": []}),
        (20, {"subjects": ROWS // 4}, {"levels": LEVELS, "tests": []}),
        (2000, {"groups": ROWS % 2}, {"levels": LEVELS}),
        (200, {"groups": ROWS % 20}, {}),
        (20, {"curve_ids": LONG_IDS}, {"include": ["curves", "fpca"], "exclude": LONG_IDS[:30]}),
        (20, {"curve_ids": ESCAPED_IDS}, {"include": ["curves", "fpca"]}),
        (20, {"curve_ids": QUOTED_IDS}, {"include": ["curves", "fpca"]}),
        (20, {"curve_ids": ESCAPED_IDS}, {"include": ["curves"], "exclude": ESCAPED_IDS[:30]}),
        (20, {"groups": ESCAPED_IDS[:20] * 5}, {"lag_count": 5, "tests": []}),
        (20, {"x_label": ESCAPED_IDS[0], "y_label": ESCAPED_IDS[1]}, {"lag_count": 5, "tests": []}),
        *((50, {}, {"include": part, "levels": LEVELS, "tests": []}) for part in IncludedParts.model_fields),
    ],
)
def test_the_size_of_a_result_is_estimated_on_the_high_side(points, given, options):
    assert 1 <= estimated_over_true_size(points, given, options) <= 8


def test_the_size_of_channels_and_their_pairs_is_estimated_on_the_high_side():
    values = np.random.default_rng(0).standard_normal((20, 6, 210)).cumsum(axis=2)
    plan = prepare(as_batch(values), as_options({"draws": 99, "include": "cross", "tests": []}))
    assert 1 <= plan.cost.result_bytes / len(run(plan).model_dump_json().encode()) <= 8


def test_the_overview_that_an_odd_curve_adds_is_foreseen():
    assert 1 <= estimated_over_true_size(300, {}, {}, spike=50) <= 3


@pytest.mark.parametrize(
    ("shape", "options"),
    [((20, 30), {"lag_count": 1001, "tests": ["periodic"]}), ((30, 400), {"include": ["fpca"]})],
    ids=["a periodic fit at many lags", "every count of knots"],
)
def test_the_memory_and_the_result_of_rough_curves_are_foreseen(shape, options):
    steps = np.random.default_rng(0).standard_normal((shape[0], shape[1] + 1))
    plan = prepare(as_batch(steps[:, 1:] + steps[:, :-1]), as_options({"draws": 200} | options))
    tracemalloc.start()
    try:
        size = len(run(plan).model_dump_json().encode())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1 <= plan.cost.memory_bytes / peak <= 4
    assert plan.cost.result_bytes >= size


@pytest.mark.parametrize(("curves", "points"), [(20, 2000), (1500, 10), (100, 100)])
def test_the_sizes_of_a_saved_reference_and_of_a_failed_check_are_foreseen(curves, points):
    good, new = np.random.default_rng(0).standard_normal((2, curves, points))
    reference = Reference.fit(good)
    assert (
        1
        <= prepare_fit(as_batch(good), ReferenceOptions()).cost.result_bytes / len(reference.to_bytes())
        <= 3
    )
    cost = prepare_check(decode(reference.to_bytes()), as_batch(3 * new), CheckOptions()).cost
    assert 1 <= cost.result_bytes / len(reference.check(3 * new).model_dump_json().encode()) <= 3


class Estimated(Exception):
    """Stops a job once its cost is known."""


def stop(cost):
    raise Estimated(cost)


@pytest.mark.parametrize("shape", [(5000, 2000), (500, 20_000), (100_000, 100), (1_000_000, 10)], ids=str)
def test_the_default_limits_admit_ten_million_values_with_gaps(shape):
    values = np.add.outer(np.arange(shape[0], dtype=float), np.arange(shape[1]))
    values[::2, 3] = values[1::2, 5] = np.nan
    with pytest.raises(Estimated) as caught:
        prepare(as_batch(values), as_options({"include": ["mean", "variance", "curves"]}), admit=stop)
    (cost,) = caught.value.args
    assert cost.seconds <= 300
    assert cost.memory_bytes <= 4 * 2**30
    assert cost.result_bytes <= 256 * 2**20

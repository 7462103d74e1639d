"""The estimated size of a result, for which the store keeps room. The benchmarks have time and memory."""

import tracemalloc
from typing import get_args

import numpy as np
import pytest

from covband.analysis import prepare, run
from covband.batch.inputs import as_batch, as_options
from covband.schema.options import Extra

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
        *((50, {}, {"include": part, "levels": LEVELS, "tests": []}) for part in get_args(Extra)),
    ],
)
def test_the_size_of_a_result_is_estimated_on_the_high_side(points, given, options):
    assert 1 <= estimated_over_true_size(points, given, options) <= 3


def test_an_odd_curve_adds_an_overview_that_is_partly_foreseen():
    assert 0.6 <= estimated_over_true_size(300, {}, {}, spike=50) <= 1


def test_the_memory_of_a_periodic_fit_at_many_lags_is_foreseen():
    values = np.random.default_rng(0).standard_normal((20, 30)).cumsum(axis=1)
    options = as_options({"lag_count": 1001, "draws": 200, "tests": [{"model": "periodic"}]})
    plan = prepare(as_batch(values), options)
    tracemalloc.start()
    try:
        run(plan)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.8 <= plan.cost.memory_bytes / peak <= 2

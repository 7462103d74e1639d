"""Heavy tails and odd curves make a result doubtful only where its level fails, or a few curves dominate."""

import numpy as np
import pytest

from covband import analyze, read_curves
from tests.real_data import data_file
from tests.stats.results import assert_rate, warning
from tests.stats.samples import unit_sample

QUICK = {"tests": [], "draws": 20, "levels": [0.5], "lag_count": 2}
CODES = {"heavy_tails", "odd_curves", "dominant_curve"}


def with_large_curves(count, large, factor):
    values = unit_sample(curves=count).values
    values -= values.mean(axis=0)
    values[:large] *= factor
    return values


@pytest.mark.parametrize(
    ("name", "count", "least", "most"),
    [("structured/soil_nir", 20, 0.65, 1), ("curves/tecator", 60, 0, 0.25), ("curves/tecator", 20, 0, 0.25)],
)
def test_how_often_real_batches_are_warned(name, count, least, most):
    values, rng = read_curves(data_file(f"{name}.csv")).values, np.random.default_rng(0)
    results = (analyze(rng.choice(values, count), **QUICK) for _ in range(40))
    doubts = [{each.code for each in result.warnings if each.severity == "warning"} for result in results]
    assert_rate([bool(codes & CODES) for codes in doubts], least, most)


def test_heavy_tails_in_a_small_batch_warn_and_offer_to_rank_the_curves_not_to_drop_them():
    found = warning(analyze(with_large_curves(40, 8, 2.5), **QUICK), "heavy_tails")
    assert (found.severity, found.fix.options) == ("warning", {"include": ["curves"]})


def test_heavy_tails_in_a_large_batch_are_a_note_with_nothing_to_fix():
    found = warning(analyze(with_large_curves(200, 40, 2.5), **QUICK), "heavy_tails")
    assert (found.severity, found.fix) == ("note", None)


@pytest.mark.parametrize(("offset", "severity"), [(6.5, "note"), (40, "warning")])
def test_odd_curves_warn_only_if_they_make_up_most_of_the_variance(offset, severity):
    values = unit_sample(curves=200).values
    values[:8] += offset
    assert warning(analyze(values, **QUICK), "odd_curves").severity == severity

"""The order of curves, repeats and groups changes nothing but the Monte Carlo draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from covband import analyze
from covband.stats.inference.resampling import Stream
from tests.stats.results import width
from tests.stats.samples import replicated, with_gaps

OPTIONS = {"tests": [], "lag_count": 11, "draws": 3999, "include": ["variance", "curves"]}


def batch(seed, subjects, most_repeats, grouping, has_gaps):
    """Heavy tails, with the large curves among the repeats, where the first curve of each would miss them."""
    rng = np.random.default_rng(seed)
    values, names = replicated(seed, rng.integers(1, most_repeats + 1, subjects), points=20)
    values *= rng.lognormal(0, 0.3, (len(values), 1))
    groups = None if grouping == "none" else names % 2
    return (
        with_gaps(values, 0.03, seed) if has_gaps else values,
        names // 2 if grouping == "paired" else names,
        groups,
    )


def assert_same_in_any_order(seed, values, subjects, groups):
    def in_order(rows):
        grouped = {} if groups is None else {"groups": groups[rows], "reference": 0}
        return analyze(values[rows], curve_ids=rows, subjects=subjects[rows], **grouped, **OPTIONS)

    base = in_order(np.arange(len(values)))
    mixed = in_order(np.random.default_rng(seed).permutation(len(values)))
    assert_allclose(mixed.covariance, base.covariance, atol=1e-9)
    assert_allclose(mixed.standard_error, base.standard_error, rtol=1e-6)
    assert_allclose(mixed.variance.estimate, base.variance.estimate, atol=1e-9)
    assert {each.id: each.score for each in mixed.curves} == pytest.approx(
        {each.id: each.score for each in base.curves}, abs=1e-5
    )
    found = [{(each.code, each.severity) for each in one.warnings} for one in (base, mixed)]
    # Drift is a matter of order, and a test near its level may tip with the draws.
    assert {code for code, _ in found[0] ^ found[1]} <= {"dependent_curves", "not_stationary"}
    assert_allclose(width(mixed.bands[0]), width(base.bands[0]), rtol=0.15)
    if groups is not None:
        ours, theirs = (one.comparison.contrasts[0].variance_ratio for one in (mixed, base))
        assert ours.estimate == pytest.approx(theirs.estimate)
        assert (ours.lower, ours.upper) == pytest.approx((theirs.lower, theirs.upper), rel=0.1)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 999),
    st.integers(30, 60),
    st.sampled_from([1, 4]),
    st.sampled_from(["none", "independent", "paired"]),
    st.booleans(),
)
def test_small_batches(seed, subjects, most_repeats, grouping, has_gaps):
    assert_same_in_any_order(seed, *batch(seed, subjects, most_repeats, grouping, has_gaps))


@pytest.mark.parametrize("grouping", ["none", "independent", "paired"])
def test_more_units_than_pools(grouping):
    assert_same_in_any_order(0, *batch(0, 900, 1, grouping, False))


def test_a_stream_differs_from_itself_with_zeros_added():
    assert len({Stream(path).generator().random() for path in [(7,), (7, 0), (7, 0, 0)]}) == 3

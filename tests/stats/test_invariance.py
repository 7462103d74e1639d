import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from covband import Result, analyze
from tests.stats.samples import unit_sample

quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
methods = st.sampled_from(["calibrated", "paper"])
scales = st.floats(-12, 12).map(lambda power: 10**power)
OPTIONS = {"draws": 199, "lag_count": 21}


@st.composite
def batches(draw):
    points = draw(st.integers(12, 70))
    x = np.linspace(0, 1, points) ** draw(st.sampled_from([1, 1.4]))
    values = unit_sample(
        draw(st.integers(0, 999)), curves=draw(st.integers(8, 40)), x=x, smoothness=1.2
    ).values
    if draw(st.booleans()):
        values[1, points // 2] = np.nan
    return values, x


def assert_same_but_for_scale(changed, base, *, length=1.0, variance=1.0):
    def assert_close(ours, theirs, unit, margin):
        assert_allclose(np.divide(ours, unit), theirs, rtol=margin, atol=margin)

    assert_close(changed.lags, base.lags, length, 1e-9)
    assert_close(changed.covariance, base.covariance, variance, 1e-7)
    for edge in ("lower", "upper", "pointwise_lower", "pointwise_upper"):
        assert_close(getattr(changed.bands[0], edge), getattr(base.bands[0], edge), variance, 1e-4)
    assert changed.stationarity.statistic == pytest.approx(base.stationarity.statistic, rel=1e-6)
    for ours, theirs in zip(changed.tests, base.tests, strict=True):
        assert_close(ours.values, theirs.values, variance, 1e-4)
        assert ours.parameters["range"] / length == pytest.approx(theirs.parameters["range"], rel=1e-3)
    for ours, theirs in zip(
        [*changed.tests, changed.stationarity], [*base.tests, base.stationarity], strict=True
    ):
        assert ours.p_value == pytest.approx(theirs.p_value, abs=1.5 / 200)
    assert [w.code for w in changed.warnings] == [w.code for w in base.warnings]


@quick
@given(batches(), methods, scales, st.floats(-100, 100), scales, st.sampled_from([1, -1]))
def test_units_change_only_the_scale(batch, method, length, offset, size, sign):
    values, x = batch
    base = analyze(values, x, method=method, **OPTIONS)
    changed = analyze(values * size * sign, (x + offset) * length, method=method, **OPTIONS)
    assert_same_but_for_scale(changed, base, length=length, variance=size**2)


@quick
@given(batches(), methods, st.integers(0, 999))
def test_a_mean_curve_changes_nothing(batch, method, seed):
    values, x = batch
    spiky = 1000 * np.random.default_rng(seed).standard_normal(len(x))
    base, changed = (analyze(curves, x, method=method, **OPTIONS) for curves in (values, values + spiky))
    assert_same_but_for_scale(changed, base)


@quick
@given(batches(), methods, st.integers(0, 999))
def test_the_order_of_the_points_changes_nothing(batch, method, seed):
    values, x = batch
    base = analyze(values, x, method=method, **OPTIONS)
    for order in (np.random.default_rng(seed).permutation(len(x)), np.arange(len(x))[::-1]):
        changed = analyze(values[:, order], x[order], method=method, **OPTIONS)
        assert_same_but_for_scale(changed, base)
        assert changed.data == base.data


@quick
@given(batches(), methods, st.lists(st.floats(0.5, 0.999), min_size=2, max_size=5))
def test_bands_nest_by_level(batch, method, levels):
    result = analyze(*batch, method=method, levels=levels, tests=[], **OPTIONS)
    assert [band.level for band in result.bands] == levels
    bands = sorted(result.bands, key=lambda band: band.level)
    for low, high in (("lower", "upper"), ("pointwise_lower", "pointwise_upper")):
        edges = [
            *(getattr(b, low) for b in bands[::-1]),
            result.covariance,
            *(getattr(b, high) for b in bands),
        ]
        assert (np.diff(edges, axis=0) >= 0).all()


@quick
@given(batches(), methods, st.floats(0.2, 0.8))
def test_the_p_value_of_a_given_model_agrees_with_the_band(batch, method, length):
    levels = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
    specs = [{"model": "exponential", "sill": sill, "range": length} for sill in np.geomspace(0.7, 7, 20)]
    result = analyze(*batch, method=method, levels=levels, tests=specs, **OPTIONS)
    for test in result.tests:
        for band in result.bands:
            leaves = np.any(np.less(test.expected, band.lower) | np.greater(test.expected, band.upper))
            assert leaves == (test.p_value <= 1 - band.level + 1e-12)


@quick
@given(
    batches(),
    methods,
    st.sampled_from(["auto", "formula", "gcv", "bic"]),
    st.sets(st.sampled_from(["mean", "fpca", "stationary_envelope", "surface_envelope"])),
)
def test_the_settings_repeat_the_run(batch, method, knots, include):
    first = analyze(*batch, method=method, knots=knots, include=sorted(include), exclude=[2], **OPTIONS)
    again = analyze(*batch, **Result.model_validate_json(first.model_dump_json()).settings.model_dump())
    aside = {"knot_selection", "warnings", "options"}
    assert again.model_dump(exclude=aside) == first.model_dump(exclude=aside)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_the_seed_moves_only_what_is_simulated(method):
    first, other = (analyze(unit_sample().values, method=method, seed=seed) for seed in (0, 1))
    assert other.covariance == first.covariance
    assert other.bands[0].critical_value != first.bands[0].critical_value


def test_a_selection_equals_the_selected_curves():
    sample, ids = unit_sample(), [f"run {number}" for number in range(30)]
    ends = [sample.x[5], sample.x[33]]
    selected = analyze(sample.values, sample.x, curve_ids=ids, x_range=ends, exclude=["run 0", "run 29"])
    by_row = analyze(sample.values, sample.x, x_range=ends, exclude=[1, 30])
    cut = analyze(sample.values[1:29, 5:34], sample.x[5:34])
    for result in (selected, by_row):
        assert result.model_dump(exclude={"settings", "options", "summary"}) == cut.model_dump(
            exclude={"settings", "options", "summary"}
        )

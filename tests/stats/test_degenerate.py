"""Batches that are degenerate, yet ordinary in a lab."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gamma

from covband import InputError, analyze
from tests.stats.results import after, codes, warning
from tests.stats.samples import QUICK, unit_sample

NORMALS = np.random.default_rng(0).standard_normal((40, 51))
OFFSETS, NOISE = NORMALS[:, :1], NORMALS[:, 1:]


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-3])
def test_pure_offsets_have_their_variance_as_the_sill_and_are_stationary(noise):
    result, variance = analyze(OFFSETS + noise * NOISE, draws=200), OFFSETS.var(ddof=1)
    assert_allclose(result.covariance, variance, rtol=1e-3)
    assert_allclose([test.parameters["sill"] for test in result.tests], variance, rtol=0.01)
    assert max(test.misfit for test in result.tests) < 0.01
    assert "not_stationary" not in codes(result)


def test_two_curves_copied_many_times_give_a_band_of_their_own_size_and_a_warning():
    result = analyze(np.tile(unit_sample(curves=2).values, (20, 1)), draws=200)
    assert np.abs([result.bands[0].lower, result.bands[0].upper]).max() < 3 * result.covariance[0]
    found = warning(result, "duplicate_curves")
    assert (found.severity, found.fix) == ("warning", None)
    assert "Only 2 curves differ" in found.message


@pytest.mark.parametrize("seed", range(5))
def test_white_noise_has_no_signal(seed):
    values = 3 * np.random.default_rng(seed).standard_normal((40, 50))
    result = analyze(values, include="correlation", draws=200)
    assert warning(result, "no_signal").severity == "warning"
    assert 0 == result.bands[0].lower[0] <= result.covariance[0] < 1
    assert result.noise_variance == pytest.approx(9, rel=0.15)


def test_a_signal_under_much_noise_is_still_a_signal():
    assert "no_signal" not in codes(analyze(unit_sample(curves=40, noise=2).values, **QUICK))


@pytest.mark.parametrize(("turn", "start"), [(360, 0), (360, -180), (2 * np.pi, 0), (2 * np.pi, -np.pi)])
def test_angles_that_wrap_are_named(turn, start):
    angles = start + turn * unit_sample().values / 40
    wrapped = (angles - start) % turn + start
    found = warning(analyze(wrapped, **QUICK), "wrapped_angles")
    crossing = np.flatnonzero((angles < start).any(axis=1) & (angles > start).any(axis=1))
    assert found.curve_ids == [str(row + 1) for row in crossing]
    assert ("360°" if turn == 360 else "2π") in found.message
    assert "wrapped_angles" not in codes(analyze(angles, **QUICK))


def test_values_that_merely_fill_a_turn_are_no_angles():
    smooth = unit_sample().values
    for values in (np.random.default_rng(0).random((30, 40)), (smooth - smooth.min()) / np.ptp(smooth)):
        assert "wrapped_angles" not in codes(analyze(360 * values, **QUICK))


@pytest.mark.parametrize(("place", "typed"), [(39, 1990), (20, 1800), (0, 16)])
def test_a_mistyped_x_is_named_and_can_be_left_out(place, typed):
    values, x = unit_sample().values, 160.0 + np.arange(40)
    x[place] = typed
    try:
        found = warning(analyze(values, x, **QUICK), "x_out_of_order")
        words, fix = found.message, found.fix
    except InputError as refusal:
        words, fix = refusal.detail, refusal.fixes[0]
    assert f"Point {place + 1} is at x = {typed}" in words
    fixed = after(fix, values, x=x, **QUICK)
    assert fixed.data.points == 39
    assert "x_out_of_order" not in codes(fixed)


def test_an_x_mistyped_into_the_midst_of_the_others_is_named():
    x = 160.0 + np.arange(40)
    x[30] = 169.5
    assert "x = 169.5" in warning(analyze(unit_sample().values, x, **QUICK), "x_out_of_order").message


def test_curves_shifted_to_a_common_start_have_no_variance_there():
    for seed in range(5):
        values = unit_sample(seed).values
        variance = analyze(values - values[:, :1], include="variance", **QUICK).variance
        assert variance.estimate[0] == 0
        # The curves alone cannot show that no other would differ there.
        assert [upper is None for upper in variance.bands[0].upper] == [True] + [False] * 39


def test_where_every_count_is_0_the_means_band_allows_for_counts_that_the_batch_lacks():
    rng, times = np.random.default_rng(0), np.arange(25)
    counts = rng.poisson(30 * rng.gamma(2, 0.5, (20, 1)) * (times >= 3 + rng.gamma(3, 1.5, (20, 1))))
    result = analyze(counts, times, include="mean", **QUICK)
    band, is_zero = result.mean.bands[0], ~counts.any(axis=0)
    assert is_zero[3]
    assert np.all(np.array(band.upper)[is_zero] > 30 * gamma.cdf(times[is_zero] - 3, 3, scale=1.5))
    assert np.array(band.lower)[is_zero] == pytest.approx(0, abs=1e-6)
    assert "x = 0" in warning(result, "tied_values").message

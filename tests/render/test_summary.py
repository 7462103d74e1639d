"""The findings, on batches whose truth is known."""

import math
import re

import numpy as np
import pytest

from covband import analyze, simulate
from covband.render.findings import summarize
from covband.render.text import as_percent

X = np.arange(400.0, 801, 10)


def curves(count=300, rng=1, **settings):
    return simulate.spatial(
        "gaussian", curves=count, x=X, rng=rng, **{"sill": 4, "range": 60} | settings
    ).values


def figures(pattern, summary):
    """The numbers that stand where `pattern` has a #."""
    found = re.search(re.escape(pattern).replace(r"\#", r"(-?\d+(?:\.\d+)?)"), summary)
    assert found, summary
    return [float(each) for each in found.groups()]


def test_spread_reach_and_noise_are_the_truth_in_the_files_units():
    summary = analyze(curves(noise=1), X, x_label="Wavelength [nm]", y_label="mV", draws=199).summary
    sd, low, high = figures("deviation of # mV (95% band # to #)", summary)
    assert low < sd < high
    assert sd == pytest.approx(2, rel=0.1)
    assert figures("noise aside. With noise, it stays between # and #", summary) == pytest.approx(
        [5**0.5] * 2, rel=0.15
    )
    reach = [60 * math.sqrt(math.log(2)), 60 * math.sqrt(math.log(10))]
    assert figures("0.5 at a lag of # nm, and to 0.1 at # nm", summary) == pytest.approx(reach, rel=0.15)
    assert figures("is #% of all variance, with a standard deviation of # mV", summary) == pytest.approx(
        [20, 1], rel=0.15
    )
    assert "The Gaussian model is the closest" in summary or "The Matérn model is the closest" in summary


def test_it_says_where_the_curves_vary_most_however_far_the_origin():
    values = curves(100) * (1 + 3 * np.exp(-np.square((X - 650) / 20)))
    [place] = figures("largest at x = #", analyze(values, 1.7e9 + X, tests=[], draws=199).summary)
    assert place - 1.7e9 == pytest.approx(650, abs=10)


def test_offsets_waves_and_plain_noise_each_get_their_own_words():
    rng = np.random.default_rng(1)
    noise = rng.normal(0, 0.1, (60, len(X)))
    waves = np.sin(2 * np.pi * (X / 200 + rng.uniform(size=(60, 1))))
    assert "high all along" in analyze(noise + rng.normal(size=(60, 1)), X, tests=[]).summary
    assert figures("Around # it is negative", analyze(noise + waves, X, tests=[]).summary) == [
        pytest.approx(100, abs=6)
    ]
    only_noise = analyze(noise, X).summary
    assert figures("little more than noise, which has a standard deviation of #", only_noise) == [
        pytest.approx(0.1, rel=0.1)
    ]
    assert "model" not in only_noise


def test_a_curve_that_dominates_a_tiny_batch_is_named():
    values = curves(6)
    values[2] += 15
    assert "Curve “3”" in analyze(values, X, include=["curves"], tests=[]).summary


def test_the_closest_model_is_the_one_that_misses_least_not_the_least_rejected(result):
    tests = [
        test.model_copy(update={"misfit": misfit, "p_value": p_value})
        for test, misfit, p_value in zip(result.tests, (0.3, 0.012, 0.2), (0.9, 0.001, 0.5), strict=True)
    ]
    assert summarize(result.model_copy(update={"tests": tests})).endswith(
        "The Matérn model is the closest of 3, and misses by up to 1.2% of the variance: "
        "little, but more than chance explains (p = 0.001)."
    )


def test_groups_come_first_with_how_much_and_where(complete):
    first = complete.summary.splitlines()[0]
    assert first.startswith("The covariance differs between “-<b>new$_$” and “old”")
    ratio, low, high = figures("has # times the variance of “old” (90% interval # to #)", first)
    assert ratio == pytest.approx(complete.comparison.contrasts[0].variance_ratio.estimate, rel=0.01)
    assert 1 < low < ratio < high
    assert "is not shown to be within a factor of 1.5" in complete.summary
    assert figures("“-<b>new$_$” is higher at 500 nm (by up to # mV)", complete.summary) == [
        pytest.approx(12, abs=2)
    ]
    assert "“=c7”" in complete.summary
    assert "lies between subjects" in complete.summary


@pytest.mark.parametrize("names", ["ab", "abcd"])
def test_not_rejected_is_never_worded_as_the_same(names):
    # Groups that mirror each other cannot differ in covariance, whatever the seed.
    half = curves(40)
    half -= half.mean(axis=0)
    values = np.vstack([half, -half, half[:, ::-1], -half[:, ::-1]][: len(names)])
    summary = analyze(values, X, groups=np.repeat(list(names), 40).tolist(), margin=3, draws=199).summary
    assert summary.startswith("No difference in covariance is shown")
    low, high = figures("could be # to # times", summary)
    assert low < 1 < high
    assert "is shown to be within a factor of 3" in summary
    assert not re.search(r"\b(same|equal|identical|alike|unchanged|do not differ)\b", summary)


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1e-5, "under 0.1%"), (0.0123, "1.2%"), (0.9984, "99.8%"), (1, "100%"), (2.5, "250%")],
)
def test_a_share_is_not_rounded_to_all_or_nothing(share, text):
    assert as_percent(share) == text

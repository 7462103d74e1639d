"""Subjects and blocks: the covariance of one curve, from whole units."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import InputError, analyze
from tests.stats import literal, literal_units
from tests.stats.results import after, assert_rate, codes, holds, warning, width
from tests.stats.samples import LAGS, PARTS, QUICK, X, labels, replicated, serial, unit_sample

SIZES = [1, 2, 3, 9, 4, 1, 2, 5] * 2
VALUES, SUBJECTS = replicated(0, SIZES)
FORMS, PLAIN = literal.corrected_forms(X, LAGS, 6)
NOT_NUMBERS = {"settings", "options", "warnings", "summary"}


def test_subjects_of_unequal_sizes_against_a_literal_transcription():
    result = analyze(VALUES, subjects=SUBJECTS, knots=6, **QUICK)
    terms = literal_units.subject_terms(FORMS, VALUES, SUBJECTS)
    assert (result.data.curves, result.data.subjects) == (54, 16)
    assert_allclose(result.covariance, terms.mean(axis=0), atol=1e-6)
    assert np.all(result.standard_error >= terms.std(axis=0) / math.sqrt(15) - 1e-6)


@pytest.mark.parametrize("alone", [{"subjects": range(30)}, {"block_length": 1}])
def test_units_of_one_curve_are_independent_curves(alone):
    values, options = unit_sample().values, {"include": PARTS, "draws": 200, "surface_points": 5}
    plain, singles = analyze(values, **options), analyze(values, **alone, **options)
    assert singles.model_dump(exclude=NOT_NUMBERS) == plain.model_dump(exclude=NOT_NUMBERS)


def test_more_copies_of_a_subjects_curve_add_nothing():
    values, subjects = unit_sample(curves=16).values, np.repeat(np.arange(16), SIZES)
    options = QUICK | {"knots": 6, "include": ["mean", "variance"], "tests": ["gaussian"]}
    once, often = analyze(values, **options), analyze(values[subjects], subjects=subjects, **options)
    assert_allclose(often.covariance, once.covariance, rtol=1e-9)
    assert_allclose(often.standard_error, once.standard_error, rtol=1e-6)
    assert_allclose(often.mean.bands[0].upper, once.mean.bands[0].upper, rtol=1e-4, atol=1e-4)
    assert_allclose(often.variance.bands[0].upper, once.variance.bands[0].upper, rtol=1e-4)
    assert often.stationarity.statistic == pytest.approx(once.stationarity.statistic)
    assert often.stationarity.p_value == once.stationarity.p_value
    assert often.tests[0].statistic == pytest.approx(once.tests[0].statistic, rel=1e-4)
    assert "duplicate_curves" not in codes(often)


def test_the_order_of_the_rows_and_the_names_of_the_subjects_change_nothing():
    # Subjects still come first in the same order and with the same curve, so they get the same draws.
    firsts = np.unique(SUBJECTS, return_index=True)[1]
    order = np.r_[firsts, np.random.default_rng(0).permutation(np.delete(np.arange(54), firsts))]
    names = [f"sample {99 - subject}" for subject in SUBJECTS[order]]
    base, mixed = analyze(VALUES, subjects=SUBJECTS, **QUICK), analyze(VALUES[order], subjects=names, **QUICK)
    assert_allclose(mixed.bands[0].upper, base.bands[0].upper, rtol=1e-5)
    assert_allclose(mixed.replicates.within.bands[0].upper, base.replicates.within.bands[0].upper, rtol=1e-5)
    backward = analyze(VALUES[::-1], subjects=SUBJECTS[::-1], **QUICK)
    assert_allclose(backward.covariance, base.covariance, rtol=1e-9)


def test_more_subjects_than_pools_stay_whole():
    values, subjects = replicated(0, [1, 2, 3] * 330, share=0.95)
    result = analyze(values, subjects=subjects, knots=6, **QUICK)
    terms = literal_units.subject_terms(FORMS, values, subjects)
    assert (result.data.subjects, result.estimator) == (990, "spline")
    assert_allclose(result.covariance, terms.mean(axis=0), atol=1e-6)
    assert_allclose(
        result.replicates.within.estimate, literal_units.within_subjects(FORMS, values, subjects), atol=1e-6
    )
    # An error from 400 pools is itself good to 4%. Curves taken singly would give a far smaller one.
    assert_allclose(result.standard_error, terms.std(axis=0) / math.sqrt(989), rtol=0.12)


@pytest.mark.parametrize("exclude", [[], [2, 8, 9]])
def test_blocks_are_subjects_of_consecutive_curves(exclude):
    values = serial(0, 62, 0.7)
    blocks = analyze(values, block_length=4, exclude=exclude, **QUICK)
    named = analyze(values, subjects=np.arange(62) // 4, exclude=exclude, **QUICK)
    assert (blocks.data.subjects, blocks.settings.block_length) == (16, 4)
    assert (blocks.bands, blocks.stationarity) == (named.bands, named.stationarity)
    assert blocks.replicates is None


def test_a_block_never_spans_two_groups():
    result = analyze(serial(0, 44, 0.5), groups=labels(22, 22), block_length=4, **QUICK)
    assert [group.subjects for group in result.comparison.groups] == [6, 6]
    assert not result.comparison.contrasts[0].paired


@pytest.mark.parametrize("correlation", [0.2, 0.6, 0.9])
def test_automatic_blocks_against_carlsteins_formula(correlation):
    values = serial(0, 600, correlation)
    wanted = (2 * correlation / (1 - correlation**2)) ** (2 / 3) * 600 ** (1 / 3)
    length = analyze(values, block_length="auto", **QUICK).settings.block_length
    # The correlation is estimated, with a standard error of up to 0.04.
    assert length == pytest.approx(wanted, rel=0.25)
    assert -600 % length <= length / 2


def test_automatic_blocks_widen_the_band_by_theory():
    independent, dependent = (analyze(serial(0, 600, r), block_length="auto", **QUICK) for r in (0, 0.7))
    assert independent.settings.block_length <= 2
    assert dependent.options.block_length == "auto"
    # A serial correlation r multiplies the variance of a covariance by (1 + r^2) / (1 - r^2).
    ratio = width(dependent.bands[0]).mean() / width(independent.bands[0]).mean()
    assert ratio == pytest.approx(math.sqrt(1.49 / 0.51), rel=0.3)


def test_the_band_and_the_tests_hold_their_level_on_subjects():
    """At 80%, where few runs can tell. Taken as independent, such curves are covered four times in ten."""
    truth, found = unit_sample(model="gaussian").covariance(LAGS), []
    for run in range(60):
        values, subjects = replicated(run, SIZES + SIZES[:4], 0.9, model="gaussian", points=20)
        result = analyze(values, subjects=subjects, levels=0.8, seed=run, **QUICK | {"tests": "gaussian"})
        found.append(
            [holds(result.bands[0], truth), result.tests[0].p_value > 0.2, result.stationarity.p_value > 0.2]
        )
    for kept in np.transpose(found):
        assert_rate(kept, 0.78, 0.9)


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ({"subjects": np.arange(56) // 4}, "14 independent subjects"),
        ({"block_length": 4}, "14 independent blocks"),
    ],
)
def test_few_subjects(units, words):
    values = unit_sample(curves=60).values
    assert words in warning(analyze(values[:56], **units, **QUICK), "few_subjects").message
    assert "few_subjects" not in codes(analyze(values, block_length=4, **QUICK))


@pytest.mark.parametrize(
    ("changes", "code", "pointer", "words"),
    [
        ({"subjects": SUBJECTS[1:]}, "invalid_subjects", "/subjects", "53 subjects for 54"),
        ({"subjects": SUBJECTS % 4}, "too_few_subjects", "/subjects", "this has 4"),
        ({"block_length": 14}, "too_few_subjects", "/options/block_length", "Lower `block_length`"),
        ({"block_length": 0}, "invalid_field", "/options/block_length", "'auto' or a number"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(changes, code, pointer, words):
    with pytest.raises(InputError) as refusal:
        analyze(VALUES, **changes)
    assert (refusal.value.code, refusal.value.errors[0].pointer) == (code, pointer)
    assert words in refusal.value.detail


@pytest.mark.parametrize(
    ("changes", "code", "units"),
    [
        ({"subjects": SUBJECTS, "block_length": 3}, "invalid_subjects", 16),
        ({"subjects": SUBJECTS, "method": "paper"}, "unsupported_by_method", 16),
        ({"block_length": 3, "method": "paper"}, "unsupported_by_method", 18),
        ({"groups": labels(27, 27), "method": "paper"}, "unsupported_by_method", 18),
    ],
)
def test_a_refusals_fix_works(changes, code, units):
    with pytest.raises(InputError) as refusal:
        analyze(VALUES, **changes)
    assert refusal.value.code == code
    assert after(refusal.value.fixes[0], VALUES, **changes, **QUICK).data.subjects == units

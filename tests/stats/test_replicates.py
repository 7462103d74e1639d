"""The covariance between subjects and within them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze
from tests.stats import literal, literal_units
from tests.stats.results import codes, warning
from tests.stats.samples import LAGS, QUICK, X, labels, replicated, unit_sample, with_gaps

FORMS = literal.corrected_forms(X, LAGS, 6)[0]


def split(values, subjects, **options):
    return analyze(values, subjects=subjects, **QUICK | options).replicates


def test_unequal_sizes_against_a_literal_transcription():
    values, subjects = replicated(0, [1, 2, 3, 9, 4] * 4)
    found = split(values, subjects, knots=6)
    total = literal_units.subject_terms(FORMS, values, subjects).mean(axis=0)
    within = literal_units.within_subjects(FORMS, values, subjects)
    assert_allclose([found.within.x, found.between.x], [LAGS, LAGS])
    assert_allclose([found.within.estimate, found.between.estimate], [within, total - within], atol=1e-6)
    assert found.repeatability.estimate == pytest.approx(1 - within[0] / total[0])


def test_equal_sizes_give_the_analysis_of_variance():
    values, subjects = replicated(0, [3] * 20)
    means = values.reshape(20, 3, -1).mean(axis=1)
    residuals = values - means[subjects]
    mean_squares = 3 * np.cov(means.T), residuals.T @ residuals / 40
    found = split(values, subjects, knots=6)
    assert_allclose(found.between.estimate, np.tensordot(FORMS, np.subtract(*mean_squares) / 3), atol=1e-6)


def test_gaps_move_nothing_from_within_to_between():
    values, subjects = replicated(0, [2] * 100, share=0.5)
    whole, gapped = split(values, subjects), split(with_gaps(values, 0.15), subjects)
    assert_allclose(gapped.within.estimate, whole.within.estimate, atol=0.02)
    assert_allclose(gapped.between.estimate, whole.between.estimate, atol=0.02)


def test_a_difference_between_a_subjects_groups_is_not_within_it():
    values, subjects = replicated(0, [2] * 30)
    paired = split(values, subjects % 15, groups=labels(30, 30), knots=6)
    assert_allclose(paired.within.estimate, literal_units.within_subjects(FORMS, values, subjects), atol=1e-6)


def test_exact_repeats_are_wholly_repeatable():
    subjects = np.arange(60) // 3
    found = split(unit_sample(curves=20).values[subjects], subjects)
    assert_allclose(list(dict(found.repeatability).values()), 1, atol=1e-6)


def test_it_takes_two_subjects_that_repeat_and_few_are_noted():
    one, few, enough = (
        analyze(values, subjects=subjects, **QUICK)
        for values, subjects in (replicated(0, [2] * count + [1] * 15) for count in (1, 2, 15))
    )
    assert one.replicates is None
    assert few.replicates is not None
    assert "Only 2 subjects have several" in warning(few, "few_subjects").message
    assert "few_subjects" not in codes(one) + codes(enough)


@pytest.mark.parametrize("seed", range(4))
def test_without_a_signal_the_repeatability_is_unknown(seed):
    values = np.random.default_rng(seed).standard_normal((40, 210))
    result = analyze(values, subjects=np.arange(40) // 2, **QUICK)
    assert "no_signal" in codes(result)
    assert (result.replicates.repeatability.lower, result.replicates.repeatability.upper) == (0, 1)

"""What a comparison of groups finds."""

import math
from functools import partial
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import f

from covband import analyze, read_curves
from covband.stats.inference import equal_covariance
from covband.stats.inference.resampling import Stream
from tests.real_data import data_file
from tests.stats import literal, literal_units
from tests.stats.results import assert_rate, holds, width
from tests.stats.samples import LAGS, QUICK, X, labels, replicated, unit_sample, with_gaps

CURVES = ["covariance_difference", "correlation_difference", "variance_ratio_along_x", "mean_difference"]
FORMS = literal.corrected_forms(X, LAGS, 6)[0]
OLD, NEW = unit_sample(0, curves=25).values, 1 + unit_sample(1, curves=35, sill=5, range=0.3).values


def compare(*groups, **options):
    return analyze(np.vstack(groups), groups=labels(*map(len, groups)), **QUICK | options).comparison


def contrast(*groups, **options):
    return compare(*groups, **options).contrasts[0]


def p_values(found):
    return [found.p_value, *(getattr(found, name).p_value for name in CURVES)]


def test_every_estimate_against_a_literal_transcription():
    result = analyze(np.vstack([OLD, NEW]), groups=labels(25, 35), knots=6, **QUICK)
    old, new = (np.tensordot(FORMS, np.cov(curves.T)) for curves in (OLD, NEW))
    variances = [literal_units.variance_terms(X, z - z.mean(axis=0)).mean(axis=0) for z in (OLD, NEW)]
    groups, (found,) = result.comparison.groups, result.comparison.contrasts
    assert [(group.name, group.curves, group.subjects) for group in groups] == [("a", 25, 25), ("b", 35, 35)]
    assert (result.comparison.reference, found.group, found.paired, found.equivalent) == (
        "a",
        "b",
        False,
        None,
    )
    assert_allclose([group.covariance.estimate for group in groups], [old, new], atol=1e-6)
    assert_allclose([group.variance.estimate for group in groups], variances)
    assert_allclose(result.covariance, (25 * old + 35 * new) / 60, atol=1e-6)
    assert found.variance_ratio.estimate == pytest.approx(new[0] / old[0])
    wanted = [
        new - old,
        new / new[0] - old / old[0],
        variances[1] / variances[0],
        NEW.mean(axis=0) - OLD.mean(axis=0),
    ]
    for name, estimate in zip(CURVES, wanted, strict=True):
        assert_allclose(getattr(found, name).estimate, estimate, atol=1e-6)


def test_nested_subjects_against_a_literal_transcription():
    values, subjects = replicated(0, [1, 2, 5] * 6)
    groups = np.where(subjects % 2, "odd", "even")
    found = analyze(values, groups=groups, subjects=subjects, knots=6, **QUICK).comparison
    assert not found.contrasts[0].paired
    for group in found.groups:
        rows = groups == group.name
        terms = literal_units.subject_terms(FORMS, values[rows], subjects[rows])
        assert (group.curves, group.subjects) == (24, 9)
        assert_allclose(group.covariance.estimate, terms.mean(axis=0), atol=1e-6)


@pytest.mark.parametrize(
    "subjects", [None, np.arange(50) % 25, np.r_[:25, 10:35]], ids=["none", "all", "some"]
)
def test_the_other_reference_turns_the_contrast_around_and_keeps_its_verdicts(subjects):
    both = partial(contrast, OLD, NEW[:25], subjects=subjects)
    forward, backward = both(), both(reference="b")
    assert (forward.group, backward.group) == ("b", "a")
    assert p_values(backward) == p_values(forward)
    for name in CURVES:
        one, other = (
            np.array([curve.bands[0].lower, curve.estimate, curve.bands[0].upper])
            for curve in (getattr(forward, name), getattr(backward, name))
        )
        assert_allclose(other[::-1], 1 / one if "ratio" in name else -one, rtol=1e-12)
    ratio, means = forward.variance_ratio, forward.mean_difference.bands[0]
    margins = np.array([max(ratio.upper, 1 / ratio.lower), np.abs([means.lower, means.upper]).max()])
    for reference, factor in product("ab", (1 - 1e-9, 1 + 1e-9)):
        margin, mean_margin = factor * margins
        found = both(reference=reference, margin=margin, mean_margin=mean_margin)
        assert found.equivalent == found.mean_equivalent == (factor > 1)


def test_a_pairs_interval_is_the_same_whichever_group_comes_first_or_is_the_reference():
    third = unit_sample(2).values
    forward = contrast(OLD, NEW, third).variance_ratio
    by_name = contrast(OLD, NEW, third, reference="b").variance_ratio
    by_order = contrast(NEW, OLD, third).variance_ratio
    for backward in (by_name, by_order):
        assert_allclose([backward.lower, backward.upper], [1 / forward.upper, 1 / forward.lower], rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("pairs", "sizes"), [(0, (7, 5)), (9, (9, 9)), (4, (8, 7))])
def test_the_p_value_against_every_permutation(pairs, sizes, seed):
    old = unit_sample(seed, curves=sizes[0], noise=0.1, range=0.8).values
    new = unit_sample(seed + 10, curves=sizes[1], noise=0.1, sill=6, range=0.8).values
    lone = [*range(pairs, len(new)), *range(len(new) + pairs, sum(sizes))]
    assignments = [
        swapped + shuffled
        for swapped in product(*((row, row + len(new)) for row in range(pairs)))
        for shuffled in combinations(lone, len(new) - pairs)
    ]
    wanted = literal_units.permutation_test(X, [new, old], LAGS, 6, assignments)
    subjects = np.r_[: len(old), :pairs, len(old) + pairs : sum(sizes)]
    found = contrast(old, new, subjects=subjects, knots=6, draws=6000)
    assert (found.pairs, found.paired) == (pairs, pairs > 0)
    assert found.p_value == pytest.approx(wanted, abs=0.03)


@pytest.mark.parametrize(
    "subjects", [None, np.arange(50) % 25, np.r_[:25, 10:35]], ids=["none", "all", "some"]
)
def test_the_permutations_do_not_depend_on_the_size_of_a_block(subjects, monkeypatch):
    new = unit_sample(1, curves=25).values
    whole = contrast(OLD, new, subjects=subjects, draws=999).p_value
    monkeypatch.setattr("covband.stats.arrays._BLOCK_CELLS", 5000)
    equal_covariance._permutations.cache_clear()
    assert contrast(OLD, new, subjects=subjects, draws=999).p_value == whole


def test_streams_that_differ_by_zeros_are_not_the_same():
    paths = [(7,), (7, 0), (7, 0, 0), (7, 1), (7, 1, 0), (7 + 2**32,)]
    assert len({Stream(path).generator().random() for path in paths}) == len(paths)


@pytest.mark.parametrize(("first", "second", "pairs"), [(90, 60, 50), (700, 600, 500), (900, 120, 100)])
def test_the_mean_difference_of_partly_paired_groups_by_theory(first, second, pairs):
    """With more subjects than pools too. Offsets make the band a plain interval."""
    rng = np.random.default_rng(0)
    subjects = rng.permutation(first + second - pairs)[np.r_[:first, first - pairs : first + second - pairs]]
    offsets = rng.standard_normal(first + second)[subjects] + 0.3 * rng.standard_normal(first + second)
    a, b = offsets[:first], offsets[first:]
    shared = np.cov(a[-pairs:], b[:pairs])[0, 1] * pairs / (first * second)
    error = math.sqrt(a.var(ddof=1) / first + b.var(ddof=1) / second - 2 * shared)
    found = contrast(np.outer(a, np.ones(12)), np.outer(b, np.ones(12)), subjects=subjects, draws=2000)
    assert found.pairs == pairs
    assert_allclose(found.mean_difference.estimate, b.mean() - a.mean())
    # An error from 400 pools is itself good to 4%.
    assert_allclose(width(found.mean_difference.bands[0]) / 2, 1.96 * error, rtol=0.12)
    doubled = contrast(np.outer(a, np.ones(12)), np.outer(2 * b, np.ones(12)), subjects=subjects)
    assert doubled.p_value < 0.02 < found.p_value


def test_the_interval_for_gaussian_offsets_is_fishers():
    offsets = np.random.default_rng(0).standard_normal((700, 1)) + 0 * X[:12]
    ratio = contrast(offsets[:500], 2 * offsets[500:], draws=2000).variance_ratio
    assert ratio.estimate == pytest.approx(4 * offsets[500:, 0].var(ddof=1) / offsets[:500, 0].var(ddof=1))
    assert math.log(ratio.upper / ratio.lower) == pytest.approx(
        math.log(f.ppf(0.975, 199, 499) / f.ppf(0.025, 199, 499)), rel=0.15
    )


@pytest.mark.parametrize(
    "subjects", [None, np.arange(50) % 25, np.arange(50) // 5], ids=["none", "paired", "nested"]
)
def test_the_means_play_no_part_but_in_their_own_band(subjects):
    shift, new = 50.0 * (np.arange(40) == 17) + X, unit_sample(1, curves=25).values
    base, moved = (contrast(OLD, curves, subjects=subjects) for curves in (new, new + shift))
    assert p_values(moved)[:4] == p_values(base)[:4]
    assert_allclose(
        moved.covariance_difference.bands[0].upper, base.covariance_difference.bands[0].upper, atol=1e-4
    )
    assert_allclose(
        moved.mean_difference.bands[0].lower, base.mean_difference.bands[0].lower + shift, atol=1e-3
    )
    assert moved.mean_difference.p_value < 0.01


def test_pairs_are_matched_by_subject_and_narrow_the_bands():
    again, order = 1.2 * OLD + 0.1 * NEW[:25], np.random.default_rng(0).permutation(25)
    apart, paired = contrast(OLD, again), contrast(OLD, again, subjects=np.arange(50) % 25)
    shuffled = contrast(OLD, again[order], subjects=np.r_[np.arange(25), order])
    assert (apart.paired, paired.paired) == (False, True)
    assert paired.p_value < 0.05 < apart.p_value
    assert shuffled.p_value == paired.p_value
    for name in CURVES:
        wide, narrow, same = (getattr(found, name).bands[0] for found in (apart, paired, shuffled))
        assert width(narrow).mean() < width(wide).mean() / 2
        assert_allclose(same.upper, narrow.upper, atol=1e-4)


def test_more_pairs_than_pools_stay_paired():
    old, order = unit_sample(curves=500, points=12).values, np.random.default_rng(0).permutation(500)
    ratio = contrast(old, 2 * old[order], subjects=np.r_[np.arange(500), order]).variance_ratio
    assert_allclose([ratio.lower, ratio.upper], 4, rtol=1e-6)


def test_p_values_are_adjusted_by_holms_method_and_bands_are_not():
    groups = [
        unit_sample(seed, curves=20, sill=sill).values + shift
        for seed, (sill, shift) in enumerate([(2, 0), (4, 1), (3, 0.5), (2, 0)])
    ]
    options = {"knots": 6, "draws": 4000, "lag_count": 5}
    found = compare(*groups, **options)
    alone = [contrast(groups[0], group, **options) for group in groups[1:]]
    wanted = [literal_units.holm(kind) for kind in zip(*map(p_values, alone), strict=True)]
    assert_allclose(np.transpose([p_values(each) for each in found.contrasts]), wanted, atol=0.06)
    assert found.p_value == min(each.p_value for each in found.contrasts)
    assert found.contrasts[0].variance_ratio.upper == pytest.approx(alone[0].variance_ratio.upper, rel=1e-4)


def test_rounding_is_no_sign_of_a_difference():
    values = unit_sample().values
    result = analyze(
        np.vstack([values, values + 1]), groups=labels(30, 30), subjects=[*range(30)] * 2, **QUICK
    )
    assert result.comparison.p_value == 1
    assert "Yet" not in result.summary


def test_twenty_groups():
    found = compare(*np.split(unit_sample(curves=120, points=12).values, 20), reference="c")
    assert [each.group for each in found.contrasts] == [
        group.name for group in found.groups if group.name != "c"
    ]
    assert len(found.contrasts) == 19


def test_equivalent_means_that_the_interval_lies_inside_the_margin():
    for groups in ((OLD, NEW), (NEW, OLD)):
        ratio = contrast(*groups).variance_ratio
        needed = max(ratio.upper, 1 / ratio.lower)
        assert [contrast(*groups, margin=needed * factor).equivalent for factor in (0.99, 1.01)] == [
            False,
            True,
        ]


def test_not_rejected_is_neither_equivalent_nor_worded_as_the_same():
    result = analyze(OLD[:24], groups=labels(12, 12), margin=1.5, **QUICK)
    assert result.comparison.p_value > 0.05
    assert result.comparison.contrasts[0].equivalent is False
    assert "the same" not in result.summary


def test_each_kind_of_change_is_found_and_placed():
    old, new = (unit_sample(seed, curves=150).values for seed in (0, 1))
    larger = contrast(old, 2 * new)
    assert larger.p_value < 0.02
    assert 1 < larger.variance_ratio.lower < 4 < larger.variance_ratio.upper
    shorter = contrast(old, unit_sample(1, curves=150, range=0.2).values)
    assert shorter.p_value < 0.02
    assert shorter.correlation_difference.bands[0].upper[4] < 0
    bump = 3 * np.random.default_rng(2).standard_normal((150, 1)) * np.exp(-(((X - 0.7) / 0.06) ** 2))
    local = contrast(old, new + bump)
    assert local.p_value < 0.02
    assert X[np.greater(local.variance_ratio_along_x.bands[0].lower, 1)] == pytest.approx(0.7, abs=0.1)
    assert max(local.variance_ratio_along_x.bands[0].lower) > 1


@pytest.mark.parametrize("subjects", [None, np.arange(50) % 25], ids=["independent", "paired"])
def test_a_p_value_is_under_a_level_exactly_where_its_band_leaves_no_difference(subjects):
    levels = [0.5, 0.6, 0.7, 0.8, 0.9]
    found = contrast(
        with_gaps(OLD, 0.02), 0.3 + 1.2 * unit_sample(1, curves=25).values, subjects=subjects, levels=levels
    )
    for name, null in zip(CURVES, (0, 0, 1, 0), strict=True):
        curve = getattr(found, name)
        assert [holds(band, null) for band in curve.bands] == [curve.p_value > 1 - level for level in levels]


@pytest.mark.parametrize("subjects", [None, np.arange(50) % 25], ids=["independent", "paired"])
def test_a_change_elsewhere_gives_no_ratio_where_the_curves_hardly_vary(subjects):
    taper = np.exp(-(((X - 0.5) / 0.2) ** 2)) * (X > 0)
    smooth = unit_sample(noise=0, curves=25).signal
    louder = np.where(np.abs(X - 0.5) < 0.2, 1 + 2 * np.cos(np.pi * (X - 0.5) / 0.4) ** 2, 1)
    along_x = contrast(smooth * taper, smooth * taper * louder, subjects=subjects).variance_ratio_along_x
    assert_allclose(np.array(along_x.estimate)[[0, 1, 2, -2, -1]], 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "subjects", "contrasts"), [("running_torque_paired", 18, 1), ("grf_walking", 10, 2)]
)
def test_real_sets_with_the_same_subjects_in_each_group(name, subjects, contrasts):
    curves = read_curves(data_file(f"structured/{name}.csv"), subject_column="subject", group_column="group")
    result = analyze(curves, **QUICK)
    assert result.data.subjects == subjects
    assert [found.paired for found in result.comparison.contrasts] == [True] * contrasts


@pytest.mark.parametrize(
    ("groups", "names"), [([0.5, 1.0], ["0.5", "1"]), ([True, False], ["True", "False"])]
)
def test_a_dose_or_a_flag_names_a_group(groups, names):
    result = analyze(unit_sample().values, groups=np.repeat(groups, 15), tests=[], draws=19)
    assert [group.name for group in result.comparison.groups] == names


def late_counts(rng, count):
    sizes, starts = rng.gamma(2, 0.5, (count, 1)), 3 + rng.gamma(3, 1.5, (count, 1))
    return rng.poisson(30 * sizes * (np.arange(25) >= starts))


def test_counts_that_start_at_different_times_hold_the_level():
    rng = np.random.default_rng(0)
    found = [contrast(late_counts(rng, 20), late_counts(rng, 30), seed=run, draws=99) for run in range(60)]
    assert_rate([each.p_value <= 0.05 for each in found], 0, 0.05)
    assert_rate([each.variance_ratio_along_x.p_value <= 0.05 for each in found], 0, 0.05)


def test_the_ratio_is_open_where_one_group_has_not_started_and_the_rest_still_shows_a_change():
    old, new = unit_sample(0, curves=40).values, 3 * unit_sample(1, curves=40).values
    old[:, 0] = new[1:, 0] = old[1:, 1] = 0
    found = contrast(old, new)
    band = found.variance_ratio_along_x.bands[0]
    assert max(band.lower[:2]) < 1e-12 < 1e12 < min(band.upper[:2])
    assert 1 < min(band.lower[3:]) < max(band.upper[3:]) < 100
    assert max(found.p_value, found.variance_ratio_along_x.p_value) < 0.02

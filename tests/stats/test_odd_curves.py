import numpy as np
import pytest

from covband import analyze
from tests.real_data import data_file
from tests.stats.results import after, assert_rate, codes, warning
from tests.stats.samples import QUICK, labels, replicated, unit_sample, with_gaps

X = 400.0 + 2 * np.arange(80)
IDS = [f"well {number}" for number in range(40)]


def clean(seed=0, **settings):
    return unit_sample(seed, curves=40, points=80, noise=0.1, **settings).values


def ranked(values, x=X, **options):
    return analyze(values, x, curve_ids=IDS, include="curves", **QUICK | options).curves


def test_dough23_comes_first_among_the_biscuits():
    assert analyze(data_file("curves/biscuit_nirc.csv"), include="curves", **QUICK).curves[0].id == "dough23"


@pytest.mark.parametrize("height", [1.5, -1.5, 100])
@pytest.mark.parametrize("design", ["plain", "gaps", "uneven", "groups", "subjects"])
def test_a_spike_of_three_points_is_flagged_and_placed(design, height):
    x = 400 + 158 * np.linspace(0, 1, 80) ** 1.3 if design == "uneven" else X
    values = with_gaps(clean(), 0.03) if design == "gaps" else clean(x=(x - 400) / 158)
    values[27, 49:52] = clean(x=(x - 400) / 158)[27, 49:52] + height
    units = {"groups": {"groups": ["a", "b"] * 20}, "subjects": {"subjects": np.arange(40) // 2}}
    first = ranked(values, x, **units.get(design, {}))[0]
    assert (first.id, first.flagged) == ("well 27", True)
    assert "spike" in first.reason
    assert any(f"{place:.1f}"[:3] in first.reason for place in x[48:53])


@pytest.mark.parametrize(
    ("change", "words"), [(9, ("size", "above")), (-9, ("size", "below")), (np.sin(X / 4), ("shape",))]
)
def test_the_reason_tells_size_from_shape(change, words):
    values = clean(range=1)
    values[11] += change
    first = ranked(values)[0]
    assert (first.id, first.flagged) == ("well 11", True)
    assert all(word in first.reason for word in words)


def test_a_ripple_is_flagged_by_its_energy_alone():
    """It is too small to make a component, and none of its steps stands out."""
    rng, waves = np.random.default_rng(0), np.cos(np.outer(range(5), np.linspace(0, np.pi, 80)))
    values = rng.standard_normal((40, 5)) @ waves + 0.1 * rng.standard_normal((40, 80))
    values[11] += np.sin(X / 8)
    first = ranked(values)[0]
    assert (first.id, first.flagged) == ("well 11", True)
    assert "shape" in first.reason


def test_several_odd_curves_do_not_mask_one_another():
    values = clean()
    values[[3, 17, 30]] += 15
    assert {curve.id for curve in ranked(values) if curve.flagged} == {"well 3", "well 17", "well 30"}


def test_every_kept_curve_is_ranked_once_oddest_first():
    curves = ranked(clean(), exclude="well 5")
    assert sorted(curve.id for curve in curves) == sorted(set(IDS) - {"well 5"})
    assert np.all(np.diff([curve.score for curve in curves]) <= 0)


def test_a_flag_warns_unasked_drops_nothing_and_its_fix_keeps_earlier_exclusions():
    values, submission = clean(), {"curve_ids": IDS, "exclude": ["well 2"], **QUICK}
    values[27, 49:52] += 1.5
    result = analyze(values, **submission)
    found = warning(result, "odd_curves")
    assert (found.curve_ids, result.curves, result.data.curves) == (["well 27"], None, 39)
    assert result.overview.curve_ids[0] == "well 27"
    fixed = after(found.fix, values, **submission)
    assert fixed.settings.exclude == ["well 2", "well 27"]
    assert "odd_curves" not in codes(fixed)


def test_the_fix_of_a_paired_comparison_keeps_the_partner():
    values, submission = clean(), {"groups": labels(20, 20), "subjects": np.arange(40) % 20, **QUICK}
    values[27, 49:52] += 1.5
    found = warning(analyze(values, **submission), "odd_curves")
    assert (found.curve_ids, found.fix.options["exclude"]) == (["28"], ["28"])
    fixed = after(found.fix, values, **submission)
    assert (fixed.data.subjects, fixed.comparison.contrasts[0].pairs) == (20, 19)


def test_no_fix_is_offered_that_leaves_a_group_too_small():
    values = clean()
    values[1] = values[0]
    assert warning(analyze(values, groups=labels(5, 35), **QUICK), "duplicate_curves").fix is None


def test_gaps_at_a_noisy_end_do_not_make_curves_odd():
    rng, x, flagged = np.random.default_rng(0), np.cumsum(np.linspace(1, 5, 50)) / 150, []
    for _ in range(100):
        values = unit_sample(rng, curves=40, x=x, noise=0.5).values + rng.normal(0, 2, (40, 50)) * (x > 0.9)
        values[:4, [-3, -1]] = np.nan
        flagged.append("odd_curves" in codes(analyze(values, x, **QUICK)))
    assert_rate(flagged, 0, 0.05)


def test_clean_replicates_are_seldom_flagged():
    batches = (replicated(seed, [3] * 20, points=20) for seed in range(40))
    found = [codes(analyze(values, subjects=subjects, **QUICK)) for values, subjects in batches]
    assert_rate(["odd_curves" in each for each in found], 0, 0.07)


def test_groups_that_differ_in_variance_or_noise_are_neither_odd_nor_heavy_tailed():
    found = []
    for seed in range(12):
        values = np.vstack([unit_sample(seed).values, 3 * unit_sample(seed + 100, noise=0.5).values])
        found.append(codes(analyze(values, groups=labels(30, 30), **QUICK)))
    for code in ("odd_curves", "heavy_tails"):
        assert_rate([code in each for each in found], 0, 0.07)

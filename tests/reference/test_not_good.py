"""Curves that are not good: among the good ones, between them, and as challenges."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covband import InputError, Reference, read_curves
from covband.render import to_html
from tests.real_data import data_file
from tests.reference.samples import X, bump, spectra

FAULTS = {"a narrow peak": 0.05 * bump(1120, 3), "a band": 0.2 * bump(1200, 25), "an offset": 1.5}


def distances(check):
    return np.array([curve.distance for curve in check.curves])


def warned(shown):
    return {warning.code: warning for warning in shown.warnings}


def with_a_fault(count, rows, fault="a narrow peak"):
    good = spectra(count)
    good[rows] += FAULTS[fault]
    return good


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_curve_is_left_out_and_curves_like_it_fail(fault):
    good, faulty = with_a_fault(26, 7, fault), spectra(30, 1) + FAULTS[fault]
    reference = Reference.fit(good, X)
    (left_out,) = reference.left_out
    assert left_out.id == "8" and left_out.distance == pytest.approx(
        distances(reference.check(good[7], X))[0]
    )
    assert reference.summary.startswith("“8” lies far from the rest") and reference.info.curves == 25
    assert reference.check(faulty, X).failures == 30
    assert "8" not in reference.curves().curve_ids
    kept = Reference.fit(good, X, **warned(reference)["left_out"].fix.options)
    assert not kept.left_out and kept.check(faulty, X).failures < 10


def test_good_curves_that_chance_leaves_alone_stay_and_a_wrong_one_among_as_many_goes():
    """Each has a spike somewhere. Without the two or three that share theirs with none, 9% would fail."""
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 60)
    for _ in range(10):
        good = (np.abs(x - rng.random((200, 1))) < 0.009) + 0.03 * rng.normal(size=(200, len(x)))
        assert not Reference.fit(good).left_out
    assert [each.id for each in Reference.fit(with_a_fault(200, 7), X).left_out] == ["8"]


def test_a_wrong_curve_among_many_heavy_tailed_ones_is_mostly_left_out():
    """Heartbeats are a little lonelier in halves, and judged so it would go in only 1 draw of 20."""
    beats, rng, found = read_curves(data_file("reference/ecg5000.csv")), np.random.default_rng(0), 0
    for _ in range(20):
        good = rng.permutation(beats.values[np.array(beats.labels["group"]) == "good"])[:100]
        good[0, good.shape[1] // 2 :] = 0
        found += "1" in [each.id for each in Reference.fit(good).left_out]
    assert found >= 8


def test_a_curve_that_is_left_out_holds_the_furthest_rank():
    """Two of 41 subjects may fail. So the limits are those of the other 40 at a level that fails one."""
    good, new = with_a_fault(42, 7, "a band"), spectra(200, 1, noise=2.4e-3)
    good[30] = good[20]
    left = Reference.fit(good, X, preprocess="msc")
    excluded = Reference.fit(good, X, preprocess="msc", exclude=["8"], level=0.975)
    check = Reference.from_bytes(left.to_bytes()).check(new, X)
    assert distances(check) == pytest.approx(distances(excluded.check(new, X)))
    assert 0 < check.failures < 200 and all(each.passed == (each.p_value > 0.05) for each in check.curves)
    assert warned(left)["duplicate_curves"].curve_ids == ["31"]
    share = left.false_alarms
    assert (share.estimate, share.lower, share.upper) == pytest.approx(
        (2 / 42, *stats.beta(2, 40).interval(0.95))
    )
    assert check.p_value == pytest.approx(stats.betabinom(200, 2, 40).sf(check.failures - 1))


def test_the_fewest_curves_may_lose_one_and_then_the_limit_lies_beyond_the_rest():
    reference = Reference.from_bytes(Reference.fit(with_a_fault(19, 0), X).to_bytes())
    assert (reference.info.subjects, reference.false_alarms.estimate) == (18, pytest.approx(2 / 20))
    assert max(reference.info.distances) == pytest.approx(1 / 1.3)
    check = reference.check(spectra(100, 1) + np.linspace(0, 1, 100)[:, None] * FAULTS["a narrow peak"], X)
    assert check.curves[0].passed and not check.curves[-1].passed
    assert all(each.passed == (each.p_value > 0.05) for each in check.curves)


def test_the_limit_goes_only_as_far_beyond_the_rest_as_the_level_needs():
    """Of 31 subjects and a new one, 1.6 may fail. One is left out, so 0.6 of the furthest's share remains."""
    good, new = with_a_fault(31, 0, "an offset"), spectra(20, 1)
    left, clean = Reference.fit(good, X), Reference.fit(good[1:], X)
    logs = np.log(clean.info.distances)
    factor = 0.6 ** (logs[-4:].mean() - logs[-5])
    assert distances(left.check(new, X)) == pytest.approx(factor * distances(clean.check(new, X)))


def test_whatever_is_left_out_fails():
    rng = np.random.default_rng(0)
    batches = rng.normal(size=(60, 25, 30)).cumsum(axis=2) / rng.chisquare(3, (60, 25, 1))
    left_out = [each.distance for batch in batches for each in Reference.fit(batch).left_out]
    assert len(left_out) > 5 and min(left_out) > 1


def test_a_wrong_band_is_left_out_among_curves_that_differ_more_as_a_whole():
    """Some are very noisy, which hides the band from the shape and from the leftovers."""
    rng, x, found = np.random.default_rng(0), np.linspace(0, 1, 100), []
    for _ in range(20):
        good = rng.normal(size=(25, 100)) * rng.lognormal(0, 0.5, size=(25, 1))
        good[0] += 9 * bump(0.5, 0.04, x)
        found.append("1" in [each.id for each in Reference.fit(good).left_out])
    assert np.mean(found) >= 0.8


def test_wrong_curves_that_are_alike_do_not_vouch_for_one_another():
    good = spectra(60)
    good[[4, 5, 6]] += 3 * bump(1200, 60)
    assert sorted(each.id for each in Reference.fit(good, X).left_out) == ["5", "6", "7"]


@pytest.mark.parametrize("keep", ["lot 2", ["8"], True], ids=["the subject", "one of its curves", "all"])
def test_one_wrong_scan_takes_its_whole_subject_out_unless_that_is_kept(keep):
    good, subjects = with_a_fault(75, 7), [f"lot {row // 3}" for row in range(75)]
    reference = Reference.fit(good, X, subjects=subjects)
    assert [each.id for each in reference.left_out] == ["lot 2"]
    assert warned(reference)["left_out"].curve_ids == ["7", "8", "9"]
    assert (reference.info.curves, reference.info.subjects) == (72, 24)
    assert Reference.fit(good, X, subjects=subjects, keep=keep).info.curves == 75


@pytest.mark.parametrize("directions", [1, 3, 60])
def test_gaussian_curves_are_hardly_ever_left_out(directions):
    rng = np.random.default_rng(directions)
    basis = rng.normal(size=(directions, 30))
    batches = rng.normal(size=(150, 19, directions)) @ basis + 0.01 * rng.normal(size=(150, 19, 30))
    # At the 2% that is allowed, more than 7 in 150 have a chance of 0.01.
    assert sum(bool(Reference.fit(batch).left_out) for batch in batches) <= 7


def test_a_curve_that_ties_with_all_the_good_ones_passes():
    """Each is one spike in a segment of its own, so that all lie equally far apart."""
    spikes = 0.1 * np.eye(64)[2::4]
    check = Reference.fit(spikes[:12], level=0.9).check(spikes[12:])
    assert check.passed and [curve.distances.unfamiliar for curve in check.curves] == pytest.approx([1] * 4)


def test_curves_whose_outlines_are_all_the_same_are_judged():
    ripples = np.outer(np.linspace(-1, 1, 64), (-1.0) ** np.arange(64))
    reference = Reference.fit(ripples[::2])
    assert reference.check(ripples[1:-1:2]).passed and not reference.check(30 * ripples[1]).passed


def test_curves_halfway_between_two_kinds_are_unfamiliar():
    kind = 4 * bump(1200, 12)
    reference = Reference.fit(spectra(40) + np.arange(40)[:, None] % 2 * kind, X)
    check = reference.check(spectra(10, 1) + kind / 2, X)
    assert not reference.left_out and check.failures == 10
    worst = max(check.curves, key=lambda curve: curve.distance)
    assert worst.reason == "unfamiliar" and "No good curve is near it" in check.summary
    assert worst.where[0][0] <= 1200 <= worst.where[0][1]
    assert check.to_frame()["unfamiliar"].min() > 1


GROUPS = ["PP"] * 30 + ["PE"] * 20 + ["PP, recycled"] * 6
MIXED = spectra(56) + np.array([name == "PE" for name in GROUPS])[:, None] * FAULTS["a band"]


def test_the_other_groups_are_challenges_and_get_the_verdicts_of_a_check():
    mixed, options = MIXED[:, ::-1].copy(), {"preprocess": "snv", "x_range": [1020, 1280]}
    mixed[40, 50] = np.nan
    reference = Reference.fit(mixed, X[::-1], groups=GROUPS, good="PP", exclude=[1, 31], **options)
    alone = Reference.fit(mixed[1:30], X[::-1], **options)
    assert reference.info.distances == pytest.approx(alone.info.distances)
    for challenge, rows in zip(reference.challenges, (slice(31, 50), slice(50, 56)), strict=True):
        check = alone.check(mixed[rows], X[::-1])
        assert (challenge.samples, challenge.failed) == (len(check.curves), check.failures)
        assert challenge.smallest_distance == pytest.approx(distances(check).min())
    assert "19 of 19 in “PE”" in reference.summary and "Left out as asked: “1” and “31”." in reference.summary
    assert "“PP, recycled”" in warned(reference)["challenges_passed"].message
    assert "ungrouped_classes" not in warned(reference)
    signed = to_html(Reference.from_bytes(reference.to_bytes()).info).partition('id="challenges"')[2]
    assert all(f"<bdi>{cell}</bdi>" in signed for cell in ("PE", "PP, recycled", "19", "6"))


def test_a_file_with_a_column_of_classes_gets_a_fix_for_each(tmp_path):
    frame = pd.DataFrame(MIXED, [f"s{row}" for row in range(56)], X)
    frame.insert(0, "class", GROUPS)
    frame.to_csv(path := tmp_path / "plastics.csv", index_label="id")
    fixes = warned(Reference.fit(path))["ungrouped_classes"].fixes
    made = [Reference.fit(path, read=fix.read, keep=True, **fix.options) for fix in fixes]
    assert [(each.info.curves, each.info.level) for each in made] == [(30, 0.95), (20, 0.95), (6, 0.8)]
    assert [each.name for each in made[1].challenges] == ["PP", "PP, recycled"]
    with pytest.raises(InputError) as caught:
        Reference.fit(path, good="PP")
    assert caught.value.fixes[0]["read"] == {"group_column": "class"}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ({"good": "PP"}, "invalid_groups", "the curves have none"),
        ({"good": "PS", "groups": GROUPS}, "invalid_groups", "no group 'PS'. The groups are “PP”, “PE”"),
        ({"good": "PP", "groups": GROUPS[1:]}, "invalid_groups", "55 groups for 56 curves"),
        ({"good": "PP, recycled", "groups": GROUPS}, "too_few_curves", "19 good curves, and this has 6"),
        ({"good": "PP", "groups": GROUPS, "keep": 40}, "unknown_curve", "no good curve or subject '40'"),
        ({"keep": {"a": 1}}, "invalid_field", "a list of ids, or true"),
    ],
)
def test_names_that_would_be_ignored_are_refused(arguments, code, words):
    with pytest.raises(InputError) as caught:
        Reference.fit(MIXED, X, **arguments)
    assert caught.value.code == code and words in caught.value.detail


def test_a_challenge_without_values_is_refused_and_never_counted():
    mixed = MIXED.copy()
    mixed[35] = np.nan
    with pytest.raises(InputError) as caught:
        Reference.fit(mixed, X, groups=GROUPS, good="PP", exclude=1)
    assert caught.value.errors[0].pointer == "/curves/35"
    assert caught.value.fixes[0]["options"] == {"exclude": ["1", "36"]}


def test_a_block_that_is_left_out_goes_by_its_far_curve():
    good = np.repeat(spectra(25), 3, axis=0) + 1e-4 * np.random.default_rng(1).normal(size=(75, len(X)))
    good[10] += FAULTS["a narrow peak"]
    reference = Reference.fit(good, X)
    assert [each.id for each in reference.left_out] == ["11"] and "block of 3 with it" in reference.summary
    assert Reference.fit(good, X, **reference.warnings[0].fix.options).info.curves == 75

"""Samples of several scans, a reference's next version, and what a drift says."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from covband import InputError, Reference
from covband.reference.trend import build_trend, change_of
from covband.render import to_csv, to_html, to_svg
from covband.render.text import told_apart
from covband.schema.trend import TrendPoint
from covband.stats.reference.drift import find_drift
from tests.reference.samples import X, bump, spectra


@pytest.fixture(scope="module")
def reference():
    return Reference.fit(spectra(60), X, x_label="Wavelength (nm)", y_label="Absorbance (AU)")


def test_scans_get_one_verdict_and_a_split_is_pointed_out(reference):
    scans, peak = spectra(9, seed=1), 0.1 * bump(1200, 2)
    scans[[2, 3, 4, 5, 8]] += peak
    check = reference.check(scans, X, subjects=list("aaabbbcdd"), metadata={"lot": np.int64(4711)})
    a, b, c, d = check.samples
    assert [each.passed for each in check.samples] == [True, False, True, False]
    assert [each.scans_disagree for each in check.samples] == [True, False, False, True]
    distances = np.array([curve.distance for curve in check.curves])
    wanted = [np.median(distances[:3]), np.median(distances[3:6]), distances[6], distances[7:].prod() ** 0.5]
    assert [each.distance for each in check.samples] == pytest.approx(wanted)
    assert (check.failures, a.curve_ids, a.where, c.difference) == (2, ["1", "2", "3"], [], None)
    assert check.expected_failures == pytest.approx(4 * reference.false_alarms.estimate)
    assert b.where[0][0] <= 1200 <= b.where[0][1] and d.reason == "local"
    assert check.summary.startswith("2 of 4 samples fail")
    assert check.warnings[0].code == "scans_disagree" and "“a” and “d”" in check.warnings[0].message
    assert "4711" in to_html(check) and to_csv(check).splitlines()[3].split(",")[-4:-2] == ["a", "True"]


@pytest.mark.parametrize("repeats", [1, 3])
def test_more_scans_fail_no_more_good_samples(repeats):
    rng, failed = np.random.default_rng(repeats), {2: [], 3: [], 6: []}

    def scanned(count, scans):
        values = rng.normal(size=(count, 1, 12)).cumsum(axis=-1) + rng.normal(size=(count, scans, 12))
        return {"curves": values.reshape(-1, 12), "subjects": np.repeat(range(count), scans)}

    for _ in range(25):
        reference = Reference.fit(**scanned(39, repeats), level=0.9)
        for scans, shares in failed.items():
            shares.append(reference.check(**scanned(20, scans)).failures / 20)
    assert all(0.005 < np.mean(shares) < 0.1 for shares in failed.values())


@pytest.mark.parametrize(("fault", "height"), [(bump(1200, 2), 0.08), (bump(1200, 2), -0.08), (1, -1.5)])
def test_the_difference_has_the_sign_and_the_size_of_the_fault(reference, fault, height):
    """The offsets of good curves are larger than the peak, and must not hide its sign."""
    check = reference.check(spectra(10, seed=2) + height * fault, X)
    assert [each.difference for each in check.samples] == pytest.approx([height] * 10, rel=0.25)
    assert f"AU {'above' if height > 0 else 'below'}" in check.summary


def test_only_a_failure_near_the_limit_is_borderline(reference):
    samples = reference.check(spectra(1, seed=3) + np.linspace(0, 1, 40)[:, None], X).samples
    assert {(each.passed, each.borderline) for each in samples} == {
        (True, False),
        (False, True),
        (False, False),
    }
    assert all(each.borderline == (1 < each.distance <= 1.5) for each in samples)


def test_long_names_keep_what_tells_them_apart_and_the_report_lists_all(reference):
    for ending in ("", "_incoming_goods_bay_north_2026"):
        ids = [f"Lactose_monohydrate_Lot104733_drum{number:02}{ending}" for number in range(30)]
        assert all(
            f"m{name[34:36]}" in short and len(short) <= 30 for name, short in told_apart(ids, 30).items()
        )
        check = reference.check(spectra(30, seed=4) + np.linspace(2, 3, 30)[:, None], X, ids)
        assert len(set(check.summary.splitlines()[0].split("“")[1:])) == 3
        assert all(name in to_html(check) for name in ids[::7])


def test_an_extended_reference_is_the_one_that_all_its_curves_would_give():
    old, new = spectra(30), spectra(12, seed=5)
    options = {"preprocess": "snv", "x_range": [1020, 1280], "level": 0.9}
    first = Reference.fit(old[:, ::-1], X[::-1], label="lot", exclude="3", **options)
    before = first.to_bytes()
    second = first.extend(new, X, subjects=np.arange(12) // 2, exclude="12")
    subjects = [*range(100, 129), *np.arange(11) // 2]
    whole = Reference.fit(np.vstack([np.delete(old, 2, 0), new[:11]]), X, subjects=subjects, **options)
    assert second.info.distances == pytest.approx(whole.info.distances)
    assert (second.info.label, second.info.curves, second.info.subjects) == ("lot", 40, 35)
    assert second.curves().curve_ids[29:32] == ["#30 1", "#31 2", "3"]
    assert first.to_bytes() == before
    assert first.extend().info.distances == pytest.approx(first.info.distances)
    assert first.extend(new, X, level=0.95).info.level == 0.95
    with pytest.raises(InputError, match="align") as raised:
        first.extend(new, X + 0.7)
    # Only a check has the option, and only files have the read option.
    assert raised.value.fixes == []


@pytest.mark.parametrize("subjects", [None, np.arange(66) // 2])
def test_a_new_version_weighs_again_what_was_left_out_and_judges_the_challenges(subjects):
    values, new = spectra(66), spectra(12, seed=5)
    values[3] += bump(1200, 2)
    values[60:] += np.linspace(0, 0.1, 6)[:, None] * bump(1100, 2)
    values[63, 20] = np.nan
    groups, options = np.repeat(list("abyz"), [30, 30, 2, 4]), {"good": ["a", "b"], "x_range": [1020, 1280]}
    first = Reference.from_bytes(
        Reference.fit(values, X, None, subjects, groups=groups, **options).to_bytes()
    )
    third = Reference.from_bytes(first.extend(new[:6], X).to_bytes()).extend(new[6:], X)
    subjects = None if subjects is None else [*subjects, *range(100, 112)]
    whole = Reference.fit(np.vstack([values, new]), X, None, subjects, groups=[*groups, *"a" * 12], **options)
    assert [each.id for each in third.left_out] == [each.id for each in first.left_out] != []
    assert (third.false_alarms, third.info.options) == (whole.false_alarms, whole.info.options)
    assert [dict(each) for each in third.challenges] == [pytest.approx(dict(one)) for one in whole.challenges]
    assert third.extend(exclude="4").left_out == third.extend(keep=first.left_out[0].id).left_out == []


def test_a_drift_is_dated_from_itself_and_one_that_has_ended_is_none(reference):
    rng, errors, ended = np.random.default_rng(0), [], []
    for old in [10, 30, 150] * 20:
        own, steps = np.sort(rng.normal(size=60)), np.repeat([0, 3, 0, 3], [20, old, 64, 10])
        distances = rng.normal(steps)
        errors.append(abs(find_drift(own, distances).start - (84 + old)))
        before = find_drift(own, distances[:-10])
        ended.append(before.end is not None)
    assert np.quantile(errors, 0.9) <= 2 and np.mean(ended) > 0.9
    distances = [3.0] * 15 + [reference.info.distances[20]] * 20
    start = datetime(2030, 1, 1, tzinfo=UTC)
    points = [
        TrendPoint(
            check_id="c", curve_id="s", time=start + timedelta(days=at), distance=each, passed=each < 1
        )
        for at, each in enumerate(distances)
    ]
    trend = build_trend(
        reference.info, points, latest=points, checked=35, failures=15, time_zone="Asia/Tokyo"
    )
    assert not trend.drift and "Drift" not in trend.summary + to_svg(trend)
    assert "ended at 2030-01-15 09:00 Asia/Tokyo" in trend.summary


def test_a_change_shows_in_the_mean_of_samples_that_each_pass(reference):
    good = spectra(40, seed=6)
    drifted = good + 0.003 * bump(1200, 4)
    assert reference.check(drifted, X).failures < 10
    change = change_of(reference._frozen, drifted)
    assert change.where[0][0] <= 1200 <= change.where[0][1] < 1215 and "AU above" in change.summary
    assert change.difference.estimate == pytest.approx(drifted.mean(axis=0) - spectra(60).mean(axis=0))
    assert change_of(reference._frozen, good).where == []


def test_a_column_or_the_files_say_which_scans_belong_together(reference, tmp_path):
    for name, seed in (("a", 7), ("b", 8)):
        rows = [
            ["id", "vial", *X],
            *([f"{name}{at}", name + "xxy"[at], *row] for at, row in enumerate(spectra(3, seed))),
        ]
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    for source, column, sizes in ((tmp_path / "a.csv", "vial", [2, 1]), (tmp_path, "file", [3, 3])):
        check = reference.check(source, read={"subject_column": column})
        assert [len(each.curve_ids) for each in check.samples] == sizes


def scans_csv(subjects, seed):
    """Three scans of each subject, in no order."""
    rng = np.random.default_rng(seed)
    curves = np.repeat(spectra(len(subjects), seed), 3, axis=0) + rng.normal(
        0, 1e-4, (3 * len(subjects), 150)
    )
    rows = [[f"c{row}", subjects[row // 3], *curves[row]] for row in rng.permutation(len(curves))]
    return "".join(",".join(map(str, row)) + "\n" for row in [["id", "subject", *X], *rows]).encode()


@pytest.mark.parametrize("read", [{}, {"subject_column": "subject"}])
def test_a_new_version_keeps_the_subjects_of_a_column(read):
    first = Reference.fit(scans_csv([f"s{each}" for each in range(25)], 0), read=read, keep=["s1"])
    assert first.extend().info.distances == pytest.approx(first.info.distances)
    second = first.extend(scans_csv(["a", "b", "c", "d"], 1))
    assert second.extend(scans_csv(["e", "f"], 2)).info.subjects == 31


def test_a_new_version_cuts_no_curve_unasked():
    first = Reference.fit(spectra(30)[:, :100], X[:100])
    read = {"align": "interpolate"}
    longer = "".join(f"{x},{y}\n" for x, y in zip(X, spectra(1, 1)[0], strict=True)).encode()
    with pytest.raises(InputError, match="would cut") as raised:
        first.extend(longer, read=read)
    assert first.extend(longer, read=read, **raised.value.fixes[0]["options"]).info.curves == 31

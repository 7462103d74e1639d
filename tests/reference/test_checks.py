"""A reference and its checks, as a caller of the library meets them."""

import numpy as np
import pandas as pd
import pytest

from covband import InputError, Reference, preprocess
from covband.analysis.plan import prepare
from covband.analysis.steps import run
from covband.batch.inputs import as_batch, as_options
from covband.reference.checking import prepare_check
from covband.reference.file import decode
from covband.reference.joining import joined
from covband.schema.check import CheckOptions
from tests.real_data import data_file
from tests.reference.samples import X, bump, spectra
from tests.stats.samples import serial

GOOD, NEW = spectra(60), spectra(40, 1)


@pytest.fixture(scope="module")
def reference():
    return Reference.fit(GOOD, X, preprocess="snv", x_label="Wavelength (nm)", label="lot 7")


def refused(action, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        action(*arguments, **keywords)
    return caught.value


def distances(check):
    return np.array([curve.distance for curve in check.curves])


def warned(shown):
    return {warning.code: warning for warning in shown.warnings}


@pytest.mark.parametrize("steps", [[], ["snv"], ["log", "msc"]])
def test_what_admits_a_check_refuses_as_the_whole_reference_does(steps):
    good, most = GOOD + 2, len(X) // 7
    good[30, :most] = np.nan
    whole = decode(Reference.fit(good, X, preprocess=steps, keep=True).to_bytes())
    abridged = whole.for_admission()
    assert len(abridged.curves) == 3

    def outcome(frozen, curve):
        try:
            return prepare_check(frozen, as_batch(curve[None], x=X), CheckOptions()).cost
        except InputError as error:
            return error.code, error.detail

    outcomes = []
    for missing in (0, 1, most, most + 1):
        for curve in (NEW[0] + 2, NEW[0] - 9, np.ones(len(X))):
            gapped = np.where(np.arange(len(X)) < missing, np.nan, curve)
            outcomes.append(outcome(whole, gapped))
            assert outcome(abridged, gapped) == outcomes[-1]
    assert outcomes[6].seconds > 0
    assert outcomes[9][0] == "too_many_missing"


@pytest.mark.parametrize("at", [1004, 1070, 1120, 1201, 1290])
def test_a_planted_peak_fails_and_is_located(reference, at):
    check = reference.check(NEW[0] + 0.02 * bump(at, 3), X, ["s1"])
    (curve,) = check.curves
    assert not check.passed and curve.reason == "local" and curve.p_value == 1 / 61
    ((first, last),) = curve.where
    assert first <= at <= last and last - first < 0.1 * np.ptp(X)
    assert f"“s1” fails, at a distance of {curve.distance:.3g}" in check.summary
    assert f"from {first:.0f} to {last:.0f} nm" in check.summary


def test_each_way_of_differing_is_named():
    plain = Reference.fit(GOOD, X)
    ripple = 0.006 * (-1) ** np.arange(len(X))
    check = plain.check([GOOD.mean(axis=0) + 0.8, NEW[0] + ripple, NEW[0] + 0.03 * bump(1120, 3)], X)
    assert [(curve.passed, curve.reason) for curve in check.curves] == [
        (False, "size"),
        (False, "shape"),
        (False, "local"),
    ]
    assert all(curve.where for curve in check.curves)


def test_a_broad_fault_is_not_called_narrow():
    (verdict,) = Reference.fit(GOOD, X).check(NEW[0] + (X - X.mean()) ** 2 / 2e5, X).curves
    assert verdict.distances.local > 1 and verdict.reason != "local"


@pytest.mark.parametrize("height", [0.02, 50])
def test_a_spike_of_one_point_lies_inside_its_stretch(height):
    plain, places = Reference.fit(GOOD, X), np.arange(10, len(X) - 10)
    spiked = spectra(len(places), 2) + height * np.eye(len(X))[places]
    found = [
        any(first <= X[place] <= last for first, last in verdict.where)
        for place, verdict in zip(places, plain.check(spiked, X).curves, strict=True)
        if verdict.reason == "local" and verdict.distances.local > 1.2
    ]
    assert len(found) > 30 and all(found)


def test_gaps_count_only_where_curves_are_judged():
    is_inner = (X > 1100) & (X < 1130)
    narrow = Reference.fit(GOOD, X, x_exclude=[[X[0], 1100], [1130, X[-1]]])
    assert refused(narrow.check, np.where(is_inner, np.nan, NEW[0]), X).code == "too_many_missing"
    is_band, good = (X >= 1100) & (X <= 1200), GOOD.copy()
    good[:9, is_band] = np.nan
    wide = Reference.fit(good, X, x_exclude=[[1100, 1200]])
    for check in (wide.check(np.where(is_band, np.nan, NEW), X), wide.check(NEW[:, ~is_band], X[~is_band])):
        assert distances(check) == pytest.approx(distances(wide.check(NEW, X)))
        assert not check.warnings


def test_the_same_numbers_in_another_unit_are_refused(reference, tmp_path):
    path = tmp_path / "new.csv"
    path.write_text("Wavenumber (cm-1),s1\n" + "".join(f"{x},{y}\n" for x, y in zip(X, NEW[0], strict=True)))
    assert refused(reference.check, path).code == "incompatible_x"


def write_columns(path, x, **curves):
    pd.DataFrame(curves, pd.Index(x, name="Wavelength (nm)")).to_csv(path)
    return path


@pytest.mark.parametrize("blank", [1, 2], ids=["inner", "last"])
@pytest.mark.parametrize("layout", ["rows", "columns", "files"])
def test_a_blank_sample_in_a_file_is_refused_until_it_is_left_out(reference, tmp_path, layout, blank):
    curves = {f"s{row}": NEW[row] * (np.nan if row == blank else 1) for row in range(3)}
    source = tmp_path / "new.csv"
    if layout == "rows":
        pd.DataFrame(curves, X).T.to_csv(source, index_label="id")
    elif layout == "columns":
        write_columns(source, X, **curves)
    else:
        source = [write_columns(tmp_path / f"{name}.csv", X, y=curves[name]) for name in curves]
    error = refused(reference.check, source)
    assert f"s{blank}" in error.detail
    check = reference.check(source, read=error.fixes[0].get("read"), **error.fixes[0].get("options", {}))
    assert len(check.curves) == 2


def test_a_short_or_a_sparse_file_changes_no_other_verdict(reference, tmp_path):
    faulty = write_columns(tmp_path / "a.csv", X, y=NEW[0] + 0.1 * bump(X[-3], 3))
    short = write_columns(tmp_path / "b.csv", X[:-10], y=NEW[1, :-10])
    together = reference.check([faulty, short], align="interpolate")
    assert distances(together) == pytest.approx(
        [distances(reference.check(each))[0] for each in (faulty, short)]
    )
    assert not together.passed
    sparse = write_columns(tmp_path / "c.csv", X[::8], y=NEW[2, ::8])
    assert refused(reference.check, [faulty, sparse], align="interpolate").code == "too_many_missing"


def test_no_fix_is_offered_that_leaves_too_few_good_curves():
    good = GOOD + 1
    good[3, 7] = -1
    offered = [fix["options"] for fix in refused(Reference.fit, good[:19], X, preprocess="log").fixes]
    assert offered == [{"preprocess": []}, {"exclude": ["4"], "level": 0.9}]
    assert refused(Reference.fit, good[:20], X, preprocess="log").fixes[0]["options"] == {"exclude": ["4"]}
    assert "at least 5 curves, and this has 4" in refused(Reference.fit, GOOD[:4], X, level=0.8).detail


def test_curves_that_were_treated_beforehand_say_so():
    made = Reference.fit(preprocess(GOOD, X, "snv"))
    assert "SNV" in warned(made)["treated_beforehand"].message


def test_the_drawn_limit_the_p_value_and_the_words_agree_with_every_verdict():
    x = np.linspace(X[0], X[-1], 2500)
    reference = Reference.fit(spectra(40, x=x), x)
    verdicts = set()
    for size, curve in zip(np.linspace(0, 0.004, 30), spectra(30, 1, x), strict=True):
        check = reference.check(curve + size * bump(1120, 3, x), x)
        (verdict,), picture = check.curves, check.picture
        assert np.max(np.abs(picture.leftovers[0]) / picture.limit) == pytest.approx(verdict.distances.local)
        assert (
            verdict.passed
            == (verdict.distance <= 1)
            == (verdict.p_value > 0.05)
            == ("passes" in check.summary)
        )
        assert verdict.passed == (not verdict.where)
        verdicts.add(verdict.passed)
    assert verdicts == {True, False}


def test_a_verdict_does_not_depend_on_the_other_curves_or_on_the_order_of_x():
    reference = Reference.fit(GOOD[:, ::-1], X[::-1], preprocess=["shift", "msc"], x_range=[1010, 1290])
    together = distances(reference.check(NEW, X))
    order = np.random.default_rng(0).permutation(len(X))
    frame = pd.DataFrame(NEW, columns=X)
    for alone in (
        reference.check(NEW[3], X),
        reference.check(NEW[3, order].tolist(), X[order] + 1e-4),
        reference.check(NEW[3, ::-1]),
        reference.check(frame.iloc[3]),
        reference.check(NEW[3, 5:-4], X[5:-4]),
    ):
        assert distances(alone) == pytest.approx(together[3])


def test_the_order_and_the_units_of_the_good_curves_do_not_matter():
    order = np.random.default_rng(0).permutation(60)
    first = Reference.fit(GOOD, X, subjects=np.arange(60) // 2).check(NEW, X)
    second = Reference.fit(GOOD[order] * 1e-9 + 1e-8, X, subjects=order // 2).check(NEW * 1e-9 + 1e-8, X)
    assert distances(first) == pytest.approx(distances(second), rel=1e-6)


def test_a_few_missing_values_hardly_move_a_verdict_and_are_named(reference):
    gapped = np.where(np.random.default_rng(0).random(NEW.shape) < 0.03, np.nan, NEW)
    gapped[0] = np.where(np.abs(X - 1065) < 10, np.nan, NEW[0])
    check = reference.check(gapped, X)
    # A gap must not push a good curve out. It may bring one in, where it takes the curve's worst point.
    moved = distances(check) / distances(reference.check(NEW, X))
    assert moved.max() < 1.2 and np.median(np.abs(moved - 1)) < 0.05
    assert [curve.missing for curve in check.curves] == np.isnan(gapped).sum(axis=1).tolist()
    assert warned(check)["missing_values"].severity == "warning"
    assert "would go unseen" in warned(check)["missing_values"].message
    assert not reference.check(gapped[0] + 0.02 * bump(1200, 3), X).passed


@pytest.mark.parametrize(
    ("value", "columns", "code"),
    [
        (np.nan, slice(20), "too_many_missing"),
        (np.nan, ..., "too_many_missing"),
        (3.0, ..., "cannot_preprocess"),
    ],
)
def test_a_curve_that_cannot_be_judged_is_never_passed(reference, value, columns, code):
    new = NEW[:3].copy()
    new[1, columns] = value
    error = refused(reference.check, new, X, list("abc"))
    assert error.code == code and "'b'" in error.detail
    rest = reference.check(new, X, list("abc"), **error.fixes[0]["options"])
    assert [curve.id for curve in rest.curves] == ["a", "c"] and "Left out as asked: “b”" in rest.summary
    assert refused(reference.check, new[1], X).fixes == []


def test_wild_values_fail_or_are_refused():
    reference = Reference.fit(GOOD * 1e-60, X)
    check = reference.check(NEW[0] * 1e74, X)
    assert not check.passed and "null" not in check.curves[0].model_dump_json(
        exclude={"difference", "channel"}
    )
    assert refused(reference.check, NEW[0] * np.inf, X).code == "value_too_large"
    assert refused(reference.check, [], X).code == "too_few_curves"


def test_good_curves_are_known_again_though_their_sums_are_equal():
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(40.0), (31, 1)), axis=1)
    check = Reference.fit(ranks[:30]).check(np.where(ranks == 0, -0.0, ranks))
    assert warned(check)["own_curves"].curve_ids == [str(row) for row in range(1, 31)]


def test_other_x_is_refused_with_a_fix_that_works(reference):
    x = np.linspace(990, 1310, 211)
    error = refused(reference.check, spectra(40, 1, x), x)
    assert error.code == "different_x" and "211 points from 990 to 1310" in error.detail
    assert error.fix is None
    check = reference.check(spectra(40, 1, x), x, **error.fixes[0]["options"])
    assert check.failures <= 4 and "interpolated" in warned(check)
    (curve,) = reference.check(
        spectra(1, 1, x) + 0.03 * bump(1120, 3, x), x, read={"align": "interpolate"}
    ).curves
    assert curve.where[0][0] <= 1120 <= curve.where[0][1]


@pytest.mark.parametrize("x", [X / 1000, 1e7 / X, X - 150, np.linspace(0, 3000, 150), X[::10]])
@pytest.mark.parametrize("align", [None, "interpolate"])
def test_x_that_cannot_be_the_references_is_refused_without_a_fix(reference, x, align):
    error = refused(reference.check, NEW[0, : len(x)], x, align=align)
    assert (error.code, error.fixes) == ("incompatible_x", []) and "units" in error.detail


def test_without_x_the_length_must_be_the_references(reference):
    assert "150 points, and these have 149" in refused(reference.check, NEW[0, 1:]).detail
    assert "from 1000 to 1298" in warned(reference.check(NEW[0]))["matched_by_position"].message
    assert not Reference.fit(GOOD).check(NEW[0]).warnings


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (18, {}, "at least 19 curves, and this has 18"),
        (60, {"level": 0.99}, "at least 99 curves, and this has 60"),
        (20, {"exclude": [1, 2]}, "and this has 18"),
        (54, {"subjects": np.arange(54) // 3}, "at least 19 subjects, and this has 18"),
    ],
)
def test_too_few_curves_are_refused_with_the_count_needed(count, options, words):
    error = refused(Reference.fit, GOOD[:count], X, **options)
    assert words in error.detail
    assert Reference.fit(GOOD[:count], X, **options | error.fixes[0]["options"]).info.level < options.get(
        "level", 0.95
    )
    assert "at least 19 curves, and this has 2" in refused(Reference.fit, GOOD[:2], X).detail


def test_a_clean_reference_has_no_warning_and_an_odd_curve_that_stays_is_named(reference):
    assert reference.warnings == []
    good = GOOD[:30].copy()
    good[7] += 0.2 * bump(1120, 4)
    odd = Reference.fit(good, X, keep=True)
    warning = warned(odd)["odd_curves"]
    assert (warning.curve_ids, odd.info.curves) == (["8"], 30) and "can pass" in warning.message
    faulty = NEW[0] + 0.03 * bump(1120, 4)
    assert odd.check(faulty, X).passed
    assert not Reference.fit(good, X, keep=True, **warning.fix.options).check(faulty, X).passed


def test_repeats_count_as_one_subject_unasked():
    good = np.repeat(spectra(25), 3, axis=0) + 1e-4 * np.random.default_rng(1).normal(size=(75, len(X)))
    ids = [f"sample{row // 3}_scan{row % 3}" for row in range(75)]
    naive, by_subject = Reference.fit(good, X, ids, dependence="ignore"), Reference.fit(good, X, ids)
    assert "taken as 25 subjects" in by_subject.summary
    assert Reference.fit(good, X).info.distances == by_subject.info.distances
    scattered = np.arange(30).reshape(10, 3).T.ravel()
    with pytest.raises(InputError, match="at least 19 subjects, and this has 10") as raised:
        Reference.fit(good[scattered], X, [ids[row] for row in scattered])
    assert raised.value.fix is None and raised.value.fixes[1]["options"] == {"dependence": "ignore"}
    assert by_subject.info.subjects == 25 and not by_subject.warnings
    assert naive.check(NEW, X).failures > 20 > 5 > by_subject.check(NEW, X).failures


@pytest.mark.parametrize("count", [30, 60])
def test_the_curves_of_a_run_do_not_vouch_for_their_neighbours(count):
    def failed(seed, **options):
        reference = Reference.fit(serial(seed, count, 0.8), **options)
        return reference.check(serial(seed + 99, 50, 0)).failures / 50

    assert np.mean([failed(seed, dependence="ignore") for seed in range(30)]) > 0.2
    assert np.mean([failed(seed) for seed in range(30)]) < 0.08
    reference = Reference.fit(serial(0, count, 0.8))
    assert Reference.from_bytes(reference.to_bytes()).info.dependence.source == "neighbours"


@pytest.mark.parametrize("correlation", [0, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_a_file_that_is_sorted_by_kind_does_not_blind_the_reference(seed, correlation):
    good = serial(seed, 40, correlation)
    other_kind = 30 * good.std() * bump(0.3, 0.05, np.linspace(0, 1, good.shape[1]))
    good[20:] += other_kind
    reference, new = Reference.fit(good), serial(seed + 99, 20, 0)
    assert reference.check(new + other_kind / 2).failures == 20
    assert reference.check(np.vstack([new, new + other_kind])).failures < 20


def test_copies_count_once_and_own_curves_prove_nothing(reference):
    doubled = Reference.fit(np.vstack([GOOD, GOOD]), X, preprocess="snv")
    assert (doubled.info.curves, doubled.info.subjects) == (120, 60) and "duplicate_curves" in warned(doubled)
    assert distances(doubled.check(NEW, X)) == pytest.approx(distances(reference.check(NEW, X)))
    assert warned(reference.check([NEW[0], GOOD[5]], X))["own_curves"].curve_ids == ["2"]


def test_excluded_x_is_not_judged():
    reference = Reference.fit(GOOD, X, x_exclude=[[1100, 1140]])
    assert (
        reference.check(NEW[0] + bump(1120, 3), X).passed
        and not reference.check(NEW[0] + bump(1200, 3), X).passed
    )


def test_files_of_one_curve_and_thirty_daily_batches_are_read(tmp_path, reference):
    np.savetxt(tmp_path / "one.txt", np.c_[X, NEW[0]][::-1])
    assert distances(reference.check(tmp_path / "one.txt")) == pytest.approx(
        distances(reference.check(NEW[0], X))
    )
    (days := tmp_path / "days").mkdir()
    for day in range(30):
        frame = pd.DataFrame(
            spectra(3, day) + 5 * spectra(1, 100 + day), index=[f"{day}{c}" for c in "abc"], columns=X
        )
        frame.to_csv(days / f"day{day}.csv", index_label="id")
    assert len({curve.id for curve in reference.check(days).curves}) == 90
    assert Reference.fit(days).info.subjects == 30


def test_a_batch_is_compared_with_the_stored_curves_under_their_preprocessing(reference):
    raw, options = joined(reference._frozen, as_batch(NEW + 5, x=X), as_options({"tests": [], "draws": 199}))
    result = run(prepare(raw, options))
    assert {group.name: group.curves for group in result.comparison.groups} == {"new": 40, "reference": 60}
    assert result.settings.reference == "reference" and "SNV" in result.summary
    assert np.abs(result.comparison.contrasts[0].mean_difference.estimate).max() < 0.1
    assert refused(joined, reference._frozen, as_batch(NEW, x=X), as_options({"preprocess": "msc"})).fix


def test_octane_with_alcohol_fails_and_oreganos_dominant_curve_is_named():
    octane = data_file("reference/octane.csv")
    good = Reference.fit(octane, read={"where": {"group": "good"}})
    others = pd.read_csv(octane).query("group != 'good'").set_index("id").drop(columns="group")
    assert good.check(others).failures == 6
    assert warned(Reference.fit(octane))["ungrouped_classes"].severity == "warning"
    oregano = Reference.fit(data_file("reference/oregano.csv"), read={"where": {"group": "good"}})
    assert 1 <= len(oregano.left_out) <= 7

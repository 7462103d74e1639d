"""One verdict on a sample with several channels, from files of any form and of any length."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import InputError, Reference, analyze, read_curves, render
from covband.cli import main
from covband.render.answer import answer_of
from covband.render.table import curves_csv
from tests.readers.tables import in_columns, refusal_of, text
from tests.real_data import data_file
from tests.reference.samples import bump, spectra

X = np.linspace(1000, 1300, 31)
NAMES = ["flow", "heat", "speed"]
STRETCH = {"align": "stretch"}
UNITS = np.array([1, 1e4, 1e-3])[:, None]


def samples(count, seed=0, channels=3):
    return np.stack([spectra(count, 100 * seed + channel, X) for channel in range(channels)], axis=1)


GOOD = samples(40)
USUAL = GOOD[:20].mean(axis=0)
FAULTY = USUAL + np.outer([0, 0.2, 0], bump(1200, 8, X))


def by_column(values, ids):
    rows = [
        [name, x, *sample[:, at]] for name, sample in zip(ids, values, strict=True) for at, x in enumerate(X)
    ]
    return [("all.csv", text([["batch", "time", *NAMES], *rows]))]


def by_name(values, ids):
    rows = [
        [name, channel, x, value]
        for name, sample in zip(ids, values, strict=True)
        for channel, curve in zip(NAMES, sample, strict=True)
        for x, value in zip(X, curve, strict=True)
    ]
    return [("all.csv", text([["batch", "sensor", "time", "value"], *rows]))]


def by_row(values, ids):
    rows = [
        [name, *each]
        for name, sample in zip(ids, values, strict=True)
        for each in zip(NAMES, *sample.T, strict=True)
    ]
    return [("all.csv", text([["batch", "sensor", *X], *rows]))]


def by_file(values, ids):
    """Every other file has its columns in the opposite order."""
    orders = [slice(None, None, 1 - 2 * (row % 2)) for row in range(len(ids))]
    return [
        (f"{name}.csv", text(in_columns(X, NAMES[order], sample[order], "time")))
        for name, sample, order in zip(ids, values, orders, strict=True)
    ]


FORMS = [by_column, by_name, by_row, by_file]
IDS = [f"lot{number:02}" for number in range(40)]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_file_gives_the_samples_and_a_new_one_needs_no_option(form):
    curves = read_curves(form(GOOD, IDS), channels=True)
    assert (list(curves.channels), list(curves.curve_ids)) == (NAMES, IDS)
    assert_allclose(curves.values, GOOD)
    assert_allclose(read_curves(form(GOOD, IDS), channels=["speed", "flow"]).values, GOOD[:, [2, 0]])
    reference = Reference.fit(curves)
    for sample, channel in [(USUAL, None), (FAULTY, "heat")]:
        [verdict] = reference.check(form([sample], ["new"])).curves
        assert (verdict.id, verdict.passed) == ("new", channel is None)
        assert verdict.passed or verdict.channel == channel


@pytest.mark.parametrize("form", [by_column, by_file])
def test_a_refusal_that_lists_channels_offers_them_all(form):
    fixes = [fix["read"] for fix in refusal_of(form(GOOD * UNITS, IDS)).fixes]
    assert {"channels": True} in fixes


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kept", [slice(0, 2), slice(0, 3)], ids=["absent", "empty"])
def test_a_sample_without_one_channel_is_refused_by_its_name(form, kept, monkeypatch):
    reference = Reference.fit(read_curves(form(GOOD, IDS), channels=True))
    monkeypatch.setitem(globals(), "NAMES", NAMES[kept])
    dead = USUAL * np.array([[1], [1], [np.nan]])
    with pytest.raises(InputError, match="speed"):
        reference.check(form([dead[kept]], ["new"]))


def test_a_verdict_names_the_channel_and_the_place_whatever_the_units_and_the_order():
    plain = Reference.fit(GOOD, X, channels=NAMES).check([USUAL, FAULTY], X, channels=NAMES)
    reference = Reference.fit(GOOD * UNITS + 7 * UNITS, X, channels=NAMES)
    new = np.array([USUAL, FAULTY]) * UNITS + 7 * UNITS
    check = reference.check({name: new[:, at] for at, name in reversed(list(enumerate(NAMES)))}, X)
    assert_allclose(*([curve.distance for curve in each.curves] for each in (plain, check)), rtol=1e-5)
    good, bad = check.curves
    assert good.passed and (bad.passed, bad.channel) == (False, "heat")
    assert bad.where[0][0] <= 1200 <= bad.where[0][1] and "heat" in check.summary
    assert bad.difference == pytest.approx(1e4 * plain.curves[1].difference) == pytest.approx(2000, rel=0.2)
    assert render.to_csv(check).splitlines()[2].endswith(",heat")
    assert all(name in render.to_svg(check) and name in render.to_html(check) for name in NAMES)
    assert Reference.from_bytes(reference.to_bytes()).check(new, X, channels=NAMES).curves == check.curves


def test_a_step_applies_to_each_channel():
    reference = Reference.fit(GOOD, X, preprocess="center")
    assert_allclose(*(reference.check([each], X).curves[0].distance for each in (FAULTY, FAULTY + UNITS)))


def test_good_samples_of_twelve_channels_fail_as_seldom_as_those_of_one():
    failed = [
        not curve.passed
        for seed in range(30)
        for curve in Reference.fit(samples(39, seed, 12), X).check(samples(10, 99 + seed, 12), X).curves
    ]
    assert 0.01 < np.mean(failed) < 0.09


def batch(sample, steps):
    """The same course, logged once a minute for so many minutes."""
    progress = np.linspace(X[0], X[-1], steps + 1)
    return text(in_columns(np.arange(steps + 1.0), NAMES, [np.interp(progress, X, c) for c in sample], "min"))


BATCHES = [(f"{name}.csv", batch(GOOD[row], 90 + row % 21)) for row, name in enumerate(IDS)]


def test_unequal_lengths_are_offered_stretching():
    assert {"align": "stretch"} in [fix["read"] for fix in refusal_of(BATCHES, channels=True).fixes]
    curves = read_curves(BATCHES, channels=True, align="stretch")
    assert (curves.x[0], curves.x[-1]) == (0, 100)
    assert_allclose(curves.durations, 90 + np.arange(40) % 21)
    assert_allclose(curves.values[..., [0, 50, 100]], GOOD[..., [0, 15, 30]], atol=0.02)


@pytest.mark.parametrize("read", [{"channels": True}, {"columns": ["heat"]}], ids=["three", "one"])
def test_a_batch_of_the_right_shape_that_took_twice_as_long_fails(read):
    reference = Reference.fit(read_curves(BATCHES, align="stretch", **read))
    reference = Reference.from_bytes(reference.to_bytes())
    assert reference.check([("usual.csv", batch(USUAL, 100))]).passed
    check = reference.check([("slow.csv", batch(USUAL, 200))])
    [slow] = check.curves
    assert (slow.passed, slow.reason) == (False, "duration") and slow.difference == pytest.approx(100, abs=2)
    assert "about 99.4 min." in reference.summary
    assert "took 200 min, where good ones take about 99.4 min" in check.summary
    assert render.to_html(check).count("took 200 min") == 2 and "<svg" in render.to_svg(check)
    extended = reference.extend([("more.csv", batch(USUAL, 104))])
    assert extended.info.curves == reference.info.curves + 1
    assert extended.check([("slow.csv", batch(USUAL, 200))]).curves[0].reason == "duration"


def test_an_archive_s_table_reads_again():
    curves = read_curves(BATCHES[:6], channels=True, align="stretch")
    again = read_curves(curves_csv(curves).encode(), channels=True)
    assert (list(again.channels), list(again.curve_ids)) == (NAMES, IDS[:6])
    assert_allclose(again.values, curves.values)
    assert_allclose(again.durations, curves.durations)
    assert not again.reading.set_aside and again.reading.plan.options["align"] == "stretch"
    mixed = [("archive.csv", curves_csv(curves).encode()), BATCHES[6]]
    alone = read_curves(BATCHES[6:8], channels=True, align="stretch").durations[0]
    together = read_curves(mixed, channels=True, align="stretch", pooled=True)
    assert_allclose(together.durations, [*curves.durations, alone])


@pytest.mark.parametrize("name", ["nylon", "dryer"])
def test_real_batches_take_one_command_to_a_reference_and_one_to_a_check(name, tmp_path, capsys):
    path, saved = data_file(f"channels/{name}.csv"), str(tmp_path / "good.covband")
    assert main(["reference", str(path), "--channels", "--align", "stretch", "--output", saved]) == 0
    heading, *rows = path.read_text().splitlines()
    own = [row for row in rows if row.partition(",")[0] == rows[-1].partition(",")[0]]
    (tmp_path / "new.csv").write_text("\n".join([heading, *own]))
    capsys.readouterr()
    assert main(["check", str(tmp_path / "new.csv"), "--against", saved]) in (0, 5)
    assert "10 channels" in capsys.readouterr().out


@pytest.mark.parametrize("change", [200, -200])
def test_a_value_further_outside_the_good_range_than_it_is_wide_fails_however_wide_the_limits(change):
    """The good batches stay between 6 and 87 degrees, but their steps come at differing times."""
    good = read_curves(data_file("channels/dryer.csv"), channels=True, align="stretch")
    fitted, channel, new = Reference.fit(good), good.channels.index("DryerTemp"), good.take(np.array([30]))
    new.values[0, channel, 100:104] += change
    low, high = good.values[:, channel].min(), good.values[:, channel].max()
    outside = max(new.values[0, channel].max() - high, low - new.values[0, channel].min()) / (high - low)
    for reference in (fitted, Reference.from_bytes(fitted.to_bytes())):
        [verdict] = reference.check(new).curves
        assert (verdict.passed, verdict.reason, verdict.channel) == (False, "size", "DryerTemp")
        assert verdict.difference == pytest.approx(change, rel=0.2)
        assert verdict.where == [[50, 51.5]] and verdict.distance == pytest.approx(outside)


def test_the_channel_whose_value_fails_is_named_and_not_one_that_strays_for_longer():
    good = read_curves(data_file("channels/dryer.csv"), channels=True, align="stretch")
    fitted, new = Reference.fit(good), good.take(np.array([30]))
    broad, narrow = map(good.channels.index, ("DryerPressure", "DryerTemp"))
    new.values[0, broad, 60:160] = good.values[:, broad].max() + 0.3 * np.ptp(good.values[:, broad])
    assert fitted.check(new).passed
    new.values[0, narrow, 100:102] += 200
    [verdict] = fitted.check(new).curves
    assert (verdict.passed, verdict.channel, verdict.where) == (False, "DryerTemp", [[50, 50.5]])


def test_a_duration_in_another_unit_is_refused():
    reference = Reference.from_bytes(Reference.fit(BATCHES, channels=True, read=STRETCH).to_bytes())
    with pytest.raises(InputError, match="x is in h, and the reference's is in min"):
        reference.check([("hours.csv", batch(USUAL, 100).replace(b"min", b"h"))])


def test_arrays_and_json_are_stretched_and_a_sample_of_101_points_has_a_duration_too():
    def course(sample, steps):
        return [np.interp(np.linspace(X[0], X[-1], steps + 1), X, each).tolist() for each in sample]

    steps = 45 + np.arange(40) % 11
    ragged = list(map(course, GOOD, steps))
    filled = [[each + [None] * (56 - len(each)) for each in sample] for sample in ragged]
    document = json.dumps({"curves": ragged, "channels": NAMES}).encode()
    assert [fix["read"] for fix in refusal_of(document).fixes] == [STRETCH]
    for curves in (filled, document):
        reference = Reference.fit(curves, channels=NAMES, read=STRETCH)
        assert reference.info.usual_duration == pytest.approx(np.exp(np.log(steps).mean()), rel=0.01)
        [slow] = reference.check([course(USUAL, 100)], channels=NAMES).curves
        assert (slow.passed, slow.reason) == (False, "duration")
    assert reference.extend([course(USUAL, 50)], channels=NAMES).info.curves == reference.info.curves + 1


def test_a_clock_that_runs_on_from_batch_to_batch_is_no_channel():
    rows = [
        [name, 1000 * row + 5 * at, *GOOD[row, :, at]]
        for row, name in enumerate(IDS)
        for at in range(25 + row % 6)
    ]
    curves = read_curves(text([["batch", "Time (min)", *NAMES], *rows]), channels=True, **STRETCH)
    assert list(curves.channels) == NAMES
    assert_allclose(curves.durations, 5 * (24 + np.arange(40) % 6))


def test_a_row_of_units_names_a_long_table_s_channels_and_must_stay():
    def table(values, ids, heat):
        heading, rest = by_column(values, ids)[0][1].split(b"\n", 1)
        return b"\n".join([heading, f",s,mL,{heat},[-]".encode(), rest])

    reference = Reference.fit(table(GOOD, IDS, "K"), channels=True)
    assert reference.info.channels == ["flow (mL)", "heat (K)", "speed"]
    assert read_curves(table(GOOD, IDS, "K"), channels=["heat"]).channels == ["heat (K)"]
    assert reference.check(table([USUAL], ["new"], "K")).passed
    with pytest.raises(InputError, match=r"heat \(K\).*heat \(°C\)"):
        reference.check(table([USUAL], ["new"], "°C"))


def test_a_recording_is_cut_in_every_channel():
    def recording(values):
        series = np.hstack(values)
        return text(in_columns(np.arange(series.shape[1]), NAMES, series, "time"))

    assert {"channels": True} in [fix["read"] for fix in refusal_of(recording(GOOD), cut={"every": 31}).fixes]
    curves = read_curves(recording(GOOD), channels=True, cut={"every": 31})
    assert_allclose(curves.values, GOOD)
    usual, faulty = Reference.fit(curves).check(recording([USUAL, FAULTY])).curves
    assert usual.passed and (faulty.passed, faulty.channel) == (False, "heat")
    cycles = read_curves(recording(GOOD), channels=["speed", "flow"], cut={"at": [0, 31, 62]})
    assert_allclose(cycles.values[..., 0], GOOD[:2, [2, 0], 0])


def test_the_gaps_of_several_channels_do_not_add_up():
    good, new = samples(40, channels=12), samples(20, channels=12).mean(axis=0)
    for channel in range(12):
        new[channel, 2 * channel + 1] = good[0, channel, 2 * channel + 1] = np.nan
    assert Reference.fit(good[1:], X).check([new], X).passed
    assert Reference.fit(good, X).info.curves == 40


def test_a_channel_in_which_only_a_far_sample_varies_is_refused():
    good = GOOD.copy()
    good[:, 1] = 3
    good[4, 1, 5] = 4
    fixes = {}
    for count in (38, 39):
        with pytest.raises(InputError, match="'heat': The curves are all the same but for “5”") as caught:
            Reference.fit(good[:count], X, channels=NAMES)
        fixes[count] = [fix["options"] for fix in caught.value.fixes]
    assert fixes == {38: [], 39: [{"keep": ["5"]}]}
    new = np.array([USUAL, USUAL + bump(1200, 8, X)])
    new[:, 1] = 3
    assert [each.passed for each in Reference.fit(good[:39], X, keep="5").check(new, X).curves] == [
        True,
        False,
    ]


@pytest.mark.parametrize(("slower", "is_said"), [(1, False), (2, True)])
def test_a_comparison_says_that_one_group_took_longer(slower, is_said):
    files = [(f"{row}.csv", batch(GOOD[row], (90 + row % 20) * slower ** (row // 20))) for row in range(40)]
    curves = read_curves(files, channels=True, align="stretch")
    analysis = analyze(curves, groups=["ab"[int(row) // 20] for row in curves.curve_ids], tests=[], draws=99)
    messages = [each.message for each in analysis.warnings if each.code == "durations_differ"]
    assert ["2 times as long" in each for each in messages] == [True] * is_said
    for shown in (analysis, analysis.channels[0].result):
        for first in (shown.summary.splitlines()[0], answer_of(shown).headline):
            assert first.startswith("The samples of “b” took 2 times as long") == is_said

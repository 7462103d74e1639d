"""What is no batch of curves: a trial's channels, a second scale, a counter, and a new sample."""

import numpy as np
import pytest

from covband import Reference, read_curves
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    beside,
    in_columns,
    in_long_form,
    in_rows,
    refusal_of,
    smooth_curves,
    text,
    warned,
)

MANY = smooth_curves(180)
CHANNELS = {
    "axes": ["Fx", "Fy", "Fz", "Mx", "My", "Mz"],
    "units": ["U [V]", "I [A]", "n [rpm]", "p [bar]", "Q [l/min]", "P [kW]"],
    "suffixes": ["a1_mm", "a2_mm", "b1_N", "b2_N", "c1_deg", "c2_deg"],
    "joints": ["hip_flexion", "knee_angle_r", "ankle_angle_r", "pelvis_tilt", "pelvis_list", "lumbar"],
    "electrodes": ["Fp1", "Fp2", "Cz", "Pz", "O1", "O2"],
}
ONLY_IF_REPEATED = {
    "muscles": ["soleus", "tibialis", "gastroc", "vastus", "rectus", "biceps"],
    "numbered": [f"EMG{number}" for number in range(6)],
}


def files(names, count=5, layout=in_columns):
    size = len(names)
    return [(f"f{n}.csv", text(layout(ids=names, values=MANY[n * size :][:size]))) for n in range(count)]


@pytest.mark.parametrize("kind", CHANNELS | ONLY_IF_REPEATED)
def test_each_channel_of_many_trials_is_offered(kind):
    error = refusal_of(trials := files((CHANNELS | ONLY_IF_REPEATED)[kind]))
    for channel, fix in enumerate(error.fixes[:6]):
        np.testing.assert_array_equal(read_curves(trials, **fix["read"]).values, MANY[channel:30:6])
    assert len(error.fixes) == (7 if kind in ("units", "suffixes") else 8)
    [together] = [fix["read"] for fix in error.fixes if "channels" in fix["read"]]
    np.testing.assert_array_equal(read_curves(trials, **together).values, MANY[:30].reshape(5, 6, -1))


@pytest.mark.parametrize("layout", [in_rows, in_long_form])
def test_channels_in_rows_are_chosen_with_where(layout):
    trials = files(CHANNELS["axes"], layout=layout)
    fix = refusal_of(trials).fixes[2]["read"]
    assert fix == {"where": {"id": "Fz"}}
    np.testing.assert_array_equal(read_curves(trials, **fix).values, MANY[2:30:6])


def test_a_layout_does_not_pool_different_units():
    assert_refused(files(CHANNELS["units"]), "ambiguous_file", "different units", layout="columns")
    assert warned(read_curves(files(CHANNELS["axes"]), layout="columns").reading) == ["channels"]


def test_channels_without_names_are_asked_about():
    def trials(levels):
        return [
            (f"f{n}", text(zip(X, *(MANY[6 * n :][:6] + levels[:, None]), strict=True))) for n in range(5)
        ]

    assert refusal_of(trials(10.0 * np.arange(6))).fixes[1]["read"] == {"columns": ["#3"]}
    pooling = refusal_of(trials(np.zeros(6))).fixes[-1]["read"]
    assert read_curves(trials(np.zeros(6)), **pooling).values.shape == (30, 12)


@pytest.mark.parametrize("kind", CHANNELS)
def test_one_trial_is_read_with_a_warning(kind):
    reading = assert_reads(files(CHANNELS[kind])[0][1], MANY[:6], ids=CHANNELS[kind])
    assert "channels" in warned(reading)


@pytest.mark.parametrize(
    "names",
    [
        ["Rome", "Oslo", "Bern", "Riga", "Roy", "Alex"],
        [f"Force {number} (N)" for number in range(6)],
        ["1 (mM)", "2 (mM)", "4 (mM)", "100 (µM)", "200 (µM)", "400 (µM)"],
        ["C1", "C2", "C3", "F1", "F2", "F3"],
    ],
)
def test_samples_are_not_taken_for_channels(names):
    assert warned(assert_reads(files(names)[0][1], MANY[:6], ids=names, layout="columns")) == []


def test_a_row_of_units_names_no_curve():
    names, (head, *body) = list("abcdefg"), in_columns(ids=list("abcdefg"))
    reading = assert_reads(text([head, ["nm", "mV", "V", "µV", "nV", "kV", "mA", "A"], *body]), ids=names)
    assert warned(reading) == ["channels"]


def test_readings_within_a_frame_are_not_curves():
    frames = zip(np.repeat([1, 2, 3], 4), np.tile(range(4), 3), *VALUES, strict=True)
    assert_reads(text([["Frame", "Sub Frame", *IDS], *frames]), x=1 + np.arange(12) / 4)


@pytest.mark.parametrize("at_the_end", [False, True])
@pytest.mark.parametrize(
    ("name", "series", "reason"),
    [
        ("eV", np.round(1239.84 / X, 4), "another scale for x"),
        ("seq", np.arange(1001, 1013), "a counter"),
        ("gain", np.full(12, 2.5), "never changes"),
    ],
)
def test_a_series_that_measures_nothing_is_set_aside(name, series, reason, at_the_end):
    table, extra = in_columns(), [[name], *([value] for value in series)]
    before, after = ([row[:1] for row in table], [row[1:] for row in table])
    content = text(beside(table, extra) if at_the_end else beside(before, extra, after))
    assert [(part.name, part.reason) for part in assert_reads(content).set_aside] == [(name, reason)]


@pytest.mark.parametrize("layout", [in_rows, in_columns, in_long_form])
@pytest.mark.parametrize("position", [0, 3, 7])
@pytest.mark.parametrize("series", [np.round(1e7 / X, 1), 3 * X + 100, np.round(300 / X, 4)])
def test_a_series_that_may_be_another_scale_is_asked_about(series, position, layout):
    ids, values = [*IDS[:position], "Lage", *IDS[position:]], np.insert(VALUES, position, series, axis=0)
    content = text(layout(ids=ids, values=values))
    error = refusal_of(content)
    assert error.fix is None and "'Lage'" in error.detail
    assert_reads(content, **error.fixes[0]["read"])
    assert_reads(content, values, ids=ids, header_row=1, **error.fixes[1]["read"])


def test_another_scale_above_too_many_rows_to_name_is_left_out_by_its_number():
    ids, values = [f"s{n}" for n in range(1200)], smooth_curves(1200)
    content = text(in_rows(ids=["Lage", *ids], values=[1e7 // X, *values]))
    assert_reads(content, values, ids=ids, **refusal_of(content).fixes[0]["read"])


UNLIKE = {
    "larger": VALUES[3] * 1000,
    "smaller": VALUES[3] / 1000,
    "higher": VALUES[3] + 50,
    "flat": np.full(12, 0.5),
    "upside down": 1 - VALUES[3],
}


@pytest.mark.parametrize("layout", [in_rows, in_columns, in_long_form])
@pytest.mark.parametrize("kind", UNLIKE)
def test_a_curve_unlike_the_rest_is_read_and_pointed_out(kind, layout):
    values = np.vstack([VALUES[:3], UNLIKE[kind], VALUES[4:]])
    content = text(layout(values=values))
    [warning] = read_curves(content).reading.warnings
    assert (warning.code, warning.fix.options) == ("unlike_the_rest", {"exclude": ["S4"]})
    assert read_curves(content, min_curves=1).reading.warnings == []


def test_curves_that_vary_widely_are_not_pointed_out():
    sizes = np.exp(np.random.default_rng(0).normal(size=(180, 1)))
    assert read_curves(text(in_rows(ids=range(180), values=MANY * sizes))).reading.warnings == []


def test_long_names_of_groups_stay_apart():
    groups = [["group"], *([f"{'a' * 200} {number % 2}"] for number in range(7))]
    curves = read_curves(text(beside(in_rows(), groups)), group_column="group")
    assert len(set(curves.groups)) == 2 and max(map(len, curves.groups)) <= 180


@pytest.mark.parametrize("count", [1, 2])
def test_a_batch_and_new_samples_are_sent_to_a_check(count):
    new = [(f"new{n}.csv", text(in_rows(ids=["S1"], values=MANY[[n]]))) for n in range(count)]
    error = refusal_of(both := [("good.csv", text(in_rows())), *new])
    assert "covband reference" in error.detail and "covband check" in error.detail and error.fixes == []
    assert read_curves(both, min_curves=1).curve_ids[7] == "new0"


@pytest.mark.parametrize("layout", [in_rows, in_columns, in_long_form])
def test_thirty_daily_batches_make_a_reference_and_a_check(layout, tmp_path):
    for day in range(30):
        size = 1 if day == 7 else 2 + day % 3
        (tmp_path / f"day{day}.csv").write_bytes(text(layout(ids=IDS[:size], values=MANY[6 * day :][:size])))
    reference = Reference.fit(tmp_path)
    assert reference.info.curves == len(reference.check(tmp_path).curves) == 88

"""Tables in which a column names each sample's sensors, and samples that are stretched from their own x."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import read_curves
from tests.readers.tables import assert_refused, refusal_of, text

TIMES = np.arange(12) / 2
VALUES = np.random.default_rng(0).normal(size=(6, 3, len(TIMES))).round(4)
UNITS = {"inlet": "°C", "head": "bar", "feed": "l/min"}


def table(headings=("batch", "sensor", "unit"), units=UNITS, layout="long"):
    """The headings choose and order the columns: the batch, the sensor and, if there is one, the unit."""
    rows = [[*headings, *(["time", "value"] if layout == "long" else TIMES)]]
    for number, sample in enumerate(VALUES):
        for (name, unit), series in zip(units.items(), sample, strict=True):
            cells = [{"batch": f"B{number}", "unit": unit}.get(heading, name) for heading in headings]
            rows += [
                [*cells, *p] for p in (zip(TIMES, series, strict=True) if layout == "long" else [series])
            ]
    return text(rows)


@pytest.mark.parametrize("layout", ["long", "rows"])
@pytest.mark.parametrize("headings", [("batch", "sensor", "unit"), ("unit", "parameter", "batch")])
def test_a_column_of_units_gives_each_channel_its_unit(headings, layout):
    content = table(headings, layout=layout)
    every, one, *_ = refusal_of(content).fixes
    found = read_curves(content, **every["read"])
    assert found.channels == ["inlet (°C)", "head (bar)", "feed (l/min)"] and not found.reading.set_aside
    assert found.curve_ids == [f"B{number}" for number in range(6)]
    assert_allclose(found.values, VALUES)
    assert_allclose(read_curves(content, **one["read"]).values, VALUES[:, 0])
    assert_allclose(read_curves(content, channels=["feed (l/min)", "head"]).values, VALUES[:, [2, 1]])


def test_a_channel_in_two_units_is_refused():
    content = table().replace(b"B3,head,bar", b"B3,head,kPa")
    assert_refused(content, "invalid_channels", "'head'", "'kPa'", channels=True)


@pytest.mark.parametrize(("heading", "names"), [("sensor", UNITS), ("site", ["hip", "knee", "ankle"])])
def test_sensors_are_pooled_only_if_that_is_asked_for(heading, names):
    content = table(("batch", heading), dict.fromkeys(names))
    assert_refused(content, "ambiguous_file", *names, option="channels")
    assert len(read_curves(content, **refusal_of(content).fixes[-1]["read"]).values) == 18
    assert len(read_curves(content, group_column=heading).values) == 18


@pytest.mark.parametrize("heading", ["condition", "subject", "side", "unit"])
def test_a_column_of_groups_or_subjects_names_no_channels(heading):
    names = ["load", "speed", "rest"] if heading == "condition" else ["ann", "bo", "cy"]
    assert len(read_curves(table(("batch", heading), dict(zip(names, names, strict=True)))).values) == 18


@pytest.mark.parametrize("kind", ["files", "long", "long files"])
def test_each_sample_is_stretched_from_its_own_x(kind):
    rng = np.random.default_rng(1)
    scales = [
        9 * n + np.cumsum(rng.uniform(0.2, 1, count)).round(3) for n, count in enumerate([30, 41, 95, 33] * 2)
    ]
    curves = [rng.normal(size=len(x)).round(4) for x in scales]
    samples = [list(zip(x, y, strict=True)) for x, y in zip(scales, curves, strict=True)]
    long = [
        [["batch", "time", "y"], *([f"B{n}", *p] for n in part for p in samples[n])]
        for part in (range(4), range(4, 8))
    ]
    source = {
        "files": [(f"B{n}.csv", text([["time", "y"], *points])) for n, points in enumerate(samples)],
        "long": text(long[0] + long[1][1:]),
        "long files": [("a.csv", text(long[0])), ("b.csv", text(long[1]))],
    }[kind]
    found = read_curves(source, align="stretch")
    expected = [np.interp(np.linspace(x[0], x[-1], 101), x, y) for x, y in zip(scales, curves, strict=True)]
    assert_allclose(found.values, expected, atol=1e-7)
    assert_allclose(found.durations, list(map(np.ptp, scales)))


def test_a_sensor_that_starts_late_keeps_its_place_in_its_sample():
    rows = [["batch", "sensor", "time", "value"]]
    for number in range(5):
        end = 20 + 2 * number
        rows += [[f"B{number}", "early", t, t / end + 0.001] for t in range(end + 1)]
        rows += [[f"B{number}", "late", t, t / end + 0.001] for t in range(end // 2, end + 1)]
    early, late = read_curves(text(rows), channels=True, align="stretch").values[3]
    assert np.isnan(late[:45]).all()
    assert_allclose(late[50:], early[50:])


@pytest.mark.parametrize("step", [1, 0.5])
@pytest.mark.parametrize("headings", ["t,T", "time,T", "t (s),T (K)", "t,m", "x,X"])
def test_beside_x_a_rising_curve_may_be_headed_like_an_axis(headings, step):
    x = step * np.arange(20)
    found = read_curves(text([headings.split(","), *zip(x, 20.5 + 2 * x, strict=True)]), min_curves=1)
    assert (found.x.tolist(), found.values.tolist()) == (x.tolist(), [(20.5 + 2 * x).tolist()])


def test_whole_seconds_beside_a_ramp_are_no_row_numbers():
    rows = [[t, 20.5 + 2 * t, 9 - t**1.5 / 30] for t in range(20)]
    assert_refused(text([["t", "T", "mass"], *rows]), "ambiguous_file", "'t', 'T' could be x")

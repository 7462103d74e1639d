"""One long recording, cut into days or cycles."""

import numpy as np
import pandas as pd
import pytest

import covband
from covband import read_curves
from covband.cli import main
from tests.readers.tables import assert_refused, npy, refusal_of, workbook

DAYS = {"every": "1d"}


def recording(start="2024-03-01", end="2024-03-08 23:00", step="h", zone=None):
    """Each value spells its day and its time by the clock."""
    times = pd.date_range(start, end, freq=step, tz=zone)
    return pd.DataFrame({"when": times, "load": times.day + (times.hour + times.minute / 60) / 100})


def csv(frame, **style):
    return frame.to_csv(index=False, **style).encode()


def days(first, last, hours=range(24)):
    return np.arange(first, last + 1)[:, None] + np.array(hours) / 100


def said(curves):
    return " ".join(warning.message for warning in curves.reading.warnings)


WEEK = recording()
WRITTEN = {
    "ISO": csv(WEEK),
    "month first": csv(WEEK, date_format="%m/%d/%Y %I:%M %p"),
    "day first": csv(WEEK, date_format="%d/%m/%Y %H:%M", sep=";", decimal=","),
    "month by name": csv(WEEK, date_format="%d %b %Y %H:%M"),
    "serial days": csv(pd.DataFrame({"Date": np.round(45352 + np.arange(192) / 24, 6), "load": WEEK.load})),
    "newest first": csv(WEEK[::-1]),
    "two columns": csv(pd.DataFrame({"d": WEEK.when.dt.date, "t": WEEK.when.dt.time, "load": WEEK.load})),
    "epoch": csv(WEEK.assign(when=WEEK.when.astype("datetime64[ms]").astype("int64"))),
    "late by seconds": csv(WEEK.assign(when=WEEK.when + pd.to_timedelta(np.arange(192) % 7, unit="s"))),
    "zone by name": csv(WEEK, date_format="%Y-%m-%d %H:%M:%S CET"),
    "basic ISO": csv(WEEK, date_format="%Y%m%dT%H%M%SZ"),
    "basic ISO with an offset": csv(WEEK, date_format="%Y%m%dT%H%M%S.000+0100"),
    "basic ISO to the minute": csv(WEEK, date_format="%Y%m%dT%H%M"),
    "digits with a colon": csv(WEEK, date_format="%Y%m%d:%H%M"),
    "digits to the hour": csv(WEEK, date_format="%Y%m%d%H"),
    "digits to the minute": csv(WEEK, date_format="%Y%m%d%H%M"),
    "under a setting": b"Meter,123\n\n" + csv(WEEK.rename(columns={"when": "Timestamp"})),
    "date and hour": csv(
        pd.DataFrame({"Date": WEEK.when.dt.date, "Hour": WEEK.when.dt.hour, "load": WEEK.load})
    ),
    "calendar columns": csv(
        pd.DataFrame(
            {p: getattr(WEEK.when.dt, p) for p in ("year", "month", "day", "hour")} | {"load": WEEK.load}
        )
    ),
    "JSON": WEEK.to_json(orient="records", date_format="iso").encode(),
    "Parquet": WEEK.to_parquet(),
    "xlsx": workbook(A=[["when", "load"], *([t.to_pydatetime(), y] for t, y in WEEK.to_numpy())]),
}


@pytest.mark.parametrize("style", WRITTEN)
def test_a_recording_is_cut_into_days(style):
    curves = read_curves(WRITTEN[style], cut=DAYS)
    np.testing.assert_allclose(curves.values, days(1, 8))
    assert (curves.x.tolist(), curves.curve_ids[1], said(curves)) == ([*range(24)], "2024-03-02", "")


@pytest.mark.parametrize("style", sorted(WRITTEN.keys() - {"two columns"}))
def test_its_refusal_offers_that(style):
    assert refusal_of(WRITTEN[style]).fixes[0]["read"] == {"cut": DAYS}


@pytest.mark.parametrize("date_format", ["%d/%m/%Y", "%m/%d/%Y"])
def test_first_days_of_months_are_not_taken_for_days_of_january(date_format):
    frame = pd.DataFrame({"when": pd.date_range("2010", periods=72, freq="MS"), "load": np.arange(72) / 2})
    curves = read_curves(csv(frame, date_format=date_format), cut={"every": "1y"})
    np.testing.assert_array_equal(curves.values, np.arange(72).reshape(6, 12) / 2)


@pytest.mark.parametrize("date_format", [None, "%Y-%m-%d %H:%M"], ids=["with offsets", "without"])
@pytest.mark.parametrize(("month", "words"), [(3, "missing in '2024-03-31'"), (10, "averaged with it: 4.")])
def test_days_follow_a_change_of_the_clock(date_format, month, words):
    frame = recording(f"2024-{month}-24", f"2024-{month}-31 23:45", "15min", "Europe/Berlin")
    content, expected = csv(frame, date_format=date_format), days(24, 31, np.arange(96) / 4)
    if month == 3:
        expected[-1, 8:12] = np.nan
    curves = read_curves(content, **refusal_of(content).fixes[0]["read"])
    np.testing.assert_allclose(curves.values, expected)
    assert words in said(curves)


def test_ends_and_gaps_are_handled_and_said():
    curves = read_curves(csv(WEEK.drop([*range(5), 30, 31, *range(72, 115), 191])), cut=DAYS)
    expected = days(2, 7)[[0, 1, 4, 5]]
    expected[0, 6:8] = np.nan
    np.testing.assert_allclose(curves.values, expected)
    for words in (
        "ends of the recording: '2024-03-01', '2024-03-08'",
        "half of their values are missing: '2024-03-05'",
        "Readings are missing in '2024-03-02'",
        "Whole pieces are missing from the recording, after '2024-03-03'",
    ):
        assert words in said(curves)


@pytest.mark.parametrize(("later", "first_x"), [("1h", 1), ("30min", 0.5)])
def test_times_may_be_the_ends_or_the_middles_of_intervals(later, first_x):
    curves = read_curves(csv(WEEK.assign(when=WEEK.when + pd.Timedelta(later))), cut=DAYS)
    np.testing.assert_allclose(curves.values, days(1, 8))
    np.testing.assert_allclose(curves.x, first_x + np.arange(24))


def test_uneven_readings_are_interpolated():
    t = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.4, 200))
    curves = read_curves(csv(pd.DataFrame({"t": t, "y": np.sqrt(t + 900)})), cut={"every": 20})
    np.testing.assert_allclose(curves.values[2], np.sqrt(t[0] + 40 + curves.x + 900), rtol=1e-6)
    assert "interpolated" in said(curves)


@pytest.mark.parametrize(
    ("frame", "every", "shape", "first_id"),
    [
        (recording("2024-01-03", "2024-03-01"), "1w", (7, 168), "2024-01-08"),
        (recording("2001-01-01", "2008-12-31", "D"), "1y", (8, 365), "2001"),
        (recording("2001-01-01", "2008-12-31", "MS"), "1y", (8, 12), "2001"),
        (WEEK, "12h", (16, 12), "2024-03-01 00:00"),
        (WEEK[["load"]], 24, (8, 24), "1"),
        (WEEK.assign(when=np.arange(192) / 2).rename(columns={"when": "time (h)"}), "12h", (8, 24), "1"),
        (WEEK.assign(when=np.round(np.arange(192) / 30, 3)), 0.8, (8, 24), "1"),
    ],
)
def test_other_periods(frame, every, shape, first_id):
    curves = read_curves(csv(frame), cut={"every": every})
    assert (curves.values.shape, curves.curve_ids[0], curves.reading.missing) == (shape, first_id, 0)


def test_a_vector_is_cut_by_its_points():
    np.testing.assert_allclose(read_curves(npy(WEEK.load), cut={"every": 24}).values, days(1, 8))


def test_a_recording_with_dates_is_cut_by_a_length_of_time():
    assert_refused(csv(WEEK), "invalid_read_option", "'1d'", option="cut", cut={"every": 24})


def test_days_that_could_be_months_are_asked_about():
    dates = ["01/01/2024", "01/02/2024", "02/01/2024", "02/02/2024"]
    frame = pd.DataFrame({"when": [f"{d} {h}:00" for d in dates for h in range(24)], "load": WEEK.load[:96]})
    assert_refused(csv(frame), "ambiguous_file", "2024-01-31", cut=DAYS)


def test_several_meters_or_quantities_are_asked_about():
    meters = csv(pd.concat([WEEK.assign(meter="a"), WEEK.assign(meter="b", load=WEEK.load + 1)]))
    for content in meters, csv(WEEK.assign(other=WEEK.load + 1)):
        fix = refusal_of(content, cut=DAYS).fixes[1]["read"]
        np.testing.assert_allclose(read_curves(content, cut=DAYS, **fix).values, days(2, 9))


TIME, STRIKES = np.arange(800) / 100, np.array([30, 140, 245, 360, 470, 575, 690])
ROWS = np.arange(800)
SINCE = ROWS - STRIKES[np.searchsorted(STRIKES, ROWS, "right") - 1]
EVENTS = {
    "flag": np.isin(ROWS, STRIKES),
    "contact": ((SINCE >= 0) & (SINCE < 60) | (ROWS < 9)) * 1,
    "sparse": np.where(SINCE == 0, "HS", ""),
    "numbered": np.searchsorted(STRIKES, ROWS, "right"),
    "listed": np.r_[TIME[STRIKES], np.full(793, np.nan)],
}


def gait(events):
    return csv(pd.DataFrame({"time": TIME, "knee": np.cos(TIME), "event": events}))


def assert_cycles(curves):
    expected = np.cos(np.linspace(TIME[STRIKES[:-1]], TIME[STRIKES[1:]], 101).T)
    np.testing.assert_allclose(curves.values, expected, atol=1e-4)
    assert curves.x.tolist() == [*range(101)] and "30 readings before the first event" in said(curves)


@pytest.mark.parametrize("kind", EVENTS)
def test_a_recording_is_cut_at_its_events(kind):
    content = gait(EVENTS[kind])
    assert refusal_of(content).fixes[0]["read"] == {"cut": {"at": "event"}}
    assert_cycles(read_curves(content, cut={"at": "event"}))


def test_events_may_be_given_or_chosen():
    content = gait(np.where(SINCE == 0, "HS", np.where(SINCE == 60, "TO", "")))
    assert_cycles(read_curves(content, cut={"at": TIME[STRIKES].tolist()}))
    assert_cycles(read_curves(content, **refusal_of(content, cut={"at": "event"}).fixes[0]["read"]))


def test_a_missed_event_is_pointed_out():
    curves = read_curves(gait(np.isin(ROWS, np.delete(STRIKES, 3))), cut={"at": "event"})
    assert curves.reading.warnings[-1].fix.options == {"exclude": ["3"]}


@pytest.mark.parametrize(
    "cut", [{}, {"every": "1d", "at": "a"}, {"every": "often"}, {"every": 0}, {"at": [1]}]
)
def test_a_cut_that_says_nothing_is_refused(cut):
    assert_refused(csv(WEEK), "invalid_field", cut=cut)


@pytest.mark.parametrize("cut", [{"every": "1h"}, {"every": "1y"}, {"at": "nothing"}, {"at": [-9, -8]}])
def test_a_cut_that_does_not_fit_is_refused(cut):
    assert_refused(csv(WEEK), "invalid_read_option", option="cut", cut=cut)


def drifting(folder):
    frame, rng = recording("2024-01-01", "2024-03-31 23:00"), np.random.default_rng(0)
    frame["load"] = np.cumsum(rng.normal(size=len(frame)))
    (path := folder / "meter.csv").write_bytes(csv(frame))
    return path


def test_neighbouring_days_are_counted_as_blocks(tmp_path):
    result = covband.analyze(drifting(tmp_path), read={"cut": DAYS}, tests=[], draws=200)
    assert result.dependence.source == "neighbours"
    assert f"{result.data.subjects} blocks of {result.dependence.block_length}" in result.summary


def test_the_command_offers_its_flag_and_takes_it(tmp_path, capsys):
    command = ["analyze", str(drifting(tmp_path)), "--preview"]
    assert main(command) != 0
    assert "--cut every=1d" in capsys.readouterr().err
    for flags in ["every=1d"], ["1d"]:
        assert main([*command, "--cut", *flags]) == 0
        assert "91 curves" in capsys.readouterr().out

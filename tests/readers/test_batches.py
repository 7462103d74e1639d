"""Batches of unequal length, one below another, with a column for each channel."""

import io
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import InputError, Reference, read_curves
from tests.readers.tables import answered, assert_refused, in_columns, refusal_of, text

READ = {"channels": True, "align": "stretch"}
ORDERS = [(0, 1, 2, 3), (1, 0, 2, 3), (1, 2, 0, 3), (1, 2, 3, 0)]
TAGS = [f"Tag{number:02}" for number in range(1, 11)]
GOOD = [38 + number % 5 for number in range(30)]
CLOCKS = {
    "minutes": lambda step: step / 2,
    "stamps": lambda step: f"2026-01-05 {step // 60:02}:{step % 60:02}:00",
    "none": None,
}


def rows_of(lengths, clock=CLOCKS["minutes"], names=("a", "b"), blank=lambda batch, step: False, mark=""):
    rng, rows = np.random.default_rng(len(lengths)), [["batch", *["time"] * bool(clock), *names]]
    for batch, length in enumerate(lengths):
        for step in range(length):
            values = (np.sin(step / 9) + rng.normal(0, 0.02, len(names))).round(4).tolist()
            time = [clock(step)] if clock else []
            rows.append([f"B{batch}", *time, *([mark] * len(names) if blank(batch, step) else values)])
    return rows


def columns_of(rows, order):
    return text([[row[column] for column in order] for row in rows])


@cache
def reference_of(clock="minutes", names=("a", "b")):
    return Reference.fit(text(rows_of(GOOD, CLOCKS[clock], names)), read=READ)


@pytest.mark.parametrize("lengths", [[40], [30, 60], [60, 30], [30, 31], [30, 90, 28]], ids=str)
@pytest.mark.parametrize("heading", ["time (min)", "elapsed", "Batch time [h]", "Dauer"])
def test_the_time_of_a_few_batches_is_no_channel(lengths, heading):
    for step, order in product([0.5, 1, 30], [(0, 1, 2, 3), (1, 2, 3, 0), (2, 0, 3, 1)]):
        rows = rows_of(lengths, lambda number, step=step: step * (number + 2))
        rows[0][1] = heading
        found = read_curves(columns_of(rows, order), min_curves=1, **READ)
        assert found.channels == ["a", "b"]
        assert_allclose(found.durations, step * (np.array(lengths) - 1))


def test_the_fix_for_two_batches_takes_their_time_as_x():
    content = text(rows_of([30, 60]))
    found = read_curves(content, **READ, **refusal_of(content).fixes[0]["read"])
    assert (found.channels, found.durations.tolist()) == (["a", "b"], [14.5, 29.5])


def test_a_clock_may_run_on_and_a_set_point_stays_a_channel():
    head, *rows = rows_of([30, 60])
    rows = [[batch, 1.5 * n, a, 20.5 + 5 * int(batch[1])] for n, (batch, _, a, _) in enumerate(rows)]
    rows[5][3] = 99
    found = read_curves(text([head, *rows]), **READ)
    assert (found.channels, found.durations.tolist()) == (["a", "b"], [43.5, 88.5])


def test_a_set_point_that_all_batches_share_leaves_no_lone_channel():
    head, *rows = rows_of([30, 30])
    content = text([head, *([*row[:3], 20.5 + (row[1] > 5)] for row in rows)])
    assert read_curves(content, **READ).channels == ["a", "b"]


@pytest.mark.parametrize("heading", ["time", "elapsed"])
def test_rows_in_the_order_of_their_time_are_not_read_across(heading):
    _, *rows = rows_of([20] * 12, lambda step: step)
    rows = sorted(([int(batch[1:]), *rest] for batch, *rest in rows), key=lambda row: row[1])
    assert read_curves(text([["batch", heading, "a", "b"], *rows]), channels=True).values.shape == (12, 2, 20)


def test_a_channel_that_always_rises_is_not_taken_for_the_time_unasked():
    rows = rows_of([30, 40, 35], lambda step: step**2 / 7)
    rows[0][1] = "fed"
    as_x, as_channel = (
        read_curves(text(rows), **READ, **f["read"]) for f in refusal_of(text(rows), **READ).fixes
    )
    assert (as_x.channels, as_channel.channels) == (["a", "b"], ["fed", "a", "b"])


@pytest.mark.parametrize("mark", ["", "NaN", "OVER"])
@pytest.mark.parametrize(("clock", "length"), [*product(CLOCKS, [45]), ("minutes", 1)])
@pytest.mark.parametrize("dead", range(3))
def test_a_dead_batch_is_named_and_can_be_left_out(dead, clock, length, mark):
    lengths = [length if batch == dead else 39 + batch for batch in range(3)]
    new = text(rows_of(lengths, CLOCKS[clock], blank=lambda batch, _: batch == dead, mark=mark))
    with pytest.raises(InputError, match=f"B{dead}"):
        reference_of(clock).check(new)
    judged = [each.id for each in reference_of(clock).check(new, exclude=[f"B{dead}"]).curves]
    assert judged == [f"B{batch}" for batch in range(3) if batch != dead]


@pytest.mark.parametrize("dead", [[None] * 40, [1.0], []])
def test_a_dead_list_is_named_and_can_be_left_out(dead):
    lists = [dead, *(np.random.default_rng(n).normal(size=length).tolist() for n, length in enumerate(GOOD))]
    with pytest.raises(InputError, match="'1'") as raised:
        Reference.fit(lists, read={"align": "stretch"})
    options = raised.value.fixes[0]["options"]
    assert Reference.fit(lists, read={"align": "stretch"}, keep=True, **options).info.curves == len(GOOD)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("lengths", [[80], [80, 40], [80, 80]], ids=str)
@pytest.mark.parametrize("blank", [lambda _, step: step >= 40, lambda b, step: not b and step < 40])
def test_empty_rows_of_a_batch_are_time(clock, lengths, blank):
    with pytest.raises(InputError, match=r"'B0'.* lack"):
        reference_of(clock).check(text(rows_of(lengths, CLOCKS[clock], blank=blank)))


def test_empty_rows_of_a_file_for_each_batch_are_time():
    slow, usual = (columns_of(rows_of([n], blank=lambda _, step: step >= 40), (1, 2, 3)) for n in (80, 40))
    for files in ([("slow.csv", slow)], [("slow.csv", slow), ("usual.csv", usual)]):
        with pytest.raises(InputError, match="'slow' lacks"):
            reference_of().check(files)


def test_what_fills_up_a_table_is_no_time():
    melted = read_curves(text(rows_of([60] * 2, blank=lambda batch, step: batch and step > 40)), **READ)
    assert melted.durations.tolist() == [29.5, 20] and "'B1'" in melted.reading.warnings[0].message
    values = np.random.default_rng(0).normal(size=(30, 60)).round(3)
    values[np.arange(60) >= np.array(GOOD)[:, None]] = np.nan
    wide = [text(in_columns(np.arange(60) / 2, [f"S{n}" for n in range(n)], values[:n])) for n in (30, 1)]
    assert Reference.fit(wide[0], read={"align": "stretch"}).read(wide[1]).durations.tolist() == [18.5]


def test_an_infinite_value_does_not_become_a_gap():
    values = np.random.default_rng(0).normal(size=(9, 30))
    values[2, 4] = np.inf
    np.save(file := io.BytesIO(), values)
    assert_refused(file.getvalue(), "not_a_number", "Sample 3", align="stretch")


@pytest.mark.parametrize("clock", ["minutes", "none"])
def test_one_batch_needs_no_id_and_is_told_which_channel_it_lacks(clock):
    reference, rows = reference_of(clock, tuple(TAGS)), rows_of([40], CLOCKS[clock], TAGS)
    assert len(reference.check(columns_of(rows, range(1, len(rows[0])))).curves) == 1
    for first in (0, 1):
        with pytest.raises(InputError, match="no values of 'Tag10'"):
            reference.check(columns_of(rows, range(first, len(rows[0]) - 1)))


def test_numbered_sensors_without_a_time_are_offered_as_channels_and_then_stretched():
    content, read = text(rows_of(GOOD, None, TAGS)).replace(b"\nB", b"\n"), {}
    read |= refusal_of(content).fixes[0]["read"]
    read |= refusal_of(content, **read).fixes[-1]["read"]
    assert read == READ and read_curves(content, **read).channels == TAGS


LENGTHS = [50 + 7 * number % 10 for number in range(12)]
SENSORS = ["Temp (C)", "Pressure (bar)"]
IDS = {"numbers": [str(101 + n) for n in range(12)], "texts": [f"C{n}" for n in range(12)]}


def plant_log(heading, ids=IDS["numbers"], sensors=1, lengths=LENGTHS, seed=0):
    """The clock runs on from batch to batch. The temperature rises and falls, and the pressure rises."""
    rng, rows = np.random.default_rng(seed), [[heading, "Time (min)", *SENSORS[:sensors]]]
    for name, length in zip(ids, lengths, strict=True):
        for share in np.arange(length) / length:
            values = [20 + 50 * np.sin(3 * share) + rng.normal(0, 0.5), 1 + share + rng.normal(0, 0.002)]
            rows.append([name, len(rows) - 1, *np.round(values[:sensors], 3)])
    return rows


def assert_are_the_batches(rows, **read):
    found = read_curves(text(rows), **read)
    firsts = [rows[row] for row in np.cumsum([1, *LENGTHS[:-1]])]
    assert found.curve_ids == [row[0] for row in firsts]
    assert_allclose(found.durations, np.array(LENGTHS) - 1)
    assert_allclose(found.values[..., 0].reshape(12, -1), [row[2:] for row in firsts])


@pytest.mark.parametrize(("heading", "ids"), [("Batch", "numbers"), ("Batch", "texts"), ("Charge", "texts")])
@pytest.mark.parametrize("sensors", [1, 2])
def test_batches_under_one_clock_are_offered_to_be_stretched(heading, ids, sensors):
    rows = plant_log(heading, IDS[ids], sensors)
    read = answered(text(rows), "columns") if sensors == 2 else {}
    assert_refused(text(rows), "different_x", "50 points from 0 to 49", **read)
    read = {"channels": True} if sensors == 2 else {}
    assert_are_the_batches(rows, **answered(text(rows), "align", **read))


@pytest.mark.parametrize("course", [lambda share: 20 + 50 * share, lambda share: share * 997 % 1])
def test_a_lone_column_beside_a_clock_holds_the_values_however_it_runs(course):
    head, *rows = plant_log("Batch", IDS["texts"])
    values = course(np.concatenate([np.arange(length) / length for length in LENGTHS])).round(6)
    rows = [head, *([*row[:2], value] for row, value in zip(rows, values, strict=True))]
    assert_are_the_batches(rows, **answered(text(rows), "align"))


@pytest.mark.parametrize("heading", ["Strain", "Dose"])
def test_what_is_swept_beside_a_clock_stays_x(heading):
    _, *rows = plant_log("Batch", sensors=2)
    content = text([["Specimen", "Time", heading, "Stress"], *([*row[:2], row[3], row[2]] for row in rows)])
    read = {"columns": "Stress"}
    assert read_curves(content, **answered(content, "align", **read)).reading.x_label == heading


@pytest.mark.parametrize(("heading", "count"), [("Phase name", 6), ("Run", 3)])
def test_named_phases_beside_curves_are_no_samples(heading, count):
    _, *rows = plant_log("Batch", IDS["texts"])
    rows = [[row[1], row[0], *(row[2] + np.arange(count))] for row in rows]
    content = text([["Time", heading, *TAGS[:count]], *rows])
    assert read_curves(content).curve_ids == TAGS[:count]


@pytest.mark.parametrize("read", [{}, {"align": "stretch"}, READ], ids=str)
@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_whole_numbers_in_long_runs_are_asked_about(read, order):
    content = columns_of(plant_log("Charge", sensors=2), order)
    assert_refused(content, "ambiguous_file", "'Charge'", option="id_columns", **read)
    as_ids = answered(content, "id_columns", **read) | {"channels": True}
    assert read_curves(content, **as_ids).curve_ids == IDS["numbers"]
    assert_are_the_batches(plant_log("Charge", sensors=2), **as_ids)


def test_whole_numbers_in_long_runs_may_be_left_out_or_kept():
    content = text(plant_log("Step", sensors=2))
    *_, without, kept = (fix["read"] for fix in refusal_of(content).fixes)
    assert read_curves(content, **without).curve_ids == SENSORS
    assert read_curves(content, **kept).curve_ids == ["Step", *SENSORS]


@pytest.mark.parametrize(
    ("read", "ids"),
    [({"min_curves": 1}, "numbers"), ({"min_curves": 1}, "texts"), ({"layout": "columns"}, "numbers")],
)
def test_where_a_file_may_be_one_sample_its_steps_are_pointed_out(read, ids):
    rows = plant_log("Charge", IDS[ids], sensors=2)
    read = read | (READ if "min_curves" in read else {})
    doubt = read_curves(text(rows), **read).reading.warnings[0]
    assert (doubt.code, doubt.severity) == ("doubtful_reading", "warning") and "'Charge'" in doubt.message
    assert_are_the_batches(rows, **read | READ | doubt.fix.read)


def test_the_phases_of_a_file_for_each_batch_stay_a_channel():
    logs = [plant_log("Phase", [1, 2, 3], 2, [20, 20 + n % 5, 20], seed=n) for n in range(21)]
    files, channels = [(f"{n}.csv", text(rows)) for n, rows in enumerate(logs)], ["Phase", *SENSORS]
    assert not read_curves(files, align="stretch", channels=channels).reading.warnings
    new = Reference.fit(files[1:], read=READ).read(files[:1])
    assert new.channels == channels and not new.reading.warnings


@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize(
    ("heading", "texts", "could_be_ids"),
    [
        ("Phase", ["P1", "P2", "P3", "P4"], False),
        ("Step name", ["heat", "hold", "cool", "drain"], False),
        ("Doing", ["heat", "hold", "cool", "drain"], True),
        ("Gas", ["N2", "O2", "CO2", "H2"], True),
        ("Date", ["2026-01-05", "2026-01-06", "2026-01-07", "2026-01-08"], False),
        ("Operator ID", ["ann", "bob", "ann", "cy"], False),
        ("Remark", ["", "dose 1", "", "dose 2"], False),
    ],
)
def test_texts_that_change_during_a_batch_do_not_cut_it_up(heading, texts, could_be_ids, order):
    logs = [plant_log(heading, texts, 2, [20, 20 + n % 5, 20, 15], seed=n) for n in range(21)]
    files = [(f"B{n}.csv", columns_of(rows, order)) for n, rows in enumerate(logs)]
    # A first column that is headed like ids may also name curves in rows, which is asked about.
    read = READ | ({"layout": "columns"} if heading == "Operator ID" and order[0] == 0 else {})
    found = read_curves(files[:5], **read)
    assert found.channels == SENSORS and found.durations.tolist() == [74, 75, 76, 77, 78]
    assert [heading in each.message for each in found.reading.warnings] == [True] * could_be_ids
    new = Reference.fit(files[1:], read=read).read(files[:1])
    assert new.durations.tolist() == [74] and not new.reading.warnings


@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize("ids", [IDS["texts"], list("ABCDEFGHIJKL")], ids=["serial", "letters"])
def test_a_lone_file_under_one_clock_holds_batches_or_is_asked_about(ids, order):
    content = columns_of(plant_log("Charge", ids, 2), order)
    found = read_curves(content, **answered(content, "id_columns", **READ) if order[-1] == 0 else READ)
    assert found.curve_ids == ids and found.channels == SENSORS


@pytest.mark.parametrize("sensors", [1, 2])
def test_a_check_finds_batches_under_one_clock_where_its_reference_did(sensors):
    read = READ if sensors == 2 else {"align": "stretch"}
    good = plant_log("Charge", [f"K{n}" for n in range(30)], sensors, GOOD)
    new = plant_log("Charge", ["N1", "N2", "N3"], sensors, GOOD[:3])
    assert Reference.fit(text(good), read=read).read(text(new)).curve_ids == ["N1", "N2", "N3"]


def test_numbered_events_in_rows_are_curves():
    values = np.random.default_rng(0).normal(size=(6, 12)).round(3)
    content = text([["Event ID", *range(1, 13)], *([7 * n % 11, *row] for n, row in enumerate(values))])
    assert_allclose(read_curves(content).values, values)


def test_files_of_several_batches_under_an_unknown_heading_are_pointed_out():
    logs = [plant_log("Charge", [f"K{month}{n}" for n in range(12)], 2, seed=month) for month in range(2)]
    files = [(f"{month}.csv", text(rows)) for month, rows in enumerate(logs)]
    (doubt,) = read_curves(files, **READ).reading.warnings
    assert doubt.severity == "warning" and len(read_curves(files, **READ | doubt.fix.read).values) == 24


@pytest.mark.parametrize("steps", [lambda row: int(row < 30), lambda row: 100 - 10 * (row // 15)])
def test_a_blank_or_a_count_of_survivors_among_curves_is_a_curve(steps):
    rows = [[row / 2, *(np.sin(row / 9) + np.arange(4) / 7).round(3), steps(row)] for row in range(60)]
    names = ["WT", "KO", "Rescue", "Drug", "Vehicle"]
    assert read_curves(text([["Time", *names], *rows])).curve_ids == names


def test_whole_numbers_in_long_runs_are_asked_about_beside_a_count():
    head, *rows = plant_log("Charge", sensors=2)
    assert_refused(
        text([head, *([*row[:3], round(10_000 * row[3])] for row in rows)]), "ambiguous_file", "'Charge'"
    )


@pytest.mark.parametrize(("names", "last"), [(["Control", "Low", "High"], 1), (["S1", "S2", "S3"], 0.5)])
def test_counts_that_rise_in_steps_are_curves(names, last):
    rows = [[hour / 2, hour // 20, hour // 15, hour // 10 + last * (hour % 2)] for hour in range(60)]
    found = read_curves(text([["Time", *names], *rows]))
    assert found.curve_ids == names and not found.reading.warnings


@pytest.mark.parametrize(
    ("heading", "ids", "least"), [("Batch", "numbers", 1), ("Batch", "numbers", 2), ("Charge", "texts", 2)]
)
def test_one_column_of_values_is_offered_without_channels(heading, ids, least):
    rows, read = plant_log(heading, IDS[ids]), READ | {"min_curves": least}
    assert_refused(text(rows), "ambiguous_file", "only one column of values", option="channels", **read)
    assert_are_the_batches(rows, **answered(text(rows), "channels", **read))


def test_series_that_overlap_in_time_are_the_channels_of_one_sample():
    rows = [[name, step / 2, np.sin(step)] for name, n in (("pH", 40), ("Flow", 30)) for step in range(n)]
    found = read_curves(text([["Parameter", "Time", "Value"], *rows]), min_curves=1, **READ)
    assert found.channels == ["pH", "Flow"]


def test_a_reference_names_the_batch_that_had_no_values():
    rows = rows_of(GOOD, names=["a"], blank=lambda batch, _: batch == 3)
    info = Reference.fit(text(rows), read={"align": "stretch"}).info
    assert [each.code for each in info.warnings if "“B3”" in each.message] == ["set_aside"]


def stepped_files(heading, *, timer=False, clock=True, batch=False, sensors=2, count=5):
    """A file for each batch, of 40 + its number of minutes in three steps."""
    files = []
    for number in range(count):
        rows = [["Timestamp", "Batch ID", heading, "Timer (min)", *SENSORS]]
        steps = zip(["Heat", "Hold", "Cool"], [12, 17 + number, 12], strict=True)
        for minute, (name, own) in enumerate((name, own) for name, length in steps for own in range(length)):
            level = {"Heat": own / 12, "Hold": 1, "Cool": 1 - own / 12}[name]
            values = np.random.default_rng([number, minute]).normal(level, 0.02, 2).round(3)
            rows.append(
                [f"2026-01-05 {minute // 60:02}:{minute % 60:02}:00", f"B{number}", name, own, *values]
            )
        order = np.flatnonzero([clock, batch, True, timer, True, sensors == 2])
        files.append((f"B{number}.csv", columns_of(rows, order)))
    return files


@pytest.mark.parametrize(("timer", "batch"), list(product([False, True], repeat=2)))
@pytest.mark.parametrize(
    "heading",
    ["Phase", "Step name", "Segment name", "Operation name", "Operator ID", "Recipe ID"],
)
def test_steps_under_one_clock_do_not_cut_a_batch_up(heading, timer, batch):
    files = stepped_files(heading, timer=timer, batch=batch)
    found = read_curves(files, align="stretch", channels=SENSORS)
    assert found.curve_ids == ["B0", "B1", "B2", "B3", "B4"]
    assert_allclose(found.durations / found.durations[0], np.arange(40, 45) / 40, rtol=1e-6)


def test_a_batch_that_never_cooled_fails():
    *good, (name, content) = stepped_files("Phase", timer=True, batch=True, count=25)
    reference = Reference.fit(good, read={"align": "stretch", "channels": SENSORS})
    check = reference.check([(name, b"".join(row for row in content.splitlines(True) if b"Cool" not in row))])
    assert [each.passed for each in check.curves] == [False]


@pytest.mark.parametrize("sensors", [1, 2])
def test_a_cut_by_a_column_that_may_name_steps_is_pointed_out(sensors):
    read = READ if sensors == 2 else {"align": "stretch"}
    files = stepped_files("Zone ID", sensors=sensors)
    (doubt,) = read_curves(files, **read).reading.warnings
    assert doubt.severity == "warning" and len(read_curves(files, **read | doubt.fix.read).values) == 5
    assert not read_curves(files, **read, id_columns=["Zone ID"]).reading.warnings
    (doubt,) = read_curves(stepped_files("Phase", timer=True, clock=False), **READ).reading.warnings
    assert "a time that runs through" in doubt.message


def test_a_timer_that_is_named_as_x_makes_each_step_a_sample():
    files = stepped_files("Phase", timer=True)
    assert len(read_curves(files, align="stretch", channels=SENSORS, x_column="Timer (min)").values) == 15


def test_steps_in_the_first_column_name_no_rows():
    logs = [plant_log("Step name", ["heat", "hold", "cool"], 1, [20, 20 + n, 20]) for n in range(5)]
    found = read_curves([(f"{n}.csv", text(rows)) for n, rows in enumerate(logs)], align="stretch")
    assert found.durations.tolist() == [59, 60, 61, 62, 63]


@pytest.mark.parametrize("heading", ["Stage 2 batch", "Step in batch", "Event ID", "Segment ID"])
@pytest.mark.parametrize("ids", IDS)
def test_a_heading_of_batches_or_of_their_steps_is_pointed_out(heading, ids):
    logs = [plant_log(heading, IDS[ids], 2, seed=month) for month in range(2)]
    files = [(f"{month}.csv", columns_of(rows, (1, 0, 2, 3))) for month, rows in enumerate(logs)]
    read = {"align": "stretch", "channels": SENSORS}
    found = read_curves(files, **read)
    (doubt,) = found.reading.warnings
    assert len(found.values) == 2 and len(read_curves(files, **read | doubt.fix.read).values) == 24


@pytest.mark.parametrize("order", ORDERS[1:], ids=str)
@pytest.mark.parametrize(
    ("lead", "idle"), [("L", ""), ("L", "idle"), ("L", "CIP 2"), ("30", ""), ("30", "0")]
)
def test_idle_rows_between_batches_are_asked_about(lead, idle, order):
    ids = [f"{lead}{number}" for number in (1, 2, 3)]
    names = [ids[0], idle, ids[1], idle, ids[2]]
    content = columns_of(plant_log("Batch", names, 2, [20, 9, 24, 9, 22]), order)
    found = read_curves(content, **answered(content, "where", **READ))
    assert found.curve_ids == ids and found.durations.tolist() == [19, 23, 21]
    assert_refused([("a.csv", content), ("b.csv", content)], "ambiguous_file", "'Batch'", **READ)


def test_a_flag_that_is_headed_like_runs_stays_a_channel():
    logs = [plant_log("Pump run", [0, 1, 0], 2, [20, 20 + n, 20]) for n in range(5)]
    found = read_curves([(f"{n}.csv", columns_of(rows, (1, 2, 3, 0))) for n, rows in enumerate(logs)], **READ)
    assert found.durations.tolist() == [59, 60, 61, 62, 63] and "Pump run" in found.channels


def test_listed_channels_keep_the_clock():
    minutes = np.r_[0:60, 60:300:10]
    stamps = [f"2026-01-05 {minute // 60:02}:{minute % 60:02}:00" for minute in minutes]
    rows = [["Timestamp", *SENSORS], *zip(stamps, minutes + 0.5, np.cos(minutes).round(3), strict=True)]
    found = read_curves([(f"{n}.csv", text(rows)) for n in range(2)], align="stretch", channels=SENSORS)
    assert_allclose(found.values[0, 0], np.linspace(0.5, 290.5, found.values.shape[-1]), rtol=1e-6)


def test_text_among_the_first_values_is_not_blamed_on_the_clock():
    rows = rows_of([30, 31, 32], CLOCKS["stamps"])
    rows[1][2] = "about 1"
    assert_refused(columns_of(rows, (1, 0, 2, 3)), "not_a_number", "'about 1'", **READ)


@pytest.mark.parametrize("names", [["Sample"], ["Probe 1", "Probe 2", "Probe 3"]], ids=str)
def test_counts_that_fall_back_a_step_are_no_idle_rows(names):
    counts = np.repeat([10, 11, 12, 13, 12, 14], 10).tolist()
    rows = [["Time (min)", *names], *([n / 2, *[count] * len(names)] for n, count in enumerate(counts))]
    read = READ if len(names) > 1 else {"align": "stretch"}
    assert len(read_curves([(f"{n}.csv", text(rows)) for n in range(3)], **read).values) == 3

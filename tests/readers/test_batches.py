"""Batches of unequal length, one below another, with a column for each channel."""

import io
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import InputError, Reference, read_curves
from tests.readers.tables import assert_refused, in_columns, refusal_of, text

READ = {"channels": True, "align": "stretch"}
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

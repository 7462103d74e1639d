"""The plan by which a table is read."""

import numpy as np
import pytest

from covband import InputError, read_curves
from covband.readers.read import plan_reading
from covband.readers.refusals import Limits
from tests.readers.tables import (
    IDS,
    LAYOUTS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    in_columns,
    in_long_form,
    in_rows,
    smooth_curves,
    spectra,
    text,
    with_cell,
    workbook,
    zipped,
)


def plan_of(content, **read):
    return plan_reading(content, Limits(10**6, 10**7), **read)


@pytest.mark.parametrize(
    ("layout", "roles"),
    [("rows", ("id", *["value"] * 12)), ("columns", ("x", *["value"] * 7)), ("long", ("id", "x", "value"))],
)
@pytest.mark.parametrize("write", [text, lambda rows: workbook(Data=rows)])
def test_a_plan_names_the_roles(layout, roles, write):
    table = [["Monday"], *LAYOUTS[layout]()]
    plan, _ = plan_of(write(table))
    assert (plan.layout, plan.roles, plan.header_row, plan.rows) == (layout, roles, 2, (3, len(table)))
    assert (plan.cells[1][0], plan.cells[2][0]) == ("Monday", table[1][0])


def test_a_refused_file_has_the_plan_that_was_settled():
    plan, error = plan_of(text(np.random.default_rng(0).normal(size=(9, 9)).round(3).tolist(), ";"))
    assert (error.code, plan.layout, plan.width) == ("ambiguous_file", None, 9)


@pytest.mark.parametrize(
    "content",
    [
        text(in_rows(values=with_cell(2, 3, "OVER"))),
        workbook(Data=in_rows(values=with_cell(2, 3, "OVER"))),
        text([["id", "a"], ["S1", "1,234"]], "\t"),
        [("a.csv", text(in_columns())), ("b.csv", text(in_rows(values=with_cell(2, 3, "OVER"))))],
    ],
    ids=["text", "workbook", "no dialect", "one of several"],
)
def test_every_refused_table_has_cells_to_show(content):
    plan, error = plan_of(content)
    assert isinstance(error, InputError) and plan.cells[2][0] == "S1"


def test_files_that_take_an_earlier_plan_are_still_checked():
    files = spectra(head=[["nm", "Abs"]])
    assert_reads(files)

    def with_fifth(old, new):
        return [*files[:4], (files[4][0], files[4][1].replace(old, new)), *files[5:]]

    assert_refused(with_fifth(b"405,", b"406,"), "different_x", "S5")
    assert_refused(with_fifth(b"405,", b"405,<"), "not_a_number", "S5")
    assert "'um'" in read_curves(with_fifth(b"nm", b"um")).reading.warnings[0].message


@pytest.mark.parametrize("block_bytes", [2000, 1 << 20])
@pytest.mark.parametrize("quote", ["", '"'])
def test_long_form_reads_the_same_at_any_size(block_bytes, quote, monkeypatch):
    monkeypatch.setattr("covband.readers.text.encoding.BLOCK_BYTES", block_bytes)
    ids, values = [f"1.{n}" for n in range(1, 121)], smooth_curves(120)
    head, *body = in_long_form(X, [f"{quote}{name}{quote}" for name in ids], values)
    content = text(["Title", head, *body[:600], "", "# again", head, *body[600:], "", "Lamp hours,120"])
    assert [part.position for part in assert_reads(content, values, ids=ids).set_aside] == [1, 604, 605, 1447]
    assert_reads(text([head, *body[:600], "", *body[600:]]), values, ids=ids)


def test_the_limits_hold_for_a_zip_of_zips_as_a_whole(monkeypatch):
    monkeypatch.setattr("covband.readers.refusals.MAX_FILES", 250)
    inner = zipped((f"{n}.csv", b"1,2\n") for n in range(100))
    assert_refused(zipped((f"{n}.zip", inner) for n in range(60)), "too_many_files")
    large = zipped([("a.csv", b"1,2\n" * 10_000)])
    assert_refused(
        zipped((f"{n}.zip", large) for n in range(60)), "unpacked_too_large", max_unpacked_bytes=10**5
    )


@pytest.mark.parametrize("separator", [b",", b" "])
def test_a_line_of_a_million_cells_is_refused_before_it_is_parsed(separator, monkeypatch):
    monkeypatch.setattr("covband.readers.tables.chunks.convert", None)
    assert_refused(
        text(in_rows()[:1]) + separator.join([b"1"] * 10**6), "unreadable_file", "Line 2", "million"
    )


def test_one_curve_is_read_where_it_is_asked_for():
    assert_reads(text(in_rows()[:2]), VALUES[:1], ids=IDS[:1], min_curves=1)

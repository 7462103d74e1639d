"""Encodings, separators, and the spellings of numbers."""

import re

import numpy as np
import pytest

from covband import read_curves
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
    set_aside,
    smooth_curves,
    text,
    with_cell,
)

every_layout = pytest.mark.parametrize("lay_out", LAYOUTS.values(), ids=LAYOUTS)


def spelled(spell, values=VALUES):
    return [[spell(value) for value in curve] for curve in values]


@every_layout
@pytest.mark.parametrize(
    ("separator", "mark"),
    [
        (",", "."),
        (", ", "."),
        (";", "."),
        (";", ","),
        ("\t", "."),
        ("\t", ","),
        ("|", "."),
        (" ", "."),
        (" ", ","),
        ("   ", ","),
    ],
)
def test_separators_and_decimal_marks(lay_out, separator, mark):
    reading = assert_reads(text(lay_out(), separator).replace(b".", mark.encode()))
    assert reading.decimal == {".": "point", ",": "comma"}[mark]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *((name, "Müller") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *((name, word) for name in ("utf-8", "utf-16-le", "cp1252") for word in ("µs", "°C", "é", "±")),
        ("utf-8", "Δ"),
        ("utf-8", "测试"),
    ],
)
def test_encodings(encoding, word):
    ids = [f"{word}{number}" for number in range(7)]
    reading = assert_reads(text(in_rows(ids=ids), encoding=encoding), ids=ids)
    assert any("'encoding'" in note for note in reading.notes) != encoding.startswith("utf")


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1251", "Проба"),
        ("gbk", "测试"),
        ("cp949", "시료"),
        ("cp932", "サンプルの測定"),
        ("cp850", "Müller"),
    ],
)
def test_other_code_pages_give_the_values_and_need_the_option_for_names(encoding, word):
    ids = [f"{word}{number}" for number in range(7)]
    content = text(in_rows(ids=ids), encoding=encoding)
    curves = read_curves(content)
    np.testing.assert_array_equal(curves.values, VALUES)
    assert "'encoding'" in curves.reading.warnings[0].message
    assert_reads(content, ids=ids, encoding=encoding)


def test_a_byte_order_mark_is_no_part_of_the_first_cell_even_if_the_rest_is_not_utf8():
    content = b"\xef\xbb\xbf" + text(in_columns()[1:]) + b"# 25 \xb0C\n"
    assert_reads(content, ids=None)


def test_a_given_encoding_is_used_and_checked():
    ids = [f"Łódź {number}" for number in range(7)]
    content = text(in_rows(ids=ids), encoding="cp1250")
    assert_reads(content, ids=ids, encoding="cp1250")
    assert_refused(content, "unreadable_file", option="encoding", encoding="utf-8")
    assert_refused(content, "invalid_read_option", option="encoding", encoding="rot13")


@every_layout
@pytest.mark.parametrize("end", [b"\r\n", b"\r", b"\r\r\n", b",\n", b"\n\n"])
def test_line_ends(lay_out, end):
    assert_reads(text(lay_out()).replace(b"\n", end))


@every_layout
def test_titles_comments_and_footers_are_set_aside(lay_out):
    table = lay_out()
    above = ["Plate 7, read on Monday", "Scans,32", "# 3 scans, 25 degrees", ""]
    reading = assert_reads(text([*above, *table[:3], "", "# lamp changed", *table[3:], "", "Lamp hours,120"]))
    assert reading.header_row == 5
    assert set_aside(reading) == [("row", row) for row in (1, 2, 3, 9, len(table) + 8)]


@every_layout
@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "#DIV/0!", "null", "-", "."])
@pytest.mark.parametrize("place", [(0, 0), (3, 5), (6, 11)])
def test_missing_values(lay_out, gap, place):
    assert assert_reads(text(lay_out(values=with_cell(*place, gap))), with_cell(*place, np.nan)).missing == 1


@every_layout
@pytest.mark.parametrize("cell", ["OVER", "<0.01", "inf", "1e999", "1_0", "0x10", "(0.5)", "0.5-"])
@pytest.mark.parametrize("place", [(0, 0), (6, 11)])
def test_other_text_among_the_values_is_refused_until_named(lay_out, cell, place):
    content = text(lay_out(values=with_cell(*place, cell)))
    assert_refused(content, "not_a_number", repr(cell), option="missing")
    assert_reads(content, with_cell(*place, np.nan), missing=[cell])


def test_a_stand_in_for_a_missing_value_must_be_confirmed():
    content = text(in_rows(values=with_cell(2, 3, -999.0)))
    assert_refused(content, "ambiguous_file", "-999", option="missing")
    assert_reads(content, with_cell(2, 3, np.nan), missing=["-999"])
    assert_reads(content, with_cell(2, 3, -999), missing=[])


@pytest.mark.parametrize(
    "spell",
    [
        lambda value: f"{value:+.6E}",
        lambda value: f"{value:.6E}".replace("E", "D"),
        lambda value: f'"{value:,.1f}"',
        lambda value: f"{value:,.1f}".replace(",", "'"),
        lambda value: f"{value:,.1f}".replace(",", " "),
        lambda value: f"{value:_.1f}".replace(".", ",").replace("_", "\u202f"),
        lambda value: f"{value:_.1f}".replace(".", ",").replace("_", "."),
        lambda value: f"{value:.1f}".replace("-", "\u2212"),
        lambda value: f"{value * 100:.0f} %",
    ],
)
def test_spellings_of_numbers(spell):
    values = np.round(VALUES * 9000 - 4000, 1)
    assert_reads(text(in_rows(values=spelled(spell, values)), ";"), values)


@pytest.mark.parametrize(("group", "decimal"), [(",", "point"), (".", "comma")])
def test_a_mark_that_may_group_thousands_is_not_guessed(group, decimal):
    counts = np.round(VALUES * 2000)
    content = text(in_rows(values=spelled(lambda n: f"{n:,.0f}".replace(",", group), counts)), "\t")
    assert_refused(content, "ambiguous_file", option="decimal")
    assert_reads(content, counts, decimal=decimal)


def test_grouped_thousands_in_x_alone_are_not_guessed():
    x = [f"{n:,.0f}".replace(",", ".") for n in X + 570]
    counts = np.round(VALUES * 100)
    assert_refused(text(in_columns(x, values=counts), "\t"), "ambiguous_file", option="decimal")


def test_two_decimal_marks_in_one_file_are_refused():
    assert_refused(text(in_rows(values=with_cell(2, 3, "0,25")), "\t"), "not_a_number", option="decimal")


def test_decimal_commas_between_commas_are_refused():
    assert_refused(text(in_columns()).replace(b".", b","), "unreadable_file", "decimal comma")
    assert_refused(text(in_columns()[1:]).replace(b".", b","), "ambiguous_file", "decimal comma")


@pytest.mark.parametrize("name", ["a,b", 'say "hi"', "two\nlines", "plain", '5"'])
def test_quoted_ids(name):
    quoted = '"' + name.replace('"', '""') + '"'
    assert_reads(text(in_rows(ids=[quoted, *IDS[1:]])), ids=[name.replace("\n", " "), *IDS[1:]])


def test_a_stray_quotation_mark_does_not_swallow_rows():
    assert_refused(text(in_rows(ids=["S1", '"S2', "S3", 'S4"', *IDS[4:]])), "unreadable_file", "Line 3")


@pytest.mark.parametrize("lay_out", [in_rows, in_columns])
def test_names_with_blanks_between_aligned_columns(lay_out):
    ids = [f"Sample {number}" for number in range(11, 18)]
    assert_reads(text(lay_out(ids=ids), "   "), ids=ids)


@pytest.mark.parametrize("lay_out", [in_rows, in_columns])
def test_a_short_or_long_row_is_refused(lay_out):
    assert_refused(text(lay_out())[:-30], "unreadable_file", "cells where most have")
    table = lay_out()
    table[3].insert(2, 0.5)
    assert_refused(text(table), "unreadable_file", "Row 4")


@every_layout
@pytest.mark.parametrize("block_bytes", [61, 257])
def test_where_the_blocks_of_a_large_file_end_changes_nothing(lay_out, block_bytes, monkeypatch):
    ids = ["é1", '"two\nlines"', '"S3"', '"a;b"', *IDS[4:]]
    content = text(lay_out(ids=ids, values=with_cell(4, 4, "NA")), ";").replace(b"\n", b"\r\n")
    monkeypatch.setattr("covband.readers.text.encoding.BLOCK_BYTES", block_bytes)
    assert_reads(
        content.replace(b".", b","), with_cell(4, 4, np.nan), ids=["é1", "two lines", "S3", "a;b", *IDS[4:]]
    )


def test_a_file_of_several_blocks_with_a_fault_deep_inside():
    values, x = smooth_curves(300, 400), np.arange(400.0)
    ids = [f"s{number}" for number in range(300)]
    content = text(in_long_form(x, ids, values))
    assert len(content) > 2**20
    assert_reads(content, values, x, ids)
    assert_refused(re.sub(rb"\ns299,7,[^\n]*", b"\ns299,7,oops", content), "not_a_number", "Row 119609")

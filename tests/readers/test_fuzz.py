"""Seeded fuzzing. FUZZ_SCALE=100 makes each test a hundred times as long."""

import csv
import io
import json
import os
import random

import numpy as np
import pytest

from covband import InputError, read_curves
from covband.readers import preview
from covband.readers.formats.delimited import _unquoted
from tests.readers import test_jcamp, test_json, test_workbooks
from tests.readers.random_tables import is_faithful, write_table
from tests.readers.tables import LAYOUTS, VALUES, jcamp_blocks, linked, npy, text, workbook
from tests.readers.test_axes import TIMES

SCALE = int(os.environ.get("FUZZ_SCALE", "1"))
SPLINTERS = [
    *(bytes([byte]) for byte in b'\n\r\t ,;|"#%-.:/e09[]{}=<>\x00\xff'),
    *b"NA inf 1e308 -1e308 1e-320 null true 99999999999999999999 Total id time 1:30 2024-02-30".split(),
    *(b"\n\n", b",,,", b"##END=\n", b"##TITLE=\n", "\u2028".encode(), "\u0663".encode(), b"\\ud800"),
]
CELLS = [
    "",
    "NA",
    "x",
    "id",
    "time",
    "Total",
    "#",
    "-",
    "1",
    "2",
    "0.5",
    "1,5",
    "1e308",
    "0:30",
    "5 nm",
    "inf",
]
OPTIONS = {
    "layout": ["rows", "columns", "long"],
    "columns": [1, 3, "#2:#5", "value", "y", []],
    "id_columns": [1, [1, 2], "id", []],
    "x_column": [0, 1, 2, 3],
    "ignore_columns": [1, 2, "#1:#3"],
    "header_row": [0, 1, 2, 8, 13],
    "rows": [[1, 1], [2, 3], [3, 900]],
    "missing": [["0.5"], ["400"], []],
    "decimal": ["point", "comma"],
    "separator": ["comma", "space", "tab"],
}


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 3, 20, 200, 10**6 * (rng.random() < 0.2)])
        copied = rng.randrange(len(data) + 1)
        data[start:end] = rng.choice([b"", rng.choice(SPLINTERS), rng.choice(SPLINTERS), data[copied:][:40]])
    return bytes(data)


def shuffled_table(rng):
    """Whole rows, columns and cells changed, which bytes seldom achieve."""
    table = np.array(
        rng.choice(list(LAYOUTS.values()))(rng.choice(list(TIMES.values()))[rng.randrange(2)]), object
    )
    for _ in range(rng.randrange(5)):
        table = table.T if rng.random() < 0.1 else table
        row, column = (rng.randrange(size) for size in table.shape)
        places = [np.s_[row], np.s_[:, column], np.s_[row, column:], np.s_[row:, column], np.s_[row, column]]
        table[rng.choice(places)] = rng.choice(CELLS)
        table = table[: row + 1, : column + 1] if rng.random() < 0.15 else table
    return text(table, rng.choice(",;\t "))


def reshaped(document, rng):
    if rng.random() < 0.15 or not document or not isinstance(document, list | dict):
        return rng.choice([None, True, 1, 10**400, "x", [], {}, [[]], [{}], [document], {"x": document}])
    key = rng.choice(list(document)) if isinstance(document, dict) else rng.choice([0, len(document) - 1])
    changed = document.copy()
    changed[key] = reshaped(document[key], rng)
    return changed


BOOK = workbook(Data=LAYOUTS["rows"]())
SPECTRA = [
    linked(jcamp_blocks()),
    test_jcamp.pages("RR"),
    *map(test_jcamp.two_blocks, test_jcamp.TABLES.values()),
]
PARTS = [test_workbooks.SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"]
MAKERS = {
    "text": lambda rng: mutated(write_table(rng.randrange(10**6)).content, rng),
    "cells": shuffled_table,
    "json text": lambda rng: mutated(json.dumps(rng.choice(list(test_json.SHAPES.values()))).encode(), rng),
    "json shape": lambda rng: json.dumps(reshaped(rng.choice(list(test_json.SHAPES.values())), rng)).encode(),
    "jcamp": lambda rng: mutated(rng.choice(SPECTRA), rng),
    "npy": lambda rng: mutated(npy(VALUES[:2, :3]), rng),
    "zip": lambda rng: mutated(BOOK, rng),
    "xlsx": lambda rng: test_workbooks.rewritten(BOOK, rng.choice(PARTS), lambda xml: mutated(xml, rng)),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_damaged_file_is_read_soundly_or_refused(kind):
    for seed in range(150 * SCALE):
        rng = random.Random(seed)
        content = MAKERS[kind](rng)
        read = {
            name: rng.choice(OPTIONS[name]) for name in rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 2]))
        }
        try:
            curves = read_curves(content, **read)
            preview(curves).model_dump_json()
        except InputError as error:
            assert len(error.detail.encode()) < 2000, seed
            continue
        except Exception as error:
            error.add_note(f"seed {seed}, options {read}")
            raise
        count, points = curves.values.shape
        assert len(set(curves.curve_ids)) == count, seed
        assert curves.x is None or (curves.x.shape == (points,) and np.isfinite(curves.x).all()), seed


def read_as_advised(written, **read):
    """The curves, and the options that refusals asked for on the way."""
    try:
        return read_curves(written.content, **read), read
    except InputError as error:
        option = error.errors[0].pointer.removeprefix("/read/")
        assert error.code == "ambiguous_file" and option in written.settled.keys() - read, written.style
    return read_as_advised(written, **read, **{option: written.settled[option]})


def test_a_random_table_is_read_exactly_or_the_named_option_settles_it():
    runs, refused = 300 * SCALE, 0
    for seed in range(runs):
        written = write_table(seed)
        curves, read = read_as_advised(written)
        assert is_faithful(curves, written), (seed, written.style)
        refused += bool(read)
    print(f"{refused} of {runs} tables needed an option")
    assert refused < 0.1 * runs


def test_the_quick_way_of_splitting_agrees_with_the_csv_module():
    rng, quick = random.Random(0), 0
    for _ in range(5000 * SCALE):
        passage = "".join(rng.choices(['"', ",", ",", "\n", "a", '"a"', '""'], k=rng.randrange(1, 9))) + "\n"
        if (plain := _unquoted(passage, "comma")) is not None:
            quick += '"' in passage
            expected = [row or [""] for row in csv.reader(io.StringIO(passage))]
            assert [line.split(",") for line in plain[:-1].split("\n")] == expected
    assert quick > 100

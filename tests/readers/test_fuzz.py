"""Seeded fuzzing. FUZZ_SCALE=100 makes each test a hundred times as long."""

import bz2
import csv
import io
import json
import lzma
import os
import random
import zipfile
from itertools import product

import numpy as np
import pytest

from covband import InputError, read_curves
from covband.readers import preview
from covband.readers.refusals import Limits
from covband.readers.tables.arrow import Coded
from covband.readers.tables.chunks import Lines, Rows
from covband.readers.tables.grid import read_cells
from covband.readers.text.numbers import EMPTY, NumberStyle, tidy
from covband.schema import Fix, ReadOptions
from tests.readers import test_jcamp, test_json, test_workbooks
from tests.readers.binary_files import COLUMNAR_FILES, R_FILES, spc
from tests.readers.random_tables import is_faithful, write_table
from tests.readers.tables import (
    IDS,
    LAYOUTS,
    VALUES,
    X,
    jcamp_blocks,
    linked,
    mat,
    npy,
    npz,
    ods,
    spectra,
    text,
    workbook,
    zipped,
)
from tests.readers.test_axes import TIMES
from tests.readers.test_binary_formats import MEASURED
from tests.readers.test_instruments import LOGS, PAIR_HEADINGS, pairs, two_runs
from tests.readers.test_recordings import EVENTS, WRITTEN, gait
from tests.readers.test_samples import SAMPLES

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
    "subject_column": [1, 2, "id", "file"],
    "group_column": [1, "#2", "group", "folder"],
    "table": [1, 2, "Green", "y"],
    "where": [{"id": "S1"}, {"#1": ["S2", "A1", 400]}, {"#3": 2}, {}],
    "align": ["interpolate"],
    "leg": [1, 2],
    "cut": [
        {"every": "1d"},
        {"every": "1y"},
        {"every": 4},
        {"every": 1e-300},
        {"at": 3},
        {"at": [0, 2, 430]},
    ],
    "ignore_files": ["S1*", "*"],
}


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 3, 20, 200, 10**6 * (rng.random() < 0.2)])
        copied = rng.randrange(len(data) + 1)
        data[start:end] = rng.choice([b"", rng.choice(SPLINTERS), rng.choice(SPLINTERS), data[copied:][:40]])
    return bytes(data)


def overwritten(content, rng):
    """A binary file with every part still in its place."""
    data = bytearray(content)
    for _ in range(rng.choice([1, 4, 20])):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return bytes(data)


def damaged(content, rng):
    return rng.choice([overwritten, overwritten, mutated])(content, rng)


def recording(rng):
    content = rng.choice([*(WRITTEN[n] for n in ("ISO", "day first", "two columns", "epoch")), *GAITS])
    return mutated(content, rng)


def plain_table(rng):
    return rng.choice(list(LAYOUTS.values()))(rng.choice(list(TIMES.values()))[rng.randrange(2)])


def instrument_table(rng):
    logged = [*rng.choice(list(LOGS.values())), *LAYOUTS["rows"]()[1:]]
    return rng.choice([pairs(rng.choice(list(PAIR_HEADINGS.values()))), logged, logged * 2, two_runs("Prog")])


def shuffled_table(rng, make=plain_table):
    """Whole rows, columns and cells changed, which bytes seldom achieve."""
    table = np.array(make(rng), object)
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


def many_files(rng):
    files = spectra(rng.choice(["{}.csv", "a/{}", "{}/x.txt"]), head=rng.choice([[], [["nm", "Abs"]]]))
    for _ in range(rng.randrange(4)):
        place = rng.randrange(len(files))
        name, content = files[place]
        other = rng.choice([mutated(content, rng), shuffled_table(rng), zipped(spectra()[:2]), content[:-24]])
        files[place] = rng.choice([name, "", "../..", ".", "a\\b", "\u2028", "x" * 300]), other
    return files


def arrays(rng):
    choices = [
        VALUES,
        VALUES.T,
        X,
        X[::-1],
        X[:7],
        np.array(IDS),
        np.ones((7, 12, 2)),
        VALUES[:, :2],
        X[:0],
        3,
    ]
    choices += [VALUES * np.nan, VALUES > 0.5, np.array(IDS, "S"), np.array(IDS, object), X * np.inf]
    return {
        name: rng.choice(choices) for name in rng.sample(["y", "t", "x", "id", "group"], rng.randrange(1, 5))
    }


def in_a_part(content, rng):
    part = rng.choice(zipfile.ZipFile(io.BytesIO(content)).namelist())
    return test_workbooks.rewritten(content, part, lambda data: mutated(data, rng))


TEXT_SAMPLES = [
    path.read_bytes() for path in sorted(SAMPLES.glob("*")) if path.suffix in (".csv", ".txt", ".ts")
]
GAITS = list(map(gait, EVENTS.values()))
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
    "instrument text": lambda rng: mutated(rng.choice(TEXT_SAMPLES), rng),
    "instrument cells": lambda rng: shuffled_table(rng, instrument_table),
    "files": many_files,
    "zip of files": lambda rng: mutated(zipped(spectra()), rng),
    "npz": lambda rng: npz(**arrays(rng)),
    "npz parts": lambda rng: in_a_part(npz(**arrays(rng)), rng),
    "mat": lambda rng: mutated(mat(arrays(rng), do_compression=rng.random() < 0.3), rng),
    "xls": lambda rng: overwritten((SAMPLES / "09_growth.xls").read_bytes(), rng),
    "ods": lambda rng: in_a_part(ods(LAYOUTS["rows"]()), rng),
    "opus": lambda rng: damaged(MEASURED[0], rng),
    "spc": lambda rng: damaged(spc(own_x=rng.choice([None, X + VALUES])), rng),
    "parquet and feather": lambda rng: damaged(rng.choice(list(COLUMNAR_FILES.values())), rng),
    "r": lambda rng: damaged(rng.choice(list(R_FILES.values())), rng),
    "r compressed": lambda rng: damaged(rng.choice([bz2, lzma]).compress(R_FILES["a list"]), rng),
    "recording": recording,
}
# A file of these may end the process that parses it, and the next has to start another.
RUNS = {
    "mat": 4,
    "xls": 10,
    "ods": 10,
    "parquet and feather": 30,
    "r": 30,
    "r compressed": 10,
    "files": 50,
    "spc": 30,
    "opus": 30,
}


def read_with_fixes(content, read):
    """A fix must be a valid option, and must get past the refusal that offered it."""
    refusals = []
    while True:
        try:
            return read_curves(content, **read)
        except InputError as error:
            assert error.code != "invalid_field" and (error.detail, error.fix) not in refusals, error.detail
            if error.fix is None or len(refusals) == 4:
                raise
            refusals.append((error.detail, error.fix))
            for fix in error.fixes:
                ReadOptions(**Fix(**fix).read)
            read = read | error.fix["read"]


@pytest.mark.parametrize("kind", MAKERS)
def test_a_damaged_file_is_read_soundly_or_refused(kind):
    for seed in range(RUNS.get(kind, 100) * SCALE):
        rng = random.Random(seed)
        content = MAKERS[kind](rng)
        read = {
            name: rng.choice(OPTIONS[name]) for name in rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 2]))
        }
        try:
            curves = read_with_fixes(content, read)
            preview(curves).model_dump_json()
        except InputError as error:
            assert len(error.detail.encode()) < 2000, seed
            continue
        except Exception as error:
            error.add_note(f"seed {seed}, options {read}")
            raise
        count, points = curves.values.shape
        assert len(set(curves.curve_ids)) == count, seed
        assert all(len(labels) == count for labels in (curves.subjects, curves.groups) if labels), seed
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
        if (lines := Lines(passage, ",")).unquote():
            quick += '"' in passage
            expected = [row or [""] for row in csv.reader(io.StringIO(passage))]
            assert [lines.row(n) for n in range(len(lines))] == expected
    assert quick > 100


SPELLINGS = [
    "",
    "NA",
    "S1",
    "007",
    "+2",
    "+-2",
    "-0",
    ".5",
    "5.",
    " 3",
    "3 ",
    "1e999",
    "2024-01-02",
    "1,5",
    "1.5",
]
SPELLINGS += ["1,5", "1.5"] * 3
SPELLINGS += [
    "1 234",
    "1_0",
    "[1",
    "1]",
    "1],[2",
    "null",
    "true",
    "é1",
    "9" * 30,
    "-",
    "#1",
    "E5",
    "1D+3",
    "5%",
]


def test_cells_converted_in_bulk_are_those_converted_one_by_one():
    rng = random.Random(0)
    for _ in range(400 * SCALE):
        style = NumberStyle(rng.choice(["point", "comma"]), missing=frozenset(rng.choice([[], ["s1"]])))
        mark, width = ".,"[style.decimal == "comma"], rng.choice([3, 20])
        rows = [
            [repr(rng.gauss(0, 10.0 ** rng.randint(-8, 20))).replace(".", mark) for _ in range(width)]
            for _ in range(4)
        ]
        for _ in range(rng.randrange(4)):
            rng.choice(rows)[rng.choice([0, 1, -1])] = rng.choice(SPELLINGS)
        for _ in range(rng.choice([0, 1, width])):
            rng.choice(rows)[rng.randrange(width)] = ""
        del rng.choice(rows)[width - rng.choice([0, 0, 0, 1]) :]
        separator = ";" if any("," in cell for row in rows for cell in row) else rng.choice(",;")
        one_by_one = [[*map(style.read, row), *[(EMPTY, np.nan)] * (width - len(row))] for row in rows]
        for chunk in Lines("\n".join(map(separator.join, rows)), separator), Rows(rows):
            values, kinds = chunk.convert(style)
            np.testing.assert_array_equal(np.dstack([kinds, values]), one_by_one, str(rows))
            assert chunk.widths().tolist() == list(map(len, rows))


def test_a_grid_holds_what_its_cells_do_one_by_one_whichever_columns_it_codes(monkeypatch):
    monkeypatch.setattr("covband.readers.tables.grid._ROWS_WORTH_CODING", 1)
    rng, style = random.Random(0), NumberStyle(missing=frozenset(["-999"]))
    for odd in [
        *SPELLINGS,
        "",
        "NA",
        "nan(1)",
        "1e999",
        " 2 ",
        "5.",
        "-0",
        "0x10",
        "-999.0",
        "s1\0",
        "s" * 9,
    ]:
        rows = [[f"s{n // 6}", str(n % 2), repr(rng.gauss(0, 1))] for n in range(24)]
        for column in range(3):
            rng.choice(rows[12:])[column] = odd.replace("\t", " ")
        rng.choice(rows[12:])[rng.choice([1, 3]) :] = rng.choice([[], ["late"]])
        parts = [Lines("".join("\t".join(row) + "\n" for row in rows[n : n + 12]), "\t") for n in (0, 12)]
        grid = read_cells(parts.copy, style, Limits(1000, 0), len(rows))
        assert list(grid.values.coded) == [0, 1]
        rows = [row + [""] * (grid.kinds.shape[1] - len(row)) for row in rows]
        one_by_one = [[style.read(cell.replace("-999.0", "NA")) for cell in row] for row in rows]
        np.testing.assert_array_equal(np.dstack([grid.kinds, grid.values.block(range(24))]), one_by_one)
        for chosen, column in product([np.arange(24), np.arange(7, 20), np.arange(1, 24, 3)], range(3)):
            codes, texts = grid.coded(chosen, column)
            expected = [tidy(rows[row][column]) for row in chosen]
            assert ([texts[code] for code in codes], texts) == (expected, list(dict.fromkeys(expected)))


def test_quotation_marks_are_dropped_only_where_a_csv_parser_would_drop_them():
    rng, style, dropped = random.Random(0), NumberStyle(), 0
    whole, odd = ['"a"', '"1.5"', '""', "", "2", "b"], ['"', '"a', 'a"', '"""', '"a""b"', '"1,5"', ' "a"']
    for _ in range(500):
        rows = [rng.choices(whole, k=rng.choice([3, 3, 3, 2])) for _ in range(3)]
        for _ in range(faults := rng.choice([0, 0, 1, 2])):
            rng.choice(rows)[rng.randrange(2)] = rng.choice(odd)
        text = "\n".join(map(",".join, rows))
        lines, parsed = Lines(text, ","), list(csv.reader(io.StringIO(text)))
        assert lines.unquote() == (not faults), text
        if not faults:
            dropped += 1
            assert [lines.row(n) for n in range(3)] == parsed
            np.testing.assert_array_equal(lines.convert(style), Rows(parsed).convert(style))
            for column in range(3):
                codes, distinct = lines.coded(column)
                assert [distinct[code].as_py() for code in codes] == [[*row, ""][column] for row in parsed]
    assert dropped > 200


@pytest.mark.parametrize("round_", [[4], [4, 2], [4, 2, 7, 1], [4, 2, 4, 1], [4, 4, 2, 1, 7]])
def test_rounds_of_numbers_are_coded_exactly_wherever_they_end_or_slip(round_):
    for length, slip in product(range(1, 16), range(16)):
        values = [9 if n == slip else round_[n % len(round_)] for n in range(length)]
        codes, distinct = Coded.of_numbers(np.array(values))
        levels = list(dict.fromkeys(values))
        assert (codes.tolist(), distinct.to_pylist()) == (list(map(levels.index, values)), levels)


@pytest.mark.parametrize("gap", ["", "NA", "n/a"])
@pytest.mark.parametrize("ids", ["s{}", "{}.10"])
def test_a_long_table_of_many_chunks_is_read_exactly(monkeypatch, gap, ids):
    monkeypatch.setattr("covband.readers.text.encoding.BLOCK_BYTES", 40_000)
    values, names = np.random.default_rng(0).normal(size=(60, 150)), [ids.format(n) for n in range(60)]
    values[[20, 41], [7, 90]] = np.nan
    rows = (
        f"{name},{400 + 2 * point},{repr(value).replace('nan', gap)}\n"
        for name, curve in zip(names, values.tolist(), strict=True)
        for point, value in enumerate(curve)
    )
    found = read_curves(f"id,nm,value\n{''.join(rows)}\nEnd of data\n".encode())
    np.testing.assert_array_equal(found.values, values)
    assert (found.curve_ids, found.x.tolist()) == (names, list(range(400, 700, 2)))

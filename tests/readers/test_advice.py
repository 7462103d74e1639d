"""Following a refusal's advice gives the right curves."""

import ast
import json
import re
from pathlib import Path

import numpy as np
import pytest

import covband.readers
from covband import read_curves
from covband.schema import Fix, ReadOptions
from tests.readers import test_instruments, test_jcamp
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    beside,
    in_columns,
    in_long_form,
    in_rows,
    jcamp_blocks,
    linked,
    npz,
    refusal_of,
    smooth_curves,
    spectra,
    text,
    with_cell,
    workbook,
)

TWICE, GAP, LAST_GAP = VALUES * 2, with_cell(2, 3, np.nan), with_cell(6, 11, np.nan)
HEAD, *LONG = in_long_form()
RISING = np.round(np.cumsum(np.random.default_rng(0).uniform(1, 5, VALUES.shape), axis=1), 1)
COUNTS = np.round(VALUES * 2000)
SMOOTH = np.round(np.random.default_rng(0).normal(size=(9, 1)) + np.sin(np.linspace(0, 3, 30)), 4)
BLOCKS = jcamp_blocks()
TRIPLES = [[["nm", "Abs", "Error"], *zip(X, curve, curve / 9, strict=True)] for curve in VALUES]


def dumped(document):
    return json.dumps(document, default=np.ndarray.tolist).encode()


# The file, and the values that its refusal's fix must lead to.
FIXED = {
    "text among values": (text(in_rows(values=with_cell(2, 3, "OVER"))), GAP),
    "a curve off the scale": (
        text(in_rows(values=with_cell(2, slice(None), "OVER"))),
        np.delete(VALUES, 2, 0),
    ),
    "a code for missing": (text(in_columns(values=with_cell(2, 3, -999.0))), GAP),
    "tables below": (text([*in_rows(), "", "Again", *in_rows(values=TWICE)]), VALUES),
    "results below": (text([*in_columns(), "", "Results", ["", *range(1, 7)], ["A", *X[:5], "V"]]), VALUES),
    "tables alongside": (text(beside(in_columns(), [[""]] * 13, in_columns(values=TWICE))), VALUES),
    "a small table alongside": (
        text(beside(in_columns(), [[""]] * 13, in_columns(X**2, IDS[:2], TWICE[:2], "c"))),
        VALUES,
    ),
    "sheets": (workbook(A=in_rows(), B=in_rows(values=TWICE)), VALUES),
    "tables on sheets": (workbook(A=[*in_rows(), [], ["B"], *in_rows(values=TWICE)], B=in_rows()), VALUES),
    "variables": (npz(raw=VALUES, net=TWICE), VALUES),
    "a matrix in columns": (npz(y=SMOOTH.T), SMOOTH),
    "fields": (dumped({"raw": VALUES, "net": TWICE}), VALUES),
    "lists of a record": (dumped([{"raw": y, "net": 2 * y} for y in VALUES]), VALUES),
    "points as inner lists": (dumped({"curves": VALUES.T, "x": X}), VALUES),
    "two curves a row": (
        text(
            beside(
                *(in_rows([f"{j}_{x:g}" for x in X], values=v) for j, v in (("hip", VALUES), ("knee", TWICE)))
            )
        ),
        VALUES,
    ),
    "a damaged heading": (text(in_rows([*X[:5], "?", *X[6:]])), np.delete(VALUES, 5, 1)),
    "headings twice": (text(in_rows([*X, *X], values=np.hstack([VALUES, TWICE]))), VALUES),
    "x, y and error": (text(beside(*TRIPLES)), VALUES),
    "x in the last column": (
        text([row[1:] + row[:1] for row in in_columns(corner="Lage")]),
        VALUES,
        {"layout": "columns"},
    ),
    "the last x lost": (text(in_columns([*X[:-1], ""])), VALUES[:, :-1]),
    "a short last row": (text(in_rows())[:-30], VALUES[:-1]),
    "cut short": (text([HEAD, *LONG])[:-8], LAST_GAP),
    "two columns of values": (text([[*HEAD, "knee"], *([*row, row[2] * 3] for row in LONG)]), VALUES),
    "two programs": (text(test_instruments.two_runs("Prog#")), VALUES),
    "a curve with more points": ([*spectra()[:6], ("S7.csv", spectra()[6][1] + b"460,0.5\n")], VALUES),
    "a faulty file": ([*spectra(), ("S8[1].csv", b"")], VALUES),
    "imaginary parts": (test_jcamp.pages("RIRI"), None),
    "other units": (linked([*BLOCKS[:6], BLOCKS[6].replace("=nm", "=1/CM")]), VALUES[:6]),
}
# Only the user knows the answer. The file, that answer, and the values that it must lead to.
ASKED = {
    "layout": (text(VALUES), {"layout": "rows"}, VALUES),
    "decimal": (
        text(in_rows(values=[[f"{n:,.0f}" for n in y] for y in COUNTS]), "\t"),
        {"decimal": "point"},
        COUNTS,
    ),
    "thousands": (
        text(in_rows(values=[[f"{n:_.0f}".replace("_", ".") for n in y] for y in COUNTS]), "\t"),
        {"decimal": "comma"},
        COUNTS,
    ),
    "x or a curve, in rows": (text(in_rows(values=RISING)[1:]), {"header_row": 0}, RISING),
    "x or a curve, in columns": (text([list("abcdefg"), *RISING.T]), {"x_column": 0}, RISING),
    "two scales": (
        text(beside([["Energy"], *([4 - x / 400] for x in X)], in_columns())),
        {"x_column": "Wavelength"},
        VALUES,
    ),
    "x of long form": (
        text(in_long_form(ids=range(0, 18, 2), values=smooth_curves(9), headings=("time", "Raman", "n"))),
        {"x_column": "Raman"},
        smooth_curves(9),
    ),
    "a slip in an id": (
        text([HEAD, *LONG[:14], ["S 2", *LONG[14][1:]], *LONG[15:]]),
        {"id_columns": "id"},
        None,
    ),
    "a row without x": (text([HEAD, *LONG[:-1], ["S7", "", 0.5]]), {"rows": [1, 84]}, LAST_GAP),
    "x twice": (text([*in_columns(), in_columns()[-1]]), {"rows": [1, 13]}, VALUES),
    "dark and sample": (
        [(n, text(in_columns(ids="ab", values=[RISING[0], y]))) for n, y in zip(IDS, VALUES, strict=True)],
        {"columns": "b"},
        VALUES,
    ),
}


def assert_values(curves, values):
    if values is not None:
        np.testing.assert_allclose(curves.values, np.asarray(values, float), rtol=1e-9)


@pytest.mark.parametrize("case", FIXED)
def test_a_fix_leads_to_the_right_curves(case):
    content, values, *given = FIXED[case]
    read = dict(*given)
    error = refusal_of(content, **read)
    for _ in range(3):
        fix = Fix(**error.fixes[0])
        assert {f"/read/{option}" for option in fix.read} & {fault.pointer for fault in error.errors}
        read |= json.loads(fix.model_dump_json())["read"]
        try:
            return assert_values(read_curves(content, **read), values)
        except covband.InputError as again:
            error = again
    raise error


@pytest.mark.parametrize("case", ASKED)
def test_the_named_option_settles_what_only_the_user_knows(case):
    content, answer, values = ASKED[case]
    (option,), error = answer, refusal_of(content)
    assert f"/read/{option}" in [fault.pointer for fault in error.errors] and f"'{option}'" in error.detail
    assert_values(read_curves(content, **answer), values)


def test_every_option_that_a_message_names_exists():
    named = set()
    for path in Path(covband.readers.__file__).parent.rglob("*.py"):
        texts = (
            node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)
        )
        named.update(*(re.findall(r"read options? '(\w+)'", t) for t in texts if isinstance(t, str)))
    assert len(named) > 10 and named <= set(ReadOptions.model_fields)

"""The first cells of a file, with their roles."""

import json

import numpy as np

from covband.readers.corner import read_corner
from covband.readers.refusals import Limits
from tests.readers.tables import VALUES, in_rows, text, with_cell

LIMITS = Limits(10**6, 10**7)


def test_a_refused_table_has_even_rows_and_the_roles_that_were_settled():
    table = [["Monday"], *in_rows(values=with_cell(2, 3, "OVER"))]
    corner = read_corner(text(table), LIMITS)
    assert corner["cells"][1] == ["Monday", *[""] * 12]
    assert corner["cells"][5][4] == "OVER"
    assert (corner["header_row"], corner["rows"]) == (2, (3, len(table)))


def test_read_options_change_the_roles():
    corner = read_corner(text(in_rows()), LIMITS, ignore_columns=["#13"])
    assert (corner["layout"], list(corner["roles"])) == ("rows", ["id", *["value"] * 11, "unused"])


def test_a_file_that_is_no_table_has_none():
    assert read_corner(json.dumps({"curves": VALUES.tolist()}).encode(), LIMITS) is None


def test_a_large_table_shows_both_ends_both_ways():
    x, values = np.arange(400, 500), np.random.default_rng(0).normal(size=(80, 100)).round(3)
    corner = read_corner(text(in_rows(x, [f"s{at}" for at in range(80)], values)), LIMITS)
    assert corner["columns"] == [*range(1, 31), *range(72, 102)]
    assert [corner["cells"][1][at] for at in (29, 30, -1)] == ["428", "470", "499"]
    assert (corner["cells"][81][0], float(corner["cells"][81][-1])) == ("s79", values[-1, -1])
    assert 40 not in corner["cells"]

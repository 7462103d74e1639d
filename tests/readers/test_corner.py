"""The first cells of a file, with their roles."""

import json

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

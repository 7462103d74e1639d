"""Lab values at either end of curves that have no x to tell them from the points."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from covband.curves import CurveSet
from covband.readers.plan import as_ranges
from covband.readers.refusals import ambiguous, read_fix
from covband.readers.sizes import CURVES_OF_A_BATCH
from covband.readers.suspect_values import like_points
from covband.readers.tables.headed import HeadedTable, padded_row


def points_in_rows(table: HeadedTable, columns: list[int]) -> list[int]:
    """Those of the columns that are points. Where names and values disagree, the user is asked."""
    by_name = _unnamed(table, columns)
    by_size = columns[like_points(table.grid.values.block(table.body[:300], columns))]
    # A merged heading stands over the first point.
    if by_name in (by_size, by_size[1:]):
        return by_size
    if by_name == columns and (table.options.expected or len(table.body) < CURVES_OF_A_BATCH):
        return columns
    choices = [each for each in (by_size, by_name) if each != columns]
    raise _question("columns", [*choices, columns], lambda points: {"columns": as_ranges(points)})


def _unnamed(table: HeadedTable, columns: list[int]) -> list[int]:
    """The run of columns under one heading or none, if most are so. Else all."""
    above = int(table.body[0]) - 1
    # With so few names, the headings have passed for a title.
    is_sparse = table.header.row is None and above >= 0 and not table.has_records
    texts = padded_row(table.grid, above) if is_sparse else table.headings
    for usual, count in Counter(texts[column] for column in columns).most_common(1):
        run = [index for index, column in enumerate(columns) if texts[column] == usual]
        if count > len(columns) / 2 and run[-1] - run[0] < count:
            return columns[run[0] : run[-1] + 1]
    return columns


def ask_in_columns(table: HeadedTable, curves: CurveSet) -> None:
    options = table.options
    is_settled = curves.x is not None or options.rows or options.expected or options.channels
    if curves.layout != "columns" or is_settled or len(curves.values) < CURVES_OF_A_BATCH:
        return
    rows, header_row = table.body.tolist(), table.plan.header_row
    if (points := rows[like_points(curves.values)]) != rows:
        raise _question(
            "rows", [points, rows], lambda r: {"rows": [r[0] + 1, r[-1] + 1], "header_row": header_row}
        )


def _question(part: str, choices: list[list[int]], read: Callable[[list[int]], dict[str, Any]]) -> Exception:
    """The last choice has all the columns, or all the rows."""
    spans = [f"{part} {each[0] + 1} to {each[-1] + 1}" for each in choices]
    labels = [*(f"Read {span}" for span in spans[:-1]), "Read them all"]
    return ambiguous(
        f"The values outside {spans[0]} are unlike the rest, so they may be lab values. Set the read option "
        f"'{part}' to the points of the curves.",
        part,
        fix=[read_fix(label, **read(each)) for label, each in zip(labels, choices, strict=True)],
    )

"""Accounts for every row and column that stands where a sample stands and gave no curve.

It goes by place, and not by what the cells hold, so no kind of dead sample can slip by.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Indices, ReadLog, joined_names
from covband.readers.sequences import as_index, runs_of
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.table_choice import Attempt
from covband.readers.tables.body import allowed_rows
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import COMMENT, EMPTY, NUMBER
from covband.readers.text.quantities import are_units, name_pattern, name_patterns
from covband.readers.text.words import LOGGED, has_digit, names_a_corner
from covband.schema.read_options import ReadOptions


def record_columns(table: HeadedTable, curves: CurveSet, lifeless: list[int]) -> None:
    """`lifeless` are the columns of values that were empty, constant or a mere count."""
    plan, log = table.plan, table.log
    living = name_patterns(text for column in plan.columns("value") for text in table.captions(column))
    for column in sorted([*lifeless, *_columns_without_numbers(table)]):
        name = " / ".join(filter(None, (table.header.captions[row][column] for row in plan.name_rows)))
        # Without a heading, a column of flags is known again by its place.
        place = {f"#{column + 1}"} if column in table.textual else set()
        own = name_patterns(table.captions(column)) or place
        log.miss(name or table.name(column), own - living, table.options)
    # Left out by name, a lamp's column beside S1 and S2 is another quantity. S7 is a sample.
    left_out = {*table.ignored, *(table.numeric if table.options.columns else ())} - {*plan.value_columns}
    if all(map(has_digit, curves.curve_ids[:100])):
        names = (table.headings[column] for column in left_out - {*plan.x_columns})
        log.other_names.update(name for name in names if name and not has_digit(name))


def _columns_without_numbers(table: HeadedTable) -> Iterator[int]:
    plan = table.plan
    if table.options.columns is not None:
        return
    # What stands before a leading x describes the points.
    start = min([*plan.x_columns[:1], *table.numeric[:1]]) if plan.x_columns else 0
    start = start if start < min(plan.value_columns, default=plan.width) else 0
    taken = {*plan.x_columns, *plan.value_columns, *table.numeric, *table.ignored, *table.where_columns}
    for column in table.window.columns:
        if column < start or column in taken or LOGGED.fullmatch(table.headings[column]):
            continue
        is_filled = np.mean(table.grid.kinds[table.body, column] != EMPTY) > 0.5
        is_gap = table.header.row is None and len(plan.x_columns) < 2 and column + 1 in plan.value_columns
        if table.captions(column) or is_filled or is_gap:
            yield column


def record_rows(table: HeadedTable, curves: CurveSet, lifeless: dict[int, str]) -> None:
    """With one curve a row, or in long form. `lifeless` has the names of such series by their first rows."""
    plan, log, living = table.plan, table.log, set(curves.curve_ids)
    unmatched = dict.fromkeys(_ids(table, table.unmatched, by_run=True))
    log.unmatched = [name for name in unmatched if name not in living]
    patterns = name_patterns(curves.curve_ids)
    outside = dict(_rows_outside(table, patterns))
    cells = zip(outside.items(), table.grid.each_row(list(outside)), strict=True)
    missed = {row: name for (row, name), texts in cells if not _describes_the_points(table, row, name, texts)}
    for row, name in sorted((missed | lifeless).items()):
        if plan.layout == "rows" or not name or name not in living:
            log.miss(name or f"row {row + 1}", name_patterns([name]) - patterns, table.options)


def _ids(table: HeadedTable, rows: Indices, *, by_run: bool = False) -> list[str]:
    """One for each row or, since long form may have millions of rows, for each run of the same id."""
    columns = [table.grid.coded(rows, column) for column in table.plan.id_columns]
    is_named = np.full(len(rows), not by_run)
    is_named[:1] = True
    for codes, _ in columns:
        is_named[1:] |= codes[1:] != codes[:-1]
    names = [[texts[code] for code in codes[is_named].tolist()] for codes, texts in columns]
    return joined_names(names, int(is_named.sum()))


def _not_data(table: HeadedTable) -> Indices:
    is_outside = table.filled & table.allowed
    is_outside[as_index(table.found_rows)] = False
    return np.flatnonzero(is_outside)


def record_blank_stretches(table: HeadedTable, points: int) -> None:
    """In a recording, rows with a time and no reading are no data, though they may span a whole curve."""
    rows = _not_data(table)
    top = table.found_rows[0] if table.header.row is None else table.header.row
    for run in runs_of(rows[(rows > top) & (table.grid.kinds[rows, 0] != COMMENT)], points):
        table.log.unread.append(table.grid.text(run[0], min(table.plan.x_columns, default=0)))


def _rows_outside(table: HeadedTable, patterns: set[str]) -> Iterator[tuple[int, str]]:
    """Those of the rows that were not taken as data which are not plainly a title, headings or a footer."""
    grid, plan, captions = table.grid, table.plan, table.header.captions
    rows = _not_data(table)
    if not len(rows) or (plan.layout == "long" and not plan.id_columns):
        return
    first, last = table.found_rows[[0, -1]].tolist()
    top = first if table.header.row is None else min(table.header.row + 1, first)
    bottom = last + int(np.append(table.filled[last + 1 :], False).argmin())
    names = _ids(table, rows)
    counts = Counter(names)
    for row, name in zip(rows.tolist(), names, strict=True):
        if grid.kinds[row, 0] == COMMENT:
            is_sample = name_pattern(name) == "#0"
        elif plan.layout == "long":
            is_point = (grid.kinds[row, list(plan.x_columns)] == NUMBER).all()
            is_sample = bool(name) and (counts[name] > 2 if is_point else first < row <= bottom)
        elif row < top and row in captions:
            is_sample = plan.x_rows == "none" and len({captions[row][c] for c in plan.value_columns}) == 1
        else:
            is_filled = np.mean(grid.kinds[row, plan.value_columns] != EMPTY) > 0.5
            is_sample = is_filled or (top <= row <= bottom)
        if is_sample or (row >= top and name_pattern(name) in patterns):
            yield row, name


def _describes_the_points(table: HeadedTable, row: int, name: str, cells: list[str]) -> bool:
    """Whether a row holds units, the headings again, or what an instrument logs."""
    captions = table.header.captions
    if row in captions and table.plan.id_columns and not name:
        return True
    is_repeat = row not in captions and any(texts[: len(cells)] == cells for texts in captions.values())
    is_corner = row == table.header.row and names_a_corner(name)
    return is_repeat or is_corner or are_units(cells[1:]) or bool(LOGGED.fullmatch(name))


def record_tables_without_values(
    grid: CellGrid, curves: CurveSet, tables: Sequence[Attempt], options: ReadOptions, log: ReadLog
) -> None:
    """Above, between or below the `tables` that were read, a run of rows with the curves' x is another."""
    plans = [table.log.plan for table in tables if table.log.plan and table.log.plan.rows]
    if options.cut or curves.x is None or not plans[0].x_columns or plans[0].id_columns:
        return
    is_outside, column = allowed_rows(grid, options), plans[0].x_columns[0]
    for first, last in (plan.rows for plan in plans if plan.rows):
        is_outside[first - 1 : last] = False
    rows = np.flatnonzero(is_outside)
    rows = rows[np.isin(grid.values.column(rows, column), curves.x)]
    for run in runs_of(rows, POINTS_OF_A_CURVE):
        above, cells = grid.row_texts([max(run[0] - 1, 0), run[0]], most=column + 2)
        name = " ".join(cells[:column]) or "".join(above[column + 1 :]) or f"row {run[0] + 1}"
        log.miss(name, name_patterns([name]) - name_patterns(curves.curve_ids), options)

"""A grid as curves: the whole of it if it is one table, and otherwise the table that is asked for."""

from dataclasses import replace
from functools import partial

from covband.curves import CurveSet
from covband.readers.findings import ReadLog
from covband.readers.layouts.guess import read_table
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.layouts.unread import record_tables_without_values
from covband.readers.refusals import LIMIT_CODES
from covband.readers.table_choice import Attempt, choose_table, described, record_tables
from covband.readers.tables.body import allowed_rows
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.windows import Window, find_windows
from covband.schema.base import quoted
from covband.schema.read_options import ReadOptions

# Each table is read in a pass over the whole grid. Beyond these, the read option 'rows' must choose.
_MOST_TABLES = 500
_MOST_CELLS_PASSED = 200_000_000
# Rows that must lie outside the table that was read before others are looked for.
_FEWEST_ROWS_LEFT = 5


def read_grid(grid: CellGrid, options: ReadOptions, log: ReadLog) -> CurveSet:
    if options.table is not None:
        tables = _tables(grid, _windows(grid, options, log), options, log)
        if len(tables) < 2:
            label = tables[0].label if tables else "the only table"
            tables = [Attempt.at(label, partial(read_table, grid, options), log)]
        return choose_table(tables, options.table, log).take(log)
    whole = Attempt.at("", partial(read_table, grid, options), log)
    if isinstance(whole.outcome, CurveSet):
        log.include(whole.log)
        _point_out_others(grid, whole, options, log)
        record_tables_without_values(grid, whole.outcome, [whole], options, log)
        return whole.outcome
    error, log.plan = whole.outcome, whole.log.plan
    if error.code in LIMIT_CODES or (error.code == "invalid_read_option" and not options.where):
        raise error
    windows = _windows(grid, options, log)
    tables = _tables(grid, windows, options, log)
    # A fault that one of the tables has by itself comes first.
    if len(tables) < 2 or any(getattr(table.outcome, "detail", None) == error.detail for table in tables):
        raise error
    log.plan = None
    if all(table.shape and table.shape[0] == 1 for table in tables):
        curves = one_curve_from_each(tables, "table", options, log)
        record_tables_without_values(grid, curves, tables, options, log)
        return curves
    return choose_table(tables, None, log, "columns" if windows[1].columns.start else "rows").take(log)


def _windows(grid: CellGrid, options: ReadOptions, log: ReadLog) -> list[Window]:
    joiner = "," if log.facts.get("separator") == "comma" else " "
    windows = find_windows(grid, allowed_rows(grid, options), joiner)
    return windows if len(windows) <= min(_MOST_TABLES, _MOST_CELLS_PASSED / max(grid.kinds.size, 1)) else []


def _tables(grid: CellGrid, windows: list[Window], options: ReadOptions, log: ReadLog) -> list[Attempt]:
    tables: list[Attempt] = []
    for window in windows:
        table = Attempt.at(window.label, partial(read_table, grid, options, window=window), log)
        # Under a title alone, a table has the headings of the first.
        first_header = tables[0].log.facts.get("header_row") if tables else None
        if first_header and not table.log.facts.get("header_row"):
            headed = options.model_copy(update={"header_row": first_header})
            again = Attempt.at(window.label, partial(read_table, grid, headed, window=window), log)
            table = again if again.shape else table
        tables.append(table)
    return tables


def one_curve_from_each(tables: list[Attempt], kind: str, options: ReadOptions, log: ReadLog) -> CurveSet:
    """`kind` is what to call them. The first is recorded, and the doubts about any."""
    curves = [table.take(log if table is tables[0] else ReadLog()) for table in tables]
    for table in tables[1:]:
        log.include(ReadLog(notes=[w.message for w in table.log.warnings], warnings=table.log.warnings))
        log.unread += table.log.unread
    pieces = [Piece.of(f"{kind} {quoted(t.label)}", c) for t, c in zip(tables, curves, strict=True)]
    found = stack(pieces, options, log)
    log.notes.append(f"Each {kind} holds one curve, which is named after its {kind}.")
    return replace(found, curve_ids=[table.label for table in tables], layout=curves[0].layout)


def _point_out_others(grid: CellGrid, whole: Attempt, options: ReadOptions, log: ReadLog) -> None:
    """A table of another width passes for a preamble or a footer of the largest."""
    assert whole.log.plan and whole.log.plan.rows
    first, last = whole.log.plan.rows
    if options.rows or len(grid.widths) - (last - first) <= _FEWEST_ROWS_LEFT:
        return
    windows = _windows(grid, options, log)
    inside = [window.rows.start < last and first <= window.rows.stop for window in windows]
    if sum(inside) != 1 or len(windows) < 2:
        return
    tables = _tables(grid, windows, options, log)
    unread = [table for table, is_read in zip(tables, inside, strict=True) if not is_read]
    if others := [table for table in unread if table.is_a_batch]:
        record_tables(tables, inside.index(True), log)
        log.warn(
            f"The file also holds {described(others)}. To read another table, set the read option 'table'.",
            "set_aside",
        )

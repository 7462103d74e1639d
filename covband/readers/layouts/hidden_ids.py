"""Doubts a table that was read one curve a column, where a column may name samples one below another."""

from typing import Any

from covband.readers.layouts.long import lie_in_runs
from covband.readers.layouts.x_column import is_one_of_a_series
from covband.readers.plan import as_ranges
from covband.readers.refusals import ambiguous, read_fix
from covband.readers.sizes import WIDEST_LONG_FORM
from covband.readers.tables.factor import Factor
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import names_phases

_MOST_LABELS = 8


def doubt_steps(table: HeadedTable, columns: list[int]) -> None:
    """A curve that only steps to new whole numbers may be long form's ids, unless all curves are counts."""

    def only_steps(column: int) -> bool:
        steps, numbers = Factor.of_cells(table, column), table.numbers(column)
        # Among the curves, one that falls or has two levels is more likely a count of survivors or a blank.
        could_number = column == columns[0] or (steps.count > 2 and numbers[-1] > numbers[0])
        return could_number and _could_be_ids(steps) and not is_one_of_a_series(table, column)

    whole = list(filter(table.is_whole, judged := columns[:WIDEST_LONG_FORM]))
    if whole != judged and (column := next(filter(only_steps, whole), None)) is not None:
        option = "channels" if table.options.channels else "columns"
        keep = read_fix("Read it as a curve", columns=as_ranges(columns))
        _doubt(table, column, "whole number", f", or list all that are to be read in '{option}'", keep)


def doubt_labels(table: HeadedTable) -> None:
    """A file that is taken as one sample may hold several, under a heading that does not say so."""
    taken = (*table.plan.x_columns, *table.role_columns.values())
    for column in table.textual[:_MOST_LABELS]:
        if column in taken or names_phases(table.headings[column]):
            continue
        scale = table.x_scale(column)
        if _could_be_ids(Factor.of_texts(table, column)) and not (scale and scale.is_time):
            _doubt(table, column, "text", "")
            return


def _could_be_ids(cells: Factor) -> bool:
    return cells.count > 1 and lie_in_runs(cells)


def _doubt(table: HeadedTable, column: int, cell: str, advice: str, *more_fixes: dict[str, Any]) -> None:
    name, x_column = table.names([column]), next(map(table.references.of, table.plan.x_columns), 0)
    ids = {"layout": "long", "id_columns": [table.references.of(column)], "x_column": x_column}
    fix = read_fix(f"Take {name} as the ids, and stretch each sample", **ids, align="stretch")
    finding = (
        f"Column {name} keeps each {cell} for many rows, and never returns to one. If it names samples, set"
        f" the read option 'id_columns'. If it is a step or a set point, name it in 'ignore_columns'{advice}."
    )
    table.log.warn(finding, fix=fix)
    table.log.question = ambiguous(finding, "id_columns", fix=[fix, table.ignoring([column]), *more_fixes])

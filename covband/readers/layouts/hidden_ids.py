"""Finds the columns that may name samples one below another, though they are no plain ids."""

from itertools import compress
from typing import Any

import numpy as np

from covband.readers.layouts.one_sample import has_running_clock, lie_in_runs
from covband.readers.layouts.x_column import is_one_of_a_series
from covband.readers.plan import as_ranges
from covband.readers.refusals import ambiguous, listed, read_fix
from covband.readers.sizes import POINTS_OF_A_CURVE, WIDEST_LONG_FORM
from covband.readers.tables.factor import Factor
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import has_digit, names_a_curve, surely_names_phases, surely_names_samples
from covband.schema.read_options import MOST_WANTED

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
    taken = (*table.plan.x_columns, *table.role_columns.values(), *table.named_channels())
    # One of several probes, or the only column of values, is no column of ids.
    numeric = table.numeric[:WIDEST_LONG_FORM] if len(table.plan.value_columns) > 1 else []
    named = [c for c in numeric if names_a_curve(table.headings[c]) and not is_one_of_a_series(table, c)]
    for column in [*table.textual[:_MOST_LABELS], *filter(table.is_whole, named)]:
        if column in taken or surely_names_phases(table.headings[column]):
            continue
        if surely_names_samples(table.headings[column]):
            refuse_idle_rows(table, column)
        # `doubt_steps` sees to numbers that are read as values.
        if column in named and not table.named_channels():
            continue
        scale = table.x_scale(column)
        if _could_be_ids(Factor.of_texts(table, column)) and not (scale and scale.is_time):
            _doubt(table, column, "text" if column in table.textual else "whole number", "")
            return


def refuse_idle_rows(table: HeadedTable, column: int) -> None:
    """A plant's log goes on between batches, with a blank, a word or a 0 in the place of their ids.

    Those rows could as well be a batch that has lost its id, so they are never dropped unasked.
    """
    codes, texts = table.coded(column)
    runs = np.bincount(codes[np.append(True, codes[1:] != codes[:-1])], minlength=len(texts))
    are_ids = (runs == 1) & (np.bincount(codes, minlength=len(texts)) >= POINTS_OF_A_CURVE)
    ids, returning = list(compress(texts, are_ids)), list(compress(texts, runs > 1))
    are_numbered = len(ids) >= max(len(returning), 2) and all(map(has_digit, ids))
    if are_numbered and returning and has_running_clock(table, [column]):
        keep = read_fix("Keep only those samples", where=table.where_with(column, ids))
        # A list of one file's samples would leave out those of the other files.
        fixes = [] if table.options.may_be_one_sample or len(ids) > MOST_WANTED else [keep]
        raise ambiguous(
            f"Column {table.names([column])} names samples such as {listed(ids, 2)}, but keeps returning to"
            f" {listed(returning, 3)}. Remove the rows that belong to no sample, or list the samples in the"
            " read option 'where'. If the file is one sample, name the column in 'ignore_columns'.",
            "where",
            "ignore_columns",
            fix=[*fixes, table.ignoring([column])],
        )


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

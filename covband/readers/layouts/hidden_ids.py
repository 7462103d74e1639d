"""Finds the columns that may name samples one below another, though they are no plain ids."""

import re
from typing import Any

import numpy as np

from covband.readers.layouts.long import has_running_clock, lie_in_runs
from covband.readers.layouts.x_column import is_one_of_a_series
from covband.readers.plan import as_ranges
from covband.readers.refusals import ambiguous, listed, read_fix
from covband.readers.sizes import POINTS_OF_A_CURVE, WIDEST_LONG_FORM
from covband.readers.tables.factor import Factor
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import has_digit, names_batches, names_phases

_MOST_LABELS = 8
_NO_SAMPLE = re.compile(r"-*|idle|none|null|n/?a|standby|no[ _](?:batch|lot)", re.IGNORECASE)


def drop_idle_rows(table: HeadedTable) -> None:
    """A plant's log goes on between batches, with a blank, a word or a 0 in the place of their ids."""
    if len(table.numeric) > WIDEST_LONG_FORM or len(table.body) < 2 * POINTS_OF_A_CURVE:
        return
    named = [column for column in table.columns if names_batches(table.headings[column])]
    for column in table.select("id_columns") or named[:_MOST_LABELS]:
        codes, texts = table.coded(column)
        if len(texts) > len(codes) / POINTS_OF_A_CURVE or column in table.named_channels():
            continue
        runs = np.bincount(codes[np.append(True, codes[1:] != codes[:-1])])
        is_numbered = np.array([has_digit(text) and text != "0" for text in texts])
        # Among numbered batches, a word that returns names none. A 0 that does not may be the first.
        is_idle = (runs > 1) & ~is_numbered & is_numbered.any()
        is_idle |= [bool(_NO_SAMPLE.fullmatch(text)) for text in texts]
        if is_idle.all() or not is_idle.any() or runs[~is_idle].max() > 1:
            continue
        # An id in a batch's first row alone holds for the blanks below it.
        if np.median(np.bincount(codes)[~is_idle]) >= POINTS_OF_A_CURVE and has_running_clock(
            table, [column]
        ):
            words = listed(texts[code] for code in np.flatnonzero(is_idle))
            table.drop_rows(np.flatnonzero(is_idle[codes]), "between samples")
            table.log.warn(
                f"Rows with {words} in column {table.names([column])} were set aside, as lying between"
                " samples. If a file is one sample, name that column in 'ignore_columns'.",
                "set_aside",
            )
            return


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
        if _could_be_ids(cells := Factor.of_texts(table, column)) and not (scale and scale.is_time):
            _doubt(table, column, "text", "")
            return
        if cells.count > 1 and names_batches(table.headings[column]):
            finding = (
                f"Column {table.names([column])} changes within one sample. If it names samples, give each a"
                " name of its own and its rows together. If not, name it in 'ignore_columns'."
            )
            table.log.warn(finding, fix=table.ignoring([column]))
            table.log.question = ambiguous(finding, "ignore_columns", fix=[table.ignoring([column])])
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

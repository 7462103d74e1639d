"""Runs that an instrument wrote one after another like one curve, such as amplification and melt."""

import re

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import POINTS_OF_A_CURVE, ambiguous, listed, read_fix
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import has_digit, has_word

_PROGRAM_WORDS = re.compile("prog|programm?e?|protocol")
# These may as well be parts of one curve.
_PART_WORDS = re.compile("seg|segment|stage|step")
_MOST_PARTS = 8
_FEWEST_POINTS = 3
# x jumps where its step changes by this factor.
_JUMP = 3


def check_one_program(table: HeadedTable, places: Indices, x: Floats, others: list[int]) -> None:
    """Refuse a curve that one of the `others` columns cuts into parts, if they seem to be separate runs.

    `places` are the rows of one curve in the table's body, and `x` is theirs. Parts such as stance and swing,
    or two detectors, lie on one scale: they are left alone, or pointed out if x jumps between them.
    """
    rows = table.body[places]
    others = [column for column in others if column not in table.where_columns]
    for column in sorted(others, key=lambda column: not names_a_program(table, column)):
        codes, texts = table.grid.coded(rows, column)
        starts = np.flatnonzero(np.diff(codes)) + 1
        parts = np.split(x, starts)
        if not 1 < len(texts) == len(parts) <= _MOST_PARTS or "" in texts:
            continue
        if min(map(len, parts)) < _FEWEST_POINTS and not names_a_program(table, column):
            continue
        jumps = _x_jumps(x, starts)
        counts_again = any(_restarts(table.grid.values[rows, c], starts) for c in others if c != column)
        first = next(
            (t for t, part in zip(texts, parts, strict=True) if len(part) >= POINTS_OF_A_CURVE), texts[0]
        )
        is_part = counts_again or names_a_program(table, column, _PART_WORDS)
        if names_a_program(table, column) or (jumps and is_part):
            raise several_programs(table, column, texts, first)
        if jumps:
            table.log.warn(
                f"x jumps where column {table.names([column])} changes ({listed(texts)}). If these are "
                "separate runs, choose one with the read option 'where'.",
                fix=_keep(table, column, first),
            )
            return


def names_a_program(table: HeadedTable, column: int, words: re.Pattern[str] = _PROGRAM_WORDS) -> bool:
    return has_word(table.headings[column], words) and not has_digit(table.headings[column])


def several_programs(table: HeadedTable, column: int, texts: list[str], first: str) -> Exception:
    return ambiguous(
        f"Column {table.names([column])} splits each run into the parts {listed(texts)}, which seem to be "
        "separate measurements. Set the read option 'where' to one of them, or to all that belong together.",
        "where",
        fix=[_keep(table, column, text) for text in dict.fromkeys([first, *texts[:_MOST_PARTS]])],
    )


def _keep(table: HeadedTable, column: int, text: str) -> dict[str, object]:
    where = (table.options.where or {}) | {table.references.of(column): text}
    return read_fix(f"Keep the rows where {table.name(column)[:40]} is {text[:40]}", where=where)


def _x_jumps(x: Floats, starts: Indices) -> bool:
    steps = [np.median(np.abs(np.diff(part))) for part in np.split(x, starts) if len(part) > 1]
    gaps = np.abs(x[starts] - x[starts - 1])
    return bool(steps) and bool(max(*steps, *gaps) > _JUMP * min(steps))


def _restarts(numbers: Floats, starts: Indices) -> bool:
    """Whether a column counts up through the first part, and starts again with the second."""
    first = numbers[: starts[0]]
    return bool(len(first) > 1 and (np.diff(first) == 1).all() and numbers[starts[0]] <= first[0])

"""Thermal cyclers and their like, which write programs such as amplification and melt as if one curve."""

import re
from collections.abc import Iterable

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import ambiguous, listed, read_fix
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import has_digit, has_word

_PROGRAM_WORDS = re.compile("prog|programm?e?|protocol")
_MOST_PARTS = 8
_FEWEST_POINTS = 3
# x jumps where its step changes by this factor.
_JUMP = 3


def check_one_program(table: HeadedTable, rows: Indices, x: Floats, columns: Iterable[int]) -> None:
    """Ask about a curve, in these `rows`, that one of the `columns` cuts into programs or at a jump of x."""
    for column in sorted(columns, key=lambda column: not names_a_program(table, column)):
        codes, texts = table.grid.coded(rows, column)
        if not 1 < len(texts) == 1 + np.count_nonzero(np.diff(codes)) <= _MOST_PARTS or "" in texts:
            continue
        if column in table.where_columns:
            return
        if names_a_program(table, column) or _jumps(x, np.flatnonzero(np.diff(codes)) + 1):
            raise several_programs(table, column)


def names_a_program(table: HeadedTable, column: int) -> bool:
    return has_word(table.headings[column], _PROGRAM_WORDS) and not has_digit(table.headings[column])


def several_programs(table: HeadedTable, column: int) -> Exception:
    parts, name = table.coded(column)[1], table.name(column)[:40]
    fixes = [
        read_fix(f"Keep the rows where {name} is {part[:40]}", where=table.where_with(column, part))
        for part in parts[:_MOST_PARTS]
    ]
    return ambiguous(
        f"Column {table.names([column])} splits each run into the parts {listed(parts)}, which may be "
        "separate measurements. Set the read option 'where' to one of them, or to all that belong together.",
        fix=[*fixes, read_fix("Read the parts as one curve", where=table.where_with(column, parts))],
    )


def _jumps(x: Floats, starts: Indices) -> bool:
    """Parts such as stance and swing lie on one scale."""
    parts = np.split(x, starts)
    if min(map(len, parts)) < _FEWEST_POINTS:
        return False
    steps = [np.median(np.abs(np.diff(part))) for part in parts]
    return bool(max(*steps, *np.abs(x[starts] - x[starts - 1])) > _JUMP * min(steps))

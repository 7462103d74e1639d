"""A label in the same cell as a curve's last or first value, as in `0.52,0.63,0.71:class`."""

import re

import numpy as np

from covband.readers.refusals import POINTS_OF_A_CURVE
from covband.readers.sequences import are_fractions
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import EMPTY, MISSING, NUMBER

_GLUE = re.compile(r"\s*[:;|#=\s]\s*")
# A value belongs to the curve if it is typically within this many of its usual steps.
_STEPS = 5


def split_glued_labels(table: HeadedTable) -> list[int]:
    """Take such a column apart, and return it. It then holds both a point of each curve and its label."""
    numeric = table.numeric
    if len(numeric) < POINTS_OF_A_CURVE - 1:
        return []
    for column, inner in ((numeric[-1] + 1, numeric[:-6:-1]), (numeric[0] - 1, numeric[:5])):
        is_a_point = table.header.row is None or any(column in s.places for s in table.heading_scales[:1])
        if column in table.textual and is_a_point and _split(table, column, inner):
            table.log.warn(
                f"Each cell of column {column + 1} was read as a value and a label.", severity="note"
            )
            return [column]
    return []


def _split(table: HeadedTable, column: int, inner: list[int]) -> bool:
    """`inner` are the columns of the nearest points."""
    numbers, labels = [], []
    for text in table.texts(column):
        glues = list(_GLUE.finditer(text))
        if not glues:
            return False
        glue = glues[0 if column > inner[0] else -1]
        parts = text[: glue.start()], text[glue.end() :]
        value, label = parts if column > inner[0] else parts[::-1]
        kind, number = table.grid.style.read(value)
        if kind not in (EMPTY, MISSING, NUMBER):
            return False
        numbers.append(number)
        labels.append(label)
    values = np.column_stack([numbers, *map(table.numbers, inner)])
    steps = np.abs(np.diff(values[~np.isnan(values).any(axis=1)]))
    # The hour of a clock time is whole, and the number in a name such as "lot 12".
    is_whole = not are_fractions(values[:, 0]).any()
    if not len(steps) or (is_whole and not all(map(table.is_whole, inner))):
        return False
    # Names such as "dose:2.5" and "2.5 mg" hold a number too, so it must also continue the curve.
    is_plain = column > inner[0] and glue[0].strip() and not is_whole
    if not is_plain and steps[:, 0].mean() > _STEPS * steps[:, 1:].mean():
        return False
    table.split_column(column, values[:, 0], labels)
    return True

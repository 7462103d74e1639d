"""sktime's `.ts` and its like: a label in the cell of a curve's last or first value, as in `0.71:class`."""

import re

import numpy as np

from covband.readers.findings import Floats
from covband.readers.sequences import are_fractions
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import TEXT

_GLUE = re.compile(r"\s*[:;|#=\s]\s*")
# A value belongs to the curve if it is typically within this many of its usual steps.
_STEPS = 5


def split_glued_column(table: HeadedTable) -> list[int]:
    """Find the column of text, next to the values, whose cells hold both a point and a label."""
    numeric = table.numeric
    if len(numeric) < POINTS_OF_A_CURVE - 1:
        return []
    for column, nearest in ((numeric[-1] + 1, numeric[:-6:-1]), (numeric[0] - 1, numeric[:5])):
        is_a_point = table.header.row is None or any(column in s.positions for s in table.heading_scales[:1])
        if not (column in table.textual and is_a_point and (parts := _taken_apart(table, column))):
            continue
        values = np.column_stack([parts[0], *map(table.numbers, nearest)])
        steps = np.abs(np.diff(values[~np.isnan(values).any(axis=1)]))
        # The hour of a clock time is whole, and the number in a name such as "lot 12".
        is_whole = not are_fractions(parts[0]).any()
        if not len(steps) or (is_whole and not all(map(table.is_whole, nearest))):
            continue
        # Names such as "dose:2.5" and "2.5 mg" hold a number too, so it must also continue the curve.
        is_plain = column > numeric[0] and not is_whole and _GLUE.findall(table.texts(column)[-1])[0].strip()
        if is_plain or steps[:, 0].mean() <= _STEPS * steps[:, 1:].mean():
            table.split_column(column, *parts)
            table.log.warn(
                f"Each cell of column {column + 1} was read as a value and a label.", severity="note"
            )
            return [column]
    return []


def _taken_apart(table: HeadedTable, column: int) -> tuple[Floats, list[str]] | None:
    """The values and the labels, unless a cell does not hold both."""
    is_last = column > table.numeric[0]
    numbers, labels = [], []
    for text in table.texts(column):
        if not (glues := list(_GLUE.finditer(text))):
            return None
        glue = glues[0 if is_last else -1]
        before, after = text[: glue.start()], text[glue.end() :]
        kind, number = table.grid.style.read(before if is_last else after)
        if kind >= TEXT:
            return None
        numbers.append(number)
        labels.append(after if is_last else before)
    return np.array(numbers), labels

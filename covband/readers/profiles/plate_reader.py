"""Plate readers, which log cycles, time, temperature and a barcode in rows or columns like the wells'."""

import numpy as np

from covband.readers.findings import Floats
from covband.readers.sequences import first_indices, is_counter, is_even, is_monotone, known
from covband.readers.tables.body import RowKinds
from covband.readers.tables.grid import CellGrid
from covband.readers.text.words import LOGGED, TEMPERATURE, has_digit, names_an_axis

_MOST_LEADING_ROWS = 8


def leading_rows(grid: CellGrid, rows: RowKinds) -> dict[int, bool]:
    """The first rows of numbers, where they are about the points: "Cycle, 1, 2" over "Time, 0, 60".

    They end with the last that gives x, and each comes with whether it does.
    """
    columns = np.flatnonzero(rows.numeric)
    if len(columns) < 4:
        return {}
    first = rows.start + first_indices((rows.full | rows.textual)[rows.start :], _MOST_LEADING_ROWS)
    gives_x: dict[int, bool] = {}
    last_x, is_named = -1, False
    for row, cells in zip(first.tolist(), grid.row_texts(first, most=columns[3] + 1), strict=True):
        labels, numbers = cells[: columns[0]], known(grid.values.row(row)[columns])
        is_unnumbered = not has_digit("".join(labels))
        is_axis = is_unnumbered and any(map(names_an_axis, labels))
        is_logged = any(map(LOGGED.fullmatch, labels))
        if rows.textual[row]:
            gives_x[row] = is_axis and len(set(cells[columns[0] :])) > 1
        else:
            advances = is_even(numbers) or (is_logged and is_monotone(numbers))
            gives_x[row] = (is_unnumbered and is_counter(numbers)) or (is_axis and advances)
            # Under a row of cycles, one that rises in equal steps is their time, whatever it is called.
            if is_unnumbered and last_x >= 0 and is_even(numbers):
                gives_x[row] |= is_counter(np.round((numbers - numbers[0]) / (numbers[1] - numbers[0]), 3))
        is_setting = is_unnumbered and bool(labels) and len(set(numbers.tolist())) == 1
        if gives_x[row]:
            last_x, is_named = row, is_axis
        elif not (is_logged or is_setting):
            break
    leading = {row: is_x for row, is_x in gives_x.items() if row <= last_x}
    return leading if len(leading) > 1 or is_named else {}


def logged_series(values: Floats, names: dict[int, str]) -> dict[int, str]:
    """Time, temperature, a barcode. A curve may be so named too: its values or the other names decide."""
    # Beside O1, the name O2 is a well or an electrode, and no gas.
    wells = {"O2"} if "O1" in names.values() else set()
    logged = [number for number, name in names.items() if LOGGED.fullmatch(name) and name not in wells]
    if not logged or len(logged) > len(names) / 2:
        return {}
    others = [name for name in names.values() if not LOGGED.fullmatch(name)]
    among_numbered = sum(map(has_digit, others)) >= 0.75 * len(others)
    reasons = {}
    for number in logged:
        if TEMPERATURE.fullmatch(names[number]) and (among_numbered or len(names) >= 5):
            reasons[number] = "a temperature beside the curves"
        elif among_numbered or np.ptp(values[number]) == 0 or is_monotone(values[number]):
            reasons[number] = "logged beside the curves"
    return reasons

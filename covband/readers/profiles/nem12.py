"""NEM12 and its like: meter files with several types of record, each told by the code in its first cell."""

import numpy as np

from covband.readers.findings import Flags, Indices, ReadLog
from covband.readers.refusals import read_fix
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.tables.grid import CellGrid
from covband.readers.text.numbers import EMPTY, NUMBER

_MOST_TYPES = 16
_LONGEST_CODE = 10
_FEWEST_RECORDS = 3
_SAMPLE_ROWS = 300


def other_records(grid: CellGrid, allowed: Flags, log: ReadLog) -> Indices | None:
    """The rows of other types than that of the values, or None if this is no file of records."""
    if grid.kinds.shape[1] < POINTS_OF_A_CURVE:
        return None
    # A look at the top spares most files a pass over their first column.
    top = np.flatnonzero(grid.kinds[:_SAMPLE_ROWS, 0] != EMPTY)
    # A file that says what it is may hold a single day.
    fewest = 1 if len(top) and grid.text(top[0], 1).upper() == "NEM12" else _FEWEST_RECORDS
    if len(top) <= fewest or np.ptp(_lengths(grid, top)) == 0 or _hold_values(grid, top).sum() < fewest:
        return None
    rows = np.flatnonzero((grid.kinds != EMPTY).any(axis=1))
    holds_values = _hold_values(grid, rows)
    if np.count_nonzero(holds_values & allowed[rows]) < fewest:
        return None
    types, lengths = grid.coded(rows, 0)[0], _lengths(grid, rows)
    # A type as long as the values may be their headings, or more of them.
    is_as_long = (lengths > 0.75 * lengths[holds_values].min()) & (lengths <= lengths[holds_values].max())
    is_other = ~np.isin(types, types[is_as_long])
    first = int(holds_values.argmax())
    # Titles alone are no records, and neither are samples that lack their values, in long form or in rows.
    is_wide = lengths[holds_values].max() >= POINTS_OF_A_CURVE and (lengths[is_other] > 1).any()
    if np.count_nonzero(is_other) < 2 or not is_other[first:].any() or not is_wide:
        return None
    is_other &= allowed[rows]
    heads = rows[is_other & (types == types[first - 1])][:_SAMPLE_ROWS]
    if first and len(set(map(tuple, grid.each_row(heads)))) > 1:
        log.warn(
            f"The values lie in sections under different records, such as rows {heads[0] + 1} and "
            f"{heads[1] + 1}, and were pooled. If they are different meters or quantities, choose one with "
            "the read option 'rows'.",
            fix=read_fix("Read the first section", rows=[int(heads[0]) + 1, int(heads[1])]),
        )
    return rows[is_other]


def _lengths(grid: CellGrid, rows: Indices) -> Indices:
    """Up to the last cell that is filled, since a spreadsheet pads every row."""
    lengths: Indices = grid.kinds.shape[1] - (grid.kinds[rows, ::-1] != EMPTY).argmax(axis=1)
    return lengths


def _hold_values(grid: CellGrid, rows: Indices) -> Flags:
    """Which of the rows start with the code that has most of the numbers. None do if no code has."""
    types, codes = grid.coded(rows, 0)
    numbers = np.bincount(types, np.count_nonzero(grid.kinds[rows, 1:] == NUMBER, axis=1))
    is_main: Flags = types == numbers.argmax()
    is_code = 0 < len(codes[numbers.argmax()]) <= _LONGEST_CODE and len(codes) <= _MOST_TYPES
    has_most = numbers.max() >= 0.7 * numbers.sum()
    return is_main & bool(is_code and has_most)

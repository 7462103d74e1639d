"""Files with several types of record, each told by the code in its first cell."""

from typing import NamedTuple

import numpy as np

from covband.readers.findings import Flags, Indices
from covband.readers.tables.grid import CellGrid
from covband.readers.text.numbers import EMPTY, NUMBER

_MOST_TYPES = 16
_LONGEST_CODE = 10
_FEWEST_RECORDS = 3
_SAMPLE_ROWS = 300


class Records(NamedTuple):
    others: Indices
    """The rows of other types than that of the values."""
    sections: Indices
    """Those of them that head the values which follow, where they differ from one to the next."""


def find_records(grid: CellGrid, allowed: Flags) -> Records | None:
    """Among the allowed rows. One section may be too little to tell by, and then the whole file tells."""
    if (records := _records_among(grid, allowed)) or allowed.all():
        return records
    if (records := _records_among(grid, np.ones_like(allowed))) is None:
        return None
    others, sections = (rows[allowed[rows]] for rows in records)
    is_main = _main_type(grid, np.arange(len(allowed)))
    if np.count_nonzero(is_main & allowed) < _FEWEST_RECORDS:
        return None
    return Records(others, sections if len(sections) > 1 else sections[:0])


def _records_among(grid: CellGrid, allowed: Flags) -> Records | None:
    """One type must hold most of the numbers, and two or more rows of other types must have other shapes."""
    if not grid.kinds.size:
        return None
    # A look at the top spares most files a pass over their first column.
    top = np.flatnonzero(allowed[:_SAMPLE_ROWS] & (grid.kinds[:_SAMPLE_ROWS, 0] != EMPTY))
    if len(top) <= _FEWEST_RECORDS or np.ptp(_lengths(grid, top)) == 0 or not _main_type(grid, top).any():
        return None
    rows = np.flatnonzero(allowed & (grid.kinds != EMPTY).any(axis=1))
    if not (is_main := _main_type(grid, rows)).any():
        return None
    codes = grid.coded(rows, 0)[0]
    lengths = _lengths(grid, rows)
    shortest, longest = lengths[is_main].min(), lengths[is_main].max()
    # A type as long as the values may be their headings, or more of them.
    is_alike = (lengths > 0.75 * shortest) & (lengths <= longest)
    is_other = ~np.isin(codes, codes[is_alike])
    if np.count_nonzero(is_other) < 2:
        return None
    first = int(is_main.argmax())
    # Titles alone, above the values, are no records.
    if not is_other[first:].any():
        return None
    heads = rows[is_other & (codes == codes[first - 1])] if first else rows[:0]
    differ = len(set(map(tuple, grid.each_row(heads[:_SAMPLE_ROWS])))) > 1
    return Records(rows[is_other], heads if differ else heads[:0])


def _lengths(grid: CellGrid, rows: Indices) -> Indices:
    """Up to the last cell that is filled, since a spreadsheet pads every row."""
    lengths: Indices = grid.kinds.shape[1] - (grid.kinds[rows, ::-1] != EMPTY).argmax(axis=1)
    return lengths


def _main_type(grid: CellGrid, rows: Indices) -> Flags:
    """Which of the rows start with the code that has most of the numbers. None do if no code has."""
    codes, types = grid.coded(rows, 0)
    numbers = np.bincount(codes, np.count_nonzero(grid.kinds[rows, 1:] == NUMBER, axis=1))
    is_main: Flags = codes == numbers.argmax()
    is_code = 0 < len(types[numbers.argmax()]) <= _LONGEST_CODE and len(types) <= _MOST_TYPES
    return is_main & bool(
        is_code and numbers.max() >= 0.7 * numbers.sum() and is_main.sum() >= _FEWEST_RECORDS
    )

"""Text files that stop inside their last row, as after a broken copy. Only a missing line end hints at it."""

import re

import numpy as np

from covband.readers.refusals import unreadable
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import NUMBER
from covband.readers.text.quantities import name_pattern
from covband.schema.base import quoted

_COMPARED_CELLS = 1_000
_FEWEST_CELLS = 20


def check_row_after(table: HeadedTable) -> None:
    """Refuse the start of a row under the table, which would pass for a footer."""
    grid, last = table.grid, int(table.body[-1])
    row = last + 1
    if row >= len(grid.widths) or not table.allowed[row] or not 0 < grid.widths[row] < grid.widths[last]:
        return
    above, cell = (cells[0] for cells in grid.row_texts([last, row], most=1))
    is_open = grid.ends_open and row == len(grid.widths) - 1
    both_numbers = grid.kinds[last, 0] == grid.kinds[row, 0] == NUMBER
    is_begun = both_numbers or name_pattern(above).startswith(name_pattern(cell))
    if cell and (cell == above or (is_open and is_begun)):
        raise _cut_short(table, row, f"has {grid.widths[row]} cells where most have {grid.widths[last]}")


def check_last_value(table: HeadedTable, *, is_long: bool = False, lacks_rows: bool = False) -> None:
    """`lacks_rows` says that a long table is complete but for the rows that would come next."""
    grid, row = table.grid, int(table.body[-1])
    if not grid.ends_open or row < len(grid.widths) - 1:
        if lacks_rows and not table.options.rows:
            table.log.warn("The table stops before its last curve or point does. The file may be cut short.")
        return
    if lacks_rows:
        raise _cut_short(table, row, "has no line end, and the rows that should follow it are missing")
    column = int(grid.widths[row]) - 1
    if column not in table.numeric:
        return
    rows = table.body[-_COMPARED_CELLS:]
    codes, texts = grid.coded(rows, column)
    cell = texts[codes[-1]]
    others = [texts[code] for code in codes[:-1][grid.kinds[rows[:-1], column] == NUMBER]]
    if not is_long and len(others) < _FEWEST_CELLS:
        others += [
            text for text in grid.row_texts([row])[0][-_COMPARED_CELLS:-1] if re.search(r"\d[.,]\d", text)
        ]
    if len(others) < _FEWEST_CELLS:
        return
    if grid.kinds[row, column] != NUMBER:
        is_short, is_sure = cell in ("", "-", ".") and len(others) >= len(rows) - 1, is_long
    else:
        lengths = np.array([_digits(text) for text in others])
        is_padded = np.ptp(lengths) == 0 and any(re.search(r"[.,]\d*0(?:$|[eE])", text) for text in others)
        is_short = float(np.mean(lengths > _digits(cell))) > 0.95
        is_sure = is_padded or (is_long and _digits(cell) < lengths.min())
    finding = f"has no line end, and its last value, {quoted(cell)}, is shorter than the others"
    if is_short and is_sure:
        raise _cut_short(table, row, finding)
    if is_short:
        table.log.warn(f"Row {row + 1} {finding}. The file may be cut short.")


def _digits(number: str) -> int:
    """What orders numbers by length: their decimals, and below all of those the digits of a whole number."""
    _, mark, rest = number.replace(",", ".").rpartition(".")
    return 100 + len(rest) if mark else len(rest.lstrip("-"))


def _cut_short(table: HeadedTable, row: int, finding: str) -> Exception:
    return unreadable(
        f"Row {row + 1} {finding}, so the file seems cut short. Export or copy it again; if it is whole, end "
        "it with a line break. To leave the row out, set the read option 'rows'.",
        "rows",
        fix=[table.rows_fix(row)],
    )

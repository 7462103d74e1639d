"""Where a table's numbers lie among titles, comments and footers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from itertools import compress
from operator import iadd
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Flags, Indices
from covband.readers.refusals import ambiguous, bad_option, read_fix, refusal
from covband.readers.sequences import first_indices, is_even
from covband.readers.sizes import LONG_FORM_WIDTH, POINTS_OF_A_CURVE
from covband.readers.tables.grid import CellGrid
from covband.readers.text.numbers import COMMENT, EMPTY, MISSING, NUMBER, TEXT
from covband.readers.text.words import LOGGED, TIME_WORDS, has_digit, has_word
from covband.schema.read_options import ReadOptions

_ROWS_OF_A_TABLE = 5
_LAST_ROW = 10**9
_JUDGED_ROWS = 10_000
_LONGEST_PREAMBLE = 60
_is_number, _is_missing = partial(np.equal, NUMBER), partial(np.equal, MISSING)
_is_text = partial(np.less_equal, TEXT)


@dataclass(frozen=True)
class RowKinds:
    """Each row of a grid, judged by the columns that mostly hold numbers."""

    allowed: Flags
    """Rows that the read options leave to the table."""
    numeric: Flags
    """The columns that mostly hold numbers."""
    width: int
    """The usual number of cells in a row of numbers."""
    filled: Flags
    """Rows with anything in them."""
    full: Flags
    """Rows with numbers in at least half as many cells as is usual."""
    data_like: Flags
    """Rows that could be data with gaps or faults."""
    textual: Flags
    """Rows with text across the numeric columns: headings or units."""
    numbers: NDArray[np.unsignedinteger]
    """How many numbers each row has in the numeric columns."""
    start: int
    """The first full row of the first real table."""
    commented_out: Indices
    """Comments that would otherwise be full rows."""


class Body(NamedTuple):
    """What a table keeps of `RowKinds`, with its rows of data: those of the `span` that are not `skipped`."""

    allowed: Flags
    filled: Flags
    numeric: Flags
    width: int
    span: range
    skipped: Indices

    def rows(self) -> Indices:
        rows: Indices = np.arange(self.span.start, self.span.stop, dtype=np.int32)
        return np.delete(rows, self.skipped) if len(self.skipped) else rows


def allowed_rows(grid: CellGrid, options: ReadOptions) -> Flags:
    allowed = np.ones(len(grid.widths), bool)
    if options.rows:
        allowed[: options.rows[0] - 1] = allowed[options.rows[1] :] = False
        if not allowed.any():
            raise bad_option("rows", f"starts after the last row, which is {len(allowed)}.")
    allowed[: options.header_row or 0] = False
    return allowed


def classify_rows(grid: CellGrid, allowed: Flags, span: range, *, starts_with_ids: bool) -> RowKinds:
    """Judge the `allowed` rows by a `span` of columns. `starts_with_ids` says so of a column of numbers."""
    kinds, columns = grid.kinds, np.isin(np.arange(grid.kinds.shape[1]), span)
    counts = _count(kinds, _is_number, columns, axis=1) * allowed
    if not counts.any():
        raise refusal(
            "no_curves",
            "No numbers were found. If there are some, set the read options 'separator' and 'decimal'.",
        )
    usual = _median_by_weight(counts)
    enough = max(min(usual, 2), (usual + 1) // 2)
    rich = counts >= enough
    in_rich_rows = _count(kinds, _is_number, rich, axis=0) * columns
    numeric = in_rich_rows > _count(kinds, _is_text, rich, axis=0)
    width = _commonest(grid.widths, rich)
    # Lines of settings above the table may be longer than its rows.
    has_numbers = _count(kinds[:, :width], _is_number, columns[:width], axis=1) > 0
    below = int((rich & (grid.widths == width) & has_numbers).argmax())
    numeric[width:] &= _count(kinds[below:, width:], _is_number, rich[below:], axis=0) > 1
    del counts, rich, has_numbers
    if not numeric.any():
        numeric = in_rich_rows > 0
    numbers = _count(kinds, _is_number, numeric, axis=1) * allowed
    texts = _count(kinds, _is_text, numeric, axis=1)
    all_gaps = np.flatnonzero((_count(kinds, _is_missing, numeric, axis=1) >= enough) & (texts == 0))
    full = (numbers >= enough) & (numbers > texts)
    comment = kinds[:, 0] == COMMENT
    # The mark is part of an id, unless it stands before a number in a column of numbers.
    if starts_with_ids or not numeric[0] or np.count_nonzero(comment & full) > np.count_nonzero(full) / 2:
        comment &= ~(full & (grid.widths == width))
    commented_out = np.flatnonzero(comment & full & (grid.widths == width))
    full &= ~comment
    if not full.any():
        raise refusal("no_curves", "The file has a few numbers, but no table of them.")
    data_like = (numbers > texts) | _is_number(kinds[:, numeric.argmax()])
    data_like[all_gaps] |= (kinds[all_gaps] >= NUMBER).any(axis=1)
    data_like &= allowed & ~comment
    if numeric[0] and (labels := _rows_of_labels(grid, numeric, data_like)) and full[labels:].any():
        full[:labels] = data_like[:labels] = numbers[:labels] = False
    textual = texts >= max(2, (int(numeric[:width].sum()) + 1) // 2)
    textual[data_like] = textual[comment] = False
    textual &= allowed
    if numeric.sum() == 1 and not numeric[0]:
        # Over times and one column of values, the headings have a single text among the numbers.
        top = np.flatnonzero(texts[:_LONGEST_PREAMBLE] * allowed[:_LONGEST_PREAMBLE])
        for row, cells in zip(top.tolist(), grid.row_texts(top, most=1), strict=True):
            textual[row] |= not comment[row] and has_word(cells[0], TIME_WORDS) and not has_digit(cells[0])
    numbers[comment] = 0
    del texts, comment
    filled, start = kinds.max(axis=1) != EMPTY, _start(full, textual)
    return RowKinds(allowed, numeric, width, filled, full, data_like, textual, numbers, start, commented_out)


def _rows_of_labels(grid: CellGrid, numeric: Flags, data_like: Flags) -> int:
    """How many rows at the top are no data, though they may hold numbers. x is in the first column."""
    rows = first_indices(data_like & (grid.kinds[:, 0] == NUMBER), POINTS_OF_A_CURVE)
    x, has_text = grid.values.column(rows, 0), (grid.kinds[rows] == TEXT).any(axis=1)
    if len(rows) < POINTS_OF_A_CURVE or not is_even(x[1:]):
        return 0
    # In "11, UV 254", text stands beside a number that does not lead into x.
    leads_in = 0 <= (x[1] - x[0]) / (x[2] - x[1]) <= POINTS_OF_A_CURVE
    if has_text[0] and not (has_text[1:].any() or leads_in or numeric.sum() >= POINTS_OF_A_CURVE):
        return int(rows[0]) + 1
    # Whatever stands above a line such as "Gain, 8" is a setting too.
    above = grid.kinds[: rows[0] if numeric.sum() > 2 else 0]
    is_pair = (np.count_nonzero(above, axis=1) == 2) & (above[:, :2] == (TEXT, NUMBER)).all(axis=1)
    return int(np.flatnonzero(is_pair).max(initial=-1)) + 1


def _count(kinds: NDArray[np.uint8], test: Callable[..., Flags], among: Flags, *, axis: int) -> NDArray[Any]:
    """In each row (axis 1) or column (axis 0), the cells that pass the test `among` those along it."""
    dtype = np.min_scalar_type(kinds.shape[axis])
    if kinds.shape[1] > LONG_FORM_WIDTH:
        chosen = test(kinds) & (among if axis else among[:, None])
        return np.asarray(chosen.view(np.uint8).sum(axis=axis, dtype=dtype))
    # Column by column is several times as quick for a narrow table.
    if axis:
        columns = (test(column).view(np.uint8) for column in compress(kinds.T, among))
        return reduce(iadd, columns, np.zeros(len(kinds), dtype))
    return np.array([np.count_nonzero(test(column) & among) for column in kinds.T], dtype)


def _median_by_weight(counts: NDArray[Any]) -> int:
    """The median by number and not by row, which a long preamble cannot shift."""
    starts = np.flatnonzero(np.append(True, counts[1:] != counts[:-1]))
    rows = np.bincount(counts[starts], np.diff(starts, append=len(counts)))
    weights = np.cumsum(rows * np.arange(len(rows)))
    return int(np.searchsorted(weights, weights[-1] / 2))


def _commonest(counts: NDArray[Any], among: Flags) -> int:
    first = counts[among.argmax()]
    return int(np.bincount(counts[among]).argmax() if (among & (counts != first)).any() else first)


def _start(full: Flags, textual: Flags) -> int:
    """Headings part the rows into stretches. The first that is long enough is taken, or the last longest."""
    tops = np.append(0, np.flatnonzero(textual))
    full_before = np.searchsorted(first_indices(full, _JUDGED_ROWS), np.append(tops, len(full)))
    sizes = np.minimum(np.diff(full_before), _ROWS_OF_A_TABLE)
    last_best = len(sizes) - 1 - sizes[::-1].argmax()
    top = tops[sizes.argmax() if sizes.max() == _ROWS_OF_A_TABLE else last_best]
    return int(top + full[top:].argmax())


def find_body(
    grid: CellGrid, rows: RowKinds, header: int | None, captions: dict[int, list[str]], options: ReadOptions
) -> Body:
    """The rows of data under the header. A row that may be data is kept, so that its fault is reported."""
    height = len(rows.full)
    first = rows.start
    if header is None:
        while first and rows.data_like[first - 1] and grid.widths[first - 1] == rows.width:
            first -= 1
    else:
        above = slice(header + 1, first)
        is_clean = (grid.kinds[above, rows.numeric.argmax()] < TEXT) & (grid.widths[above] >= rows.width)
        first = header + 1 + int(np.append(rows.data_like[above] & is_clean, True).argmax())
    last = height - 1 - int(rows.full[::-1].argmax())
    below = slice(last + 1, None)
    continues = rows.data_like[below] & ((grid.widths[below] >= rows.width) | (rows.numbers[below] >= 2))
    last += int(np.append(continues, False).argmin())
    inside = slice(first, last + 1)
    kept = rows.numbers > 0
    kept |= rows.data_like
    kept[rows.textual] = False
    for row, texts in _new_texts(grid, first + np.flatnonzero(rows.textual[inside]), captions):
        # Unlike headings, a curve that is off the scale says the same all along.
        values = {text for text, is_value in zip(texts, rows.numeric, strict=False) if is_value}
        if not rows.numbers[row] and (len(values) > 1 or len(set(texts)) == 1):
            raise second_table(row, options)
        kept[row] = True
    if not kept[inside].any():
        raise refusal("no_curves", "There are no numbers under the row of headings.", "header_row")
    skipped = np.flatnonzero(~kept[inside])
    return Body(rows.allowed, rows.filled, rows.numeric, rows.width, range(first, last + 1), skipped)


def _new_texts(
    grid: CellGrid, textual: Indices, captions: dict[int, list[str]]
) -> Iterator[tuple[int, list[str]]]:
    """Those of the rows that neither repeat the headings nor give a barcode or the like."""
    for row, texts in zip(textual.tolist(), grid.each_row(textual), strict=True):
        if LOGGED.fullmatch(texts[0]) and len(set(texts[1:]) - {""}) == 1 and texts[0] != texts[-1]:
            continue
        if not any(above < row and caption[: len(texts)] == texts for above, caption in captions.items()):
            yield row, texts


def second_table(row: int, options: ReadOptions) -> Exception:
    first = options.rows[0] if options.rows else 1
    last = options.rows[1] if options.rows else _LAST_ROW
    is_a_table = row - first >= _ROWS_OF_A_TABLE
    fixes = [read_fix(f"Read rows {first} to {row}", rows=[first, row])] if is_a_table else []
    if row < last:
        fixes.append(read_fix(f"Read from row {row + 1} on", rows=[row + 1, last]))
    return ambiguous(
        f"Another table seems to start at row {row + 1}. Set the read option 'rows' to the first and last "
        f"row of one table, or remove what stands between the rows.",
        "rows",
        fix=fixes,
    )

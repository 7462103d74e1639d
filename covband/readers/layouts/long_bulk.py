"""A large text file in long form. Its first rows settle what each column is, and the rest is read in bulk.

That keeps two codes and a value of each row, where a grid keeps every cell. It takes only a regular table: at
anything else it gives up, and the ordinary reader decides or names the fault.
"""

from array import array
from collections.abc import Iterable
from itertools import chain
from typing import cast

import numpy as np
from numpy.typing import NDArray

from covband.errors import InputError
from covband.readers.findings import Floats, Found, Indices, ReadLog, joined_names
from covband.readers.layouts.cut_short import is_shorter
from covband.readers.layouts.guess import long_form_keys
from covband.readers.layouts.long import assemble, label_columns, screened, value_column
from covband.readers.layouts.long_keys import LEAST_FILL, LongKeys, choose_keys
from covband.readers.refusals import LIMIT_CODES, LONG_FORM_WIDTH, Limits
from covband.readers.tables.chunks import Chunk
from covband.readers.tables.grid import Converter, read_cells
from covband.readers.tables.headed import HeadedTable
from covband.readers.tables.lines import Lines
from covband.readers.text.numbers import COMMENT_MARKS, TEXT, NumberStyle, tidied
from covband.readers.text.scales import find_scales
from covband.schema.reading import ReadOptions

_MOST_REMEMBERED = 100_000


class _IrregularError(ValueError):
    """The table is not one for this reader."""


def read_long_in_bulk(
    chunks: Iterable[Chunk],
    style: NumberStyle,
    ends_open: bool,
    options: ReadOptions,
    limits: Limits,
    log: ReadLog,
) -> Found | None:
    rest = iter(chunks)
    first = next(rest)
    if options.rows or options.where or options.table or np.median(first.widths()) > LONG_FORM_WIDTH:
        return None
    own_log = ReadLog(dict(log.facts))
    try:
        grid = read_cells(lambda: [first], style, limits)
        # `rows` says that the table goes on, and is not cut short.
        table = HeadedTable(grid, options.model_copy(update={"rows": [1, len(first)]}), own_log)
        found = screened(*_read(table, first, rest, ends_open, limits), own_log)
    except ValueError as error:
        if isinstance(error, InputError) and error.code in LIMIT_CODES:
            raise
        return None
    log.include(own_log)
    return found


def _read(
    table: HeadedTable, first: Chunk, rest: Iterable[Chunk], ends_open: bool, limits: Limits
) -> tuple[Found, Indices]:
    """The curves, and the first row of each."""
    top = int(table.body[0])
    _require(isinstance(first, Lines) and len(table.body) == len(first) - top)
    _require(choices := long_form_keys(table))
    keys = choose_keys(table, choices)
    assemble(table, keys)
    column = value_column(table, keys)
    labelled = label_columns(table, keys, column)
    # A column that has said one thing of each curve so far must go on to do so.
    steady = [c for c in table.columns if c != column and keys.curves.determines(table.coded(c)[0])]
    _require(keys.id_columns and set(labelled) <= set(steady))
    curves, points = _Codes(steady), _Codes([keys.x_column])
    converter, width = Converter(table.grid.style), int(table.grid.widths[top])
    numbers, row = [], top
    for chunk in chain([cast(Lines, first).below(top)], rest):
        _require(isinstance(chunk, Lines))
        lines = cast(Lines, chunk).without_blank_end()
        if len(lines) < len(chunk):
            _require(next(iter(rest), None) is None)
        _require(lines.width == width)
        values, kinds = converter.cells_of(lines, slice(column, None, width))
        _require(kinds.max() < TEXT)
        numbers.append(values)
        curves.add(lines, row)
        points.add(lines, row)
        row += len(values)
        limits.check_values(row - top)
    _require(not ends_open or not is_shorter(lines.row(-1)[-1], table.texts(width - 1)[-1000:]))
    texts = dict(zip(steady, curves.texts(), strict=True))
    names = joined_names([texts[c] for c in keys.id_columns], len(curves.known))
    _require(len(set(names)) == len(names) and all("" not in texts[c] for c in labelled))
    _require(not any(text.startswith(COMMENT_MARKS) for text in texts.get(0, ())))
    x = _x(table, keys, points.texts()[0])
    matrix = _matrix(curves, points, numbers, table.options, limits)
    labels = {table.name(c): texts[c] for c in labelled}
    roles = {option: texts[c] for option, c in table.role_columns.items()}
    return Found("long", matrix, x, names, labels, roles), np.array(curves.first_rows)


def _require(condition: object) -> None:
    if not condition:
        raise _IrregularError


class _Codes:
    """Numbers the combinations of texts in some columns, in order of appearance."""

    def __init__(self, columns: list[int]) -> None:
        self._columns = columns
        self._by_bytes: dict[bytes, int] = {}
        self.known: dict[str, int] = {}
        """By a combination's texts, one a line. For a million curves, tuples would outweigh the values."""
        self.first_rows = array("q")
        self.of_rows: list[NDArray[np.int32]] = []

    def add(self, lines: Lines, first_row: int) -> None:
        cells, firsts, codes = lines.distinct(self._columns)
        # Most were met in an earlier chunk, and need not be decoded again.
        new = [place for place, key in enumerate(cells) if key not in self._by_bytes]
        texts = (lines.texts(firsts[new] * lines.width + column) for column in self._columns)
        keys = map("\n".join, zip(*texts, strict=True))
        for place, row, key in zip(new, (first_row + firsts[new]).tolist(), keys, strict=True):
            if key not in self.known:
                self.first_rows.append(row)
            self._by_bytes[cells[place]] = self.known.setdefault(key, len(self.known))
        if len(self._by_bytes) > _MOST_REMEMBERED:
            self._by_bytes = {key: self._by_bytes[key] for key in cells}
        self.of_rows.append(np.array(list(map(self._by_bytes.__getitem__, cells)), np.int32).take(codes))

    def texts(self) -> list[list[str]]:
        """Each column's text in each combination."""
        count = len(self._columns)
        cells = list(self.known) if count == 1 else "\n".join(self.known).split("\n")
        return [tidied(cells[column::count]) for column in range(count)]


def _x(table: HeadedTable, keys: LongKeys, texts: list[str]) -> Floats:
    if keys.x_column in table.numeric:
        x = np.array([table.grid.style.read(text)[1] for text in texts])
    else:
        scales = find_scales(dict(enumerate(texts)), table.grid.style)
        _require(scales and len(scales[0].places) == len(texts))
        x = scales[0].certain().x
    _require(len(np.unique(x[~np.isnan(x)])) == len(x))
    return x


def _matrix(
    curves: _Codes, points: _Codes, numbers: list[Floats], options: ReadOptions, limits: Limits
) -> Floats:
    shape, rows = (len(curves.known), len(points.known)), sum(map(len, numbers))
    size = shape[0] * shape[1]
    _require(rows == size or (LEAST_FILL * size <= rows and not options.align))
    limits.check_values(size)
    matrix, given = np.full(size, np.nan), np.zeros(size, bool)
    for curve, point, values in zip(curves.of_rows, points.of_rows, numbers, strict=True):
        cells = curve.astype(np.intp) * shape[1] + point
        matrix[cells], given[cells] = values, True
    # No cell is given twice, no id is a slip that makes a curve of one point, and the last rows are there.
    _require(np.count_nonzero(given) == rows and given[-1])
    _require(rows == size or given.reshape(shape).sum(axis=1).min() > 1)
    return matrix.reshape(shape)

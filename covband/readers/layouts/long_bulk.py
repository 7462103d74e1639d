"""A large text file in long form. Its first rows settle what each column is, and the rest is read in bulk.

That keeps two codes and a value of each row, where a grid keeps every cell. It takes only a regular table: at
anything else it gives up, and the ordinary reader decides or names the fault.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.errors import InputError
from covband.readers.findings import Floats, Found, Indices, ReadLog, are_distinct, joined_names
from covband.readers.layouts.cut_short import check_last_value, check_row_after
from covband.readers.layouts.guess import long_form_keys
from covband.readers.layouts.long import assemble, close_table, label_columns, only_curves
from covband.readers.layouts.long_keys import LEAST_FILL, choose_keys
from covband.readers.refusals import LIMIT_CODES, LONG_FORM_WIDTH, Limits
from covband.readers.sequences import known
from covband.readers.tables.cells import Converter
from covband.readers.tables.excerpt import END_ROWS, Excerpt, Part, require
from covband.readers.tables.headed import HeadedTable
from covband.readers.tables.lines import Lines
from covband.readers.tables.packed_cells import Packed, first_appearances, stacked, unpack
from covband.readers.tables.windows import find_windows
from covband.readers.text.numbers import COMMENT_MARKS, TEXT, NumberStyle, tidied
from covband.readers.text.scales import find_scales
from covband.schema.reading import ReadOptions


def read_long_in_bulk(
    chunks: Iterable[Lines],
    style: NumberStyle,
    ends_open: bool,
    options: ReadOptions,
    limits: Limits,
    log: ReadLog,
) -> Found | None:
    rest = iter(chunks)
    first = next(rest)
    if options.table or np.median(first.widths()) > LONG_FORM_WIDTH:
        return None
    excerpt, own_log = Excerpt(style, options, limits, log), ReadLog(dict(log.facts))
    parts = excerpt.regular_parts(chain([first], rest))
    try:
        found = _read(excerpt, _first_parts(parts, len(first) // 2), parts, ends_open, limits, own_log)
    except ValueError as error:
        if isinstance(error, InputError) and error.code in LIMIT_CODES:
            raise
        return None
    log.include(own_log)
    return found


def _first_parts(parts: Iterator[Part], fewest_rows: int) -> list[Part]:
    taken = []
    for part in parts:
        taken.append(part)
        if (fewest_rows := fewest_rows - len(part.rows)) <= 0:
            break
    require(taken)
    return taken


def _read(
    excerpt: Excerpt, head: list[Part], rest: Iterator[Part], ends_open: bool, limits: Limits, log: ReadLog
) -> Found:
    table, _ = excerpt.table(_by_row(head, slice(None)), log)
    bulk = _Bulk(table, limits)
    # The last parts wait until it is known where the table ends.
    held: deque[Part] = deque()
    for part in chain(head, rest):
        held.append(part)
        if len(held) > 2:
            bulk.add(held.popleft())
    tail = dict(list(_by_row(held, slice(-END_ROWS, None)).items())[-END_ROWS:])
    regular = _by_row(head[:2], slice(END_ROWS)) | tail
    ends, rows = excerpt.table(regular, ReadLog(dict(log.facts)), ends_open=ends_open)
    body = rows[ends.body].tolist()
    require(body[-1] in tail and body == [row for row in sorted(regular) if row <= body[-1]])
    require(ends.headings[: bulk.width] == table.headings[: bulk.width])
    for part in held:
        if part.rows[0] <= body[-1]:
            bulk.add(part.only(part.rows <= body[-1]))
    found, first_rows, lacks_rows = bulk.curves()
    _check_ends(ends, lacks_rows=lacks_rows)
    close_table(ends, bulk.keys, bulk.value_column)
    _renumber(ends.log, rows)
    log.include(ends.log)
    log.part_count += excerpt.unlisted
    return only_curves(found, first_rows, log)


def _by_row(parts: Iterable[Part], places: slice) -> dict[int, str]:
    return dict(chain.from_iterable(part.by_row(places).items() for part in parts))


def _check_ends(ends: HeadedTable, *, lacks_rows: bool) -> None:
    """A file that may be cut short, or may hold another table, needs a message with the true rows."""
    check_row_after(ends)
    check_last_value(ends, is_long=True, lacks_rows=lacks_rows)
    require(not ends.log.warnings)
    windows = find_windows(ends.grid, ends.allowed, " ")
    require(len(windows) < 2 or all(w.overlaps(ends.rows_read) for w in windows))


def _renumber(log: ReadLog, rows: Indices) -> None:
    """Give the excerpt's rows the numbers that they have in the file."""
    log.parts = [
        part.model_copy(update={"position": int(rows[part.position - 1]) + 1}) if part.kind == "row" else part
        for part in log.parts
    ]
    if "header_row" in log.facts:
        log.facts["header_row"] = int(rows[log.facts["header_row"] - 1]) + 1


class _Bulk:
    """Collects each row's curve, point and value, from the columns that a sample of the table settles."""

    def __init__(self, sample: HeadedTable, limits: Limits) -> None:
        self._sample, self._limits = sample, limits
        require(choices := long_form_keys(sample))
        self.keys = keys = choose_keys(sample, choices)
        self.value_column = assemble(sample, keys, is_whole_table=False)[1]
        self.width = int(sample.grid.widths[sample.body[0]])
        self._labelled = label_columns(sample, keys, self.value_column)
        # A column that has said one thing of each curve so far must go on to do so.
        others = (column for column in sample.columns if column != self.value_column)
        self._steady = [column for column in others if keys.curves.determines(sample.coded(column)[0])]
        require(keys.id_columns and set(self._labelled) <= set(self._steady))
        self._curves, self._points = _Codes(self._steady), _Codes([keys.x_column])
        self._converter = Converter(sample.grid.style)
        self._values: list[Floats] = []
        self._count = 0

    def add(self, part: Part) -> None:
        values, kinds = self._converter.cells_of(part.lines, part.lines.down(self.value_column))
        require(kinds.max() < TEXT)
        self._values.append(values)
        self._curves.add(part)
        self._points.add(part)
        self._count += len(values)
        self._limits.check_values(self._count)

    def curves(self) -> tuple[Found, Indices, bool]:
        """The curves, the first row of each, and whether the last curve lacks its last point."""
        (curve_texts, first_rows, curves), ((x_texts,), _, points) = (
            self._curves.merged(),
            self._points.merged(),
        )
        x = self._x(tidied(unpack(x_texts)))
        matrix, lacks_rows = self._matrix((len(first_rows), len(x)), curves, points)
        texts = {c: tidied(unpack(packed)) for c, packed in zip(self._steady, curve_texts, strict=True)}
        names = joined_names([texts[column] for column in self.keys.id_columns], len(first_rows))
        require(are_distinct(names) and all(all(texts[column]) for column in self._labelled))
        first_cells = "\n".join(["", *texts.get(0, ())])
        require(not any(f"\n{mark}" in first_cells for mark in COMMENT_MARKS))
        labels = {self._sample.name(column): texts[column] for column in self._labelled}
        roles = {option: texts[column] for option, column in self._sample.role_columns.items()}
        return Found("long", matrix, x, names, labels, roles), first_rows, lacks_rows

    def _x(self, texts: list[str]) -> Floats:
        style = self._sample.grid.style
        if self.keys.x_column in self._sample.numeric:
            x = np.array([style.read(text)[1] for text in texts])
        else:
            scales = find_scales(dict(enumerate(texts)), style)
            require(scales and len(scales[0].places) == len(texts))
            x = scales[0].certain().x
        require(len(np.unique(known(x))) == len(x))
        return x

    def _matrix(
        self, shape: tuple[int, int], curves: Iterable[Indices], points: Iterable[Indices]
    ) -> tuple[Floats, bool]:
        size, count = shape[0] * shape[1], self._count
        require(count == size or (LEAST_FILL * size <= count and not self._sample.options.align))
        self._limits.check_values(size)
        matrix, given = np.full(size, np.nan), np.zeros(size, bool)
        for curve, point in zip(curves, points, strict=True):
            cells = curve * shape[1] + point
            matrix[cells], given[cells] = self._values.pop(0), True
        # No cell is given twice, and no id is a slip that makes a curve of one point.
        require(np.count_nonzero(given) == count)
        require(count == size or given.reshape(shape).sum(axis=1).min() > 1)
        return matrix.reshape(shape), not given[-1]


class _Codes:
    """Numbers the combinations of texts in some columns, in order of appearance: by part, then overall."""

    def __init__(self, columns: list[int]) -> None:
        self._texts: dict[int, list[Packed]] = {column: [] for column in columns}
        self._first_rows: list[Indices] = []
        self._codes: list[NDArray[Any]] = []

    def add(self, part: Part) -> None:
        columns = [part.lines.packed(part.lines.down(column)) for column in self._texts]
        firsts, codes = first_appearances(columns)
        for texts, column in zip(self._texts.values(), columns, strict=True):
            texts.append(column[firsts])
        self._first_rows.append(part.rows[firsts])
        self._codes.append(codes.astype(np.min_scalar_type(len(firsts))))

    def merged(self) -> tuple[list[Packed], Indices, Iterator[Indices]]:
        """Each column's text in each combination, its first row, and the codes of each part's rows."""
        columns = list(map(stacked, self._texts.values()))
        firsts, overall = first_appearances(columns)
        by_part = np.split(overall, np.cumsum(list(map(len, self._first_rows)))[:-1])
        codes = (numbers.take(self._codes.pop(0)) for numbers in by_part)
        return [column[firsts] for column in columns], np.concatenate(self._first_rows)[firsts], codes

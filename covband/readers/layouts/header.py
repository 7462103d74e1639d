"""Finds a table in a grid: which rows hold its headings, and which its data."""

import re

import numpy as np

from covband.readers.findings import Floats, ReadLog
from covband.readers.plan import ReadPlan
from covband.readers.profiles import nem12, plate_reader, vicon
from covband.readers.refusals import bad_option, one_of
from covband.readers.sequences import first_indices, is_counter, is_even, is_monotone, known
from covband.readers.sizes import MOST_FIXES, POINTS_OF_A_CURVE
from covband.readers.tables.body import RowKinds, allowed_rows, classify_rows, find_body
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.headed import SHOWN_ROWS, HeadedTable, Header, padded_row
from covband.readers.tables.windows import Window
from covband.readers.text.numbers import EMPTY, NUMBER, TEXT
from covband.readers.text.quantities import are_units, name_pattern, name_patterns
from covband.readers.text.scales import find_scales
from covband.readers.text.words import has_word, names_a_corner, names_a_curve
from covband.schema.read_options import ReadOptions

_MOST_CAPTIONS = 40
_COMPARED_ROWS = 200
_COUNT_WORDS = re.compile("n?points|n?pts|samples|length")
_COMMENT_MARK = re.compile(r"^(?:#+|%|//) *")

Captions = dict[int, list[str]]


def find_table(grid: CellGrid, options: ReadOptions, log: ReadLog, window: Window | None) -> HeadedTable:
    """The table in the `window`, or in the whole grid."""
    height, width = grid.kinds.shape
    log.plan = ReadPlan(width, height, cells=grid.corner([*range(SHOWN_ROWS), *range(height)[-SHOWN_ROWS:]]))
    window = window or Window("", range(height), range(width))
    allowed = allowed_rows(grid, options)
    allowed[: window.rows.start] = allowed[window.rows.stop :] = False
    records = nem12.other_records(grid, allowed, log) if window.columns.start == 0 else None
    if records is not None:
        allowed[records] = False
    by_blanks = log.facts.get("separator") == "space"
    for starts_with_ids in (False, True):
        rows = classify_rows(grid, allowed, window.columns, starts_with_ids=starts_with_ids)
        if options.align == "stretch":
            _take_in_blank_rows(grid, rows)
        if options.header_row is not None:
            header = _given_header(grid, rows, options.header_row)
        else:
            header = _guess_header(grid, rows, by_blanks=by_blanks)
        # Under a heading such as "id", #2 is a name and no comment.
        if not (len(rows.commented_out) and any(names_a_curve(t[0]) for t in header.captions.values())):
            break
    body, commented_out = find_body(grid, rows, header.row, header.captions, options), rows.commented_out
    # In long form, the flags of each row take nearly as much memory as its value.
    del rows
    table = HeadedTable(grid, options, log, window, body, header, records)
    _refuse_joined_channels(table)
    top = table.body[0] if header.row is None else header.row
    if len(left_out := commented_out[commented_out > top]):
        log.warn(
            f"Rows of numbers that start with a comment mark were left out: {len(left_out):,}, from row "
            f"{left_out[0] + 1} on. To read them, take the mark away.",
            "set_aside",
        )
    return table


def _take_in_blank_rows(grid: CellGrid, rows: RowKinds) -> None:
    """A row without a number still says that its sample ran, if it has an id or a time like the others'."""
    blank = np.flatnonzero(rows.allowed & ~rows.data_like & ~rows.textual & (grid.widths >= rows.width))
    for column in np.flatnonzero(~rows.numeric[: rows.width])[:2] if len(blank) else ():
        usual = name_patterns(grid.coded(np.flatnonzero(rows.full), column)[1])
        codes, texts = grid.coded(blank, column)
        rows.data_like[blank] |= np.array([name_pattern(text) in usual for text in texts])[codes]


def _refuse_joined_channels(table: HeadedTable) -> None:
    """A lone column may hold several channels in turn, as a line such as "Points: 30 30" tells."""
    grid, body = table.grid, table.body
    if len(table.columns) > 1 or table.options.rows:
        return
    above = range(body[0])[-_MOST_CAPTIONS:]
    for row, cells in zip(above, grid.row_texts(above, most=3), strict=True):
        counts = known(grid.values.row(row))
        if not has_word(" ".join(cells), _COUNT_WORDS) or counts.min(initial=np.inf) < POINTS_OF_A_CURVE:
            continue
        counts = counts.repeat(len(body) // counts[0]) if len(counts) == 1 else counts
        if 1 < len(counts) <= MOST_FIXES and counts.sum() == len(body):
            parts = np.split(body + 1, counts.cumsum()[:-1].astype(int))
            spans = {f"channel {n}": part[[0, -1]].tolist() for n, part in enumerate(parts, 1)}
            finding = f"By row {row + 1}, the values are {len(parts)} channels in turn, and have no x."
            raise one_of(finding, "rows", spans)


def _given_header(grid: CellGrid, rows: RowKinds, header_row: int) -> Header:
    """`header_row` counts from 1."""
    if (row := header_row - 1) < 0:
        return Header(None, {})
    if row >= len(rows.filled) or not rows.filled[row]:
        raise bad_option("header_row", f"names row {header_row}, which is empty.")
    return Header(row, _with_spanning_names({row: _aligned(grid.row_texts([row])[0], grid, rows)}))


def _guess_header(grid: CellGrid, rows: RowKinds, *, by_blanks: bool) -> Header:
    """With `by_blanks`, any run of blanks parts cells, so that a line of prose has many."""
    starts_with_text = grid.kinds[:, rows.numeric.argmax()] >= TEXT
    text_rows = int(np.append(starts_with_text[rows.start :][:_MOST_CAPTIONS], False).argmin())
    leading = plate_reader.leading_rows(grid, rows)
    end = max(rows.start + max(text_rows, 1), max(leading, default=0) + 1)
    numeric = np.flatnonzero(rows.numeric)
    has_gaps = rows.data_like[:end] & ~rows.full[:end] & (grid.kinds[:end, numeric] < TEXT).all(axis=1)
    nearby = np.flatnonzero(rows.filled[:end] & rows.allowed[:end] & ~has_gaps)[-_MOST_CAPTIONS:]
    nearby = nearby[(grid.kinds[nearby] != EMPTY).sum(axis=1) >= len(numeric) // 2]
    captions: Captions = {}
    doubtful = False
    for row, cells in zip(nearby.tolist(), grid.row_texts(nearby), strict=True):
        texts = _aligned(cells, grid, rows)
        is_sparse = sum(bool(texts[c]) for c in numeric) < max(min(2, len(numeric)), len(numeric) // 2)
        is_prose = by_blanks and abs(len(cells) - rows.width) > 1
        if is_sparse or is_prose:
            continue
        if rows.full[row] and not starts_with_text[row] and row not in leading:
            is_heading = _is_heading(grid, rows, row, texts, under_captions=bool(captions))
            doubtful = is_heading is None
            if not is_heading:
                continue
        captions[row] = texts
    captions = {row: texts for row, texts in captions.items() if not _is_setting(grid, rows, captions, row)}
    captions = {row: texts for row, texts in captions.items() if not _is_preamble(grid, rows, captions, row)}
    if not captions:
        return Header(None, {}, doubtful)
    above = min(captions) - 1
    if not by_blanks and above >= 0 and rows.allowed[above] and not rows.data_like[above]:
        names = vicon.spanning_names(padded_row(grid, above), list(captions.values()))
        captions = ({above: names} if names else {}) | captions
    captions = _with_spanning_names(captions)
    if len(captions) == 1:
        return Header(min(captions), captions)
    ranks = {row: (leading.get(row, True), _heading_rank(grid, rows, row, captions[row])) for row in captions}
    return Header(max(ranks, key=ranks.__getitem__), captions)


def _with_spanning_names(captions: Captions) -> Captions:
    every_row = list(captions.values())
    return {row: vicon.spanning_names(texts, every_row) or texts for row, texts in captions.items()}


def _is_setting(grid: CellGrid, rows: RowKinds, captions: Captions, row: int) -> bool:
    """A line such as "Range:, 950, 1330" may span the table. It takes two signs: its mark, or lines below."""
    spanning = {other for other, texts in captions.items() if sum(map(bool, texts)) >= min(rows.width, 3)}
    if row not in spanning and rows.numeric[0] and grid.kinds[row, :2].tolist() == [TEXT, NUMBER]:
        return True
    below = [other for other in range(row + 1, rows.start)[:_MOST_CAPTIONS] if other not in spanning]
    are_pairs = (grid.kinds[below, 0] == TEXT) & (grid.kinds[below, 1:2] != EMPTY).any(axis=1)
    first, *others = captions[row][:3]
    is_assigned = "=" in first or any(text.endswith("=") for text in others)
    has_mark = is_assigned or first.endswith(":")
    signs = int(has_mark) + (int(are_pairs.sum()) if rows.numeric[0] else 0)
    is_short = bool(grid.widths[row] == 2 < rows.width)
    return signs >= 2 or ((is_assigned or is_short) and bool(rows.filled[below].any()))


def _is_preamble(grid: CellGrid, rows: RowKinds, captions: Captions, row: int) -> bool:
    """Over a narrow table, a line such as "Scans, 32" spans enough columns to pass for headings."""
    last = max(captions)
    count, last_count = (sum(map(bool, captions[each])) for each in (row, last))
    if count > 2:
        return False
    if row == last:
        below = rows.filled[row + 1 : rows.start]
        return rows.width > 2 and bool(below.any()) and not below.all()
    return not rows.filled[row:last].all() or grid.widths[row] < grid.widths[last] or count < last_count - 1


def _aligned(cells: list[str], grid: CellGrid, rows: RowKinds) -> list[str]:
    """Headings over their columns, despite a comment mark first, doubled tabs, or no corner."""
    if cells[0] in ("#", "%", "//") and len(cells) == rows.width + 1:
        cells = cells[1:]
    elif len(cells) > rows.width and not any(cells[1::2]) and sum(map(bool, cells)) == rows.width:
        cells = list(filter(None, cells))
    elif len(cells) == rows.width - 1 and (grid.kinds[rows.full, rows.width - 1] != EMPTY).any():
        cells = ["", *cells]
    if len(cells[0]) > 1:
        cells = [_COMMENT_MARK.sub("", cells[0]), *cells[1:]]
    return (cells + [""] * len(rows.numeric))[: len(rows.numeric)]


def _heading_rank(grid: CellGrid, rows: RowKinds, row: int, texts: list[str]) -> tuple[int, ...]:
    headings = {int(column): texts[column] for column in np.flatnonzero(rows.numeric)[:2000]}
    scales = [scale for scale in find_scales(headings, grid.style)[:1] if not scale.names_curves]
    gives_x = any(len(s.x) >= POINTS_OF_A_CURVE and is_monotone(s.x) and not is_counter(s.x) for s in scales)
    distinct = len(set(headings.values()) - {""})
    return gives_x, not are_units(list(headings.values())), distinct, not rows.data_like[row], row


def _is_heading(
    grid: CellGrid, rows: RowKinds, row: int, texts: list[str], *, under_captions: bool
) -> bool | None:
    """Whether a row of numbers is headings and not data, or None where nothing tells."""
    below = row + 1 + first_indices(rows.full[row + 1 :], _COMPARED_ROWS)
    if not len(below):
        return False
    columns = np.flatnonzero(rows.numeric & (grid.kinds[row] == NUMBER))
    numbers, data = grid.values.row(row)[columns], grid.values.block(below, columns)
    if grid.widths[row] != rows.width and is_even(numbers):
        return True
    # A number in the corner may head a column of x or of ids, so the rest is judged without it.
    is_short = len(numbers) < 5
    is_ordered = not is_short and is_monotone(numbers[1:])
    steps = np.diff(data[:, 1:])
    ordered = data[(steps > 0).all(axis=1) | (steps < 0).all(axis=1), 1:]
    alone_is_even = is_ordered and is_even(numbers[1:]) and sum(map(is_even, ordered)) < len(data) / 2
    is_apart = not is_short and _stands_apart(numbers, data)
    if under_captions:
        return bool(alone_is_even and is_apart)
    corner = next((text for text in texts[: columns[0]] if text), "")
    if names_a_corner(corner) and corner != grid.text(int(below[0]), texts.index(corner)):
        return True
    if alone_is_even or (is_ordered and is_apart):
        return True
    has_blank_corner = grid.kinds[row, 0] == EMPTY and (grid.kinds[below, 0] != EMPTY).all()
    has_text_over_numbers = ((grid.kinds[row] >= TEXT) & (grid.kinds[below] == NUMBER).all(axis=0)).any()
    if has_blank_corner or has_text_over_numbers:
        is_over_ids_or_x = (grid.kinds[below, 0] >= TEXT).all() or is_monotone(grid.values.column(below, 0))
        return True if is_over_ids_or_x or is_ordered or is_apart or is_short else None
    if is_ordered and len(numbers) > POINTS_OF_A_CURVE and len(ordered) / len(data) < 0.1:
        return True
    could_be_x = is_apart or (is_ordered and len(numbers) >= POINTS_OF_A_CURVE)
    return None if could_be_x else False


def _stands_apart(numbers: Floats, data: Floats) -> bool:
    """Whether most of a row lies well outside what the rows below it span."""
    low, high = np.fmin.reduce(data), np.fmax.reduce(data)
    margin = (high - low) / 4
    return len(data) >= 3 and bool(np.mean((numbers < low - margin) | (numbers > high + margin)) > 0.7)

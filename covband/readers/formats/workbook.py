"""xlsx workbooks, and which of their sheets holds the curves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from covband.errors import InputError
from covband.readers.findings import Found, ReadLog
from covband.readers.formats.source import Source
from covband.readers.formats.workbook_size import check_workbook_size, damaged_workbook
from covband.readers.layouts.guess import read_table
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    POINTS_OF_A_CURVE,
    Limits,
    ambiguous,
    bad_option,
    listed,
    refusal,
    within,
)
from covband.readers.tables.chunks import Row, chunked
from covband.readers.tables.grid import number_style, read_cells
from covband.readers.text.numbers import NUMBER, tidy
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions


@dataclass
class _Attempt:
    """What came of reading one sheet."""

    index: int
    log: ReadLog
    outcome: Found | InputError
    numbers: int
    could_be_a_batch: bool
    sheets: tuple[int, ...] = ()
    """Every sheet that gave a curve, where each holds one."""


def read_workbook(source: Source) -> Found:
    file, options, limits, log = source.file, source.options, source.limits, source.log
    check_workbook_size(file, limits)
    file.seek(0)
    try:
        with CalamineWorkbook.from_filelike(file) as book:
            names = [tidy(name) for name in book.sheet_names]
            wanted = _wanted_sheets(book, names, options)
            chosen = _choose(book, wanted, names, options, limits)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        # A panic in the Rust parser arrives as a BaseException that cannot be imported.
        if type(error).__module__ not in ("pyo3_runtime", "python_calamine") and not isinstance(
            error, OSError | OverflowError
        ):
            raise
        raise damaged_workbook() from None
    if isinstance(chosen.outcome, InputError):
        raise within(f"Sheet {quoted(names[chosen.index])}", chosen.outcome)
    log.facts.update(sheet=names[chosen.index], sheets=names)
    log.include(chosen.log)
    if len(chosen.sheets) > 1:
        log.facts["sheet"] = None
        log.notes.append("Each sheet holds one curve, which is named after its sheet.")
    for index, name in enumerate(names):
        if index not in (chosen.sheets or [chosen.index]):
            unread = "not named in 'sheet'" if options.sheet else "hidden, or a chart"
            log.set_aside("sheet", index, name, "holds no batch of curves" if index in wanted else unread)
    return chosen.outcome


def _wanted_sheets(book: CalamineWorkbook, names: list[str], options: ReadOptions) -> list[int]:
    if options.sheet is None:
        tables = {i: s for i, s in enumerate(book.sheets_metadata) if s.typ == SheetTypeEnum.WorkSheet}
        return [i for i, sheet in tables.items() if sheet.visible == SheetVisibleEnum.Visible] or list(tables)
    if isinstance(options.sheet, str):
        for index, name in enumerate(names):
            if name.casefold() == tidy(options.sheet).casefold():
                return [index]
    for index in range(len(names)):
        if str(index + 1) == str(options.sheet):
            return [index]
    raise bad_option("sheet", f"names no sheet: {quoted(str(options.sheet))}. There are {listed(names, 20)}.")


def _choose(
    book: CalamineWorkbook, wanted: list[int], names: list[str], options: ReadOptions, limits: Limits
) -> _Attempt:
    """The one sheet that could hold a batch, or else the one with the most numbers, to explain why not."""
    best: _Attempt | None = None
    singles: list[tuple[_Attempt, Found]] = []
    for index in wanted:
        attempt = _attempt(book.get_sheet_by_index(index), index, options, limits)
        found = attempt.outcome
        if isinstance(found, Found) and len(found.values) == 1 and found.values.size >= POINTS_OF_A_CURVE:
            singles.append((attempt, found))
        if best and best.could_be_a_batch and attempt.could_be_a_batch:
            raise ambiguous(
                f"The sheets {listed([names[best.index], names[index]])} could each hold the curves. Set the "
                f"read option 'sheet' to one of {listed(names, 20)}.",
                "sheet",
            )
        if best is None or (attempt.could_be_a_batch, attempt.numbers) > (
            best.could_be_a_batch,
            best.numbers,
        ):
            best = attempt
    if best is None:
        raise refusal("no_curves", "The workbook has no sheet of cells.")
    return _one_curve_a_sheet(singles, names) if len(singles) > 1 and not best.could_be_a_batch else best


def _one_curve_a_sheet(singles: list[tuple[_Attempt, Found]], names: list[str]) -> _Attempt:
    first_attempt, first = singles[0]
    for attempt, found in singles:
        if found.x is None or first.x is None or not np.array_equal(found.x, first.x):
            raise refusal(
                "different_x",
                f"The sheets {listed([names[first_attempt.index], names[attempt.index]])} hold one curve "
                "each, but not at the same x. Interpolate the curves to one grid.",
            )
    sheets = tuple(attempt.index for attempt, _ in singles)
    values = np.concatenate([found.values for _, found in singles])
    batch = Found(first.layout, values, first.x, [names[index] for index in sheets])
    return replace(first_attempt, outcome=batch, sheets=sheets)


def _attempt(sheet: CalamineSheet, index: int, options: ReadOptions, limits: Limits) -> _Attempt:
    log = ReadLog()
    source = chunked(partial(_rows, sheet))
    try:
        grid = read_cells(source, number_style(source, options), limits)
    except InputError as error:
        return _Attempt(index, log, error, 0, could_be_a_batch=True)
    numbers = grid.kinds == NUMBER
    count = int(numbers.sum())
    try:
        found = read_table(grid, options, log)
    except InputError as error:
        # Lab values are a table of numbers too, but a narrow one.
        narrowest = min(numbers.any(axis=0).sum(), numbers.any(axis=1).sum())
        unplaced = error.code == "no_curves" or error.errors[0].pointer == "/read/layout"
        in_long_form = error.errors[0].pointer in ("/read/x_column", "/read/columns", "/read/id_columns")
        wide = narrowest >= (2 * POINTS_OF_A_CURVE if unplaced else CURVES_OF_A_BATCH)
        return _Attempt(index, log, error, count, bool(wide or in_long_form) and count >= 40)
    curves, points = found.values.shape
    return _Attempt(index, log, found, count, curves >= CURVES_OF_A_BATCH and points >= POINTS_OF_A_CURVE)


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    """The rows from cell A1 on, so that positions in messages are the ones that a user sees."""
    if sheet.start is None or sheet.end is None:
        return
    width = sheet.end[1] + 1
    for row in sheet.iter_rows():
        yield row if len(row) == width else [""] * (width - len(row)) + row

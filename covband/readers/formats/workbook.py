"""xlsx, xls and ods workbooks, and which of their sheets holds the curves."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import ReadLog
from covband.readers.formats.compiled import list_sheets, load_sheets
from covband.readers.formats.source import Source
from covband.readers.layouts.several_tables import one_curve_from_each, read_grid
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    LIMIT_CODES,
    MOST_FIXES,
    POINTS_OF_A_CURVE,
    ambiguous,
    bad_option,
    listed,
    read_fix,
    refusal,
)
from covband.readers.table_choice import Attempt, choose_table, described
from covband.readers.tables.chunks import Row
from covband.readers.tables.grid import grid_of
from covband.readers.text.numbers import NUMBER, tidy
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions

_DAMAGED = "The workbook is damaged or cut short, or has a password. Save it again, as xlsx or CSV."


class _Sheet(NamedTuple):
    name: str
    has_cells: bool
    visible: bool


class _SheetOutcome(NamedTuple):
    position: int
    attempt: Attempt
    could_be_a_batch: bool
    numbers: int


def read_workbook(source: Source) -> CurveSet:
    """The one sheet that could hold a batch, or a curve from each, or else the reason of the fullest."""
    options, log = source.options, source.log
    source.count_zip_entries()
    sheets = [_Sheet(tidy(name), *rest) for name, *rest in source.contained(list_sheets, damaged=_DAMAGED)]
    wanted = _wanted_sheets(sheets, options)
    rows = dict(
        zip(wanted, source.contained(load_sheets, wanted, source.limits, damaged=_DAMAGED), strict=True)
    )
    whole_sheet = options.model_copy(update={"table": None})
    readings = []
    for index in wanted:
        readings.append(
            _read_sheet(
                sheets[index], index, rows[index], options if len(wanted) == 1 else whole_sheet, source
            )
        )
        source.limits.check_values(sum(r.numbers for r in readings[:-1]) // 8)
    batches = [reading for reading in readings if reading.could_be_a_batch]
    singles = [
        r
        for r in readings
        if r.attempt.shape and r.attempt.shape[0] == 1 and r.attempt.shape[1] >= POINTS_OF_A_CURVE
    ]
    log.facts["sheets"] = [sheet.name for sheet in sheets]
    if len(singles) > 1 and not batches:
        used, found = singles, one_curve_from_each([r.attempt for r in singles], "sheet", options, log)
    else:
        if len(batches) > 1:
            chosen = _one_of(batches, source)
        else:
            chosen = max(readings, key=lambda reading: (reading.could_be_a_batch, reading.numbers))
            if options.table is not None and len(wanted) > 1:
                chosen = _read_sheet(
                    sheets[chosen.position], chosen.position, rows[chosen.position], options, source
                )
        log.facts["sheet"] = sheets[chosen.position].name
        used, found = [chosen], chosen.attempt.take(log, "Sheet")
    reasons = {r.position: "another table" if r in batches else "holds no batch of curves" for r in readings}
    for index in sorted(set(range(len(sheets))) - {reading.position for reading in used}):
        unread = "not named in 'sheet'" if options.sheet else "hidden, or a chart"
        log.set_aside("sheet", index, sheets[index].name, reasons.get(index, unread))
    return found


def _wanted_sheets(sheets: Sequence[_Sheet], options: ReadOptions) -> list[int]:
    names = [sheet.name for sheet in sheets]
    if options.sheet is None:
        tables = [index for index, sheet in enumerate(sheets) if sheet.has_cells]
        if not tables:
            raise refusal("no_curves", "The workbook has no sheet of cells.")
        return [index for index in tables if sheets[index].visible] or tables
    if isinstance(options.sheet, str):
        for index, name in enumerate(names):
            if name.casefold() == tidy(options.sheet).casefold():
                return [index]
    for index in range(len(names)):
        if str(index + 1) == str(options.sheet):
            return [index]
    raise bad_option("sheet", f"names no sheet: {quoted(str(options.sheet))}. There are {listed(names, 20)}.")


def _one_of(batches: list[_SheetOutcome], source: Source) -> _SheetOutcome:
    """Several sheets of curves are the file's tables, so `table` picks one as `sheet` does."""
    attempts = [reading.attempt for reading in batches]
    if source.options.table is None:
        likeliest = sorted(batches, key=lambda reading: not reading.attempt.shape)[:MOST_FIXES]
        raise ambiguous(
            f"The sheets {listed(a.label for a in attempts)} could each hold the curves: "
            f"{described(attempts)}. Set the read option 'sheet' to one of them.",
            "sheet",
            fix=[
                read_fix(f"Read the sheet {quoted(r.attempt.label)}", sheet=r.position + 1) for r in likeliest
            ],
        )
    attempt = choose_table(attempts, source.options.table, source.log)
    chosen = next(reading for reading in batches if reading.attempt is attempt)
    for fix in attempt.outcome.fixes if isinstance(attempt.outcome, InputError) else ():
        if "table" in fix["read"]:
            fix["read"]["sheet"] = chosen.position + 1
    return chosen


def _read_sheet(
    sheet: _Sheet, index: int, rows: Sequence[Row], options: ReadOptions, source: Source
) -> _SheetOutcome:
    if isinstance(options.table, str) and options.table.casefold() == sheet.name.casefold():
        options = options.model_copy(update={"table": None})
    try:
        grid = grid_of(lambda: rows, options, source.limits)
    except InputError as error:
        if error.code in LIMIT_CODES:
            raise
        return _SheetOutcome(index, Attempt(sheet.name, ReadLog(), error), could_be_a_batch=True, numbers=0)
    numbers = grid.kinds == NUMBER
    count = int(numbers.sum())
    attempt = Attempt.at(sheet.name, partial(read_grid, grid, options), source.log)
    if isinstance(attempt.outcome, CurveSet):
        curves, points = attempt.outcome.values.shape
        return _SheetOutcome(
            index, attempt, curves >= CURVES_OF_A_BATCH and points >= POINTS_OF_A_CURVE, count
        )
    # Lab values are a table of numbers too, but a narrow one.
    option = attempt.outcome.errors[0].pointer.removeprefix("/read/")
    narrowest = min(numbers.any(axis=0).sum(), numbers.any(axis=1).sum())
    unplaced = attempt.outcome.code == "no_curves" or option == "layout"
    wide = narrowest >= (2 * POINTS_OF_A_CURVE if unplaced else CURVES_OF_A_BATCH)
    in_long_form = option in ("x_column", "columns", "id_columns", "align", "where")
    return _SheetOutcome(index, attempt, bool(wide or in_long_form) and count >= 40, count)

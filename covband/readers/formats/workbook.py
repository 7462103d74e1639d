"""xlsx, xls and ods workbooks, and which of their sheets holds the curves."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import Flags, ReadLog
from covband.readers.formats.compiled import list_sheets, load_sheets
from covband.readers.formats.source import Source
from covband.readers.layouts.several_tables import one_curve_from_each, read_grid
from covband.readers.refusals import LIMIT_CODES, bad_option, listed, one_of, refusal
from covband.readers.sizes import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE
from covband.readers.table_choice import Attempt, choose_table, described, position_of
from covband.readers.tables.chunks import Row
from covband.readers.tables.grid import grid_of
from covband.readers.text.numbers import NUMBER, tidy
from covband.readers.text.quantities import name_patterns
from covband.schema.base import quoted
from covband.schema.read_options import ReadOptions

_DAMAGED = "The workbook is damaged or cut short, or has a password. Save it again, as xlsx or CSV."
# A question about one of these is asked only of a table that looks like curves.
_OPTIONS_OF_A_BATCH = ("x_column", "columns", "id_columns", "ignore_columns", "align", "where")


class _Outcome(NamedTuple):
    """What came of reading a sheet. `numbers` counts its numeric cells."""

    position: int
    attempt: Attempt
    could_be_a_batch: bool
    numbers: int

    @property
    def is_one_curve(self) -> bool:
        curves, points = self.attempt.shape or (0, 0)
        return curves == 1 and points >= POINTS_OF_A_CURVE


def read_workbook(source: Source) -> CurveSet:
    """The one sheet that could hold a batch, or a curve from each, or else the reason of the fullest."""
    options, log = source.options, source.log
    source.count_zip_entries()
    sheets = source.contained(list_sheets, damaged=_DAMAGED)
    names = [tidy(name) for name, _, _ in sheets]
    wanted = _wanted_sheets(names, sheets, options)
    hidden = [] if options.sheet else [n for n, sheet in enumerate(sheets) if sheet[1] and n not in wanted]
    # A check takes no curves from a hidden sheet either, but must know whether it holds some.
    looked_at = wanted + (hidden if options.expected else [])
    loaded = source.contained(load_sheets, looked_at, source.limits, damaged=_DAMAGED)
    rows = dict(zip(looked_at, loaded, strict=True))

    def read(index: int, options: ReadOptions) -> _Outcome:
        return _read_sheet(names[index], index, rows[index], options, source)

    # Among several sheets, `table` may name one of them, so each is first read whole.
    whole_sheet = options if len(wanted) == 1 else options.model_copy(update={"table": None})
    outcomes: list[_Outcome] = []
    for index in looked_at:
        source.limits.check_values(sum(outcome.numbers for outcome in outcomes) // 8)
        outcomes.append(read(index, whole_sheet))
    shown = outcomes[: len(wanted)]
    batches = [outcome for outcome in shown if outcome.could_be_a_batch]
    singles = [outcome for outcome in shown if outcome.is_one_curve]
    log.facts["sheets"] = names
    if len(singles) > 1 and not batches:
        used = singles
        found = one_curve_from_each([outcome.attempt for outcome in singles], "sheet", options, log)
    else:
        chosen = max(batches or shown, key=lambda outcome: outcome.numbers)
        if len(batches) > 1:
            chosen = _one_of(batches, source)
        elif options.table != whole_sheet.table:
            chosen = read(chosen.position, options)
        log.facts["sheet"] = names[chosen.position]
        used, found = [chosen], chosen.attempt.take(log, "Sheet")
    living, points = name_patterns(outcome.attempt.label for outcome in used), found.values.shape[1]
    positions = {outcome.position for outcome in used}
    reasons = {}
    for position, attempt, could_be_a_batch, numbers in (o for o in outcomes if o.position not in positions):
        if position in wanted:
            reasons[position] = "another table" if could_be_a_batch else "holds no batch of curves"
        if options.table is None and (attempt.shape[1] == points if attempt.shape else numbers >= points):
            log.miss(attempt.label, name_patterns([attempt.label]) - living, options)
    unwanted = "not named in 'sheet'" if options.sheet else "hidden, or a chart"
    for index in (others := sorted(set(range(len(sheets))) - positions)):
        log.set_aside("sheet", index, names[index], reasons.get(index, unwanted))
    log.blank_names |= name_patterns(names[index] for index in hidden) - living
    if options.expected and others:
        log.note_unjudged("sheets", [names[index] for index in others])
    return found


def _wanted_sheets(names: list[str], sheets: list[tuple[str, bool, bool]], options: ReadOptions) -> list[int]:
    if options.sheet is None:
        tables = {index: is_visible for index, (_, has_cells, is_visible) in enumerate(sheets) if has_cells}
        if not tables:
            raise refusal("no_curves", "The workbook has no sheet of cells.")
        return [index for index in tables if tables[index]] or list(tables)
    if (index := position_of(options.sheet, names)) is None:
        raise bad_option(
            "sheet", f"names no sheet: {quoted(str(options.sheet))}. There are {listed(names, 20)}."
        )
    return [index]


def _one_of(batches: list[_Outcome], source: Source) -> _Outcome:
    """Several sheets of curves are the file's tables, so `table` picks one as `sheet` does."""
    attempts = [batch.attempt for batch in batches]
    if source.options.table is None:
        likeliest = sorted(batches, key=lambda batch: not batch.attempt.shape)
        choices = {batch.attempt.label: batch.position + 1 for batch in likeliest}
        raise one_of(f"Several sheets could hold the curves: {described(attempts)}.", "sheet", choices)
    attempt = choose_table(attempts, source.options.table, source.log)
    chosen = next(batch for batch in batches if batch.attempt is attempt)
    if isinstance(attempt.outcome, InputError):
        # A fix that picks a table on the sheet takes `table` for itself.
        for fix in attempt.outcome.fixes:
            if "table" in fix["read"]:
                fix["read"]["sheet"] = chosen.position + 1
    return chosen


def _read_sheet(name: str, index: int, rows: Sequence[Row], options: ReadOptions, source: Source) -> _Outcome:
    if isinstance(options.table, str) and options.table.casefold() == name.casefold():
        options = options.model_copy(update={"table": None})
    try:
        grid = grid_of(lambda: rows, options, source.limits)
    except InputError as error:
        if error.code in LIMIT_CODES:
            raise
        return _Outcome(index, Attempt(name, ReadLog(), error), could_be_a_batch=True, numbers=0)
    is_number = grid.kinds == NUMBER
    attempt = Attempt.at(name, partial(read_grid, grid, options), source.log)
    return _Outcome(index, attempt, _could_be_a_batch(attempt, is_number), int(is_number.sum()))


def _could_be_a_batch(attempt: Attempt, is_number: Flags) -> bool:
    if isinstance(outcome := attempt.outcome, CurveSet):
        return attempt.is_a_batch
    if is_number.sum() < CURVES_OF_A_BATCH * POINTS_OF_A_CURVE:
        return False
    options = [fault.pointer.removeprefix("/read/") for fault in outcome.errors]
    if options[0] in _OPTIONS_OF_A_BATCH:
        return True
    # Lab values are a table of numbers too, but a narrow one.
    width = min(is_number.any(axis=0).sum(), is_number.any(axis=1).sum())
    has_no_layout = outcome.code == "no_curves" or options == ["layout"]
    return bool(width >= (2 * POINTS_OF_A_CURVE if has_no_layout else CURVES_OF_A_BATCH))

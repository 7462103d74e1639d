"""The read option `cut`, and the signs that a table is a recording which needs it."""

import re
from typing import Any

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import ROLES, Floats
from covband.readers.recordings.clock import Clock, find_clock
from covband.readers.recordings.cycles import POINTS, cut_into_cycles, cuts_at, event_times, kinds_of_event
from covband.readers.recordings.periods import cut_into_periods
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    LONG_FORM_WIDTH,
    POINTS_OF_A_CURVE,
    ambiguous,
    bad_option,
    listed,
    read_fix,
    refusal,
)
from covband.readers.sequences import is_counter
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.times import DAY
from covband.readers.text.words import has_word
from covband.schema.reading import Cut

_EVENT_WORDS = re.compile(
    "events?|strikes?|contact|trigger|marks?|markers?|beats?|cycles?|strides?|steps?|onset|hs|ic"
)
_PERIODS = {"1d": ("days", DAY), "1w": ("weeks", 7 * DAY), "1y": ("years", 365 * DAY), "1h": ("hours", 3600)}
_FEWEST_PIECES = 3
_MOST_EVENT_KINDS = 4
_SAMPLE_ROWS = 500
# More readings than this share with the time of another are several series, and no change of the clock.
_MOST_REPEATS = 0.1


def read_recording(table: HeadedTable, cut: Cut) -> CurveSet:
    for option in ("id_columns", "leg", *ROLES):
        if getattr(table.options, option) is not None:
            raise bad_option(option, "does not apply to a recording that is cut. Leave it out.")
    table.settle(layout="columns")
    clock = find_clock(table, table.body)
    table.assign("x", clock.columns)
    events = table.references.resolve(cut.at, "cut")[:1] if isinstance(cut.at, str | int) else []
    _check_one_series(table, clock)
    column = _value_column(table, [*clock.columns, *events])
    table.assign("value", [column])
    values, log = table.block(table.body, [column])[:, 0], table.log
    log.facts.update(
        x_label=table.headings[clock.columns[0]] or None if clock.columns else None,
        y_label=table.headings[column] or None,
    )
    if cut.every is not None:
        found = cut_into_periods(clock, values, cut.every, log)
    else:
        time = clock.x - (0 if clock.offsets is None else clock.offsets)
        time = time - time.min() if clock.is_dated else time
        at = event_times(table, events[0], time, cut.mark) if events else np.array(cut.at, float)
        table.grid.limits.check_values(POINTS * (len(at) - 1))
        found = cut_into_cycles(time, values, at, log)
    if not len(found.values):
        raise refusal(
            "no_curves", "The recording holds no complete piece. Check the read option 'cut'.", "cut"
        )
    log.notes.append(
        f"One recording was cut into {len(found.values):,} curves, which are neighbours in time."
    )
    table.close([*clock.columns, *events, column], "neither the time nor the values")
    return found


def _check_one_series(table: HeadedTable, clock: Clock) -> None:
    repeats = len(clock.x) - len(np.unique(clock.x))
    if repeats > _MOST_REPEATS * len(clock.x) and not table.options.align:
        others = (c for c in table.columns[:LONG_FORM_WIDTH] if c not in clock.columns and table.is_whole(c))
        column = next((c for c in others if 1 < len(table.coded(c)[1]) < len(clock.x) / 10), None)
        where = table.options.where or {}
        fixes = (
            [
                read_fix(f"Read {listed([text])}", where=where | {table.references.of(column): text})
                for text in table.coded(column)[1][:20]
            ]
            if column is not None
            else []
        )
        raise refusal(
            "repeated_x",
            f"{repeats:,} readings have the time of another. If the file holds several recordings, choose "
            "one with the read option 'where'. To average them, set the read option 'align' to "
            "'interpolate'.",
            "where",
            "align",
            fix=[*fixes, read_fix("Average the readings at each time", align="interpolate")],
        )
    if repeats:
        table.log.warn(
            f"Readings that have the time of another were averaged with it: {repeats:,}.", severity="note"
        )


def _value_column(table: HeadedTable, taken: list[int]) -> int:
    if (given := table.one_column("columns")) is not None:
        return given
    free = [c for c in table.numeric if c not in (*taken, *table.where_columns)]
    measured = [
        c
        for c in free
        if not (is_counter(table.numbers(c)) or np.ptp(table.numbers(c)) == 0 or _marks_events(table, c))
    ]
    free = measured or free
    if not free:
        raise refusal("no_curves", "No column of values is left beside the time.", "columns")
    if len(free) > 1:
        raise ambiguous(
            f"Each of the columns {table.names(free)} could be the recording. Set the read option 'columns' "
            "to one of them.",
            "columns",
            fix=table.column_fixes(free),
        )
    return free[0]


def _marks_events(table: HeadedTable, column: int) -> bool:
    """Whether a column is a flag that is set again and again, or is named like events and seldom changes."""
    numbers = table.numbers(column)
    is_named = has_word(table.headings[column], _EVENT_WORDS)
    if not is_named and not np.isin(numbers[~np.isnan(numbers)], (0, 1)).all():
        return False
    codes = table.coded(column)[0]
    changes = np.count_nonzero(np.diff(codes))
    if (
        not _FEWEST_PIECES <= changes <= len(codes) / 4
        or not 0 < len(kinds_of_event(table, column)) <= _MOST_EVENT_KINDS
    ):
        return False
    return bool(is_named or changes >= 2 * CURVES_OF_A_BATCH)


def likely_cuts(table: HeadedTable) -> list[dict[str, Any]]:
    """The fixes that would cut the table, if it looks like one long recording."""
    if len(table.body) < CURVES_OF_A_BATCH * POINTS_OF_A_CURVE or len(table.columns) > LONG_FORM_WIDTH:
        return []
    try:
        # Both ends tell the step and the span, without the parsing of a million times.
        clock = find_clock(table, np.union1d(table.body[:_SAMPLE_ROWS], table.body[-_SAMPLE_ROWS:]))
    except InputError:
        return []
    others = [column for column in table.columns if column not in clock.columns]
    fixes = [fix for column in others if _marks_events(table, column) for fix in cuts_at(table, column)]
    steps = np.diff(np.unique(clock.x))
    if (len(steps) < (1 - _MOST_REPEATS) * len(clock.x) and not clock.is_dated) or not len(steps):
        return []
    step, span = float(np.median(steps)), np.ptp(clock.x) + np.median(steps)
    for every, (pieces, seconds) in _PERIODS.items() if clock.is_dated else ():
        is_needless = bool(fixes) and every == "1h"
        if 7 * step <= seconds <= span / _FEWEST_PIECES and not is_needless:
            fixes.append(read_fix(f"Cut it into {pieces}", cut={"every": every}))
    values = [column for column in others if column in table.numeric]
    if not fixes and not clock.is_dated and len(values) == 1 and (lag := _period(table.numbers(values[0]))):
        length = float(f"{lag * step:.6g}")
        fixes.append(
            read_fix(f"Cut it into pieces of {length:g}, after which it repeats", cut={"every": length})
        )
    return fixes


def _period(values: Floats) -> int | None:
    """The number of rows after which the values repeat, if they clearly do so several times."""
    centred = np.nan_to_num(values[:200_000] - np.mean(np.nan_to_num(values[:200_000])))
    likeness = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[
        : len(centred) // CURVES_OF_A_BATCH + 2
    ]
    first_low = int(np.argmax(likeness < 0))
    lag = first_low + int(likeness[first_low:].argmax())
    is_clear = (
        first_low and POINTS_OF_A_CURVE <= lag < len(likeness) - 1 and likeness[lag] > 0.5 * likeness[0]
    )
    return lag if is_clear else None

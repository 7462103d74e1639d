"""The read option `cut`, and the signs that a table is a recording which needs it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import CHANNEL, ROLES
from covband.readers.recordings.clock import Clock, find_clock
from covband.readers.recordings.cycles import POINTS, cut_into_cycles, cuts_at, event_times, kinds_of_event
from covband.readers.recordings.periods import cut_into_periods
from covband.readers.refusals import ALL_CHANNELS, bad_option, listed, read_fix, refusal
from covband.readers.sequences import is_counter, known
from covband.readers.sizes import CURVES_OF_A_BATCH, LONG_FORM_WIDTH, POINTS_OF_A_CURVE
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.times import DAY
from covband.readers.text.words import has_word
from covband.schema.read_options import Cut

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
    table.take_in_neighbours()
    clock = find_clock(table, table.body)
    table.assign("x", clock.columns)
    events = table.references.resolve(cut.at, "cut")[:1] if isinstance(cut.at, str | int) else []
    _check_one_series(table, clock)
    columns = _value_columns(table, [*clock.columns, *events])
    table.assign("value", columns)
    series, log, has_channels = table.block(table.body, columns).T, table.log, table.options.channels
    log.facts["x_label"] = (table.headings[clock.columns[0]] or None) if clock.columns else None
    log.facts["y_label"] = None if has_channels else table.headings[columns[0]] or None
    if cut.every is not None:
        parts = [cut_into_periods(clock, values, cut.every, log) for values in series]
    else:
        time = clock.x - clock.offsets
        time = time - time.min() if clock.is_dated else time
        at = event_times(table, events[0], time, cut.mark) if events else np.array(cut.at, float)
        table.grid.limits.check_values(POINTS * (len(at) - 1) * len(columns))
        parts = [cut_into_cycles(time, values, at, log) for values in series]
    found = parts[0]
    if not len(found.values):
        raise refusal(
            "no_curves", "The recording holds no complete piece. Check the read option 'cut'.", "cut"
        )
    log.notes.append(
        f"One recording was cut into {len(found.values):,} curves, which are neighbours in time."
    )
    table.close([*clock.columns, *events, *columns], "neither the time nor the values")
    if not has_channels:
        return found
    ids = [name for part in parts for name in part.curve_ids]
    names = [table.channel_name(c) for c, part in zip(columns, parts, strict=True) for _ in part.values]
    return replace(found, values=np.vstack([p.values for p in parts]), curve_ids=ids, labels={CHANNEL: names})


def _check_one_series(table: HeadedTable, clock: Clock) -> None:
    repeats = len(clock.x) - len(np.unique(clock.x))
    if repeats > _MOST_REPEATS * len(clock.x) and not table.options.align:
        raise refusal(
            "repeated_x",
            f"{repeats:,} readings have the time of another. If the file holds several recordings, choose "
            "one with the read option 'where'. To average them, set the read option 'align' to "
            "'interpolate'.",
            "where",
            "align",
            fix=[
                *_series_fixes(table, clock),
                read_fix("Average the readings at each time", align="interpolate"),
            ],
        )
    if repeats:
        table.log.warn(
            f"Readings that have the time of another were averaged with it: {repeats:,}.", severity="note"
        )


def _series_fixes(table: HeadedTable, clock: Clock) -> list[dict[str, Any]]:
    """A fix for each name in the first column that could tell recordings apart."""
    for column in table.columns[:LONG_FORM_WIDTH]:
        if column not in clock.columns and table.is_whole(column):
            names = table.coded(column)[1]
            if 1 < len(names) < len(clock.x) / 10:
                return [
                    read_fix(f"Read {listed([n])}", where=table.where_with(column, n)) for n in names[:20]
                ]
    return []


def _value_columns(table: HeadedTable, taken: list[int]) -> list[int]:
    if given := table.given_value_columns():
        return given
    free = [c for c in table.numeric if c not in (*taken, *table.where_columns)]
    varying = (c for c in free if np.ptp(table.numbers(c)) != 0 and not is_counter(table.numbers(c)))
    free = [column for column in varying if not _marks_events(table, column)] or free
    if not free:
        raise refusal("no_curves", "No column of values is left beside the time.", "columns")
    if len(free) > 1 and not table.options.channels:
        raise table.which_values(free, ALL_CHANNELS)
    return free


def _marks_events(table: HeadedTable, column: int) -> bool:
    """Whether a column is a flag that is set again and again, or is named like events and seldom changes."""
    numbers = table.numbers(column)
    is_named = has_word(table.headings[column], _EVENT_WORDS)
    if not is_named and not np.isin(known(numbers), (0, 1)).all():
        return False
    codes = table.coded(column)[0]
    changes = np.count_nonzero(np.diff(codes))
    fewest_changes = _FEWEST_PIECES if is_named else 2 * CURVES_OF_A_BATCH
    if not fewest_changes <= changes <= len(codes) / 4:
        return False
    return 0 < len(kinds_of_event(table, column)) <= _MOST_EVENT_KINDS


def likely_cuts(table: HeadedTable, *, at_events: bool = True) -> list[dict[str, Any]]:
    """The fixes that would cut the table, if it looks like one long recording."""
    if len(table.body) < CURVES_OF_A_BATCH * POINTS_OF_A_CURVE or (
        at_events and len(table.columns) > LONG_FORM_WIDTH
    ):
        return []
    try:
        # Both ends tell the step and the span, without the parsing of a million times.
        clock = find_clock(table, np.union1d(table.body[:_SAMPLE_ROWS], table.body[-_SAMPLE_ROWS:]))
    except InputError:
        return []
    steps = np.diff(np.unique(clock.x))
    if not len(steps) or (len(steps) < (1 - _MOST_REPEATS) * len(clock.x) and not clock.is_dated):
        return []
    others = [column for column in table.columns if at_events and column not in clock.columns]
    fixes = [fix for column in others if _marks_events(table, column) for fix in cuts_at(table, column)]
    if clock.is_dated:
        step = np.median(steps)
        for every, (pieces, seconds) in _PERIODS.items():
            fits = 7 * step <= seconds <= (np.ptp(clock.x) + step) / _FEWEST_PIECES
            # Hours are offered only where nothing else is.
            if fits and not (fixes and every == "1h"):
                fixes.append(read_fix(f"Cut it into {pieces}", cut={"every": every}))
    return fixes

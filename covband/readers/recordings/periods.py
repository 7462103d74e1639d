"""Equal pieces of a recording, such as its days."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats, Indices, ReadLog
from covband.readers.recordings.clock import Clock
from covband.readers.refusals import bad_option, listed
from covband.readers.text.times import DAY
from covband.schema.read_options import PERIOD_PATTERN

_HOUR = 3600
_SECONDS = {"s": 1, "min": 60, "h": _HOUR, "d": DAY, "w": 7 * DAY, "y": 365 * DAY}
_FIRST_MONDAY = 4 * DAY
_MONTH = _SECONDS["y"] / 12
# x is given in the first of these units that the period has more than three of.
_X_UNITS = {"days": DAY, "hours": _HOUR, "minutes": 60, "seconds": 1}
# A reading belongs to a point if it lies within this share of a step.
_NEAR = 0.2
# No value is interpolated across a gap of more than this many usual steps.
_LONGEST_BRIDGE = 2.5
# Reasons for setting a piece aside.
_INCOMPLETE, HALF_MISSING = "an incomplete end", "lacks more than half of its values"


@dataclass(frozen=True)
class _Grid:
    """Points in equal steps, numbered through the whole recording. Point 0 is the first of a piece."""

    per_piece: int
    step: float
    phase: float
    """How long after the start of its piece the first point comes."""


def cut_into_periods(clock: Clock, values: Floats, every: str | float, log: ReadLog) -> CurveSet:
    time, period, origin = _time_line(clock, every, log)
    order = np.argsort(time, kind="stable")
    time, values = time[order] - origin, values[order]
    grid = _grid(time, period, every)
    position = (time - grid.phase) / grid.step
    if np.mean(np.abs(position - position.round()) < _NEAR) < 0.95:
        grid = replace(grid, phase=0.0)
        points, values = _interpolated(time / grid.step, values)
        log.warn(
            f"The readings do not fall on equal steps of the period, so they were interpolated to "
            f"{grid.per_piece:,} points. That averages noise, which lowers the variance at the shortest "
            "lags.",
            "interpolated",
            "note",
        )
    else:
        points = position.round().astype(np.int64)
    is_one_step_late = points[0] % grid.per_piece == 1 and points[-1] % grid.per_piece == 0
    if clock.is_dated and not grid.phase and is_one_step_late:
        log.notes.append("The times seem to be the ends of intervals, so the last of a piece is at its end.")
        grid, points = replace(grid, phase=grid.step), points - 1
    pieces, matrix, left_out = _pieces(points, values, grid.per_piece)

    def name(piece: int) -> str:
        return _start_as_text(origin + piece * period, period, every) if clock.is_dated else str(piece + 1)

    tell_of_gaps(pieces, matrix, left_out, name, log)
    dead = np.setdiff1d(points // grid.per_piece, pieces).tolist()
    log.unread += [name(piece) for piece in dead if left_out.get(piece) != _INCOMPLETE]
    x = grid.phase + grid.step * np.arange(grid.per_piece)
    if isinstance(every, str):
        unit = next((unit for unit, size in _X_UNITS.items() if period > 3 * size), "seconds")
        unit, size = ("months", _MONTH) if grid.step == _MONTH else (unit, _X_UNITS[unit])
        x, log.facts["x_label"] = x / size, f"time ({unit})"
    return CurveSet(matrix, x, list(map(name, pieces.tolist())), layout="columns")


def _time_line(clock: Clock, every: str | float, log: ReadLog) -> tuple[Floats, float, float]:
    """The readings' times, the period in their unit, and a time at which a piece starts."""
    if not isinstance(every, str):
        if clock.is_dated:
            raise bad_option(
                "cut", "needs a length of time for a recording with dates, such as '1d' or '12h'."
            )
        return clock.x, every, clock.x.min()
    match = re.fullmatch(PERIOD_PATTERN, every)
    assert match
    period = int(match[1] or 1) * _SECONDS[match[2]]
    if clock.seconds is None or (match[2] == "y" and not clock.is_dated):
        raise bad_option(
            "cut",
            f"cannot count {every} in a recording that has no dates. Give 'every' as a number, in units of "
            "x.",
        )
    time = clock.x * clock.seconds
    if match[2] == "y":
        log.notes.append("Years have 365 days here, so 29 February is averaged with the day before.")
        return _in_equal_years(time), period, 0
    if not clock.is_dated:
        return time, period, time.min() // period * period
    if match[2] == "w":
        return time, period, (time.min() - _FIRST_MONDAY) // _SECONDS["w"] * _SECONDS["w"] + _FIRST_MONDAY
    return time, period, time.min() // DAY * DAY


def _in_equal_years(seconds: Floats) -> Floats:
    """Seconds since 1970, were every year 365 days long. Monthly readings get equal months."""
    moments = seconds.astype("datetime64[s]")
    if np.median(np.diff(np.unique(seconds))) >= 28 * DAY:
        return np.asarray(moments.astype("datetime64[M]").astype(float) * _MONTH)
    years = moments.astype("datetime64[Y]")
    within = (moments - years).astype(float)
    is_leap = ((years + 1).astype("datetime64[D]") - years).astype(int) == 366
    time: Floats = years.astype(float) * _SECONDS["y"] + within - DAY * (is_leap & (within >= 59 * DAY))
    return time


def _grid(time: Floats, period: float, every: str | float) -> _Grid:
    steps = np.diff(time)
    steps = steps[steps > 0]
    usual = np.median(steps) if len(steps) else np.inf
    # The mean undoes the rounding of times such as 0.033 and 0.067.
    near = steps[np.abs(steps - usual) < usual / 2]
    count = period / (near.mean() if len(near) else usual)
    if not 1.5 <= count <= len(time) or not time[-1] / usual < 2**52:
        size = "too short to hold two readings" if count < 1.5 else "longer than the recording"
        raise bad_option("cut", f"asks for pieces of {every}, which is {size}.")
    step = period / round(count)
    # The circular mean of where the readings fall within a step.
    phase = np.angle(np.exp(2j * np.pi * time[:10_000] / step).mean()) / (2 * np.pi) % 1
    is_on_the_step = min(phase, 1 - phase) < _NEAR / 2
    return _Grid(round(count), step, 0.0 if is_on_the_step else round(phase, 9) * step)


def _interpolated(position: Floats, values: Floats) -> tuple[Indices, Floats]:
    """The points that have readings near them on both sides, and their values."""
    around = np.unique((position.round()[:, None] + (-1, 0, 1)).astype(np.int64))
    around = around[(around >= position[0] - 0.5) & (around <= position[-1] + 0.5)]
    return around, bridged(around.astype(float), position, values, step=1)


def bridged(x: Floats, time: Floats, values: Floats, step: float) -> Floats:
    """The values at x by straight lines, and NaN inside a gap. `time` rises, mostly by `step`."""
    after = np.searchsorted(time, x).clip(1, len(time) - 1)
    is_gap = time[after] - time[after - 1] > _LONGEST_BRIDGE * step
    is_reading = np.minimum(np.abs(time[after] - x), np.abs(x - time[after - 1])) < 1e-6 * step
    return np.where(is_gap & ~is_reading, np.nan, np.interp(x, time, values))


def _pieces(points: Indices, values: Floats, size: int) -> tuple[Indices, Floats, dict[int, str]]:
    """The numbers and the values of the pieces that are kept, and why each of the others is not."""
    is_known = ~np.isnan(values)
    filled, slots = np.unique(points[is_known], return_inverse=True)
    means = np.bincount(slots, values[is_known]) / np.bincount(slots)
    pieces, counts = np.unique(filled // size, return_counts=True)
    left_out = dict.fromkeys(pieces[2 * counts < size].tolist(), HALF_MISSING)
    for boundary in (int(points[0]), int(points[-1]) + 1):
        if boundary % size:
            left_out[boundary // size] = _INCOMPLETE
    pieces = pieces[~np.isin(pieces, list(left_out))]
    matrix, is_kept = np.full((len(pieces), size), np.nan), np.isin(filled // size, pieces)
    matrix[np.searchsorted(pieces, filled[is_kept] // size), filled[is_kept] % size] = means[is_kept]
    return pieces, matrix, dict(sorted(left_out.items()))


def _start_as_text(seconds: float, period: float, every: str | float) -> str:
    if str(every).endswith("y"):
        return str(1970 + round(seconds / _SECONDS["y"]))
    text = str(np.datetime64(round(seconds), "s")).replace("T", " ")
    if period % DAY == 0:
        return text[:10]
    return text[:16] if period % 60 == 0 else text


def tell_of_gaps(
    pieces: Indices, matrix: Floats, left_out: dict[int, str], name: Callable[[int], str], log: ReadLog
) -> None:
    numbers = np.union1d(pieces, list(left_out)).astype(np.int64)
    for piece, reason in left_out.items():
        log.set_aside("block", piece - numbers[0], name(piece), reason)
    for reason, start in (
        (_INCOMPLETE, "Set aside as incomplete ends of the recording"),
        (HALF_MISSING, "Set aside, since more than half of their values are missing"),
    ):
        if names := [name(piece) for piece, why in left_out.items() if why == reason]:
            log.warn(f"{start}: {listed(names)}.", "set_aside", "note")
    if len(holed := pieces[np.isnan(matrix).any(axis=1)]):
        log.warn(
            f"Readings are missing in {listed(map(name, holed.tolist()))}, and stay missing.", severity="note"
        )
    if len(before := numbers[:-1][np.diff(numbers) > 1]):
        log.warn(
            f"Whole pieces are missing from the recording, after {listed(map(name, before.tolist()))}.",
            severity="note",
        )

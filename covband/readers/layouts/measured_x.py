"""An x that was measured, such as strain or temperature. It may stall, jitter or turn back."""

from itertools import pairwise

import numpy as np

from covband.readers.findings import Floats, Indices, ReadLog
from covband.readers.layouts.stacking import Piece, averaged
from covband.readers.refusals import bad_option, read_fix, refusal
from covband.readers.sequences import is_monotone
from covband.schema.read_options import ReadOptions

# x has turned once it goes back by this share of its range, and by this many times its jitter.
_TURN_OF_RANGE, _TURN_OF_JITTER = 0.05, 6
_FEWEST_POINTS = 4
_MARKER_STEPS = 10
_MOST_TURNS = 2_000
_MOST_OFFERED = 12
_AVERAGE = read_fix("Average the values at each x", align="interpolate")


def legs_of(x: Floats) -> list[slice]:
    """The stretches in which x goes one way, but for jitter. There are none if x is in no order."""
    if is_monotone(x):
        return [slice(0, len(x))]
    if len(x) <= _FEWEST_POINTS or not 0 < np.ptp(x) < np.inf:
        return []
    jitter = np.median(np.abs(np.diff(x, 2))) / 2
    least = max(_TURN_OF_RANGE * np.ptp(x), _TURN_OF_JITTER * jitter)
    if least > np.ptp(x) / 2:
        return []
    stretches = [slice(a, b + 1) for a, b in pairwise([0, *_turns(x, least), len(x) - 1])]
    legs = [leg for leg in stretches if leg.stop - leg.start >= _FEWEST_POINTS]
    return legs if sum(leg.stop - leg.start for leg in legs) >= 0.8 * len(x) else []


def _turns(x: Floats, least: float) -> list[int]:
    """The indices of the highs and lows from which x goes back by more than `least`."""
    turns: list[int] = []
    start, direction = 0, np.sign(x[np.argmax(np.abs(x - x[0]) > least)] - x[0])
    window = 256
    while len(turns) < _MOST_TURNS:
        ahead = direction * x[start : start + window]
        if (is_back := np.maximum.accumulate(ahead) - ahead > least).any():
            start, direction = start + int(ahead[: is_back.argmax()].argmax()), -direction
            turns.append(start)
        elif start + window >= len(x):
            break
        else:
            window *= 4
    return turns


def runs_like_a_measured_x(x: Floats) -> bool:
    """Whether the numbers sweep a range steadily, once or a few times, and do not just step through it."""
    legs = legs_of(x)
    return bool(legs) and len(x) >= 8 * len(legs) and len(np.unique(x[legs[0]])) >= len(x[legs[0]]) / 4


def marker_rows(x: Floats) -> Indices:
    """Instruments mark their segments by rows with a code such as -1 for a time that otherwise rises."""
    is_code = (x < 0) & (x % 1 == 0)
    codes, steps = np.flatnonzero(is_code), np.diff(x[~is_code])
    if not 0 < len(codes) <= len(x) / 5 or steps.min() < 0 or np.median(steps) <= 0 or x[~is_code][0] < 0:
        return codes[:0]
    # A scale may start below zero too, but in its order and by its steps.
    gaps = np.diff(x[: codes[-1] + 2])
    return codes if gaps.min() <= 0 or gaps.max() > _MARKER_STEPS * steps.max() else codes[:0]


def one_leg(piece: Piece, options: ReadOptions, log: ReadLog) -> Piece:
    """The curves on the leg that `leg` names. Under `align` they get one value for each x."""
    x = piece.x
    if x is None or (is_monotone(x) and options.leg in (None, 1)):
        return piece
    legs = legs_of(x)
    if options.leg is not None:
        if options.leg > len(legs):
            raise bad_option("leg", f"is {options.leg}, but in {piece.title} x has {len(legs)} in all.")
        leg = legs[options.leg - 1]
        log.notes.append(f"Only leg {options.leg} was read, of those between the turns of x.")
        piece = Piece(piece.title, x[leg], piece.values[:, leg])
    elif _goes_over_its_range_again(x, legs, is_aligned=bool(options.align)):
        raise _turns_back(piece.title, x, legs)
    assert piece.x is not None
    if is_monotone(piece.x) or not legs:
        return piece
    if options.align:
        return averaged(piece, log)
    repeats = np.sort(piece.x)
    repeats = repeats[1:][np.diff(repeats) == 0]
    # One repeat is as likely a slip, and x that starts again another curve. The caller reports those.
    if (len(repeats) > 1 and len(legs) == 1) or (len(repeats) and options.leg):
        raise refusal(
            "repeated_x",
            f"In {piece.title} x stalls or jitters, so that {repeats[0]:g} and others occur more than once. "
            "To average the values at each x, set the read option 'align' to 'interpolate'.",
            fix=[_AVERAGE],
        )
    return piece


def check_distinct(points: Floats | Indices, rows: Indices, advice: str, *options: str) -> None:
    """Refuse two `rows` that give the same point of a curve. The `advice` names the `options`."""
    order = np.argsort(points, kind="stable")
    if (repeats := np.diff(points[order]) == 0).any():
        first, second = rows[order[repeats.argmax() :][:2]] + 1
        raise refusal(
            "repeated_x",
            f"Rows {first} and {second} have the same x for the same curve. Remove one, or {advice}. To "
            "average their values, set the read option 'align' to 'interpolate'.",
            *options,
            "align",
            fix=[_AVERAGE],
        )


def _goes_over_its_range_again(x: Floats, legs: list[slice], *, is_aligned: bool) -> bool:
    """Two detectors may overlap a little, and a grid may be sorted as text. Neither turns back."""
    if not legs or legs[0] == slice(0, len(x)):
        return False
    if len({bool(x[leg][-1] > x[leg][0]) for leg in legs}) > 1 and is_aligned:
        return True
    steps = np.diff(np.sort(x))
    if np.ptp(steps) < 0.1 * steps.mean() and len(legs) != 2:
        return False
    if len(legs) == 1:
        return is_aligned
    ends = np.array([(x[leg].min(), x[leg].max()) for leg in legs])
    shared = np.minimum(ends[1:, 1], ends[:-1, 1]) - np.maximum(ends[1:, 0], ends[:-1, 0])
    overlaps = shared > np.minimum(np.ptp(ends[1:], axis=1), np.ptp(ends[:-1], axis=1)) / 2
    reverses = np.diff([np.sign(x[leg][-1] - x[leg][0]) for leg in legs]) != 0
    return bool((overlaps & (reverses | is_aligned)).any())


def _turns_back(title: str, x: Floats, legs: list[slice]) -> Exception:
    spans = [f"from {x[leg][0]:g} to {x[leg][-1]:g}" for leg in legs[:_MOST_OFFERED]]
    course = ", then ".join(spans[:4] if len(legs) > 1 else [*spans, "back"])
    fixes = [read_fix(f"Read leg {n}, {span}", leg=n, align="interpolate") for n, span in enumerate(spans, 1)]
    return refusal(
        "repeated_x",
        f"In {title} x turns back: it first runs {course}. A curve has one value at each x, so set the read "
        "option 'leg' to the stretch to read, counted from 1.",
        "leg",
        fix=fixes,
    )

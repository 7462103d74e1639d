"""Curves that each came with an x of their own, put together as one matrix."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats, ReadLog
from covband.readers.refusals import STRETCH, read_fix, refusal
from covband.readers.sequences import is_monotone
from covband.schema.base import quoted
from covband.schema.read_options import ReadOptions
from covband.stats.filters import matching_points

# Instruments round x differently from one scan to the next. This share of a step is no difference.
_TOLERANCE = 0.01
# And an end point is not lost to a curve that stops this share of a step before it.
_END_TOLERANCE = 0.1
# A judged curve is not interpolated across more than this many steps of the common grid.
_WIDEST_GAP = 4
# A curve with less than this share of the usual range was aborted.
_ABORTED = 0.9
# One with this many times the usual range is no trial like the others.
_LONGEST = 20
_MOST_PADDED = 10_000_000
MOST_CUT = 0.05
"""The share of its range that a curve may lose unremarked."""


class Piece(NamedTuple):
    """One or more curves on one grid. `title` is how a message calls them, such as "file 'a.csv'"."""

    title: str
    x: Floats | None
    values: Floats
    own_x: Floats | None = None
    """As in a `History`."""

    @classmethod
    def of(cls, title: str, curves: CurveSet) -> "Piece":
        shape, own_x = (-1, curves.values.shape[-1]), curves.history.own_x
        return cls(
            title, curves.x, curves.values.reshape(shape), None if own_x is None else own_x.reshape(shape)
        )

    @property
    def span(self) -> float:
        return self.values.shape[1] if self.x is None else float(np.ptp(self.x))

    def __str__(self) -> str:
        span = "and no x" if self.x is None else f"from {self.x[0]:g} to {self.x[-1]:g}"
        return f"{self.title} has {self.values.shape[1]:,} points {span}"


def stack(
    pieces: Sequence[Piece],
    options: ReadOptions,
    log: ReadLog,
    option: str | None = None,
    without: Callable[[list[int]], dict[str, Any]] | None = None,
) -> CurveSet:
    """All the curves, as yet without names. Those off the usual grid are refused, or aligned if asked.

    The read `option` can leave pieces out, and `without` gives the fix that does so, by their indices.
    """
    expected = options.expected
    as_expected = [piece for piece in pieces if piece.values.shape[1] == options.saved_plan.points]
    usual = _commonest(as_expected if as_expected and not options.align else pieces)
    matched = [_on_the_grid_of(usual, piece) for piece in pieces]
    odd = [index for index, values in enumerate(matched) if values is None]
    if not odd and all(piece.own_x is None for piece in pieces):
        return CurveSet(np.concatenate([values for values in matched if values is not None]), usual.x)
    if options.align == "stretch":
        return _with_their_own_x(usual, pieces, log)
    if expected and expected.x is not None and not options.align and (placed := _at(expected.x, pieces)):
        return placed
    x = _shared_points(usual, pieces)
    if len(x) < 2 or not options.align:
        # Interpolation would cut every curve to the range of one that was aborted.
        short = [index for index in odd if pieces[index].span < _ABORTED * usual.span]
        fixes = [read_fix("Interpolate the curves to one grid", align="interpolate")] if len(x) > 1 else []
        if without and len(short or odd) < (len(pieces) if expected else len(pieces) / 2):
            fixes.insert(0 if short else 1, without(short or odd))
        if len({piece.values.shape[1] for piece in pieces}) > 1 and not expected:
            fixes.append(STRETCH)
        raise _different_x(usual, [pieces[index] for index in short or odd], option, fixes)
    if expected and "align" in expected.plan.options and (expected.x is None) == (usual.x is None):
        # A grid on the way to the reference's would smooth twice, and tie each verdict to the other curves.
        usual = Piece(usual.title, expected.x, np.empty((0, expected.plan.points)))
        x = _points(usual)
    if options.judged_singly and usual.x is not None:
        x = _all_points(usual, pieces)
        message = f"Curves with different x were interpolated to {len(x):,} points, each within its range."
        log.warn(message, "interpolated", "note")
        return CurveSet(np.concatenate([_where_measured(piece, x, log) for piece in pieces]), x)
    log.warn(
        f"Curves were interpolated to {len(x):,} points from {x[0]:g} to {x[-1]:g}, the range that all "
        "cover. Interpolation averages noise, which lowers the variance at the shortest lags.",
        "interpolated",
        "note",
    )
    _note_what_is_cut(pieces, log)
    values = np.concatenate([_interpolated(piece, x, log) for piece in pieces])
    return CurveSet(values, None if usual.x is None else x)


def _at(x: Floats, pieces: Sequence[Piece]) -> CurveSet | None:
    """At a reference's x, if they have no other. Each lacks what it would lack if it were checked alone."""
    x, blocks = np.sort(x), []
    for piece in pieces:
        order = np.argsort(_points(piece))
        places, is_there = matching_points(_points(piece)[order], x)
        if piece.x is None or not is_there.all():
            return None
        blocks.append(np.full((len(piece.values), len(x)), np.nan))
        blocks[-1][:, places] = piece.values[:, order]
    return CurveSet(np.concatenate(blocks), x)


def _with_their_own_x(usual: Piece, pieces: Sequence[Piece], log: ReadLog) -> CurveSet:
    """Filled up with NaN. They are stretched later, since a sample's channels must share its ends."""
    shape = sum(len(piece.values) for piece in pieces), max(piece.values.shape[1] for piece in pieces)
    most_points = max(_LONGEST * usual.values.shape[1], _MOST_PADDED // shape[0])
    for piece in pieces:
        is_alike = (piece.x is None) == (usual.x is None) and piece.span < _LONGEST * usual.span
        if not is_alike or piece.values.shape[1] > most_points:
            raise refusal("different_x", f"The {piece}, and the {usual}. That is too unlike to stretch.")
    values, own_x, end = np.full(shape, np.nan), np.full(shape, np.nan), 0
    for piece in pieces:
        piece = piece if piece.x is None or piece.own_x is not None else averaged(piece, log, rising=True)
        at = slice(end, end := end + len(piece.values)), slice(points := piece.values.shape[1])
        scale = np.arange(points) if piece.x is None else piece.x
        values[at], own_x[at] = piece.values, scale if piece.own_x is None else piece.own_x
    x = None if usual.x is None else np.linspace(0, max(piece.span for piece in pieces), shape[1])
    return CurveSet(values, x).having(own_x=own_x)


def _note_what_is_cut(pieces: Sequence[Piece], log: ReadLog) -> None:
    ends = np.array([(_points(piece).min(), _points(piece).max()) for piece in pieces])
    spans, low, high = np.ptp(ends, axis=1), float(ends[:, 0].max()), float(ends[:, 1].min())
    if (share := 1 - (high - low) / spans.max()) > MOST_CUT:
        log.warn(
            f"Only x from {low:g} to {high:g} is kept, which cuts {share:.0%} off the longest curve: "
            f"{pieces[spans.argmax()]}, and {pieces[spans.argmin()]}.",
            "cut_to_shared_x",
            "note",
            fix={"label": f"Keep x from {low:g} to {high:g}", "options": {"x_range": [low, high]}},
        )


def _commonest(pieces: Sequence[Piece]) -> Piece:
    """The commonest grid of the median length, so that aligning at most doubles the number of values."""
    lengths = np.repeat([piece.values.shape[1] for piece in pieces], [len(piece.values) for piece in pieces])
    median = np.sort(lengths)[len(lengths) // 2]
    candidates = [piece for piece in pieces if piece.values.shape[1] == median]
    grids = [None if piece.x is None else piece.x.tobytes() for piece in candidates]
    return candidates[grids.index(Counter(grids).most_common(1)[0][0])]


def _on_the_grid_of(usual: Piece, piece: Piece) -> Floats | None:
    if piece.values.shape[1] != usual.values.shape[1] or (piece.x is None) != (usual.x is None):
        return None
    if piece.x is None or usual.x is None:
        return piece.values
    for order in (slice(None), slice(None, None, -1)):
        if np.abs(piece.x[order] - usual.x).max() <= _TOLERANCE * np.ptp(usual.x) / len(usual.x):
            return piece.values[:, order]
    return None


def _points(piece: Piece) -> Floats:
    return np.linspace(0, 1, piece.values.shape[1]) if piece.x is None else piece.x


def _shared_points(usual: Piece, pieces: Sequence[Piece]) -> Floats:
    """The usual points that need no extrapolation. Curves without x are stretched to one length."""
    x = _points(usual)
    if any((piece.x is None) != (usual.x is None) for piece in pieces):
        return x[:0]
    low, high = max(_points(p).min() for p in pieces), min(_points(p).max() for p in pieces)
    tolerance = _END_TOLERANCE * np.ptp(x) / len(x)
    shared: Floats = x[(x >= low - tolerance) & (x <= high + tolerance)]
    return shared


def _all_points(usual: Piece, pieces: Sequence[Piece]) -> Floats:
    """The usual points, and beyond their ends those of the curves that reach furthest."""
    x, grids = np.unique(_points(usual)), [_points(piece) for piece in pieces]
    lowest, highest = min(grids, key=np.min), max(grids, key=np.max)
    tolerance = _END_TOLERANCE * np.ptp(x) / len(x)
    return np.unique(np.r_[lowest[lowest < x[0] - tolerance], x, highest[highest > x[-1] + tolerance]])


def _where_measured(piece: Piece, x: Floats, log: ReadLog) -> Floats:
    """A curve has no value beyond its ends, nor between points that lie far apart."""
    measured, steps = np.unique(_points(piece)), np.gradient(x)
    is_inside = (x >= measured[0] - _END_TOLERANCE * steps) & (x <= measured[-1] + _END_TOLERANCE * steps)
    gap = np.diff(measured, append=np.inf)[np.searchsorted(measured[1:-1], x)]
    return np.where(is_inside & (gap <= _WIDEST_GAP * steps), _interpolated(piece, x, log), np.nan)


def _interpolated(piece: Piece, x: Floats, log: ReadLog) -> Floats:
    piece = piece if piece.x is None or is_monotone(piece.x) else averaged(piece, log)
    measured = _points(piece)
    order = np.argsort(measured)
    return np.array([np.interp(x, measured[order], curve[order]) for curve in piece.values])


def averaged(piece: Piece, log: ReadLog, *, rising: bool = False) -> Piece:
    """The curves with x in order, and with the mean of their values where an x repeats."""
    assert piece.x is not None
    order = np.argsort(piece.x, kind="stable")
    x, starts = np.unique(piece.x[order], return_index=True)
    values = piece.values[:, order]
    if len(x) < len(order):
        log.warn(
            "Where an x occurs more than once in a curve, its values were averaged.", "interpolated", "note"
        )
        counts = np.add.reduceat(~np.isnan(values), starts, axis=1, dtype=np.int32)
        values = np.add.reduceat(np.nan_to_num(values), starts, axis=1) / counts
    if piece.x[-1] < piece.x[0] and not rising:
        return Piece(piece.title, x[::-1], values[:, ::-1])
    return Piece(piece.title, x, values)


def _different_x(
    usual: Piece, odd: list[Piece], option: str | None, fixes: list[dict[str, Any]]
) -> Exception:
    first, finding = odd[0], f"{odd[0]}, and {usual}."
    if first.x is not None and usual.x is not None and len(first.x) == len(usual.x):
        point = np.abs(first.x - usual.x).argmax()
        finding = f"{first.title} has x = {first.x[point]:g} where {usual.title} has {usual.x[point]:g}."
    more = f" {len(odd) - 1:,} more differ too." if len(odd) > 1 else ""
    ways = [quoted(fix["read"]["align"]) for fix in fixes if "align" in fix["read"]]
    options = ["align"] if ways else []
    advice = "No range of x is common to all, and the parts of one curve are not joined."
    if options:
        advice = f"The curves must share their points: set the read option 'align' to {' or '.join(ways)}."
    if option:
        options.append(option)
        advice += f" To leave curves out, set the read option '{option}'."
    return refusal("different_x", f"{finding[0].upper()}{finding[1:]}{more} {advice}", *options, fix=fixes)

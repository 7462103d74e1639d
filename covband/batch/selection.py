"""Checks a submission's curves, and picks out the part that is to be analysed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from covband.batch.membership import Membership, membership
from covband.curves import CurveSet
from covband.errors import MAX_FAULTS, Fault, InputError, refusal
from covband.schema.base import quoted
from covband.schema.options import Options
from covband.stats.arrays import Flags, Floats, Integers, blocks
from covband.stats.diagnostics.values import stray_point

FEWEST_CURVES = 5
FEWEST_POINTS = 8
# Standard errors square the covariance, and float64 ends near 1e308.
_LARGEST_VALUE = 1e75
_SMALLEST_VARIATION = 1e-70
_FEWEST_VALUES_AT_A_POINT = 3
_MOST_EXCLUDED = 100_000


@dataclass(frozen=True)
class StrayX:
    place: int
    words: str
    fix: dict[str, Any] | None


class Excluding(Protocol):
    """Options that can leave curves out."""

    @property
    def exclude(self) -> Sequence[str]: ...


@dataclass(frozen=True)
class Chosen:
    """Which of a submission's curves are kept, and what they are called."""

    rows: Integers
    """Each curve's row in the submission."""
    raw: CurveSet

    @property
    def given_points(self) -> int:
        return int(self.raw.values.shape[1])

    def id_of(self, curve: int) -> str:
        row = int(self.rows[curve])
        return str(row + 1) if self.raw.given_ids is None else self.raw.given_ids[row]

    def named(self, curves: Sequence[int] | Integers, most: int = 5) -> str:
        names = ", ".join(quoted(self.id_of(curve)) for curve in curves[:most])
        return names + (f" and {len(curves) - most} more" if len(curves) > most else "")

    def exclusion(self, curves: Sequence[int], options: Excluding) -> dict[str, Any] | None:
        """The fix that leaves these curves out as well, unless they are too many to list."""
        if len(options.exclude) + len(curves) > _MOST_EXCLUDED:
            return None
        label = f"Leave out {self.named(curves) if len(curves) == 1 else f'these {len(curves)} curves'}"
        return {"label": label, "options": {"exclude": [*options.exclude, *map(self.id_of, curves)]}}


@dataclass(frozen=True)
class Batch(Chosen):
    """The curves that are kept, at rising x. Its `raw` has only the shape of the given values."""

    values: Floats
    x: Floats
    membership: Membership
    observed: Flags | None
    sparse_x: Floats
    """Points left out because hardly any curve has a value there."""
    spread: float
    """The largest difference between two curves at one point."""
    extremes: tuple[float, float]
    """The smallest and the largest value."""
    untreated: "Batch | None" = None
    """The batch before `preprocess` and `x_exclude`, if there were any."""
    learnt: tuple[Floats, ...] = ()
    shifts: Floats | None = None

    def first_sparse_x(self) -> str:
        shown = ", ".join(f"{x:g}" for x in self.sparse_x[:5])
        return f"{shown}, ..." if self.sparse_x.size > 5 else shown

    def window(self, first: float, last: float) -> dict[str, Any] | None:
        """The fix that keeps only this stretch of x, if it has enough points."""
        if np.count_nonzero((first <= self.x) & (self.x <= last)) < FEWEST_POINTS:
            return None
        options = {"x_range": [float(first), float(last)], "domain": None, "max_lag": None}
        return {"label": f"Keep x from {first:.10g} to {last:.10g}", "options": options}

    def as_submission(self) -> CurveSet:
        """One that holds these values, as they now are. An excluded row holds a kept curve's values."""
        count, values = len(self.raw.values), self.values
        if len(values) < count:
            values = values.take(np.searchsorted(self.rows, np.arange(count)), axis=0, mode="clip")
        return replace(self.raw, values=values, x=self.x)

    @cached_property
    def stray_x(self) -> StrayX | None:
        """A kept x that looks mistyped."""
        given = self.raw.x
        if given is None or (place := stray_point(given)) is None or given[place] not in self.x:
            return None
        others = self.x[self.x != given[place]]
        beside = " and ".join(f"{given[at]:.10g}" for at in (place - 1, place + 1) if 0 <= at < len(given))
        fix = None if others[0] < given[place] < others[-1] else self.window(others[0], others[-1])
        words = (
            f"Point {place + 1} is at x = {given[place]:.10g}, but it stands next to {beside}, and the others"
            f" run from {others[0]:.10g} to {others[-1]:.10g}. If it is mistyped, correct"
            f" it{' or leave it out' if fix else ''}."
        )
        return StrayX(place, words, fix)

    @property
    def missing(self) -> int:
        return 0 if self.observed is None else self.observed.size - int(np.count_nonzero(self.observed))

    def sha256(self) -> str:
        digest = hashlib.sha256(self.x.astype("<f8").tobytes())
        for block in blocks(*self.values.shape):
            values = self.values[block]
            if self.observed is not None:
                values = np.where(self.observed[block], values, np.nan)  # NaN has many bit patterns.
            digest.update(np.ascontiguousarray(values, "<f8").data)
        return digest.hexdigest()


def select_batch(raw: CurveSet, options: Options) -> Batch:
    values, x, ids = raw.values, raw.x, raw.given_ids
    count, points = values.shape
    _require_size(
        count,
        points,
        ("/curves", "Send more curves, one a row."),
        ("/curves", "Check that each row is one curve."),
    )
    x = np.linspace(0, 1, points) if x is None else np.asarray(x, dtype=float)
    rows, columns = kept_rows(count, ids, options.exclude), kept_columns(x, points, options.x_range)
    widen = f"Widen x_range: x runs from {x.min():.10g} to {x.max():.10g}."
    _require_size(
        len(rows), len(columns), ("/options/exclude", "Exclude fewer curves."), ("/options/x_range", widen)
    )
    members = membership(raw, rows, options)
    if len(rows) < count or not np.array_equal(columns, np.arange(points)):
        values = values[np.ix_(rows, columns)]
    shape_only = replace(raw, values=np.broadcast_to(np.nan, (count, points)))
    return batch_of(values, x, columns, Chosen(rows, shape_only), members)


def batch_of(values: Floats, x: Floats, columns: Integers, chosen: Chosen, members: Membership) -> Batch:
    """Check values that lie at `x[columns]`, and drop the points at which too few curves have one."""
    observed, sparse = None, columns[:0]
    highs, lows = values.max(axis=0), values.min(axis=0)
    if np.isnan(highs).any():
        observed = ~np.isnan(values)
        groups = (
            [observed]
            if members.groups is None
            else (observed[members.groups == group] for group in range(len(members.group_names)))
        )
        enough = (
            np.min([np.count_nonzero(seen, axis=0) for seen in groups], axis=0) >= _FEWEST_VALUES_AT_A_POINT
        )
        if not enough.all():
            sparse, columns = columns[~enough], columns[enough]
            if len(columns) < FEWEST_POINTS:
                raise refusal(
                    "too_few_points",
                    "/curves",
                    f"Only {len(columns)} points have a value in {_FEWEST_VALUES_AT_A_POINT} curves or more,"
                    f" and {FEWEST_POINTS} are needed. All curves must be measured at the same points.",
                )
            values, observed = values.compress(enough, axis=1), observed.compress(enough, axis=1)
        highs, lows = np.fmax.reduce(values), np.fmin.reduce(values)
        observed = None if observed.all() else observed
    _check_magnitudes(values, highs, lows, chosen.rows, columns)
    spread, extremes = float((highs - lows).max()), (float(lows.min()), float(highs.max()))
    return Batch(chosen.rows, chosen.raw, values, x[columns], members, observed, x[sparse], spread, extremes)


def _require_size(curves: int, points: int, for_curves: tuple[str, str], for_points: tuple[str, str]) -> None:
    """Each pair is a pointer and a fix."""
    if curves < FEWEST_CURVES:
        detail = f"A covariance needs at least {FEWEST_CURVES} curves, and this has {curves}. {for_curves[1]}"
        raise refusal("too_few_curves", for_curves[0], detail)
    if points < FEWEST_POINTS:
        detail = f"A curve needs at least {FEWEST_POINTS} points, and these have {points}. {for_points[1]}"
        raise refusal("too_few_points", for_points[0], detail)


def kept_rows(count: int, ids: Sequence[str] | None, exclude: Sequence[str]) -> Integers:
    if ids is not None and len(ids) != count:
        detail = f"There are {len(ids)} curve ids for {count} curves. Give one id for each row."
        raise refusal("invalid_curve_ids", "/curve_ids", detail)
    row_of: dict[str, int] = {}
    for row, name in enumerate(ids or ()):
        if row_of.setdefault(name, row) != row:
            detail = f"Curves {row_of[name] + 1} and {row + 1} are both {quoted(name)}. Give each its own id."
            raise refusal("invalid_curve_ids", f"/curve_ids/{row}", detail)
    kept = np.ones(count, dtype=bool)
    for place, name in enumerate(exclude):
        is_row_number = ids is None and name.isascii() and name.isdigit() and 1 <= int(name) <= count
        if not is_row_number and name not in row_of:
            fix = f"Ids look like {quoted(ids[0])}." if ids else f"Use a row number from 1 to {count}."
            detail = f"There is no curve {quoted(name)} to exclude. {fix}"
            raise refusal("unknown_curve", f"/options/exclude/{place}", detail)
        kept[int(name) - 1 if is_row_number else row_of[name]] = False
    return np.flatnonzero(kept)


def kept_columns(x: Floats, points: int, x_range: Sequence[float] | None) -> Integers:
    if x.shape != (points,):
        detail = f"x has {x.size} values, but each curve has {points}. Give one x for each column."
        raise refusal("invalid_x", "/x", detail)
    if (wild := np.flatnonzero(~(np.abs(x) <= _LARGEST_VALUE))).size:
        detail = f"Each x must be a finite number no larger than {_LARGEST_VALUE:g}. Change its units."
        raise refusal("invalid_x", f"/x/{wild[0]}", detail)
    order = np.argsort(x, kind="stable")
    if x_range is not None:
        order = order[(x[order] >= x_range[0]) & (x[order] <= x_range[1])]
    if len(order) > 1:
        steps = np.diff(x[order])
        if (repeats := np.flatnonzero(steps <= max(1e-12 * steps.sum(), _SMALLEST_VARIATION))).size:
            first, second = sorted(order[repeats[0] : repeats[0] + 2])
            raise refusal(
                "repeated_x",
                f"/x/{second}",
                f"Points {first + 1} and {second + 1} are both at x = {x[second]:.10g}."
                " Average the two columns, or drop one.",
            )
    return order


def check_sizes(values: Floats, rows: Integers, columns: Integers) -> None:
    """`rows` and `columns` give each value's place in the submission."""
    found = [
        (rows[row], columns[column]) for row, column in np.argwhere(abs(values) > _LARGEST_VALUE)[:MAX_FAULTS]
    ]
    if found:
        fix = "Change the units, or mark a value that stands for 'no reading' as missing."
        raise InputError(
            "value_too_large",
            f"Value {found[0][1] + 1} of curve {found[0][0] + 1} is infinite or beyond {_LARGEST_VALUE:g},"
            f" so its fourth power overflows. {fix}",
            (Fault(f"/curves/{row}/{column}", f"This value is too large. {fix}") for row, column in found),
        )


def _check_magnitudes(values: Floats, highs: Floats, lows: Floats, rows: Integers, columns: Integers) -> None:
    sizes = np.maximum(highs, -lows)
    wild = np.flatnonzero(sizes > _LARGEST_VALUE)[:MAX_FAULTS]
    check_sizes(values[:, wild], rows, columns[wild])
    spread = (highs - lows).max()
    if spread <= 1e-13 * sizes.max():
        detail = "The curves are all the same, so there is no covariance. Send curves that differ."
        raise refusal("no_variation", "/curves", detail)
    if spread < _SMALLEST_VARIATION:
        detail = (
            f"The curves differ by less than {_SMALLEST_VARIATION:g}, which underflows. Change the units."
        )
        raise refusal("no_variation", "/curves", detail)

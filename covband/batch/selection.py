"""Checks a submission's curves, and picks out the part that is to be analysed."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from covband.errors import MAX_FAULTS, Fault, InputError
from covband.schema.base import quoted
from covband.schema.options import Options
from covband.stats.arrays import Flags, Floats, Integers, blocks

FEWEST_CURVES = 5
FEWEST_POINTS = 8
# Standard errors square the covariance, and float64 ends near 1e308.
_LARGEST_VALUE = 1e75
_SMALLEST_VARIATION = 1e-70
_FEWEST_VALUES_AT_A_POINT = 3
_MOST_LISTED_IDS = 100


@dataclass(frozen=True)
class Batch:
    """The curves that are kept, at rising x."""

    values: Floats
    x: Floats
    rows: Integers
    """Each curve's row in the submission."""
    given_ids: Sequence[str] | None
    observed: Flags | None
    sparse_x: Floats
    """Points left out because hardly any curve has a value there."""
    spread: float
    """The largest difference between two curves at one point."""

    def id_of(self, curve: int) -> str:
        row = int(self.rows[curve])
        return str(row + 1) if self.given_ids is None else self.given_ids[row]

    def named(self, curves: Sequence[int] | Integers, most: int = 5) -> str:
        names = ", ".join(quoted(self.id_of(curve)) for curve in curves[:most])
        return names + (f" and {len(curves) - most} more" if len(curves) > most else "")

    def how_to_exclude(self, curves: Sequence[int], options: Options) -> str:
        """Advice with every id in it, unless they are too many to print."""
        if len(options.exclude) + len(curves) <= _MOST_LISTED_IDS:
            ids = json.dumps([*options.exclude, *map(self.id_of, curves)], ensure_ascii=False)
            if len(ids) <= 20 * _MOST_LISTED_IDS and ids.isprintable():
                return f"set exclude to {ids}"
        return "add these curves to exclude"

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


def refusal(code: str, pointer: str, detail: str) -> InputError:
    return InputError(code, detail, [Fault(pointer, detail)])


def select_batch(values: Floats, x: Floats | None, ids: Sequence[str] | None, options: Options) -> Batch:
    count, points = values.shape
    _require_size(
        count,
        points,
        ("/curves", "Send more curves, one a row."),
        ("/curves", "Check that each row is one curve."),
    )
    x = np.linspace(0, 1, points) if x is None else np.asarray(x, dtype=float)
    rows, columns = _kept_rows(count, ids, options.exclude), _kept_columns(x, points, options.x_range)
    widen = f"Widen x_range: x runs from {x.min():.10g} to {x.max():.10g}."
    _require_size(
        len(rows), len(columns), ("/options/exclude", "Exclude fewer curves."), ("/options/x_range", widen)
    )
    if len(rows) < count or not np.array_equal(columns, np.arange(points)):
        values = values[np.ix_(rows, columns)]
    observed, sparse = None, columns[:0]
    highs, lows = values.max(axis=0), values.min(axis=0)
    if np.isnan(highs).any():
        observed = ~np.isnan(values)
        enough = np.count_nonzero(observed, axis=0) >= _FEWEST_VALUES_AT_A_POINT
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
    _check_magnitudes(values, highs, lows, rows, columns)
    return Batch(values, x[columns], rows, ids, observed, x[sparse], float((highs - lows).max()))


def _require_size(curves: int, points: int, for_curves: tuple[str, str], for_points: tuple[str, str]) -> None:
    """Each pair is a pointer and a fix."""
    if curves < FEWEST_CURVES:
        detail = f"A covariance needs at least {FEWEST_CURVES} curves, and this has {curves}. {for_curves[1]}"
        raise refusal("too_few_curves", for_curves[0], detail)
    if points < FEWEST_POINTS:
        detail = f"A curve needs at least {FEWEST_POINTS} points, and these have {points}. {for_points[1]}"
        raise refusal("too_few_points", for_points[0], detail)


def _kept_rows(count: int, ids: Sequence[str] | None, exclude: Sequence[str]) -> Integers:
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


def _kept_columns(x: Floats, points: int, x_range: Sequence[float] | None) -> Integers:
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


def _check_magnitudes(values: Floats, highs: Floats, lows: Floats, rows: Integers, columns: Integers) -> None:
    sizes = np.maximum(highs, -lows)
    if (wild := np.flatnonzero(sizes > _LARGEST_VALUE)).size:
        places = (
            (row, column)
            for column in wild
            for row in np.flatnonzero(abs(values[:, column]) > _LARGEST_VALUE)
        )
        found = [(rows[row], columns[column]) for row, column in islice(places, MAX_FAULTS)]
        fix = "Change the units, or mark a value that stands for 'no reading' as missing."
        raise InputError(
            "value_too_large",
            f"Value {found[0][1] + 1} of curve {found[0][0] + 1} is infinite or beyond {_LARGEST_VALUE:g},"
            f" so its fourth power overflows. {fix}",
            (Fault(f"/curves/{row}/{column}", f"This value is too large. {fix}") for row, column in found),
        )
    spread = (highs - lows).max()
    if spread <= 1e-13 * sizes.max():
        detail = "The curves are all the same, so there is no covariance. Send curves that differ."
        raise refusal("no_variation", "/curves", detail)
    if spread < _SMALLEST_VARIATION:
        detail = (
            f"The curves differ by less than {_SMALLEST_VARIATION:g}, which underflows. Change the units."
        )
        raise refusal("no_variation", "/curves", detail)

"""Picks out the curves and the points that were asked for, and checks that they can be used."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.batch.channels import each_channel, in_channel
from covband.batch.design import numbered
from covband.batch.remedies import FEWEST_POINTS
from covband.curves import CurveSet
from covband.errors import MAX_FAULTS, Fault, InputError, refusal
from covband.schema.base import quoted
from covband.stats.arrays import Integers, constant

FEWEST_CURVES = 5
# Standard errors square the covariance, and float64 ends near 1e308.
_LARGEST_VALUE = 1e75
_SMALLEST_VARIATION = 1e-70
_FEWEST_VALUES_AT_A_POINT = 3


def select_batch(given: CurveSet, exclude: Sequence[str], x_range: Sequence[float] | None) -> CurveSet:
    """The curves and points that are kept, at rising x, if they are enough for a covariance."""
    _require_size(
        given, ("/curves", "Send more curves, one a row."), ("/curves", "Check that each row is one curve.")
    )
    batch = at_rising_x(without_excluded(given, exclude), x_range)
    if exclude or x_range:
        widen = f"Widen x_range: x runs from {given.positions.min():.10g} to {given.positions.max():.10g}."
        _require_size(batch, ("/options/exclude", "Exclude fewer curves."), ("/options/x_range", widen))
    return usable(batch)


def _require_size(batch: CurveSet, for_curves: tuple[str, str], for_points: tuple[str, str]) -> None:
    """Each pair is a pointer and a remedy."""
    curves, points = batch.values.shape
    if curves < FEWEST_CURVES:
        detail = f"A covariance needs at least {FEWEST_CURVES} curves, and this has {curves}. {for_curves[1]}"
        raise refusal("too_few_curves", for_curves[0], detail)
    if points < FEWEST_POINTS:
        detail = f"A curve needs at least {FEWEST_POINTS} points, and these have {points}. {for_points[1]}"
        raise refusal("too_few_points", for_points[0], detail)


def without_excluded(given: CurveSet, exclude: Sequence[str]) -> CurveSet:
    """The first step for any curves. It starts their history, and checks that each has its id and labels."""
    count = len(given.values)
    for field, noun, names in (
        ("curve_ids", "curve ids", given.curve_ids),
        ("subjects", "subjects", given.subjects),
        ("groups", "groups", given.groups),
    ):
        if names is not None and len(names) != count:
            detail = f"There are {len(names)} {noun} for {count} curves. Give one for each row."
            raise refusal(f"invalid_{field}", f"/{field}", detail)
    is_kept = np.ones(count, bool)
    is_kept[_rows_named(given, exclude)] = False
    rows = is_kept.nonzero()[0]
    # The history must not keep the given values in memory.
    outline = replace(given, values=constant(np.nan, given.values.shape))
    kept = given.take(rows) if exclude else given
    return kept.having(given=outline, rows=rows, excluded=exclude)


def _rows_named(given: CurveSet, exclude: Sequence[str]) -> Integers:
    ids, count = given.given_ids, len(given.values)
    row_of: dict[str, int] = {}
    for row, name in enumerate(ids or ()):
        if row_of.setdefault(name, row) != row:
            detail = f"Curves {row_of[name] + 1} and {row + 1} are both {quoted(name)}. Give each its own id."
            raise refusal("invalid_curve_ids", f"/curve_ids/{row}", detail)
    for number, name in enumerate(exclude):
        if ids is None and name.isascii() and name.isdigit() and 1 <= int(name) <= count:
            row_of[name] = int(name) - 1
        if name not in row_of:
            remedy = f"Ids look like {quoted(ids[0])}." if ids else f"Use a row number from 1 to {count}."
            detail = f"There is no curve {quoted(name)} to exclude. {remedy}"
            raise refusal("unknown_curve", f"/options/exclude/{number}", detail)
    return np.array([row_of[name] for name in exclude], np.intp)


def at_rising_x(curves: CurveSet, x_range: Sequence[float] | None = None) -> CurveSet:
    order = rising_columns(curves, x_range)
    if not np.array_equal(order, np.arange(len(curves.positions))):
        return curves.at_columns(order)
    return replace(curves, x=curves.positions) if curves.x is None else curves


def rising_columns(curves: CurveSet, x_range: Sequence[float] | None = None) -> Integers:
    """The columns within `x_range`, by rising x. Refuses an x that cannot put them in order."""
    x, points = curves.positions, curves.values.shape[-1]
    if x.shape != (points,):
        detail = f"x has {x.size} values, but each curve has {points}. Give one x for each column."
        raise refusal("invalid_x", "/x", detail)
    if (wild := (~(np.abs(x) <= _LARGEST_VALUE)).nonzero()[0]).size:
        detail = f"Each x must be a finite number no larger than {_LARGEST_VALUE:g}. Change its units."
        raise refusal("invalid_x", f"/x/{wild[0]}", detail)
    order = x.argsort(kind="stable")
    if x_range is not None:
        order = order[(x[order] >= x_range[0]) & (x[order] <= x_range[1])]
    steps = x[order[1:]] - x[order[:-1]]
    if (repeats := (steps <= max(1e-12 * steps.sum(), _SMALLEST_VARIATION)).nonzero()[0]).size:
        first, second = sorted(order[repeats[0] : repeats[0] + 2])
        raise refusal(
            "repeated_x",
            f"/x/{second}",
            f"Points {first + 1} and {second + 1} are both at x = {x[second]:.10g}."
            " Average the two columns, or drop one.",
        )
    return order


def are_all_the_same(batch: CurveSet) -> bool:
    """But for rounding."""
    return batch.spread <= 1e-13 * max(map(abs, batch.extremes))


def usable(batch: CurveSet) -> CurveSet:
    """Drops the points at which too few curves have a value, and refuses values that give no covariance."""
    batch = _without_sparse_points(batch)
    check_sizes(batch)
    if are_all_the_same(batch):
        detail = "The curves are all the same, so there is no covariance. Send curves that differ."
        raise refusal("no_variation", "/curves", detail)
    if batch.spread < _SMALLEST_VARIATION:
        detail = (
            f"The curves differ by less than {_SMALLEST_VARIATION:g}, which underflows. Change the units."
        )
        raise refusal("no_variation", "/curves", detail)
    return batch


def _without_sparse_points(batch: CurveSet) -> CurveSet:
    if (observed := batch.observed) is None:
        return batch
    if batch.groups is None:
        counts = np.count_nonzero(observed, axis=0)
    else:
        groups = numbered(batch.groups)
        counts = np.min([np.count_nonzero(observed[groups == each], axis=0) for each in np.unique(groups)], 0)
    is_enough = counts >= _FEWEST_VALUES_AT_A_POINT
    if is_enough.all():
        return batch
    if is_enough.sum() < FEWEST_POINTS:
        raise refusal(
            "too_few_points",
            "/curves",
            f"Only {is_enough.sum()} points have a value in {_FEWEST_VALUES_AT_A_POINT} curves or more,"
            f" and {FEWEST_POINTS} are needed. All curves must be measured at the same points.",
        )
    sparse_x = sorted([*batch.history.sparse_x, *batch.positions[~is_enough].tolist()])
    return batch.at_columns(np.flatnonzero(is_enough)).having(sparse_x=sparse_x)


def check_sizes(curves: CurveSet) -> None:
    if not (curves.values.size and max(map(abs, curves.extremes)) > _LARGEST_VALUE):
        return
    if curves.channels:
        for number, channel in enumerate(each_channel(curves)):
            with in_channel(curves, number):
                check_sizes(channel)
    is_too_large = (curves.values > _LARGEST_VALUE) | (curves.values < -_LARGEST_VALUE)
    first_rows = np.flatnonzero(is_too_large.any(axis=1))[:MAX_FAULTS]
    rows, columns = np.nonzero(is_too_large[first_rows])
    rows, columns = curves.given_rows[first_rows[rows]], curves.given_columns[columns]
    remedy = "Change the units, or mark a value that stands for 'no reading' as missing."
    raise InputError(
        "value_too_large",
        f"Value {columns[0] + 1} of curve {rows[0] + 1} is infinite or beyond {_LARGEST_VALUE:g},"
        f" so its fourth power overflows. {remedy}",
        (
            Fault(f"/curves/{row}/{column}", f"This value is too large. {remedy}")
            for row, column in zip(rows, columns, strict=True)
        ),
    )

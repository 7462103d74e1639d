"""How refusals and warnings name some curves, and the fixes that leave out curves or points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from covband.curves import CurveSet
from covband.schema.base import quoted
from covband.stats.arrays import Integers
from covband.stats.diagnostics.values import stray_point

FEWEST_POINTS = 8
MOST_EXCLUDED = 100_000


def named(curves: CurveSet, rows: Sequence[int] | Integers, most: int = 5) -> str:
    names = ", ".join(quoted(curves.curve_ids[row]) for row in rows[:most])
    return names + (f" and {len(rows) - most} more" if len(rows) > most else "")


def exclusion(curves: CurveSet, rows: Sequence[int]) -> list[dict[str, Any]]:
    """The fix that leaves these curves out as well, unless they are too many to list."""
    excluded = curves.history.excluded
    if len(excluded) + len(rows) > MOST_EXCLUDED:
        return []
    label = f"Leave out {named(curves, rows) if len(rows) == 1 else f'these {len(rows)} curves'}"
    return [{"label": label, "options": {"exclude": [*excluded, *(curves.curve_ids[row] for row in rows)]}}]


def window(curves: CurveSet, first: float, last: float) -> list[dict[str, Any]]:
    """The fix that keeps only this stretch of x, if it has enough points."""
    if np.count_nonzero((first <= curves.positions) & (curves.positions <= last)) < FEWEST_POINTS:
        return []
    options = {"x_range": [float(first), float(last)], "domain": None, "max_lag": None}
    return [{"label": f"Keep x from {first:.10g} to {last:.10g}", "options": options}]


def first_sparse_x(curves: CurveSet) -> str:
    sparse_x = curves.history.sparse_x
    shown = ", ".join(f"{x:g}" for x in sparse_x[:5])
    return f"{shown}, ..." if len(sparse_x) > 5 else shown


class StrayX(NamedTuple):
    column: int
    message: str
    fixes: list[dict[str, Any]]


def stray_x(curves: CurveSet) -> StrayX | None:
    """A kept x that looks mistyped."""
    given, kept = curves.given.x, curves.positions
    if given is None or (column := stray_point(given)) is None or given[column] not in kept:
        return None
    others = kept[kept != given[column]]
    beside = " and ".join(f"{given[at]:.10g}" for at in (column - 1, column + 1) if 0 <= at < len(given))
    fixes = [] if others[0] < given[column] < others[-1] else window(curves, others[0], others[-1])
    message = (
        f"Point {column + 1} is at x = {given[column]:.10g}, but it stands next to {beside}, and the others"
        f" run from {others[0]:.10g} to {others[-1]:.10g}. If it is mistyped, correct"
        f" it{' or leave it out' if fixes else ''}."
    )
    return StrayX(column, message, fixes)

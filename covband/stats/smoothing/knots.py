"""The number J of interior knots, for n curves of N points and K = J + p splines, and the gaps they span."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Flags, Floats, blocks
from covband.stats.smoothing.centring import Centred
from covband.stats.smoothing.smoother import smoother_for
from covband.stats.smoothing.splines import Grid

SPARE_POINTS = 2
"""A curve needs this many more points than it has coefficients, or its noise cannot be measured."""
_LARGEST_NOISE_GAIN = 50.0
_COMFORTABLE_NOISE_GAIN = 2.0
_MOST_REFINED_KNOTS = 120


class KnotPolicy(NamedTuple):
    """A rule's count `first`, and the `most` that refinement could make of it."""

    rule: str
    order: int
    first: int
    most: int


class KnotChoice(NamedTuple):
    """The `counts` to try in turn, and what a criterion made of its `candidates`."""

    counts: Iterator[int]
    candidates: list[int]
    criterion: list[float]


def formula_knots(points: int) -> int:
    """The paper's floor(0.8 (N ln ln N)^(3/8))."""
    return int(0.8 * (points * math.log(math.log(points))) ** 0.375)


def wanted_knots(rule: str | int, refine: bool, order: int, curves: int, points: int) -> KnotPolicy:
    """By sizes alone. With `refine`, J = max(formula, min(1.5 sqrt(n), N/3, 60)): bias falls as se does."""
    if isinstance(rule, int):
        return KnotPolicy("given", order, rule, rule)
    first = min(10, curves // 4) if rule in ("gcv", "bic") else min(formula_knots(points), 200)
    if rule == "auto" and refine:
        first = max(first, min(math.ceil(1.5 * math.sqrt(curves)), points // 3, 60))
        return KnotPolicy(rule, order, first, max(first, min(points // 3, _MOST_REFINED_KNOTS)))
    return KnotPolicy(rule, order, first, first)


def points_needed(wanted: KnotPolicy, points: int) -> int:
    """The K + 2 values that a curve with gaps must have. Any rule may fall back to the formula's knots."""
    least = wanted.first if wanted.rule == "given" else min(wanted.first, formula_knots(points))
    return min(least + wanted.order + SPARE_POINTS, points)


def feasible_knots(wanted: KnotPolicy, grid: Grid, fewest_points: int) -> KnotPolicy | None:
    """`wanted`, lowered to what the points determine: None if that leaves no count, or not the given one."""
    order, first = wanted.order, wanted.first
    if wanted.rule != "given":
        first = supported_knots(grid, first, order, fewest_points)
    room = fewest_points - order - SPARE_POINTS
    if first > room or smoother_for(grid, first, order).noise_gain > _LARGEST_NOISE_GAIN:
        return None
    most = min(wanted.most, room) if wanted.most > wanted.first else first
    return KnotPolicy(wanted.rule, order, first, most)


def supported_knots(grid: Grid, wanted: int, order: int, fewest_points: int) -> int:
    """`wanted`, or fewer where the points would leave the fit unsteady."""
    knots = max(0, min(wanted, fewest_points - order - SPARE_POINTS))
    while knots and smoother_for(grid, knots, order).noise_gain > _COMFORTABLE_NOISE_GAIN:
        knots -= max(1, knots // 8)
    return knots


def choose_knots(curves: Centred, policy: KnotPolicy) -> KnotChoice:
    """J, 2J + 1, 4J + 3, ... up to the most; or the J with the least GCV or BIC."""
    if policy.rule in ("gcv", "bic"):
        candidates = list(range(min(1, policy.first), policy.first + 1))
        values = [_criterion(curves, knots, policy) for knots in candidates]
        return KnotChoice(iter([candidates[int(np.argmin(values))]]), candidates, values)
    return KnotChoice(_refinements(curves.grid, policy), [], [])


def _refinements(grid: Grid, policy: KnotPolicy) -> Iterator[int]:
    """One at a time, since each takes a smoother to check, and the first usually does."""
    knots = policy.first
    yield knots
    while knots < policy.most:
        finer = supported_knots(grid, min(2 * knots + 1, policy.most), policy.order, len(grid))
        if finer <= knots:
            return
        knots = finer
        yield knots


def _criterion(curves: Centred, knots: int, policy: KnotPolicy) -> float:
    """GCV is m / (1 - K/N)^2 and BIC is ln m + K ln(N) / N, for the mean squared residual m of all curves.

    Craven and Wahba (1979), Numerische Mathematik 31, 377; Schwarz (1978), Annals of Statistics 6, 461.
    """
    cells = curves.values.size if curves.observed is None else int(np.count_nonzero(curves.observed))
    points, size = cells / len(curves), knots + policy.order
    smoother = smoother_for(curves.grid, knots, policy.order)
    squares = (smoother.fit(rows).residual_sums[:, 0].sum() for rows in curves.blocks(gapped_width=size**2))
    # The floor keeps rounding error from choosing among exact fits.
    mean_square = max(sum(squares) / cells, 1e-24) * curves.scale**2
    if policy.rule == "gcv":
        return float(mean_square / (1 - size / points) ** 2)
    return math.log(mean_square) + size * math.log(points) / points


def widest_gap(points: int) -> float:
    """As a share of the domain: two of the formula's knot intervals, and at most a fifth."""
    return min(0.2, 2 / (formula_knots(points) + 1))


def has_wide_gap(points: Floats, observed: Flags) -> Flags:
    """For each curve, whether a run of missing points is too wide. A run at an end counts double."""
    span, count = points[-1] - points[0], len(points)
    midpoints = (points[1:] + points[:-1]) / 2
    edges = (np.r_[points[0], midpoints, points[-1]] - points[0]) / span
    limit = widest_gap(count) * (1 + 1e-9)
    wide = np.empty(len(observed), dtype=bool)
    for block in blocks(len(observed), count):
        seen = observed[block]
        starts = np.maximum.accumulate(np.where(seen, edges[1:], 0.0), axis=1)
        widths = edges[1:] - starts
        widths[starts == 0] *= 2
        widths[:, -1] *= 2
        wide[block] = widths.max(axis=1) > limit
    return wide

"""Bounded least squares in two parameters, which is the most that any family's shape has.

SciPy's solvers take longer to load than most jobs take to run, and arrays of two are slower than floats.
The damping for a trust region is found as in Moré (1978), "The Levenberg-Marquardt algorithm: implementation
and theory", Lecture Notes in Mathematics 630, 105-116.
"""

import math
from collections.abc import Callable, Sequence
from operator import sub
from typing import NamedTuple

_MOST_STEPS = 100
# A step is the last if its length, times the share of the sum of squares that it should gain, is under this.
# So the long steps through a flat valley go on, though each gains little.
_TOLERANCE = 1e-9
_SHORTEST_STEP = 1e-8

Pair = tuple[float, ...]
"""A number for each of the two parameters, or the two bounds of one."""


class Linearised(NamedTuple):
    """Of the residuals r at a point, and their slopes J in the parameters."""

    squares: float
    """r'r."""
    descent: Pair
    """-J'r."""
    curvature: tuple[float, float, float]
    """(a, b, c), where J'J has the rows (a, b) and (b, c)."""

    def gain(self, step: Pair) -> float:
        """r'r - |r + J step|^2."""
        (u, v), (g, h), (a, b, c) = step, self.descent, self.curvature
        return u * (2 * g - a * u - b * v) + v * (2 * h - b * u - c * v)


def minimise(
    linearised: Callable[[Pair], Linearised], point: Pair, bounds: Sequence[Pair]
) -> tuple[Pair, bool]:
    """From a start to the point with the least sum of squared residuals, and whether the search settled.

    A parameter without a slope stays where it is.
    """
    here, radius = linearised(point), 1.0
    for _ in range(_MOST_STEPS):
        trial, is_cut_short = _trial(here, point, bounds, radius)
        step = tuple(map(sub, trial, point))
        if not (length := math.hypot(*step)) > _SHORTEST_STEP:
            return point, True
        foreseen, there = here.gain(step), linearised(trial)
        if (gained := here.squares - there.squares) > 0:
            point, here = trial, there
            if is_cut_short:
                # Such a step tells nothing of the next.
                continue
        if foreseen * length <= _TOLERANCE * here.squares:
            return point, True
        radius = 3 * length if gained > foreseen / 2 else length / 2
    return point, False


def _trial(here: Linearised, point: Pair, bounds: Sequence[Pair], radius: float) -> tuple[Pair, bool]:
    """A step stops at the first bound that it meets. A parameter is held where it would leave its bound."""
    rooms, is_free = tuple(map(_room, point, here.descent, bounds)), (True, True)
    while True:
        is_free = is_free[0] and rooms[0] > 0, is_free[1] and rooms[1] > 0
        step = _step(here, is_free, radius)
        rooms = tuple(map(_room, point, step, bounds))
        if share := min(1.0, *rooms):
            moves = zip(point, step, bounds, rooms, strict=True)
            trial = [ends[by > 0] if room == share else at + share * by for at, by, ends, room in moves]
            return tuple(trial), share in rooms


def _room(at: float, by: float, ends: Pair) -> float:
    """How many such moves lead to a bound."""
    return (ends[by > 0] - at) / by if by else math.inf


def _step(here: Linearised, is_free: tuple[bool, bool], radius: float) -> Pair:
    """-(J'J + damping)^-1 J'r in the free parameters, with the least damping that keeps to the radius."""
    (g, h), (a, b, c), (first, second) = here.descent, here.curvature, is_free
    g, h, a, c = g * first, h * second, max(a, 0) * first, max(c, 0) * second
    if not (slope := math.hypot(g, h)):
        return 0.0, 0.0
    # In this unit, and with this much damping, the determinant stays positive in spite of rounding.
    unit = a + c + slope
    g, h, a, c = g / unit, h / unit, a / unit, c / unit
    b, damping = math.copysign(min(abs(b) / unit, math.sqrt(a * c)), b), 1e-13 * (a + c) + 1e-6 * slope / unit
    while True:
        a, c = a + damping, c + damping
        determinant = a * c - b * b
        u, v = (c * g - b * h) / determinant, (a * h - b * g) / determinant
        if not (length := math.hypot(u, v)) > 1.1 * radius:
            return u, v
        # Newton's method for 1 / length = 1 / radius gives the damping to add.
        damping = (length / radius - 1) * length**2 * determinant / (c * u * u - 2 * b * u * v + a * v * v)

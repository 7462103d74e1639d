"""Signs that the values or their x are not what they seem."""

import math

import numpy as np

from covband.stats.arrays import Floats, blocks, median


def wrapped_angles(values: Floats, lowest: float, highest: float) -> tuple[float, list[int]] | None:
    """A full turn (360 or 2 pi) that the values span, and the rows that jump by most of it in one step."""
    for turn in (360.0, 2 * math.pi):
        on_the_circle = any(
            start - 1e-3 * turn <= lowest and highest <= start + 1.001 * turn for start in (0, -turn / 2)
        )
        if on_the_circle and highest - lowest > 0.9 * turn:
            jumping, jumps, middling = [], 0, 0
            for block in blocks(*values.shape):
                steps = np.abs(np.diff(values[block]))
                jumping += (block.start + np.flatnonzero((steps > 0.75 * turn).any(axis=1))).tolist()
                jumps += int(np.count_nonzero(steps > 0.75 * turn))
                middling += int(np.count_nonzero((steps > 0.3 * turn) & (steps < 0.7 * turn)))
            # Values that merely fill this range take half-turn steps far more often than whole ones.
            if jumps > 2 * middling:
                return turn, jumping
            # Curves near the cut may lie wholly on either side of it.
            if not middling and not np.any(np.abs(values - (lowest + highest) / 2) < 0.25 * turn):
                return turn, np.flatnonzero(np.any(values > (lowest + highest) / 2, axis=1)).tolist()
    return None


def stray_point(x: Floats) -> int | None:
    """The one x, in the order given, that breaks a strict order or lies a whole span from the rest."""
    steps = np.diff(x)
    steps = steps * np.sign(median(steps))
    if (backward := np.flatnonzero(steps <= 0)).size == 1:
        # Of the two points at the break, the stray is the one without which the steps are most even.
        without = [
            (np.diff(np.delete(x, place)) * np.sign(median(np.diff(x))), place)
            for place in backward[0] + np.arange(2)
        ]
        ordered = [(float(rest.max()), int(place)) for rest, place in without if rest.min() > 0]
        if ordered:
            return min(ordered)[1]
    order = np.argsort(x)
    gaps = np.diff(x[order])
    for end, others in ((0, gaps[1:]), (-1, gaps[:-1])):
        if gaps[end] > max(others.sum(), 10 * others.max()):
            return int(order[end])
    return None

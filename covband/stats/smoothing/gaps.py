"""How much of a curve may be missing before its spline is no longer tied down by data."""

import numpy as np

from covband.stats.arrays import Flags, Floats, blocks
from covband.stats.smoothing.knots import formula_knots


def widest_gap(points: int) -> float:
    """As a share of the domain: two of the formula's knot intervals, and at most a fifth."""
    return min(0.2, 2 / (formula_knots(points) + 1))


def has_wide_gap(points: Floats, observed: Flags) -> Flags:
    """For each curve, whether a run of missing points is too wide. A run at an end counts double."""
    span, count = points[-1] - points[0], len(points)
    edges = (np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]]) - points[0]) / span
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

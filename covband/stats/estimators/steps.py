"""The whole steps of a grid that lie around the lags of an estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Integers, Matrix
from covband.stats.caches import grid_cache
from covband.stats.estimators.raw_lags import distances_of
from covband.stats.smoothing.splines import Grid

_CHECKED_LAGS = 16


@dataclass(frozen=True)
class Steps:
    bins: Integers
    """Of the grid's distances: rising, from 0, 1 and 2. The other fields go by the places in this one."""
    checked: Integers
    """Where the splines are compared with the raw means: the first steps, then fewer up to the last lag."""
    joined: Integers
    """Those, and the two around each lag. Lag 0, which holds the noise, is not among them."""
    bulge: Matrix
    """(lag, bin): from R to how far a smooth curve through it lies from the straight lines."""


@grid_cache(4)
def steps_around(grid: Grid, lags: tuple[float, ...]) -> Steps:
    """For rising `lags` from 0."""
    nodes = distances_of(grid).lags
    last, at = len(nodes) - 1, np.minimum(lags, nodes[-1])
    left = np.clip(np.searchsorted(nodes, at * (1 + 1e-9), side="right") - 1, 0, last - 1)
    reach = min(max(left[-1], 3), last)
    spread = np.r_[1, 2, 3, np.geomspace(1, reach, _CHECKED_LAGS), np.linspace(1, reach, _CHECKED_LAGS)]
    checked = np.unique(np.minimum(spread.round(), reach).astype(np.intp))
    joined = np.unique(np.r_[checked, np.maximum(left, 1), left + 1])
    bulge = _bulge(at, nodes, left)
    bins = np.unique(np.r_[0, joined, bulge.indices])
    return Steps(bins, np.searchsorted(bins, checked), np.searchsorted(bins, joined), bulge[:, bins])


def _bulge(lags: Floats, nodes: Floats, left: Integers) -> Matrix:
    """A parabola through three nodes lies (h - left)(h - right) times their divided difference off the line.

    This is the mean for the parabolas centred on either side of each lag.
    """
    last, half = len(nodes) - 1, (lags - nodes[left]) * (lags - nodes[left + 1]) / 2
    weights, columns = [], []
    for side in (left, left + 1):
        middle = np.clip(side, 2, max(2, last - 1))
        three = [middle - 1, middle, np.minimum(middle + 1, last)]
        a, b, c = nodes[three]
        c = np.maximum(c, b + (b - a) * 1e-3)
        weights += [half / ((a - b) * (a - c)), half / ((b - a) * (b - c)), half / ((c - a) * (c - b))]
        columns += three
    places = (np.tile(np.arange(len(lags)), 6), np.concatenate(columns))
    return csr_array((np.concatenate(weights), places), shape=(len(lags), len(nodes)))

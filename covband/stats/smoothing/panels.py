"""Quick products of curves with a matrix whose row for each point has a few neighbouring entries."""

from itertools import pairwise

import numpy as np

from covband.stats.arrays import Floats, Integers

# Measured: with fewer points, a panel costs more in calls than it saves in arithmetic.
_FEWEST_POINTS = 96


class Panels:
    """A matrix, (point, column), as dense blocks along its diagonal. A sparse product is far slower."""

    # Makes NumPy leave `array @ panels` to this class.
    __array_ufunc__ = None

    def __init__(self, values: Floats, starts: Integers, columns: Integers, width: int) -> None:
        """`values` are (point, entry). The run of points from each of `starts` has one row of `columns`."""
        self._shape = len(values), width
        self._panels: list[tuple[slice, slice | Integers, Floats]] = []
        edges = np.append(starts, len(values))
        firsts = np.flatnonzero(np.diff(starts // _FEWEST_POINTS, prepend=-1)).tolist()
        for first, stop in pairwise([*firsts, len(starts)]):
            rows = slice(edges[first], edges[stop])
            if stop == first + 1:
                self._panels.append((rows, columns[first], values[rows]))
                continue
            places = np.repeat(columns[first:stop], np.diff(edges[first : stop + 1]), axis=0)
            used = slice(places.min(), places.max() + 1)
            panel = np.zeros((len(places), used.stop - used.start))
            panel[np.arange(len(places))[:, None], places - used.start] = values[rows]
            self._panels.append((rows, used, panel))

    def __rmatmul__(self, values: Floats) -> Floats:
        """From (..., point) to (..., column)."""
        sums = np.zeros((*values.shape[:-1], self._shape[1]))
        for rows, columns, panel in self._panels:
            sums[..., columns] += values[..., rows] @ panel
        return sums

    def at_points(self, weights: Floats) -> Floats:
        """weights @ matrix', from (curve, column) to (curve, point)."""
        values = np.empty((len(weights), self._shape[0]))
        for rows, columns, panel in self._panels:
            np.matmul(weights[:, columns], panel.T, out=values[:, rows])
        return values


def run_starts(*keys: Integers) -> Integers:
    """Where each run of points begins in which none of the `keys`, each (point,), changes."""
    return np.flatnonzero(np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)])

"""Quick products of curves with a matrix whose row for each point has a few neighbouring entries."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from covband.stats.arrays import Floats, Integers

# Measured: with fewer points, a panel costs more in calls than it saves in arithmetic.
_FEWEST_POINTS = 96
# Beyond this the panels would outweigh the few curves, so they are made anew for each product.
_MOST_KEPT_POINTS = 400_000

Panel = tuple[slice, slice | Integers, Floats]
"""Points, columns, and the dense block where they meet."""


@dataclass(frozen=True, eq=False)
class Panels:
    """A matrix, (point, column), as dense blocks along its diagonal. A sparse product is far slower."""

    shape: tuple[int, int]
    entries: Callable[[slice], Floats]
    """From some points to their rows' few entries, (point, entry)."""
    starts: Integers
    """Of each run of points whose entries lie in the same columns."""
    columns: Integers
    """(run, entry)."""

    # Makes NumPy leave `array @ panels` to this class.
    __array_ufunc__ = None

    def __rmatmul__(self, values: Floats) -> Floats:
        """From (point,) to (column,), or from (curve, point) to (curve, column)."""
        sums = np.zeros((self.shape[1], *values.shape[:-1]))
        for rows, columns, panel in self._panels:
            sums[columns] += panel.T @ values.T[rows]
        return sums.T

    def at_points(self, weights: Floats) -> Floats:
        """weights @ matrix', from (curve, column) to (curve, point)."""
        values = np.empty((len(weights), self.shape[0]))
        for rows, columns, panel in self._panels:
            np.matmul(weights[:, columns], panel.T, out=values[:, rows])
        return values

    @property
    def _panels(self) -> Iterable[Panel]:
        return self._kept if self.shape[0] <= _MOST_KEPT_POINTS else self._made()

    @cached_property
    def _kept(self) -> list[Panel]:
        return list(self._made())

    def _made(self) -> Iterator[Panel]:
        edges = np.append(self.starts, self.shape[0])
        firsts = np.flatnonzero(np.diff(self.starts // _FEWEST_POINTS, prepend=-1)).tolist()
        for first, stop in pairwise([*firsts, len(self.starts)]):
            rows = slice(edges[first], edges[stop])
            if stop == first + 1:
                yield rows, self.columns[first], self.entries(rows)
                continue
            columns = np.repeat(self.columns[first:stop], np.diff(edges[first : stop + 1]), axis=0)
            used = slice(columns.min(), columns.max() + 1)
            panel = np.zeros((len(columns), used.stop - used.start))
            panel[np.arange(len(columns))[:, None], columns - used.start] = self.entries(rows)
            yield rows, used, panel


def run_starts(*keys: Integers) -> Integers:
    """Where each run of points begins in which none of the `keys`, each (point,), changes."""
    return np.flatnonzero(np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)])

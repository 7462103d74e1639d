"""Quick products of many curves with a matrix that has a row for each point and a few neighbouring columns."""

import numpy as np

from covband.stats.arrays import Floats, Matrix

# Measured: a panel of this many points costs more in arithmetic than in calls.
_POINTS_A_PANEL = 128
# Beyond this, the panels' zeros would take much memory, and there are few curves to repay it.
_MOST_POINTS = 50_000


class Panels:
    """A sparse matrix, (point, column), as dense blocks along its diagonal. SciPy's product is far slower."""

    # Makes NumPy leave `array @ panels` to this class.
    __array_ufunc__ = None

    def __init__(self, sparse: Matrix) -> None:
        """Every row of `sparse` has as many entries."""
        self.sparse = sparse
        self._panels: list[tuple[slice, slice, Matrix]] = []
        points = sparse.shape[0]
        if points > _MOST_POINTS:
            self._panels.append((slice(None), slice(None), sparse))
            return
        values, columns = sparse.data.reshape(points, -1), sparse.indices.reshape(points, -1)
        step = max(_POINTS_A_PANEL, points // 32)
        for rows in (slice(start, start + step) for start in range(0, points, step)):
            first, last = int(columns[rows].min()), int(columns[rows].max())
            panel = np.zeros((len(values[rows]), last + 1 - first))
            np.put_along_axis(panel, columns[rows] - first, values[rows], axis=1)
            self._panels.append((rows, slice(first, last + 1), panel))

    def __rmatmul__(self, values: Floats) -> Floats:
        """From (..., point) to (..., column)."""
        sums = np.zeros((*values.shape[:-1], self.sparse.shape[1]))
        for rows, columns, panel in self._panels:
            sums[..., columns] += values[..., rows] @ panel
        return sums

    def at_points(self, weights: Floats) -> Floats:
        """weights @ matrix', from (curve, column) to (curve, point)."""
        values = np.empty((len(weights), self.sparse.shape[0]))
        for rows, columns, panel in self._panels:
            values[:, rows] = weights[:, columns] @ panel.T
        return values

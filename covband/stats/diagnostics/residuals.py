"""What is left of each curve after regression on its leading scores: how much, and where it is sharpest."""

import math

import numpy as np

from covband.stats.arrays import Floats, median, row_dots
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.smoother import Smoother

# So many that a block's arrays stay in the processor's cache together.
_ARRAYS_A_CURVE = 4


class Residuals:
    """Each attribute is (curve,). The `scores` are orthonormal. Gaps are bridged by the curve's spline."""

    def __init__(self, curves: Centred, smoother: Smoother, coefficients: Floats, scores: Floats) -> None:
        self._smoother, self._coefficients, self._scores = smoother, coefficients, scores
        count, points = curves.values.shape
        self.energy, self.largest_step = np.empty(count), np.empty(count)
        self.is_narrow = np.empty(count, bool)
        self.steepest, self.furthest = np.empty((2, count), np.int32)
        loadings, per_step = self._regress(curves)
        per_variance = 1 / (curves.sample_variance + 1e-3)
        for rows in curves.blocks(_ARRAYS_A_CURVE * points):
            self.furthest[rows.places] = (rows.values * rows.values * per_variance).argmax(axis=1)
            self._measure(rows, loadings, per_step)

    def _filled(self, rows: Rows) -> Floats:
        if rows.observed is None:
            return rows.values
        splines = self._smoother.splines.at_points(self._coefficients[rows.places])
        return np.where(rows.observed, rows.values, splines)

    def _regress(self, curves: Centred) -> tuple[Floats, Floats]:
        """The loadings, (component, point), and 1 over the residuals' sum of squares at each step."""
        count, points = curves.values.shape
        loadings, squared_steps = np.zeros((self._scores.shape[1], points)), np.zeros(points - 1)
        for rows in curves.blocks(_ARRAYS_A_CURVE * points):
            values = self._filled(rows)
            loadings += self._scores[rows.places].T @ values
            squared_steps += np.einsum("ij,ij->j", steps := np.diff(values), steps)
        for loading in loadings:
            squared_steps -= np.square(np.diff(loading))
        # Where the curves hardly move, as in a stretch of rounded zeros, one small step is no spike.
        return loadings, 1 / np.maximum(squared_steps, 0.1 * median(squared_steps) + 1e-10 * count)

    def _measure(self, rows: Rows, loadings: Floats, per_step: Floats) -> None:
        at, each, points = rows.places, np.arange(len(rows.values)), rows.values.shape[1]
        scores = self._scores[at]
        room = np.maximum(1 - row_dots(scores, scores) - 1 / len(self._scores), 1e-3)
        residuals = scores @ loadings
        np.subtract(self._filled(rows), residuals, out=residuals)
        steps = np.diff(residuals)
        steps *= steps
        sharpest = steps.argmax(axis=1)
        is_sharp = steps[each, sharpest] > steps.sum(axis=1) * max(0.3, 8 / points)
        steps *= per_step
        if rows.observed is not None:
            steps *= rows.observed[:, 1:] & rows.observed[:, :-1]
        step = steps.argmax(axis=1)
        largest = steps[each, step]
        self.energy[at] = row_dots(residuals, residuals) / points / room
        self.largest_step[at] = np.minimum(largest / room, 1 - 1e-9)
        stands_out = largest > steps.mean(axis=1) * min(points / 6, 2 * math.log(points) + 4)
        self.is_narrow[at] = is_sharp | stands_out
        step = np.where(is_sharp, sharpest, step)
        self.steepest[at] = step + (abs(residuals[each, step + 1]) > abs(residuals[each, step]))

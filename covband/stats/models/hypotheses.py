"""Covariance models as they are put to the test."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats
from covband.stats.models.families import Family
from covband.stats.models.fitting import Fit, Target, fit_family


@dataclass(frozen=True)
class Candidate:
    """A model with every parameter settled."""

    values: Floats
    expected: Floats
    fit: Fit | None = None


@dataclass(frozen=True)
class Parametric:
    family: Family
    given: Mapping[str, float]

    def candidate(self, lags: Floats, target: Target) -> Candidate:
        """C(h) and E[estimate], each (lag,), once any free parameter is fitted."""
        fit, expectation = None, target.expectation
        if len(self.given) < len(self.family.parameters):
            fit = fit_family(self.family, self.given, target)
        parameters = fit.parameters if fit else self.given
        expected = expectation.weights @ self.family.covariance(expectation.distances, parameters)
        return Candidate(self.family.covariance(lags, parameters), expected, fit)


@dataclass(frozen=True)
class Tabulated:
    lags: Floats
    values: Floats

    def candidate(self, lags: Floats, target: Target) -> Candidate:
        """C(h) and E[estimate], each (lag,)."""
        expectation = target.expectation
        return Candidate(self._at(lags), expectation.weights @ self._at(expectation.distances))

    def _at(self, distances: Floats) -> Floats:
        """Smoothing reaches a little past the last lag, so the table goes on there at its own slope."""
        end = self.lags[-1]
        values = np.interp(np.minimum(distances, 2 * end - distances), self.lags, self.values)
        return np.asarray(np.where(distances <= end, values, 2 * self.values[-1] - values))


Hypothesis = Parametric | Tabulated

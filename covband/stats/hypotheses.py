"""Covariance models as they are put to the test, and what a method of inference returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats
from covband.stats.families import Family
from covband.stats.fitting import Fit, Target, fit_family
from covband.stats.suprema import Suprema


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

    def settle(self, lags: Floats, target: Target) -> Candidate:
        fit, expectation = None, target.expectation
        if len(self.given) < len(self.family.parameters):
            fit = fit_family(self.family, self.given, target)
        parameters = fit.parameters if fit else self.given
        expected = expectation.weights @ self.family.covariance(expectation.distances, parameters)
        return Candidate(self.family.covariance(lags, parameters), expected, fit)


@dataclass(frozen=True)
class Table:
    lags: Floats
    values: Floats

    def settle(self, lags: Floats, target: Target) -> Candidate:
        expectation = target.expectation
        return Candidate(self._at(lags), expectation.weights @ self._at(expectation.distances))

    def _at(self, distances: Floats) -> Floats:
        """Smoothing reaches a little past the last lag, so the table goes on there at its own slope."""
        end = self.lags[-1]
        values = np.interp(np.minimum(distances, 2 * end - distances), self.lags, self.values)
        return np.asarray(np.where(distances <= end, values, 2 * self.values[-1] - values))


Hypothesis = Parametric | Table


@dataclass(frozen=True)
class Verdict:
    candidate: Candidate
    statistic: float
    p_value: float
    worst: int
    """The index of the lag with the largest gap."""


def judge(candidate: Candidate, gaps: Floats, suprema: Suprema) -> Verdict:
    """Test by the largest of `gaps`, which are in standard errors."""
    worst = int(np.abs(gaps).argmax())
    statistic = abs(float(gaps[worst]))
    return Verdict(candidate, statistic, suprema.p_value(statistic), worst)


@dataclass(frozen=True)
class Inference:
    estimate: Floats
    errors: Floats
    suprema: Suprema
    pointwise: list[Floats]
    """For each level, the critical value at each lag."""
    verdicts: list[Verdict]

"""Counts, and processes that start at different times: at some points nearly every curve has one value."""

from dataclasses import dataclass

import numpy as np

from benchmarks.populations import Drawn

TIMES = np.arange(25.0)


def _late_counts(rng: np.random.Generator, each: tuple[int, int]) -> np.ndarray:
    return rng.poisson(30 * rng.gamma(2, 0.5, each) * (3 + rng.gamma(3, 1.5, each) <= TIMES))


def _growth(rng: np.random.Generator, each: tuple[int, int]) -> np.ndarray:
    starts = rng.uniform(2, 14, each) + rng.exponential(2, each)
    return rng.lognormal(0, 0.2, each) * np.maximum(TIMES - starts, 0)


def _outbreaks(rng: np.random.Generator, each: tuple[int, int]) -> np.ndarray:
    return rng.poisson(40 * np.exp(-(((TIMES - rng.normal(12, 3, each)) / 2) ** 2)))


def _rare_counts(rng: np.random.Generator, each: tuple[int, int]) -> np.ndarray:
    return rng.poisson(0.15 * rng.gamma(3, 1 / 3, each) + 0 * TIMES)


def _steady_counts(rng: np.random.Generator, each: tuple[int, int]) -> np.ndarray:
    return rng.poisson(3 * rng.gamma(2, 0.5, each) + 0 * TIMES)


PROCESSES = {
    "counts that start late": _late_counts,
    "growth that starts late": _growth,
    "counts with a moving peak": _outbreaks,
    "rare stationary counts": _rare_counts,
    "stationary counts": _steady_counts,
}


@dataclass(frozen=True)
class Counts:
    """Stands in for a `Scenario` in the tests of hypotheses, which need no true covariance."""

    name: str
    curves: int
    is_real = False

    def draw(self, rng: np.random.Generator) -> Drawn:
        values = PROCESSES[self.name](rng, (self.curves, 1)).astype(float)
        return Drawn(values, TIMES, covariance=np.ones_like, surface=np.ones_like, mean=np.zeros_like)

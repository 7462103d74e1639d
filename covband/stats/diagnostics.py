"""Signs that a batch is not the independent, well-behaved sample that the band assumes."""

import math

import numpy as np
from scipy.special import betainccinv

from covband.stats.arrays import Floats, row_dots
from covband.stats.smoothing.smoother import Centred
from covband.stats.smoothing.splines import Basis, inner_products


def duplicate_pairs(curves: Centred) -> list[tuple[int, int]]:
    """(first, repeat) for each curve that equals an earlier one."""
    values = curves.values
    # Equal curves have equal sums, so only the few with a shared sum need comparing.
    _, sums, sizes = np.unique(values.sum(axis=1), return_inverse=True, return_counts=True)
    firsts: dict[int, int] = {}
    pairs = []
    for row in np.flatnonzero(sizes[sums] > 1).tolist():
        first = firsts.setdefault(hash(values[row].tobytes()), row)
        if first != row and np.array_equal(values[first], values[row]):
            pairs.append((first, row))
    return pairs


class Energies:
    """Each smoothed curve's mean square, which is its part in the estimate at lag 0."""

    def __init__(self, coefficients: Floats, basis: Basis) -> None:
        weighted = coefficients @ inner_products(basis)
        self._energies = row_dots(weighted, coefficients) + 1e-300
        self._operator = weighted.T @ coefficients / len(coefficients)

    def dominant(self) -> tuple[int, float] | None:
        """A curve and its share, if that is over a fifth and Gaussian data would give it under 1 in 100."""
        count, row = len(self._energies), int(self._energies.argmax())
        share = float(self._energies[row] / self._energies.sum())
        # The energies are close to a multiple of chi-square. Its degrees of freedom are 1 at worst.
        by_chance = betainccinv(0.5, (count - 2) / 2, 0.01 / count) * (count - 1) / count
        return (row, share) if share > max(0.2, by_chance) else None

    def heavy_tails(self) -> float | None:
        """The energies' variance over what Gaussian curves would give, if that is clearly above 1."""
        gaussian = 2 * float(np.vdot(self._operator, self._operator.T))
        ratio = float(self._energies.var()) / (gaussian + 1e-300)
        # For Gaussian curves the ratio has a standard error of at most sqrt(6 / n).
        return ratio if ratio > max(1.3, 1 + 2.3 * math.sqrt(6 / len(self._energies))) else None

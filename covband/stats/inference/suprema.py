"""Critical values and p-values from simulated suprema. A p-value and a band from one sample always agree."""

import math
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, blocks


def critical_rank(level: float, draws: int) -> int:
    """The index of order statistic ceil(level * (draws + 1)), or of the last one where draws are too few."""
    return min(math.ceil(level * (draws + 1) - 1e-9), draws) - 1


@dataclass(frozen=True)
class Suprema:
    draws: Floats

    def critical_value(self, level: float) -> float:
        """q: order statistic ceil(level (B + 1)) of the B draws."""
        rank = critical_rank(level, len(self.draws))
        return float(np.partition(self.draws, rank)[rank])

    def p_value(self, statistic: float) -> float:
        """(1 + the number of draws at or above the statistic) / (B + 1).

        Phipson and Smyth (2010), Statistical Applications in Genetics and Molecular Biology 9, article 39.
        """
        return (int(np.count_nonzero(self.draws >= statistic)) + 1) / (len(self.draws) + 1)


def gaussian_suprema(process: Floats, draws: int, rng: np.random.Generator) -> Suprema:
    """Draws of max |process @ e|, for `process` of (coordinate, term) and independent standard normals e."""
    suprema = np.empty(draws)
    for block in blocks(draws, max(process.shape) // 4):
        normals = rng.standard_normal((block.stop - block.start, process.shape[1]))
        paths = process @ normals.T
        suprema[block] = np.abs(paths, out=paths).max(axis=0)
    return Suprema(suprema)

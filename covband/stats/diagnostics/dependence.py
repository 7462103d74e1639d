"""Whether curves that follow one another, or that share a label, are more alike than chance allows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks, row_dots
from covband.stats.design import sums_by
from covband.stats.filters import bridged

# As z-scores. One independent batch in a hundred passes the first.
TOO_ALIKE, CERTAINLY_ALIKE = 2.4, 4.0
_SEGMENTS, _COMPONENTS = 40, 5
_NEGLIGIBLE_CORRELATION = 0.1
# A steady drift, or a sorted file, would otherwise widen a band without end.
_HIGHEST_CORRELATION = 0.9
_MOST_REPEATS = 100
# Fewer blocks make a band very wide. More leave out too much of a short run's correlation.
_FEWEST_BLOCKS = 6.5
# In median steps from one curve to the next.
_JUMP = 3


@dataclass(frozen=True)
class Likeness:
    """Of curves about their groups' means. A curve's neighbour is the next of its group."""

    u: Floats
    """(curve, component): whitened scores at length 1, then centred, so that no outlier can dominate."""
    order: Integers
    """The rows, one group after another."""
    smallest_group: int
    scores: Floats

    @classmethod
    def of(cls, values: Floats, x: Floats, groups: Integers) -> Self:
        """The means of a few segments of each curve are enough, and take one pass over the values."""
        segments = min(len(x), _SEGMENTS)
        edges = np.arange(segments + 1) * len(x) // segments
        sums, sizes = np.add.reduceat(values, edges[:-1], axis=1), np.bincount(groups)
        gapped = np.flatnonzero(np.isnan(sums).any(axis=1))
        for rows in (gapped[block] for block in blocks(len(gapped), len(x))):
            sums[rows] = np.nan_to_num(np.add.reduceat(bridged(values[rows], x), edges[:-1], axis=1))
        means = sums / (edges[1:] - edges[:-1])
        means -= sums_by(groups, 1 / sizes[groups], means, len(sizes))[groups]
        variances, vectors = np.linalg.eigh(means.T @ means)
        kept = (variances > 1e-10 * variances[-1]).nonzero()[0][-min(_COMPONENTS, len(means) // 3) :]
        scores, order = means @ vectors[:, kept], groups.argsort(kind="stable")
        u = scores / np.sqrt(variances[kept])
        u /= np.sqrt(row_dots(u, u) + 1e-300)[:, None]
        u -= u.sum(axis=0) / len(u)
        return cls(u, order, int(sizes.min()), scores)

    @cached_property
    def correlation(self) -> float:
        """Of neighbours: the larger of the scores' own and that of `u`, which weighs small components too."""
        return max(_neighbour_correlation(each[self.order]) for each in (self.scores, self.u))

    @cached_property
    def of_neighbours(self) -> float:
        """T = sum u_i . u_i+1, as a z-score over all orders of the curves."""
        return _mantel(self.u, 2 * float(self._products.sum()), 2 * (len(self.u) - 1), 4 * len(self.u) - 6)

    def of_labels(self, labels: Integers) -> float:
        """The same for T = sum u_i . u_j over the pairs with one label."""
        return _mantel(self.u, *_within_labels(self.u, labels))

    @cached_property
    def _products(self) -> Floats:
        """u_i . u_i+1."""
        return row_dots(self.u[self.order[1:]], self.u[self.order[:-1]])

    def is_explained_by(self, labels: Integers) -> bool:
        """Whether neighbours with different labels are not half as alike as curves with the same one."""
        total, links, _ = _within_labels(self.u, labels)
        return bool(self._products[np.diff(labels[self.order]) != 0].mean() < total / links / 2)

    def repeats(self, turns: Integers) -> int | None:
        """The number of scans of each sample, if the likeness of neighbours clearly breaks off so often."""
        products, later_turns = self._products, turns[self.order[1:]]
        best, to_beat = None, 3 * products.std()
        for length in range(2, min(self.smallest_group // 5, _MOST_REPEATS) + 1):
            is_break = later_turns % length == 0
            across, within = products[is_break], products[~is_break]
            if across.size and within.size and across.mean() < within.mean() / 2:
                drop = (within.mean() - across.mean()) / math.sqrt(1 / across.size + 1 / within.size)
                if drop > to_beat and self._ends_of_runs(later_turns, length) > within.mean() / 2:
                    best, to_beat = length, drop
        return best

    def _ends_of_runs(self, later_turns: Integers, length: int) -> float:
        """The mean product of each run's first and last curve. By then a drift has faded."""
        lasts = 1 + np.flatnonzero(later_turns % length == length - 1)
        first, last = (self.u[self.order[turns]] for turns in (np.maximum(lasts + 1 - length, 0), lasts))
        return float(np.vdot(first, last)) / max(len(lasts), 1)

    def jumps(self) -> Integers:
        """The rows at which the curves change all at once and for good, unlike a run or an outlier."""
        steps, strides = self.scores[2:-1] - self.scores[1:-2], self.scores[3:] - self.scores[:-3]
        usual = steps
        # The largest steps would widen the unit that they are measured in.
        for _ in range(3):
            precision = np.linalg.pinv(usual.T @ usual)
            squares, lasting = (row_dots(each @ precision, each) for each in (steps, strides))
            usual = steps[squares <= np.quantile(squares, 0.9)]
        return 2 + np.flatnonzero(np.minimum(squares, lasting) > _JUMP**2 * np.median(squares))

    @property
    def serial_correlation(self) -> float:
        """`correlation`, free of the bias of a short run (Kendall 1954, Biometrika 41, 403-404)."""
        return min(self.correlation + (1 + 3 * self.correlation) / self.smallest_group, _HIGHEST_CORRELATION)

    def block_length(self, fewest_blocks: float = _FEWEST_BLOCKS) -> int:
        """The nearest to (2 r / (1 - r^2))^(2/3) n^(1/3) whose last block is at least half full.

        That is the best length for an AR(1) run in Carlstein (1986), Annals of Statistics 14, 1171-1179.
        """
        r, n = self.correlation, self.smallest_group
        if r < _NEGLIGIBLE_CORRELATION:
            return 1
        wanted = (2 * r / (1 - r * r)) ** (2 / 3) * n ** (1 / 3)
        lengths = np.arange(1, max(int(n / fewest_blocks), 1) + 1)
        lengths = lengths[-n % lengths <= lengths // 2]
        return int(lengths[np.abs(lengths - wanted).argmin()])


def _neighbour_correlation(rows: Floats) -> float:
    return min(max(float(np.vdot(rows[1:], rows[:-1]) / (np.vdot(rows, rows) + 1e-300)), 0.0), 0.999)


def _within_labels(u: Floats, labels: Integers) -> tuple[float, float, float]:
    """T, the number of its ordered pairs, and the sum of the squares of each curve's number of partners."""
    sizes = np.bincount(labels).astype(float)
    totals = sums_by(labels, np.ones(len(u)), u, len(sizes))
    total = float(np.vdot(totals, totals) - np.vdot(u, u))
    return total, float(sizes @ (sizes - 1)), float(sizes @ (sizes - 1) ** 2)


def _mantel(u: Floats, total: float, links: float, squared_degrees: float) -> float:
    """A sum of u_i . u_j over `links` ordered pairs, standardised by its exact moments over all orders.

    Mantel (1967), Cancer Research 27, 209-220.
    """
    n, lengths = len(u), row_dots(u, u)
    whole, rows = -float(lengths.sum()), float(lengths @ lengths)
    squares = float(np.square(u.T @ u).sum()) - rows
    pairs = n * (n - 1.0)
    second = (
        2 * links * squares / pairs
        + 4 * (squared_degrees - links) * (rows - squares) / (pairs * (n - 2))
        + (links**2 - 4 * squared_degrees + 2 * links)
        * (whole**2 - 4 * rows + 2 * squares)
        / (pairs * (n - 2) * (n - 3))
    )
    mean = links * whole / pairs
    return (total - mean) / math.sqrt(max(second - mean**2, 1e-12))

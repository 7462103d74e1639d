"""Which curves belong together, and how their terms become terms by independent unit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import matmul
from typing import Self

import numpy as np

from covband.stats.arrays import Floats, Integers, constant

MOST_CLUSTERS = 400
# Not a seed that anyone shuffles their curves with, which could undo the random assignment.
_ASSIGNMENT_SEED = 0xC0FBA2D


@dataclass(frozen=True, eq=False)
class Design:
    """Curves lie in cells, cells in units, and units in clusters. Each is numbered from 0 without holes.

    - A cell is one subject's curves in one group. Cells are in the order of their first curves.
    - A unit is a subject, with all its cells. Units are independent.
    - A cluster is what the bootstrap draws. Up to `MOST_CLUSTERS` units, each is its own cluster. More are
      assigned at random to that many clusters, so that the cost of resampling stops growing.
    """

    cell: Integers
    """Of each curve."""
    group: Integers
    """Of each cell."""
    unit: Integers
    """Of each cell."""
    inherited_clusters: Integers | None = None
    """Of each unit, where a large group keeps the clusters of the batch that it came from."""
    sort_keys: Floats | None = None
    """Of each unit. Units get their clusters in this order, so that the order of rows plays no part."""
    serial_correlation: float = 0.0
    """Of neighbouring curves, where the cells are blocks of a run."""
    channels: int = 1
    """How many have this design, and are to be covered together."""

    @classmethod
    def of(cls, count: int, subjects: Integers | None = None, groups: Integers | None = None) -> Self:
        """For `count` curves, from a number for each one's subject and group."""
        groups = constant(0, count) if groups is None else np.unique(groups, return_inverse=True)[1]
        if subjects is None:
            curves = np.arange(count)
            return cls(curves, groups, curves)
        subjects = np.unique(subjects, return_inverse=True)[1]
        subject_and_group = subjects * (groups.max() + 1) + groups
        _, firsts, cell = np.unique(subject_and_group, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return cls(np.argsort(order)[cell], groups[firsts[order]], subjects[firsts[order]])

    @cached_property
    def units(self) -> int:
        """G."""
        return int(self.unit.max()) + 1

    @cached_property
    def repeats(self) -> Integers:
        """r: the curves in each cell."""
        return np.bincount(self.cell) if self.has_repeats else constant(1, len(self.cell))

    @property
    def has_repeats(self) -> bool:
        """Whether any cell has several curves."""
        return len(self.cell) > len(self.unit)

    @cached_property
    def group_sizes(self) -> Integers:
        """The cells in each group."""
        return np.bincount(self.group)

    @property
    def groups(self) -> int:
        return len(self.group_sizes)

    @property
    def curve_groups(self) -> Integers:
        """The group of each curve."""
        return self.group[self.cell]

    @cached_property
    def shares(self) -> Floats:
        """Each cell's share of its unit."""
        if self.units == len(self.unit):
            return constant(1.0, self.units)
        return np.asarray(1 / np.bincount(self.unit)[self.unit])

    @property
    def curve_weights(self) -> Floats:
        """For each cell, the weight of one of its curves in its unit's term: its share over r."""
        return np.asarray(self.shares / self.repeats)

    @property
    def mean_weights(self) -> Floats:
        """For each cell, the weight of its mean curve: its share over G - 1, for the G cells of its group."""
        return np.asarray(self.shares / (self.group_sizes - 1)[self.group])

    def serial_widening(self, degree: int) -> float:
        """By how much the blocks' scatter understates the error of a statistic of this degree in a curve.

        Neighbouring blocks still correlate. In an AR(1) run, terms of degree d do so as rho^(d x distance).
        """
        if not self.serial_correlation:
            return 1.0
        rho, blocks = self.serial_correlation**degree, self.group_sizes.min()
        sizes = self.repeats.mean() * np.array([1, blocks])
        # The variance of the mean of so many terms, each with the variance 1.
        of_block, of_run = (1 - rho**2 - 2 * rho * (1 - rho**sizes) / sizes) / (sizes * (1 - rho) ** 2)
        return float(np.sqrt(of_run * (blocks - 1) / (of_block - of_run)))

    @cached_property
    def cluster(self) -> Integers:
        """Of each cell. The assignment is fixed, so that `seed` moves nothing but the draws."""
        if self.units <= MOST_CLUSTERS:
            return self.unit
        if self.inherited_clusters is not None:
            return self.inherited_clusters[self.unit]
        order = slice(None) if self.sort_keys is None else np.argsort(self.sort_keys)
        assigned = np.empty(self.units, np.int16)
        assigned[order] = np.random.default_rng(_ASSIGNMENT_SEED).permutation(self.units) % MOST_CLUSTERS
        return np.asarray(assigned[self.unit])

    @cached_property
    def clusters(self) -> int:
        """P = min(G, 400), or fewer where they are inherited."""
        return int(self.cluster.max()) + 1

    @cached_property
    def is_plain(self) -> bool:
        """Whether each curve is a cluster, with the number of its row."""
        return self.clusters == len(self.cell) and bool((self.cluster[1:] > self.cluster[:-1]).all())

    @cached_property
    def by_group(self) -> list["Design"]:
        """Of each group's curves. A subject that is in several groups has the same cluster in each."""
        return list(map(self._of_group, range(self.groups)))

    def _of_group(self, group: int) -> "Design":
        cells = self.cell[self.curve_groups == group]
        design = Design.of(len(cells), self.unit[cells])
        design = replace(design, serial_correlation=self.serial_correlation, channels=self.channels)
        if design.units <= MOST_CLUSTERS:
            return design
        if self.units == len(self.unit):
            keys = None if self.sort_keys is None else self.sort_keys[np.unique(self.unit[cells])]
            return replace(design, sort_keys=keys)
        renumbered = np.unique(self._cluster_of_each_unit(group), return_inverse=True)[1]
        return replace(design, inherited_clusters=renumbered)

    def clusters_of_group(self, group: int) -> Integers:
        """The batch's number for each cluster of `by_group`, where groups share subjects."""
        clusters = self._cluster_of_each_unit(group)
        return clusters if len(clusters) <= MOST_CLUSTERS else np.unique(clusters)

    def _cluster_of_each_unit(self, group: int) -> Integers:
        cells = np.flatnonzero(self.group == group)
        return self.cluster[cells[np.argsort(self.unit[cells])]]

    def as_terms(self, sums: Floats) -> Floats:
        """From each cluster's sum of unit terms, (cluster, coordinate), to terms with the units' mean.

        They are mean + (sum - size x mean) P / G, (coordinate, cluster).
        """
        if self.units <= MOST_CLUSTERS:
            return np.ascontiguousarray(sums.T)
        mean, sizes = sums.sum(axis=0)[:, None] / self.units, np.bincount(self.cluster, self.shares)
        return np.asarray(mean + (sums.T - sizes * mean) * (self.clusters / self.units))

    def cell_means(self, rows: Floats) -> Floats:
        """From (curve, column) to (cell, column)."""
        return sums_by(self.cell, 1 / self.repeats[self.cell], rows, len(self.unit))


def sums_by(labels: Integers, weights: Floats, rows: Floats, count: int) -> Floats:
    """(label, column): the sum of weight x row over the rows with each of `count` labels."""
    return summing(labels, weights, count)(rows)


def summing(labels: Integers, weights: Floats, count: int) -> Callable[[Floats], Floats]:
    """`sums_by` for any rows. The plain cases skip the sparse matrix, which takes long to make."""
    if count == len(labels) and (labels[1:] > labels[:-1]).all():
        return partial(np.multiply, weights[:, None])
    if count == 1:
        return partial(np.matmul, weights[None])
    from scipy.sparse import csc_array  # Only here, so that a check does not wait for SciPy.

    return partial(matmul, csc_array((weights, labels, np.arange(len(labels) + 1)), (count, len(labels))))

"""Which curves belong together, and how their terms become terms by independent unit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from covband.stats.arrays import Floats, Integers

MOST_POOLS = 400
# Not a seed that anyone shuffles their curves with, which could undo the deal.
_DEAL = 0xC0FBA2D


@dataclass(frozen=True, eq=False)
class Design:
    """A cell is one subject's curves in one group. A unit is a subject, with all its cells.

    Everything is numbered from 0 without holes, and cells in the order of their first curves: without repeats
    a cell is its curve. Beyond `MOST_POOLS` units, they are dealt at random into that many pools, so that the
    cost of resampling stops growing. Otherwise a pool is a unit.
    """

    cell: Integers
    """Of each curve."""
    group: Integers
    """Of each cell."""
    unit: Integers
    """Of each cell."""
    deal: Integers | None = None
    """The pool of each unit, where a large group keeps those of the batch that it came from."""
    keys: Floats | None = None
    """Of each unit. Units are dealt in the order of their keys, so that the order of rows plays no part."""

    @classmethod
    def of(cls, count: int, subjects: Integers | None = None, groups: Integers | None = None) -> Self:
        """For `count` curves, from a number for each one's subject and group."""
        groups = _all(0, count) if groups is None else np.unique(groups, return_inverse=True)[1]
        if subjects is None:
            return cls(each := np.arange(count), groups, each)
        subjects = np.unique(subjects, return_inverse=True)[1]
        _, firsts, cell = np.unique(
            subjects * (groups.max() + 1) + groups, return_index=True, return_inverse=True
        )
        order = np.argsort(firsts)
        return cls(np.argsort(order)[cell], groups[firsts[order]], subjects[firsts[order]])

    @cached_property
    def units(self) -> int:
        """G."""
        return int(self.unit.max()) + 1

    @cached_property
    def repeats(self) -> Integers:
        """r: the curves in each cell."""
        return np.bincount(self.cell) if self.has_repeats else _all(1, len(self.cell))

    @property
    def has_repeats(self) -> bool:
        """Whether any cell has several curves."""
        return len(self.cell) > len(self.unit)

    @cached_property
    def group_sizes(self) -> Integers:
        """The cells in each group."""
        return np.bincount(self.group)

    @cached_property
    def shares(self) -> Floats:
        """Each cell's share of its unit."""
        if self.units == len(self.unit):
            return _all(1.0, self.units)
        return np.asarray(1 / np.bincount(self.unit)[self.unit])

    @property
    def curve_weights(self) -> Floats:
        """For each cell, the weight of one of its curves in its unit's term: its share over r."""
        return np.asarray(self.shares / self.repeats)

    @property
    def mean_weights(self) -> Floats:
        """For each cell, the weight of its mean curve: its share over G - 1, for the G cells of its group."""
        return np.asarray(self.shares / (self.group_sizes - 1)[self.group])

    @cached_property
    def pool(self) -> Integers:
        """Of each cell. The deal is fixed, so that `seed` moves nothing but the draws."""
        if self.units <= MOST_POOLS:
            return self.unit
        if self.deal is not None:
            return self.deal[self.unit]
        order = slice(None) if self.keys is None else np.argsort(self.keys)
        dealt = np.empty(self.units, np.int16)
        dealt[order] = np.random.default_rng(_DEAL).permutation(self.units) % MOST_POOLS
        return np.asarray(dealt[self.unit])

    @property
    def pools(self) -> int:
        """P = min(G, 400), or fewer where the `deal` has fewer."""
        return min(self.units, MOST_POOLS) if self.deal is None else int(self.deal.max()) + 1

    def of_group(self, group: int) -> "Design":
        """One group's curves. If groups share subjects, a subject's cells stay in matching pools."""
        cells = self.cell[self.group[self.cell] == group]
        own = Design.of(len(cells), self.unit[cells])
        if own.units <= MOST_POOLS:
            return own
        if self.units == len(self.unit):
            return own if self.keys is None else replace(own, keys=self.keys[np.unique(self.unit[cells])])
        return replace(own, deal=np.unique(self._pool_of_each_unit(group), return_inverse=True)[1])

    def pools_of_group(self, group: int) -> Integers:
        """For each pool of `of_group`, the batch's pool that holds it. For groups that share subjects."""
        pools = self._pool_of_each_unit(group)
        return pools if len(pools) <= MOST_POOLS else np.unique(pools)

    def _pool_of_each_unit(self, group: int) -> Integers:
        cells = np.flatnonzero(self.group == group)
        return self.pool[cells[np.argsort(self.unit[cells])]]

    def as_terms(self, sums: Floats) -> Floats:
        """From each pool's sum of unit terms, (pool, coordinate), to terms whose mean is that of the units.

        They are (coordinate, pool): mean + (sum - size x mean) P / G.
        """
        if self.units <= MOST_POOLS:
            return np.ascontiguousarray(sums.T)
        mean, sizes = sums.sum(axis=0)[:, None] / self.units, np.bincount(self.pool, self.shares)
        return np.asarray(mean + (sums.T - sizes * mean) * (self.pools / self.units))

    def cell_means(self, rows: Floats) -> Floats:
        """From (curve, column) to (cell, column)."""
        return sums_by(self.cell, 1 / self.repeats[self.cell], rows, len(self.unit))


def _all(value: float, count: int) -> NDArray[Any]:
    """`count` times the value, in the memory of one."""
    return np.broadcast_to(value, count)


def sums_by(labels: Integers, weights: Floats, rows: Floats, count: int) -> Floats:
    """(label, column): the sum of weight x row over the rows with each of `count` labels."""
    return np.asarray(csc_array((weights, labels, np.arange(len(rows) + 1)), (count, len(rows))) @ rows)

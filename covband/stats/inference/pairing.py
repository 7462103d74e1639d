"""How the units of two groups match: all of them, some, or none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles
from covband.stats.design import Design, sums_by

# In single precision, a difference of closer estimates would have no standard error left.
_LARGEST_CORRELATION = 0.9999


@dataclass(frozen=True, eq=False)
class Side:
    """One group's part in a pairing."""

    places: Integers
    """For each of the group's own pools, its place among the pools of both groups."""

    @property
    def present(self) -> Integers:
        """The places that the group has, rising."""
        return np.unique(self.places)

    def merged(self, terms: Floats) -> Floats:
        """From (coordinate, own pool) to (coordinate, place that is `present`), with the same mean.

        They differ only where the batch was dealt into pools, and a small group by itself was not.
        """
        present, labels = np.unique(self.places, return_inverse=True)
        mean, weights = terms.mean(axis=1), np.full(len(labels), len(present) / len(labels))
        return np.asarray((mean + sums_by(labels, weights, terms.T - mean, len(present))).T)

    def counts(self, of_places: Singles) -> Singles:
        """From how often each replicate draws each place to weights on the own pools, which average 1."""
        own = of_places[self.places]
        return np.asarray(own / np.maximum(own.mean(axis=0), 1e-6))

    def summed(self, values: Floats, pools: int) -> Floats:
        """From (coordinate, own pool) to (coordinate, place), with 0 where the group has no unit."""
        return sums_by(self.places, np.ones(len(self.places)), values.T, pools).T


@dataclass(frozen=True, eq=False)
class Pairing:
    group: Side
    reference: Side
    pairs: int
    """The units that are in both groups."""
    is_complete: bool
    """Whether every unit is."""

    @classmethod
    def of(cls, design: Design, group: int, reference: int) -> Self:
        """Where the groups share no unit, they share no place."""
        units = [design.unit[design.group == number] for number in (group, reference)]
        pairs = len(np.intersect1d(*units))
        if pairs:
            one, other = design.pools_of_group(group), design.pools_of_group(reference)
        else:
            first, second = design.of_group(group).pools, design.of_group(reference).pools
            one, other = np.arange(first), first + np.arange(second)
        places = np.unique(np.r_[one, other], return_inverse=True)[1]
        return cls(Side(places[: len(one)]), Side(places[len(one) :]), pairs, pairs == max(map(len, units)))

    @property
    def pools(self) -> int:
        """How many places there are."""
        return int(max(self.group.places.max(), self.reference.places.max())) + 1

    def correlation(self, one: Floats, other: Floats, counts: Singles) -> Singles:
        """Of the groups' estimates in each replicate, (coordinate, replicate), from their influences.

        With a and b each group's influence about its mean in the replicate, it is sum(a b) over the pairs
        drawn, divided by the roots of sum(a^2) and sum(b^2) over all units drawn.
        """
        first, second = (
            _Drawn(side, influence, counts)
            for side, influence in ((self.group, one), (self.reference, other))
        )
        spreads = np.maximum(first.products(first), 1e-300) * np.maximum(second.products(second), 1e-300)
        correlation = first.products(second) / (np.sqrt(spreads) + 1e-300)
        return np.asarray(correlation.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION), np.float32)


class _Drawn:
    """One group's influence by place, and its mean in each replicate."""

    def __init__(self, side: Side, influence: Floats, counts: Singles) -> None:
        self._counts, self._sums = counts, side.summed(influence, len(counts))
        self._sizes = np.bincount(side.places, minlength=len(counts))
        self._mean = self._sums @ counts / np.maximum(self._sizes @ counts, 1)

    def products(self, other: Self) -> Floats:
        """The sum over the places drawn of (sum - size x mean) times the same for `other`."""
        counts = self._counts
        return np.asarray(
            (self._sums * other._sums) @ counts
            - (self._sums * other._sizes) @ counts * other._mean
            - (self._sizes * other._sums) @ counts * self._mean
            + (self._sizes * other._sizes) @ counts * self._mean * other._mean
        )

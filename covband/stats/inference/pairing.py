"""How the units of two groups match: all of them, some, or none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles
from covband.stats.design import Design, sums_by

# In single precision, a difference of closer estimates would have no standard error left.
_LARGEST_CORRELATION = 0.9999


@dataclass(frozen=True, eq=False)
class Side:
    """One group's part in a pairing. The clusters of both groups together are the joint clusters."""

    joint: Integers
    """The joint cluster that holds each cluster of this group."""

    @cached_property
    def present(self) -> Integers:
        """The joint clusters in which this group has units, rising."""
        return np.unique(self.joint)

    def merged(self, terms: Floats) -> Floats:
        """From (coordinate, cluster) to (coordinate, `present` joint cluster), with the same mean.

        The two differ only where the batch has more units than clusters, and this group by itself has not.
        """
        if np.array_equal(self.present, self.joint):
            return terms
        present, labels = self.present, np.searchsorted(self.present, self.joint)
        mean, weights = terms.mean(axis=1), np.full(len(labels), len(present) / len(labels))
        return np.asarray((mean + sums_by(labels, weights, terms.T - mean, len(present))).T)

    def counts(self, joint_counts: Singles) -> Singles:
        """From how often a replicate draws each joint cluster to weights on this group's, with mean 1."""
        counts = joint_counts[self.joint]
        return np.asarray(counts / np.maximum(counts.mean(axis=0), 1e-6))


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
        """Where the groups share no unit, they share no joint cluster."""
        units = [design.unit[design.group == number] for number in (group, reference)]
        pairs = len(np.intersect1d(*units))
        is_complete = pairs == max(map(len, units))
        if pairs:
            one, other = design.clusters_of_group(group), design.clusters_of_group(reference)
        else:
            first, second = design.by_group[group].clusters, design.by_group[reference].clusters
            one, other = np.arange(first), first + np.arange(second)
        joint = np.unique(np.r_[one, other], return_inverse=True)[1]
        return cls(Side(joint[: len(one)]), Side(joint[len(one) :]), pairs, is_complete)

    @property
    def clusters(self) -> int:
        """The number of joint clusters."""
        return int(max(self.group.joint.max(), self.reference.joint.max())) + 1

    def correlation(self, one: Floats, other: Floats, counts: Singles) -> Singles:
        """Of the groups' estimates in each replicate, (coordinate, replicate), from their influences.

        With a and b each group's influence about its mean in the replicate, it is sum(a b) over the pairs
        drawn, divided by the roots of sum(a^2) and sum(b^2) over all units drawn.
        """
        first, second = _Drawn(self.group, one, counts), _Drawn(self.reference, other, counts)
        spreads = np.maximum(first.products(first), 1e-300) * np.maximum(second.products(second), 1e-300)
        correlation = first.products(second) / (np.sqrt(spreads) + 1e-300)
        return np.asarray(correlation.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION), np.float32)


class _Drawn:
    """One group's influence summed by joint cluster, and its mean in each replicate."""

    def __init__(self, side: Side, influence: Floats, counts: Singles) -> None:
        self._counts = counts
        self._sums = sums_by(side.joint, np.ones(len(side.joint)), influence.T, len(counts)).T
        self._sizes = np.bincount(side.joint, minlength=len(counts))
        self._mean = self._sums @ counts / np.maximum(self._sizes @ counts, 1)

    def products(self, other: Self) -> Floats:
        """The sum over the joint clusters drawn of (sum - size x mean) times the same for `other`."""
        counts = self._counts
        return np.asarray(
            (self._sums * other._sums) @ counts
            - (self._sums * other._sizes) @ counts * other._mean
            - (self._sizes * other._sums) @ counts * self._mean
            + (self._sizes * other._sizes) @ counts * self._mean * other._mean
        )

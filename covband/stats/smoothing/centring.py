"""Centred curves, and terms by unit for any statistic that is quadratic in a curve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, blocks
from covband.stats.design import MOST_CLUSTERS, Design, summing
from covband.stats.smoothing.splines import Grid
from covband.stats.terms import observed_mean

Pooled = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Rows:
    """A block of centred curves: all complete, or all with gaps and 0 in each missing cell."""

    values: Floats
    observed: Flags | None
    indices: Integers | slice
    """Of its curves in the batch."""
    pooled: Pooled = np.asarray
    """Sums by cluster, where curves share one. A statistic calls it to do its linear steps on fewer rows."""

    @cached_property
    def seen(self) -> Floats:
        """1 where there is a value and 0 elsewhere, (curve, point)."""
        return np.ones(self.values.shape) if self.observed is None else self.observed.astype(float)


Statistic = Callable[[Rows], Floats]
"""From a block to (curve, coordinate), or to that `pooled`."""


@dataclass(frozen=True, eq=False)
class Centred:
    """z: curves minus their group's mean, divided by `scale`, (curve, point), with 0 in each missing cell."""

    grid: Grid
    values: Floats
    means: Floats
    """(group, point), in the units of the data."""
    scale: float
    observed: Flags | None
    design: Design

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def mean(self) -> Floats:
        """(point,): the mean of all cells' mean curves, in the units of the data."""
        return np.asarray(self.design.group_sizes / len(self.design.group) @ self.means)

    def blocks(self, width: int = 0, gapped_width: int = 0, order: Integers | None = None) -> Iterator[Rows]:
        """Every curve once. The caller needs `width` numbers a curve, or `gapped_width` with gaps."""
        width = max(width, len(self.grid))
        if self.observed is None:
            for some in (block if order is None else order[block] for block in blocks(len(self), width)):
                yield Rows(self.values[some], None, some)
            return
        order = np.arange(len(self)) if order is None else order
        is_complete = np.asarray(self.observed.all(axis=1))[order]
        complete, gapped = order[is_complete], order[~is_complete]
        for indices in (complete[block] for block in blocks(len(complete), width)):
            yield Rows(self.values[indices], None, indices)
        for indices in (gapped[block] for block in blocks(len(gapped), max(width, gapped_width))):
            yield Rows(self.values[indices], self.observed[indices], indices)

    @cached_property
    def cell_means(self) -> "Centred":
        """Each cell's mean curve, over the values that it has."""
        if not self.design.has_repeats:
            return self
        design = replace(self.design, cell=np.arange(len(self.design.unit)))
        values, observed = _cell_means(self.values, self.observed, self.design)
        return replace(self, values=values, observed=observed, design=design)

    def sums(self, statistic: Statistic, weights: Floats, width: int = 0, gapped_width: int = 0) -> Floats:
        """(cluster, coordinate): each cluster's sum of the statistic, with a weight for each cell."""
        if self.design.is_plain and self.observed is None:
            return np.concatenate(
                [statistic(rows) * weights[rows.indices, None] for rows in self.blocks(width)]
            )
        clusters, total = self.design.cluster[self.design.cell], None
        order = clusters.argsort(kind="stable") if len(self) > self.design.clusters else None
        for rows in self.blocks(width, gapped_width, order):
            labels = clusters[rows.indices]
            is_first = np.concatenate([[True], labels[1:] != labels[:-1]])
            of_rows, reached = weights[self.design.cell[rows.indices]], labels[is_first]
            pooled = summing(is_first.cumsum() - 1, of_rows, len(reached))
            sums = statistic(replace(rows, pooled=pooled) if len(reached) < len(labels) else rows)
            total = np.zeros((self.design.clusters, sums.shape[1])) if total is None else total
            total[reached] += pooled(sums) if len(sums) == len(labels) else sums
        return np.asarray(total)

    def terms(self, statistic: Statistic, width: int = 0, gapped_width: int = 0) -> Floats:
        """(coordinate, cluster) for a quadratic U. A cell's term is mean U(z) + U(mean z) / (G - 1).

        The second part undoes the centring, G being the cells in its group. The curves themselves come last.
        """
        design, of_curves, of_means = self.design, self.design.curve_weights, self.design.mean_weights
        if not design.has_repeats:
            return design.as_terms(self.sums(statistic, of_curves + of_means, width, gapped_width))
        sums = self.cell_means.sums(statistic, of_means, width, gapped_width)
        return design.as_terms(sums + self.sums(statistic, of_curves, width, gapped_width))

    def observed_terms(self, statistic: Statistic, seen: Statistic, width: int = 0) -> Floats:
        """`terms` for products of single values, each averaged over the curves in which it is `seen`."""
        terms, design = self.terms(statistic, width), self.design
        if self.observed is None:
            return terms
        return observed_mean(terms, design.as_terms(self.sums(seen, design.curve_weights, width)))

    @cached_property
    def sample_variance(self) -> Floats:
        """(point,): the unbiased variance at each point, noise included."""
        design, of_curves, of_means = self.design, self.design.curve_weights, self.design.mean_weights
        means = self.cell_means.values
        if design.has_repeats:
            squares = _summed_squares(of_curves[design.cell], self.values) + _summed_squares(of_means, means)
        else:
            squares = _summed_squares(of_curves + of_means, self.values)
        if self.observed is None:
            return np.asarray(squares / design.units)
        return np.asarray(squares / np.einsum("i,ij->j", of_curves[design.cell], self.observed))

    def less(self, curve: Floats) -> "Centred":
        """The curves about another centre, (point,)."""
        return replace(self, values=self.values - (curve if self.observed is None else curve * self.observed))

    def of_group(self, group: int) -> "Centred":
        """One group's curves, on the same scale."""
        rows = np.flatnonzero(self.design.curve_groups == group)
        observed = None if self.observed is None or self.observed[rows].all() else self.observed[rows]
        design = self.design.by_group[group]
        return Centred(self.grid, self.values[rows], self.means[[group]], self.scale, observed, design)


def centre(grid: Grid, values: Floats, design: Design, observed: Flags | None) -> Centred:
    """z = (Y - mean) / scale, where a group's mean is that of its cells' means, and the scale is z's size.

    It comes before smoothing, so that a spiky mean curve costs nothing in fit.
    """
    centred = np.empty_like(values, order="C") if observed is None else np.where(observed, values, 0.0)
    values = values if observed is None else centred
    cell_means, seen = _cell_means(values, observed, design) if design.has_repeats else (values, observed)
    members = [design.group == group for group in range(design.groups)]
    sums = np.array([member.astype(float) @ cell_means for member in members])
    counts = design.group_sizes[:, None] if seen is None else [seen[member].sum(axis=0) for member in members]
    means = sums / counts
    for block in blocks(*centred.shape):
        mean = means[0] if len(means) == 1 else means[design.group[design.cell[block]]]
        np.subtract(values[block], mean, out=centred[block])
    if observed is not None:
        centred *= observed
    scale = float(np.sqrt(np.vdot(centred, centred) / centred.size))
    centred *= 1 / scale
    if design.units > MOST_CLUSTERS:
        design = replace(design, sort_keys=_sort_keys(centred, design))
    return Centred(grid, centred, means, scale, observed, design)


def _sort_keys(centred: Floats, design: Design) -> Floats:
    """For each unit, a number that depends on its curves alone. Uneven weights keep counts from tying."""
    weights = np.cos(np.arange(centred.shape[1]))
    return np.asarray(np.bincount(design.unit[design.cell], np.abs(centred @ weights)), dtype=float)


def _summed_squares(weights: Floats, values: Floats) -> Floats:
    return np.asarray(sum(weights[block] @ np.square(values[block]) for block in blocks(*values.shape)))


def _cell_means(values: Floats, observed: Flags | None, design: Design) -> tuple[Floats, Flags | None]:
    means = design.cell_means(values)
    if observed is None:
        return means, None
    shares = design.cell_means(observed.astype(float))
    seen = None if shares.all() else shares > 0
    return means / np.maximum(shares, 1e-300), seen

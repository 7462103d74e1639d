"""The kinds of distance between a curve and a reference, each measured against its threshold.

Saved references of every format are judged by this code, and their verdicts must never change. A new format
may add a kind of distance, or find its thresholds in another way.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.ndimage import uniform_filter1d

from covband.stats.arrays import Floats, Integers, blocks
from covband.stats.reference.variation import Variation

DistanceKind = Literal["size", "shape", "local", "unfamiliar"]
DISTANCE_KINDS: tuple[DistanceKind, ...] = get_args(DistanceKind)
Stretch = tuple[int, int]
"""Its first and its last point."""

# The ridges, as shares of the total variance. Only a direction with a larger share counts as usual.
SIZE_RIDGE, SHAPE_RIDGE, LOCAL_RIDGE = 0.1, 1e-5, 1e-3
# The leftover is averaged over this share of the points, so that a narrow peak stands out of the noise.
_WINDOW = 0.03
# The nearest good curve is found by its outline. Noise and small shifts would swamp a distance point by
# point, and fine detail is what the shape and the local distance are for.
_SEGMENTS = 16
# A local fault covers at most this share of the points, or this many.
_NARROW, _FEW_POINTS = 0.12, 3
FURTHEST = 1e100
"""Far beyond any limit. A distance must stay finite, since JSON has no infinity."""


@dataclass(frozen=True)
class Measured:
    ratios: Floats
    """(curve, kind): each distance over its threshold."""
    leftovers: Floats
    """(curve, point): what the usual variation does not explain, after the moving mean."""


@dataclass(frozen=True)
class Limits:
    variation: Variation
    thresholds: Floats
    """Of each kind of distance. Format 1 has the first three."""
    leftover_sd: Floats
    calibration: Floats
    """(curve, kind): the ratios of the good curves, each judged without its subject."""
    neighbours: Floats | None
    """The outlines of good curves, about their mean. Format 1 has none."""

    @property
    def leftover_limit(self) -> Floats:
        """A curve whose leftover passes this at any point has failed."""
        return np.asarray(self.leftover_sd * self.thresholds[DISTANCE_KINDS.index("local")])

    def measure(self, values: Floats) -> Measured:
        variation = self.variation
        scores = variation.scores(values)
        size = variation.squared_distances(values, scores, SIZE_RIDGE)
        shape = variation.squared_distances(values, scores, SHAPE_RIDGE)
        leftovers = moving_mean(variation.leftovers(values, scores, LOCAL_RIDGE))
        distances = [np.sqrt(size), np.sqrt(shape), np.abs(leftovers / self.leftover_sd).max(axis=1)]
        if self.neighbours is not None:
            outlines = outlines_of(values - variation.mean)
            nearest = np.empty(len(values))
            for rows in blocks(len(values), self.neighbours.size):
                nearest[rows] = city_block(outlines[rows], self.neighbours).min(axis=1)
            distances.append(nearest)
        return Measured(np.fmin(np.column_stack(distances) / self.thresholds, FURTHEST), leftovers)

    def fault(self, curve: Floats, ratios: Floats, leftover: Floats) -> tuple[DistanceKind, list[Stretch]]:
        """The kind of a failed curve's fault, and the stretches where it differs most, worst first."""
        size, shape, local = ratios[:3]
        # Any large fault also takes a curve from its neighbours, and the other kinds say more about it.
        if self.neighbours is not None and max(size, shape, local) <= 1:
            return "unfamiliar", _stretches(_from_the_nearest(curve - self.variation.mean, self.neighbours))
        kind = DISTANCE_KINDS[int(ratios[:3].argmax())]
        scores = self.variation.scores(curve)
        if kind == "size":
            return kind, _stretches(np.abs(moving_mean(curve - self.variation.mean)))
        if local <= 1:
            return kind, _stretches(moving_mean(self.variation.leftovers(curve, scores, SHAPE_RIDGE) ** 2))
        stretches = _stretches(np.abs(leftover) / self.leftover_limit, least=1.0)
        # A broad fault also leaves much at single points, but nobody would call it a narrow feature.
        width = sum(last + 1 - first for first, last in stretches)
        if kind != "local" or width > max(_NARROW * len(curve), _FEW_POINTS):
            return ("size" if size > shape else "shape"), stretches
        sharp = np.abs(self.variation.leftovers(curve, scores, LOCAL_RIDGE))
        return kind, [_holding_the_peak(stretch, sharp) for stretch in stretches]


def _segment_edges(points: int) -> Integers:
    segments = min(points, _SEGMENTS)
    return np.arange(segments + 1) * points // segments


def outlines_of(curves: Floats) -> Floats:
    """Each curve's means over equal segments of its points."""
    edges = _segment_edges(curves.shape[-1])
    return np.asarray(np.add.reduceat(curves, edges[:-1], axis=-1) / np.diff(edges))


def city_block(outlines: Floats, neighbours: Floats) -> Floats:
    """(outline, neighbour): the sum of their absolute differences."""
    differences = outlines[:, :, None] - np.ascontiguousarray(neighbours.T)
    return np.asarray(np.abs(differences, out=differences).sum(axis=1))


def _from_the_nearest(curve: Floats, neighbours: Floats) -> Floats:
    """At each point, how far the centred curve's outline lies from its nearest neighbour."""
    outline = outlines_of(curve)
    nearest = neighbours[city_block(outline[None], neighbours).argmin()]
    return np.repeat(np.abs(outline - nearest), np.diff(_segment_edges(len(curve))))


def _stretches(departure: Floats, least: float = 0.0) -> list[Stretch]:
    """Where the departure is at least half of its largest."""
    marked = np.flatnonzero(departure >= max(departure.max() / 2, least))
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > _window(len(departure))) + 1)
    runs.sort(key=lambda run: -departure[run].max())
    return [(int(run[0]), int(run[-1])) for run in runs]


def _holding_the_peak(stretch: Stretch, sharp: Floats) -> Stretch:
    """The moving mean spreads a spike over its window, and noise may then mark only one side of it."""
    first, last = stretch
    half_window = _window(len(sharp)) // 2
    start = max(first - half_window, 0)
    peak = start + int(sharp[start : last + half_window + 1].argmax())
    return min(first, peak), max(last, peak)


def _window(points: int) -> int:
    """Odd, so that the mean does not move a peak."""
    return round(_WINDOW * points) | 1


def moving_mean(rows: Floats) -> Floats:
    return np.asarray(uniform_filter1d(rows, _window(rows.shape[-1]), axis=-1))

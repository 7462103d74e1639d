"""The kinds of distance between a curve and a reference, each measured against its threshold.

Saved references of every format are judged by this code, and their verdicts must never change. A new format
may add a kind of distance, or find its thresholds in another way.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks, row_dots
from covband.stats.reference.variation import Variation

DistanceKind = Literal["size", "shape", "local", "unfamiliar", "duration"]
DISTANCE_KINDS: tuple[DistanceKind, ...] = get_args(DistanceKind)
Stretch = tuple[int, int]
"""Its first and its last point."""

# The ridges, as shares of the total variance. Only a direction with a larger share counts as usual.
SIZE_RIDGE, SHAPE_RIDGE, LOCAL_RIDGE = 0.1, 1e-5, 1e-3
# A fault's place is told to within this share of the points.
_WINDOW = 0.03
_MEDIAN_OF_A_STANDARD_SIZE = 0.6745
# The nearest good curve is found by its outline. Noise and small shifts would swamp a distance point by
# point, and fine detail is what the shape and the local distance are for.
_SEGMENTS = 16
# A local fault covers at most this share of the points, or this many.
_NARROW, _FEW_POINTS = 0.12, 3
FURTHEST = 1e100
"""Far beyond any limit. A distance must stay finite, since JSON has no infinity."""


@dataclass(frozen=True)
class PeakFilter:
    """What makes a narrow peak stand out of a curve's leftover."""

    window: float = 0.015
    """The leftover is averaged over this share of the points."""
    most_noise: float = 3.0
    """A leftover that is large all along is divided by the root of its median size, up to this much.

    One such good curve would lift the limit over every peak. The whole size would hide broad faults.
    """

    def averaged(self, leftovers: Floats) -> Floats:
        return moving_mean(leftovers, self.window)

    def noise(self, sizes: Floats) -> Floats:
        """(..., 1): the divisor, from the absolute leftovers in units of the good curves'."""
        usual = np.median(sizes, axis=-1, keepdims=True) / _MEDIAN_OF_A_STANDARD_SIZE
        return np.asarray(np.fmin(np.sqrt(np.fmax(usual, 1)), self.most_noise))


PEAK_FILTER, PEAK_FILTER_OF_FORMAT_1 = PeakFilter(), PeakFilter(0.03, 1.0)


@dataclass(frozen=True)
class Measured:
    ratios: Floats
    """(curve, kind): each distance over its threshold."""
    leftovers: Floats
    """(curve, channel, point): what the usual variation does not explain, after the peak filter."""


class Fault(NamedTuple):
    kind: DistanceKind
    channel: int
    stretches: list[Stretch]
    """Where that channel differs most, worst first."""


@dataclass(frozen=True)
class Limits:
    """They judge curves whose channels lie side by side, each divided by its usual size."""

    variation: Variation
    of_channels: list[Variation]
    """Each by itself. Among the others, a channel's narrow peak would go unseen."""
    thresholds: Floats
    """Of each kind of distance. Format 1 has the first three, and only stretched samples have the last."""
    leftover_sd: Floats
    calibration: Floats
    """(curve, kind): the ratios of the good curves, each judged without its subject."""
    neighbours: Floats | None
    """The outlines of good curves, about their mean. Format 1 has none."""
    envelope: Floats | None
    """The good curves' lowest and highest value at each point. Format 1 does not judge by it."""
    usual_duration: float | None = None
    peak_filter: PeakFilter = PEAK_FILTER

    def split(self, curves: Floats) -> Floats:
        """From (..., point of any channel) to (..., channel, point)."""
        return curves.reshape(*curves.shape[:-1], len(self.of_channels), -1)

    @property
    def leftover_limit(self) -> Floats:
        """(channel, point): a curve whose leftover passes this anywhere has failed."""
        return np.asarray(self.split(self.leftover_sd) * self.thresholds[DISTANCE_KINDS.index("local")])

    def measure(self, values: Floats, durations: Floats | None = None) -> Measured:
        variation = self.variation
        scores = variation.scores(values)
        size = variation.squared_distances(values, scores, SIZE_RIDGE)
        shape = variation.squared_distances(values, scores, SHAPE_RIDGE)
        leftovers, sd = self.peak_filter.averaged(self._own_leftovers(values)), self.split(self.leftover_sd)
        leftovers /= self.peak_filter.noise(np.abs(leftovers / sd))
        local = np.abs(leftovers / sd).max(axis=(1, 2))
        distances = [np.sqrt(size), np.sqrt(shape), local]
        if self.neighbours is not None:
            outlines = outlines_of(self.split(values - variation.mean))
            nearest = np.empty(len(values))
            for rows in blocks(len(values), self.neighbours.size):
                nearest[rows] = city_block(outlines[rows], self.neighbours).min(axis=1)
            distances.append(nearest)
        if self.usual_duration and durations is not None:
            distances.append(np.abs(np.log(durations / self.usual_duration)))
        ratios = np.column_stack(distances) / self.thresholds[: len(distances)]
        ratios[:, 0] = np.maximum(ratios[:, 0], self._outside(values).max(axis=(1, 2)))
        return Measured(np.fmin(ratios, FURTHEST), leftovers)

    def _outside(self, values: Floats) -> Floats:
        """It bounds the limits, which good curves with steps at differing times widen past all sense."""
        if self.envelope is None:
            return np.zeros_like(self.split(values))
        return outside_range(self.split(values), *self.split(self.envelope))

    def _own_leftovers(self, values: Floats) -> Floats:
        channels = zip(self.of_channels, np.moveaxis(self.split(values), -2, 0), strict=True)
        return np.stack([own.leftovers(each, own.scores(each), LOCAL_RIDGE) for own, each in channels], -2)

    def fault(self, curve: Floats, ratios: Floats) -> Fault:
        """Of a failed curve, from what was measured of it."""
        centred, leftovers = self.split(curve - self.variation.mean), self._own_leftovers(curve)
        # Not divided by the filter's noise. A tall spike raises that, by leaking into the whole leftover.
        over_the_limit = np.abs(self.peak_filter.averaged(leftovers)) / self.leftover_limit
        size, shape, local = *ratios[:2], over_the_limit.max() if ratios[2] > 1 else ratios[2]
        worst = int(over_the_limit.max(axis=1).argmax())
        if DISTANCE_KINDS[ratios.argmax()] == "duration":
            return Fault("duration", worst, [])
        if (outside := self._outside(curve)).max() >= ratios.max():
            furthest = int(outside.max(axis=1).argmax())
            return Fault("size", furthest, _stretches(outside[furthest].clip(0)))
        # Any large fault also takes a curve from its neighbours, and the other kinds say more about it.
        if self.neighbours is not None and ratios[:3].max() <= 1:
            return _widest("unfamiliar", _from_the_nearest(centred, self.neighbours))
        kind = DISTANCE_KINDS[int(np.argmax([size, shape, local]))]
        if kind == "size":
            return _widest(kind, np.abs(moving_mean(centred)))
        if local <= 1:
            unexplained = self.variation.leftovers(curve, self.variation.scores(curve), SHAPE_RIDGE)
            return _widest(kind, moving_mean(self.split(unexplained) ** 2))
        stretches = _stretches(over_the_limit[worst], least=1.0)
        # A broad fault also leaves much at single points, but nobody would call it a narrow feature.
        width = sum(last + 1 - first for first, last in stretches)
        if kind != "local" or width > max(_NARROW * centred.shape[1], _FEW_POINTS):
            return Fault("size" if size > shape else "shape", worst, stretches)
        sharp = np.abs(leftovers[worst])
        return Fault(kind, worst, [_holding_the_peak(stretch, sharp) for stretch in stretches])

    def difference(self, curve: Floats, fault: Fault) -> float:
        """The largest in the first stretch, with its sign, which the usual variation could hide."""
        departure = self.split(curve - self.variation.mean)
        if fault.kind == "local":
            departure = self._own_leftovers(curve)
        elif fault.kind == "shape":
            departure = self.split(self.variation.leftovers(curve, self.variation.scores(curve), LOCAL_RIDGE))
        first, last = fault.stretches[0]
        within = departure[fault.channel, first : last + 1]
        return float(within[abs(within).argmax()])


def outside_range(values: Floats, lowest: Floats, highest: Floats) -> Floats:
    """How far each value lies outside the whole range of its channel's good curves, over that range."""
    low, high = lowest.min(axis=-1, keepdims=True), highest.max(axis=-1, keepdims=True)
    return np.asarray(np.maximum(values - high, low - values) / (high - low))


def _widest(kind: DistanceKind, departures: Floats) -> Fault:
    """In the channel that departs most as a whole."""
    channel = int(row_dots(departures, departures).argmax())
    return Fault(kind, channel, _stretches(departures[channel]))


def _segment_edges(points: int) -> Integers:
    segments = min(points, _SEGMENTS)
    return np.arange(segments + 1) * points // segments


def outlines_of(curves: Floats) -> Floats:
    """From (..., channel, point) to the means over equal segments of each channel, side by side."""
    edges = _segment_edges(curves.shape[-1])
    means = np.add.reduceat(curves, edges[:-1], axis=-1) / np.diff(edges)
    return np.asarray(means.reshape(*curves.shape[:-2], -1))


def city_block(outlines: Floats, neighbours: Floats) -> Floats:
    """(outline, neighbour): the sum of their absolute differences."""
    differences = outlines[:, :, None] - np.ascontiguousarray(neighbours.T)
    return np.asarray(np.abs(differences, out=differences).sum(axis=1))


def _from_the_nearest(curve: Floats, neighbours: Floats) -> Floats:
    """(channel, point): how far the centred curve's outline lies from its nearest neighbour."""
    outline = outlines_of(curve)
    nearest = neighbours[city_block(outline[None], neighbours).argmin()]
    differences = np.abs(outline - nearest).reshape(len(curve), -1)
    return np.repeat(differences, np.diff(_segment_edges(curve.shape[1])), axis=1)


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


def _window(points: int, share: float = _WINDOW) -> int:
    """Odd, so that the mean does not move a peak."""
    return round(share * points) | 1


def moving_mean(rows: Floats, share: float = _WINDOW) -> Floats:
    """The ends are mirrored. It equals `uniform_filter1d`, and spares a check the loading of SciPy."""
    window = _window(rows.shape[-1], share)
    half = window // 2
    padded = np.concatenate([rows[..., :half][..., ::-1], rows, rows[..., ::-1][..., :half]], axis=-1)
    padded[..., window:] -= padded[..., :-window]
    return np.cumsum(padded, axis=-1)[..., window - 1 :] / window

"""Signs in the values and their x: wrapped angles, a stray x, copies, offsets and skew."""

import math

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks, evenly_picked, median

_POINTS = 16
# Among 20 Gaussian curves, the skewness at one point passes this about once in 50 batches.
_STRONG_SKEW = 1.1


def wrapped_angles(values: Floats, lowest: float, highest: float) -> tuple[float, list[int]] | None:
    """A full turn (360 or 2 pi) that the values span, and the rows that jump by most of it in one step."""
    for turn in (360.0, 2 * math.pi):
        on_the_circle = any(
            start - 1e-3 * turn <= lowest and highest <= start + 1.001 * turn for start in (0, -turn / 2)
        )
        if on_the_circle and highest - lowest > 0.9 * turn:
            jumping, jumps, middling = [], 0, 0
            for block in blocks(*values.shape):
                steps = np.abs(np.diff(values[block]))
                jumping += (block.start + np.flatnonzero((steps > 0.75 * turn).any(axis=1))).tolist()
                jumps += int(np.count_nonzero(steps > 0.75 * turn))
                middling += int(np.count_nonzero((steps > 0.3 * turn) & (steps < 0.7 * turn)))
            # Values that merely fill this range take half-turn steps far more often than whole ones.
            if jumps > 2 * middling:
                return turn, jumping
            # Curves near the cut may lie wholly on either side of it.
            if not middling and not np.any(np.abs(values - (lowest + highest) / 2) < 0.25 * turn):
                return turn, np.flatnonzero(np.any(values > (lowest + highest) / 2, axis=1)).tolist()
    return None


def stray_point(x: Floats) -> int | None:
    """The one x, in the order given, that breaks a strict order or lies a whole span from the rest."""
    rising = x * np.sign(median(x[1:] - x[:-1]))
    backward = np.flatnonzero(rising[1:] <= rising[:-1]).tolist()
    if len(backward) == 1:
        # Of the two points at the break, the stray is the one without which the steps are most even.
        steps_without = {point: np.diff(np.delete(rising, point)) for point in (backward[0], backward[0] + 1)}
        suspects = [point for point, steps in steps_without.items() if steps.min() > 0]
        if suspects:
            return int(min(suspects, key=lambda point: steps_without[point].max()))
    order = np.argsort(x)
    gaps = np.diff(x[order])
    for end, others in ((0, gaps[1:]), (-1, gaps[:-1])):
        if gaps[end] > max(others.sum(), 10 * others.max()):
            return int(order[end])
    return None


def duplicate_pairs(values: Floats, labels: Integers) -> list[tuple[int, int]]:
    """(first, repeat) for each curve that equals an earlier one with another of the `labels`.

    The `values` are as measured, with NaN in gaps. Centring would hide a copy in another group.
    """
    # Equal curves have equal sums, even at a few points, so only those with a shared sum need comparing.
    columns = evenly_picked(values.shape[1], _POINTS)
    parts = (values[rows, columns] for rows in blocks(len(values), _POINTS))
    sums = np.concatenate([np.where(np.isnan(part), 0, part).sum(axis=1) for part in parts])
    ordered = np.sort(sums)
    firsts: dict[int, int] = {}
    pairs = []
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    for row in np.flatnonzero(np.isin(sums, shared)).tolist() if shared.size else ():
        # Equal values can differ in their bytes: 0 and -0, and one NaN and another.
        plain = np.where(np.isnan(values[row]), np.inf, values[row] + 0.0)
        first = firsts.setdefault(hash(plain.tobytes()), row)
        if labels[first] != labels[row] and np.array_equal(values[first], values[row], equal_nan=True):
            pairs.append((first, row))
    return pairs


def scatter_share(centred: Floats, mean: Floats) -> float:
    """Of the variance that the offsets leave, the share that runs along the mean curve's shape."""
    shape, offsets = mean - mean.mean(), centred.mean(axis=1)
    left = np.vdot(centred, centred) - centred.shape[1] * (offsets @ offsets)
    along = centred @ shape
    has_shape = shape @ shape > left / len(centred) > 0
    return float(along @ along / (shape @ shape) / left) if has_shape else 0.0


def grows_with_its_level(positive: Floats) -> bool:
    """Whether most points have a strong skew that logarithms would at least halve."""
    values = positive[:, evenly_picked(positive.shape[1], _POINTS)]
    before, after = _median_skewness(values), _median_skewness(np.log(values))
    return before > _STRONG_SKEW and abs(after) < before / 2


def _median_skewness(values: Floats) -> float:
    z = values - np.nanmean(values, axis=0)
    z /= np.nanmax(np.abs(z), axis=0) + 1e-300
    return float(np.median(np.nanmean(z * z * z, axis=0) / (np.nanmean(z * z, axis=0) ** 1.5 + 1e-300)))

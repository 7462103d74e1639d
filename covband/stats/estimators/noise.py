"""Each point's noise variance, from that point and its neighbours alone."""

from collections.abc import Iterator

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks
from covband.stats.smoothing.centring import Rows

# On a ragged grid, a short step would be scaled up without limit to stand in for a long one.
_LARGEST_STEP_RATIO = 2.0


def local_noise(rows: Rows, points: Floats, *, slopes: bool = False) -> Floats:
    """s_j = (z_j - z_j-1)(z_j - z_j+1), (curve, point), among the observed points and 0 at the others.

    Its mean is the noise variance at j, whatever the noise elsewhere and however rough the curves. It is too
    low by about (step x slope)^2. With `slopes`, z_j is compared with the line through the two points on each
    side, which takes that bias out at the price of more scatter. An end has one side only, so the roughness
    one step further in is subtracted: s_0 = (z_0 - z_1)(z_0 - z_2) - (z_1 - z_2)(z_0 - z_3).
    """
    shape, observed = rows.values.shape, rows.observed
    if observed is None:
        z, stops = rows.values.ravel(), np.arange(1, shape[0] + 1) * shape[1]
        seen_x = None
    else:
        z, stops = rows.values[observed], np.cumsum(np.count_nonzero(observed, axis=1))
        seen_x = np.broadcast_to(points, shape)[observed]
    starts = np.concatenate([[0], stops[:-1]])
    steps, noise = z[1:] - z[:-1], np.empty(len(z))
    np.negative(np.multiply(steps[1:], steps[:-1], out=noise[1:-1]), out=noise[1:-1])
    if slopes:
        # Complete curves all have the steps of the first.
        lengths = np.abs(np.diff(np.append(points, points[:4]) if seen_x is None else seen_x))
        left = steps[1:-2] - np.resize(_ratio(lengths[1:-2], lengths[:-3]), len(z) - 4) * steps[:-3]
        right = np.resize(_ratio(lengths[2:-1], lengths[3:]), len(z) - 4) * steps[3:] - steps[2:-1]
        next_to_ends = np.r_[starts + 1, stops - 2]
        plain = noise[next_to_ends]
        noise[2:-2] = left * right
        noise[next_to_ends] = plain
    inward = np.arange(4)[:, None]
    indices = np.concatenate([starts + inward, stops - 1 - inward], axis=1)
    a, b, c, d = z[indices]
    x = points[indices % shape[1]] if seen_x is None else seen_x[indices]
    noise[indices[0]] = (a - b) * (a - c) - _ratio(x[1] - x[0], x[2] - x[1]) * (b - c) * (a - d)
    if observed is None:
        return noise.reshape(shape)
    spread = np.zeros(shape)
    spread[observed] = noise
    return spread


def local_noise_pairs(points: Floats) -> Iterator[tuple[Integers, Floats, Floats]]:
    """(j, distance, weight), so that the mean of s_j is the sum of weight x C(distance) over its entries.

    They come for one block of points after another, and j counts from the block's start.
    """
    last = len(points) - 1
    for block in blocks(len(points), 32):
        here = np.arange(block.start, block.stop)
        is_inner = (here > 0) & (here < last)
        inner, end = here[is_inner], here[~is_inner]
        a, b, c, d = (np.abs(end - step) for step in range(4))
        products = [
            (inner, np.ones(len(inner)), inner, inner - 1, inner, inner + 1),
            (a, np.ones(len(a)), a, b, a, c),
            (a, -_ratio(points[b] - points[a], points[c] - points[b]), b, c, a, d),
        ]
        # Each is weight x (z_p - z_q)(z_r - z_s).
        j, weight, p, q, r, s = (np.concatenate(column) for column in zip(*products, strict=True))
        distances = np.abs(points[np.concatenate([p, p, q, q])] - points[np.concatenate([r, s, r, s])])
        yield np.tile(j - block.start, 4), distances, np.concatenate([weight, -weight, -weight, weight])


def _ratio(step: Floats, other: Floats) -> Floats:
    return np.minimum(step / other, _LARGEST_STEP_RATIO)

"""The good curves' own distances, each as if its subject had not been among them.

One eigendecomposition serves every subject. With G the scores of a subject's curves, scaled so that GG' is
its block of the hat matrix of a ridge regression with an intercept, Woodbury's identity takes the subject
out of the fit through K = (I - GG')^-1 G. For a single curve, that divides by 1 - leverage.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks, median, row_dots
from covband.stats.reference.distances import (
    LOCAL_RIDGE,
    PEAK_FILTER,
    SHAPE_RIDGE,
    SIZE_RIDGE,
    Limits,
    city_block,
    outlines_of,
)
from covband.stats.reference.variation import Variation, weights_of

MOST_NEIGHBOURS = 1000
"""So many good curves serve as neighbours, and give the leftovers' scale. Each is set against every curve."""
# Of the median point's variance. It keeps a point at which no good curve varies from deciding everything.
_LEAST_VARIANCE = 0.01
# A smaller distance is rounding error.
_TINY = 1e-6
# As a share of a usual outline's distance from the mean. Without it, good curves that have near twins would
# stretch the scale of the logs without end.
_LEAST_NEAREST = 0.1
# In logs. Good samples that all took equally long must not fail one that took a step longer.
_LEAST_DURATION = 0.02


class HeldOut(NamedTuple):
    limits: Limits
    """Their thresholds are all 1, so that `calibration` holds the distances themselves."""
    loneliness: Floats
    """(curve, kind): the distances that find a lone curve, which are the shape, the largest leftover, however
    broad, and any duration. The size and the nearest neighbour would add only false finds: along one or two
    directions, Gaussian curves often leave such gaps."""


def held_out(
    values: Floats, subjects: Integers, channels: int = 1, durations: Floats | None = None
) -> HeldOut:
    variation = Variation.of(values, subjects)
    scores = variation.scores(values)
    outlines = outlines_of((values - variation.mean).reshape(len(values), channels, -1))
    neighbours = _neighbours(outlines, subjects)
    size, shape = (_ridge_distances(variation, scores, subjects, each) for each in (SIZE_RIDGE, SHAPE_RIDGE))
    fits = (
        [(variation, scores)]
        if channels == 1
        else [_fit(each, subjects) for each in np.hsplit(values, channels)]
    )
    local, leftover_sds = zip(*(_local_distances(*fit, subjects, neighbours) for fit in fits), strict=True)
    rounding = _TINY * np.sqrt(variation.total / values.size)
    least = _LEAST_NEAREST * median(np.abs(outlines).sum(axis=1)) + rounding
    nearest = np.maximum(_nearest_distances(outlines, subjects, neighbours), least)
    size, shape, peak, largest = np.maximum([size, shape, *np.max(local, axis=0)], _TINY)
    of_duration, usual_duration = np.empty((len(values), 0)), None
    if durations is not None:
        of_duration, usual_duration = _duration_distances(durations, subjects)
    distances = np.c_[size, shape, peak, nearest, of_duration]
    limits = Limits(
        variation,
        [own for own, _ in fits],
        np.ones(distances.shape[1]),
        np.concatenate(leftover_sds),
        distances,
        outlines[neighbours],
        np.array([values.min(axis=0), values.max(axis=0)]),
        usual_duration,
    )
    return HeldOut(limits, np.c_[shape, largest, of_duration])


def _fit(values: Floats, subjects: Integers) -> tuple[Variation, Floats]:
    variation = Variation.of(values, subjects)
    return variation, variation.scores(values)


def _duration_distances(durations: Floats, subjects: Integers) -> tuple[Floats, float]:
    """How far each log duration lies from the mean of the other subjects', and the usual duration."""
    logs = np.log(durations)
    means = np.bincount(subjects, weights_of(subjects) * logs)
    of_others = (means.sum() - means) / (len(means) - 1)
    return np.maximum(np.abs(logs - of_others[subjects]), _LEAST_DURATION), float(np.exp(means.mean()))


def _neighbours(outlines: Floats, subjects: Integers) -> Integers:
    """The rows of all curves, or of a sample that gives each subject its share, whatever the rows' order."""
    if len(subjects) <= MOST_NEIGHBOURS:
        return np.arange(len(subjects))
    order = np.argsort(row_dots(outlines, outlines))
    shares = np.cumsum(weights_of(subjects)[order])
    midpoints = (np.arange(MOST_NEIGHBOURS) + 0.5) / MOST_NEIGHBOURS * shares[-1]
    return np.unique(order[np.searchsorted(shares, midpoints)])


def _by_subject(subjects: Integers, width: int) -> Iterator[Integers]:
    """(subject, curve): the rows of subjects with equally many curves, a block at a time."""
    sizes, order = np.bincount(subjects), np.argsort(subjects, kind="stable")
    for size in np.unique(sizes).tolist():
        alike = order[sizes[subjects[order]] == size].reshape(-1, size)
        for block in blocks(len(alike), size * width):
            yield alike[block]


def _woodbury(
    variation: Variation, scores: Floats, subjects: Integers, share: float
) -> tuple[Floats, Floats]:
    """G times the root of each curve's weight, and K over it."""
    ridged = np.r_[subjects.max() + 1, variation.eigenvalues + share * variation.total]
    g = np.c_[np.ones(len(scores)), scores] / np.sqrt(ridged)
    k = np.empty_like(g)
    for rows in _by_subject(subjects, len(ridged)):
        own, size = g[rows], rows.shape[1]
        if size == 1:
            k[rows] = own / (1 - row_dots(own, own))[..., None]
        elif size <= len(ridged):
            k[rows] = np.linalg.solve(np.eye(size) - own @ own.mT / size, own)
        else:  # The same K, as G (I - G'G)^-1, from the smaller matrix.
            k[rows] = np.linalg.solve(np.eye(len(ridged)) - own.mT @ own / size, own.mT).mT
    g *= weights_of(subjects)[:, None]
    return g, k


def _ridge_distances(variation: Variation, scores: Floats, subjects: Integers, share: float) -> Floats:
    """The root of z'Az. The intercept's part of the leverage is no distance."""
    g, k = _woodbury(variation, scores, subjects, share)
    squares = row_dots(g, k) / weights_of(subjects) - 1 / subjects.max()
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def _local_distances(
    variation: Variation, scores: Floats, subjects: Integers, neighbours: Integers
) -> tuple[Floats, Floats]:
    """Each curve's largest leftover in units of the other subjects', and that unit for new curves.

    The first is (2, curve): over the peak filter's noise, and as it is.

    A curve's spike leaks into the others' leftovers, through the fit. It would widen the very unit that it
    is measured in, and a new curve's would not. So the subject is taken out of the others' leftovers too:
    that adds K_other G' E to them, where E holds the subject's own.
    """
    g, k = _woodbury(variation, scores, subjects, LOCAL_RIDGE)
    ridge = LOCAL_RIDGE * variation.total
    shrunk = variation.directions * (ridge / np.sqrt(variation.eigenvalues + ridge))[:, None]
    leftovers = k[:, 1:] @ PEAK_FILTER.averaged(shrunk)
    others, k_others, weights = leftovers[neighbours], k[neighbours], weights_of(subjects[neighbours])
    squares, local = others**2, np.empty((2, len(scores)))
    variance = weights @ squares / weights.sum()
    floor = _floor_of(variance)
    for rows in _by_subject(subjects, max(others.shape)):
        own = leftovers[rows]
        shares = weights * (subjects[neighbours] != subjects[rows[:, :1]])
        shares /= shares.sum(axis=1, keepdims=True)
        if rows.shape[1] > g.shape[1]:
            mended = (others + k_others @ (each.T @ e) for each, e in zip(g[rows], own, strict=True))
            variances = np.array([share @ each**2 for share, each in zip(shares, mended, strict=True)])
        else:  # The same square, multiplied out, so that many subjects share each matrix product.
            leaks = (g[rows.ravel()] @ k_others.T).reshape(*rows.shape, -1)
            weighted = leaks * shares[:, None]
            crossed = (weighted.reshape(rows.size, -1) @ others).reshape(own.shape)
            variances = shares @ squares + (own * (2 * crossed + (weighted @ leaks.mT) @ own)).sum(axis=1)
        # Where curves are flat but for one event each, the floor is the unit, and it falls as curves are
        # added. A good curve's must not be higher than a new one's.
        variances = np.maximum(variances, 0)
        variances += np.minimum(_floor_of(variances), floor)
        sizes = np.abs(own) / np.sqrt(variances)[:, None]
        largest = sizes.max(axis=-1)
        local[:, rows] = largest / PEAK_FILTER.noise(sizes)[..., 0], largest
    return local, np.sqrt(variance + floor)


def _floor_of(variances: Floats) -> Floats:
    usual = np.maximum(np.median(variances, axis=-1), _LEAST_VARIANCE * variances.mean(axis=-1))
    return np.asarray(_LEAST_VARIANCE * usual[..., None])


def _nearest_distances(outlines: Floats, subjects: Integers, neighbours: Integers) -> Floats:
    nearest, candidates = np.empty(len(outlines)), outlines[neighbours]
    for rows in blocks(len(outlines), candidates.size):
        is_other = subjects[neighbours] != subjects[rows, None]
        nearest[rows] = city_block(outlines[rows], candidates).min(axis=1, where=is_other, initial=np.inf)
    return nearest

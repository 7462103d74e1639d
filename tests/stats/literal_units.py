"""Terms by subject, and what is built on them, with loops and no code in common with the library."""

import math

import numpy as np
from scipy.stats import trim_mean

from tests.stats import literal


def quadratic(forms, curve):
    return forms @ curve @ curve


def by_subject(values, subjects):
    return [values[np.asarray(subjects) == name] for name in dict.fromkeys(subjects)]


def subject_terms(forms, values, subjects):
    """(subject, form): the mean U of its curves, plus U(its mean curve) / (G - 1)."""
    own = by_subject(values, subjects)
    centre = np.mean([curves.mean(axis=0) for curves in own], axis=0)
    return np.array(
        [
            np.mean([quadratic(forms, curve - centre) for curve in curves], axis=0)
            + quadratic(forms, curves.mean(axis=0) - centre) / (len(own) - 1)
            for curves in own
        ]
    )


def within_subjects(forms, values, subjects):
    """The mean, over the subjects that repeat, of the unbiased covariance of their curves."""
    repeating = [curves for curves in by_subject(values, subjects) if len(curves) > 1]
    return np.mean([np.tensordot(forms, np.cov(curves.T)) for curves in repeating], axis=0)


def raw_lag_means(covariance, steps):
    """On an even grid: the mean of each diagonal, a pair weighing the product of its trapezoid weights."""
    weights = np.r_[0.5, np.ones(len(covariance) - 2), 0.5]
    pairs = np.outer(weights, weights)
    return np.array(
        [np.average(covariance.diagonal(k), weights=pairs.diagonal(k) if k else weights) for k in steps]
    )


def variance_terms(x, z):
    """(curve, point): z_j^2 less the local noise, where that averages above 0. x is even.

    If slopes hide over 2% of the variance, beyond chance, each neighbour is first carried along its line.
    """
    noise = np.array([quadratic(literal.noise_forms(x), curve) for curve in z])
    carried = noise.copy()
    for j in range(2, len(x) - 2):
        carried[:, j] = (z[:, j] - 2 * z[:, j - 1] + z[:, j - 2]) * (z[:, j] - 2 * z[:, j + 1] + z[:, j + 2])
    hidden = (carried - noise).mean(axis=1)
    if hidden.mean() > max(0.02 * np.mean(z**2), 2 * hidden.std(ddof=1) / np.sqrt(len(z))):
        noise = carried
    return (z**2 - noise * (noise.mean(axis=0) > 0)) * len(z) / (len(z) - 1)


def robustly_centred(x, groups, knots):
    """Each group about a mean that gives less weight to curves with outlying leading scores."""
    centred = [curves - curves.mean(axis=0) for curves in groups]
    smooth = literal.splines_through(x, np.vstack(centred), knots)
    vectors = np.linalg.eigh(literal.lag_average(smooth, smooth, 0))[1]
    leading = vectors[:, -min(5, len(vectors) // 3) :]
    for z, scores in zip(centred, np.split(leading, [len(groups[0])]), strict=True):
        deviations = np.abs(scores - np.median(scores, axis=0))
        distances = np.linalg.norm(deviations / np.median(deviations, axis=0), axis=1)
        yield z - np.average(z, axis=0, weights=np.minimum(1, 2 * np.median(distances) / distances) ** 2)


def permutation_test(x, groups, lags, knots, assignments):
    """The exact p-value over all `assignments`: the rows of the first group, the true ones first."""
    forms, by_lag, squares, noise = literal.corrected_forms(x, lags, knots)[0], [], [], []
    for z in robustly_centred(x, groups, knots):
        by_lag += [quadratic(forms, curve) * len(z) / (len(z) - 1) for curve in z]
        about_trimmed = z - trim_mean(z, 0.25)
        squares += list(about_trimmed**2 * len(z) / (len(z) - 1))
        noise += [quadratic(literal.noise_forms(x), each) * len(z) / (len(z) - 1) for each in about_trimmed]
    by_lag, along_x = np.array(by_lag), np.subtract(squares, noise) + np.maximum(np.mean(noise, axis=0), 0)
    along_x += 3 * along_x.std(axis=0) / math.sqrt(len(along_x))

    def summary(rows):
        """Estimates, and their squared standard errors: the log variance, correlations, log variances."""
        u, v = by_lag[rows], along_x[rows]
        size, variance = u[:, 0].mean(), np.maximum(v.mean(axis=0), 1e-3 * by_lag[:, 0].mean())
        rho = u[:, 1:].mean(axis=0) / size
        influence = np.column_stack(
            [u[:, 0] / size, (u[:, 1:] - np.outer(u[:, 0], rho)) / size, v / variance]
        )
        return np.r_[math.log(size), rho, np.log(variance)], influence.var(axis=0) / (len(rows) - 1)

    table = []
    for rows in assignments:
        one, other = summary(list(rows)), summary([row for row in range(len(by_lag)) if row not in rows])
        squares = (one[0] - other[0]) ** 2 / (one[1] + other[1])
        table.append([squares[0], squares[1 : len(lags)].max(), squares[len(lags) :].max()])
    table = np.array(table)
    table[0] *= (1 - 1 / min(map(len, groups))) ** 2
    smallest = np.array([(table >= statistics - 1e-9).mean(axis=0).min() for statistics in table])
    return np.mean(smallest <= smallest[0])


def holm(p_values):
    ranked = sorted(p_values)
    return [
        min(1, max((len(ranked) - place) * q for place, q in enumerate(ranked) if q <= p)) for p in p_values
    ]

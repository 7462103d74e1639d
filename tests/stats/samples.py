"""Small batches for the statistical tests."""

import numpy as np

from covband import simulate

QUICK = {"tests": [], "draws": 200, "lag_count": 11}
LAGS = np.linspace(0, 0.5, QUICK["lag_count"])
X = np.linspace(0, 1, 40)
PARTS = ["mean", "variance", "correlation", "variogram", "surface", "curves", "planning"]


def unit_sample(seed=0, *, model="matern", curves=30, points=40, noise=0.2, x=None, **parameters):
    """A stationary process on [0, 1]."""
    x = np.linspace(0, 1, points) if x is None else x
    parameters = {"sill": 2, "range": 0.4, **parameters}
    return simulate.spatial(model, curves=curves, x=x, noise=noise, rng=seed, **parameters)


def with_covariance(covariance, curves, seed=0):
    """Curves whose sample covariance is exactly `covariance`. They must outnumber the points."""
    noise = np.random.default_rng(seed).standard_normal((curves, len(covariance)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(curves - 1)
    variances, vectors = np.linalg.eigh(covariance)
    return white @ (vectors * np.sqrt(np.maximum(variances, 0))).T


def replicated(seed, sizes, share=0.8, **settings):
    """(values, subjects), with the covariance of `unit_sample`, of which `share` lies between subjects."""
    rng, subjects = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    between = unit_sample(rng, curves=len(sizes), **settings).signal
    within = unit_sample(rng, curves=len(subjects), **settings).values
    return np.sqrt(share) * between[subjects] + np.sqrt(1 - share) * within, subjects


def serial(seed, curves, correlation):
    """A run in which each curve follows from the last, with the covariance of `unit_sample`."""
    values = unit_sample(seed, curves=curves).values
    values -= np.sin(2 * np.pi * (X - 0.5))
    for row in range(1, curves):
        values[row] = correlation * values[row - 1] + np.sqrt(1 - correlation**2) * values[row]
    return values


def with_gaps(values, share, seed=0):
    """Scattered values go missing, but none next to an end, and no three in a row."""
    missing = np.random.default_rng(seed).random(values.shape) < share * 1.5
    missing[:, :2] = missing[:, -2:] = missing[:, ::3] = False
    return np.where(missing, np.nan, values)


def labels(*sizes):
    """The groups a, b, ... of these sizes, one after the other."""
    return np.repeat([chr(ord("a") + number) for number in range(len(sizes))], sizes)

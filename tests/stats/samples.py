"""Small batches for the statistical tests."""

import numpy as np

from covband import simulate


def unit_sample(seed=0, *, model="matern", curves=30, points=40, noise=0.2, x=None, **parameters):
    """A stationary process on [0, 1]."""
    x = np.linspace(0, 1, points) if x is None else x
    parameters = {"sill": 2, "range": 0.4, **parameters}
    return simulate.spatial(model, curves=curves, x=x, noise=noise, rng=seed, **parameters)


def codes(result):
    return [warning.code for warning in result.warnings]


def with_covariance(covariance, curves):
    """Curves whose sample covariance is exactly `covariance`. They must outnumber the points."""
    noise = np.random.default_rng(0).standard_normal((curves, len(covariance)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(curves - 1)
    variances, vectors = np.linalg.eigh(covariance)
    return white @ (vectors * np.sqrt(np.maximum(variances, 0))).T

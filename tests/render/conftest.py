from functools import partial

import numpy as np
import pytest

from covband import analyze, simulate

EXTRAS = ["mean", "fpca", "stationary_envelope", "surface_envelope"]
PARTS = ["mean", "correlation", "variogram", "variance", "surface", "curves", "planning"]


@pytest.fixture(scope="session")
def sample():
    return simulate.spatial("spherical", curves=40, points=40, rng=1)


@pytest.fixture(scope="session")
def result(sample):
    """With default options."""
    return analyze(sample.values, sample.x)


@pytest.fixture(scope="session")
def full_result(sample):
    """With two levels, a family tested twice, a table and every extra."""
    tests = [
        {"model": "matern", "smoothness": 1.5},
        {"model": "matern"},
        {"model": "spherical", "sill": 2, "range": 1},
        {"model": "table", "lags": [0, 1], "values": [2, 0]},
    ]
    return analyze(
        sample.values, sample.x, levels=[0.99, 0.95], tests=tests, include=EXTRAS, surface_points=15
    )


@pytest.fixture(scope="session")
def complete():
    """With subjects nested in two groups, a spike in one curve, units, and most parts."""
    x = np.arange(400.0, 640, 10)
    draw = partial(simulate.spatial, "gaussian", x=x, range=60)
    values = np.repeat(draw(curves=48, rng=1).values, 2, axis=0) + draw(curves=96, sill=0.3, rng=2).values
    values[48:] = 2 * values[48:] + 12 * (x == 500)
    values[7, 18] += 15
    return analyze(
        values,
        x,
        curve_ids=[f"=c{at}" for at in range(96)],
        subjects=[at // 2 for at in range(96)],
        groups=["old"] * 48 + ["-<b>new$_$"] * 48,
        x_label="Wavelength (nm)",
        y_label="Signal (mV)",
        include=PARTS,
        levels=[0.9, 0.95],
        margin=1.5,
        surface_points=9,
        draws=499,
    )

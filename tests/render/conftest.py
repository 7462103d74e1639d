import pytest

from covband import analyze, simulate

EXTRAS = ["mean", "fpca", "stationary_envelope", "surface_envelope"]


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

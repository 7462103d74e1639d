"""Real data sets, read in place from a folder beside the checkout. A test that needs one skips without it."""

import csv
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def data_file(relative):
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"the real data set {relative} is not beside this checkout")
    return path


def real_curves(name):
    """Return (values, x, curve_ids) of a clean curve set, with NaN for a missing value."""
    with data_file(f"curves/{name}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    values = np.array([[float(cell) if cell else np.nan for cell in row[1:]] for row in rows])
    return values, np.array(header[1:], dtype=float), [row[0] for row in rows]

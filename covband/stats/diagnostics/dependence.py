"""Whether curves that follow one another, or that share a label, are more alike than chance allows."""

import math

import numpy as np

from covband.stats.arrays import Floats, Integers, row_dots
from covband.stats.design import sums_by
from covband.stats.smoothing.splines import Basis, inner_products

# One independent batch in a hundred passes this.
TOO_ALIKE = 2.4
_FEWEST_BLOCKS = 10


def directions(scores: Floats) -> Floats:
    """Each curve's whitened scores at length 1, then centred, (curve, component). No outlier can dominate."""
    unit = scores / np.sqrt(row_dots(scores, scores) + 1e-300)[:, None]
    unit -= unit.mean(axis=0)
    return np.asarray(unit)


def neighbour_likeness(u: Floats) -> float:
    """T = sum u_i . u_i+1 for `directions` u, as a z-score over all orders of the curves."""
    count = len(u)
    return _mantel(u, 2 * float(np.vdot(u[1:], u[:-1])), 2 * (count - 1), 4 * count - 6)


def label_likeness(u: Floats, labels: Integers) -> float:
    """T = sum u_i . u_j over the pairs with one label, as a z-score over all orders of the curves."""
    sizes = np.bincount(labels).astype(float)
    totals = sums_by(labels, np.ones(len(u)), u, len(sizes))
    total = float(np.vdot(totals, totals) - np.vdot(u, u))
    return _mantel(u, total, float(sizes @ (sizes - 1)), float(sizes @ (sizes - 1) ** 2))


def _mantel(u: Floats, total: float, links: float, squared_degrees: float) -> float:
    """A sum of u_i . u_j over `links` ordered pairs, standardised by its exact moments over all orders.

    Mantel (1967), Cancer Research 27, 209-220.
    """
    n, lengths = len(u), row_dots(u, u)
    whole, rows = -float(lengths.sum()), float(lengths @ lengths)
    squares = float(np.square(u.T @ u).sum()) - rows
    pairs = n * (n - 1.0)
    second = (
        2 * links * squares / pairs
        + 4 * (squared_degrees - links) * (rows - squares) / (pairs * (n - 2))
        + (links**2 - 4 * squared_degrees + 2 * links)
        * (whole**2 - 4 * rows + 2 * squares)
        / (pairs * (n - 2) * (n - 3))
    )
    mean = links * whole / pairs
    return (total - mean) / math.sqrt(max(second - mean**2, 1e-12))


def neighbour_correlation(coefficients: Floats, basis: Basis) -> float:
    """r = sum c_i' M(0) c_i+1 / sum c_i' M(0) c_i, from (curve, K), and at least 0."""
    weighted = coefficients @ inner_products(basis)
    ratio = np.vdot(weighted[1:], coefficients[:-1]) / (np.vdot(weighted, coefficients) + 1e-300)
    return float(np.clip(ratio, 0, 0.999))


def block_length(r: float, curves: int) -> int:
    """(2 r / (1 - r^2))^(2/3) n^(1/3), changed to leave ten blocks and to avoid a short last one.

    That is the best length for an AR(1) run in Carlstein (1986), Annals of Statistics 14, 1171-1179.
    """
    longest = max(1, curves // _FEWEST_BLOCKS)
    wanted = min(max(1, round((2 * r / (1 - r * r)) ** (2 / 3) * curves ** (1 / 3))), longest)
    for length in range(wanted, min(wanted + wanted // 4 + 1, longest) + 1):
        lacking_in_last_block = -curves % length
        if lacking_in_last_block <= length // 2:
            return length
    return wanted

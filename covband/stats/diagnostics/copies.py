"""Curves that are exact copies of others."""

import numpy as np

from covband.stats.smoothing.centring import Centred


def duplicate_pairs(curves: Centred) -> list[tuple[int, int]]:
    """(first, repeat) for each curve that equals an earlier one of another unit."""
    values, unit = curves.values, curves.design.unit[curves.design.cell]
    # Equal curves have equal sums, so only the few with a shared sum need comparing.
    sums = np.einsum("ij->i", values)
    ordered = np.sort(sums)
    firsts: dict[int, int] = {}
    pairs = []
    for row in np.flatnonzero(np.isin(sums, ordered[1:][ordered[1:] == ordered[:-1]])).tolist():
        first = firsts.setdefault(hash(values[row].tobytes()), row)
        if unit[first] != unit[row] and np.array_equal(values[first], values[row]):
            pairs.append((first, row))
    return pairs

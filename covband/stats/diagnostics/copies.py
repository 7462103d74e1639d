"""Curves that are exact copies of others."""

import numpy as np

from covband.stats.arrays import Floats, blocks
from covband.stats.design import Design


def duplicate_pairs(values: Floats, design: Design) -> list[tuple[int, int]]:
    """(first, repeat) for each curve that equals an earlier one of another subject, or of another group.

    The `values` are as measured, with NaN in gaps. Centring would hide a copy in another group.
    """
    # Equal curves have equal sums, so only the few with a shared sum need comparing.
    sums = np.einsum("ij->i", values)
    gapped = np.flatnonzero(np.isnan(sums))
    for rows in (gapped[block] for block in blocks(len(gapped), values.shape[1])):
        sums[rows] = np.nansum(values[rows], axis=1)
    ordered = np.sort(sums)
    firsts: dict[int, int] = {}
    pairs = []
    for row in np.flatnonzero(np.isin(sums, ordered[1:][ordered[1:] == ordered[:-1]])).tolist():
        # Equal values can differ in their bytes: 0 and -0, and one NaN and another.
        plain = np.where(np.isnan(values[row]), np.inf, values[row] + 0.0)
        first = firsts.setdefault(hash(plain.tobytes()), row)
        if design.cell[first] != design.cell[row] and np.array_equal(
            values[first], values[row], equal_nan=True
        ):
            pairs.append((first, row))
    return pairs

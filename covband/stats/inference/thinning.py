"""Finds the coordinates that can hold a supremum, so that the others need not be resampled."""

from collections.abc import Callable

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks, row_dots

_STRIDE = 4
# Fewer coordinates are seldom close enough together to repay the search.
_FEWEST_THINNED = 60
# In standard errors. On 19 real and simulated batches, a critical value fell by 0.4% at most.
_LARGEST_DETOUR = 0.008


def telling_coordinates(influence: Callable[[Integers], Floats], count: int, pools: int) -> Integers:
    """Every fourth, the last, and each whose `influence`, at length 1, lies off the line between those.

    A pivot on that line lies between the pivots at its ends, in every replicate.
    """

    def directions(coordinates: Integers) -> Floats:
        rows = influence(coordinates)
        return np.asarray(rows / np.sqrt(row_dots(rows, rows) + 1e-300)[:, None])

    if count < _FEWEST_THINNED:
        return np.arange(count)
    ends = np.append(np.arange(0, count - 1, _STRIDE), count - 1)
    kept = [ends]
    for block in blocks(len(ends) - 1, 4 * _STRIDE * pools):
        own = ends[block.start : block.stop + 1]
        places = np.arange(own[0], own[-1])
        at_ends, left = directions(own), (places - own[0]) // _STRIDE
        shares = ((places - own[left]) / np.diff(own)[left])[:, None]
        detours = directions(places) - at_ends[left] - shares * np.diff(at_ends, axis=0)[left]
        kept.append(places[row_dots(detours, detours) > _LARGEST_DETOUR**2])
    return np.concatenate(kept)

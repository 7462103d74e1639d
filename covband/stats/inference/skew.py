"""The cube root that takes the skew out of a pivot t = (truth - estimate) / se."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def straighten(t: NDArray[Any], bend: NDArray[Any]) -> NDArray[Any]:
    """g(t) = 3 ((1 + a t)^(1/3) - 1) / a for a = `bend`, in a form that gives t at a = 0."""
    root = np.cbrt(1 + bend * t)
    return np.asarray(3 * t / ((root + 1) * root + 1))


def unstraighten(u: NDArray[Any], bend: NDArray[Any]) -> NDArray[Any]:
    """g^-1(u) = ((1 + a u / 3)^3 - 1) / a."""
    third = bend * u / 3
    return np.asarray(u * (1 + third + third * third / 3))


def largest_straightened(t: NDArray[Any], rising_bends: NDArray[Any]) -> NDArray[Any]:
    """max |g(t)| over the rows of t, (coordinate, replicate), with each row's bend rounded to 0.02.

    g rises, so among rows of one bend only the two extremes need a cube root, which is the costly part.
    """
    bends, starts = np.unique(np.round(rising_bends * 50) / 50, return_index=True)
    extremes = np.array([(rows.min(axis=0), rows.max(axis=0)) for rows in np.split(t, starts[1:])])
    if bends.any():
        extremes = straighten(extremes, bends.astype(t.dtype)[:, None, None])
    return np.asarray(np.abs(extremes).max(axis=(0, 1)))

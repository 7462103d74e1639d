"""The cube root that takes the skew out of a pivot t = (truth - estimate) / se.

The cubic and its inverse are those of Hall (1992), "On the removal of skewness by transformation", Journal of
the Royal Statistical Society B 54, 221-228, without his shift, which the bootstrap supplies.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray


def deskew(t: NDArray[Any], skew_factor: NDArray[Any]) -> NDArray[Any]:
    """g(t) = 3 ((1 + a t)^(1/3) - 1) / a for a = `skew_factor`, in a form that gives t at a = 0."""
    if not skew_factor.any():
        return t
    root = np.cbrt(1 + skew_factor * t)
    return np.asarray(3 * t / ((root + 1) * root + 1))


def reskew(u: NDArray[Any], skew_factor: NDArray[Any]) -> NDArray[Any]:
    """g^-1(u) = ((1 + a u / 3)^3 - 1) / a."""
    third = skew_factor * u / 3
    return np.asarray(u * (1 + third + third * third / 3))


def largest_deskewed(t: NDArray[Any], rising_factors: NDArray[Any]) -> NDArray[Any]:
    """max |g(t)| over the rows of t, (coordinate, replicate), with each row's a rounded to 0.02.

    g rises, so among rows with the same a only the two extremes need a cube root, which is the costly part.
    """
    if rising_factors[0] == rising_factors[-1] == 0:
        return np.asarray(np.abs(t).max(axis=0))
    skew_factors = np.rint(rising_factors * 50) / 50
    starts = np.unique(skew_factors, return_index=True)[1].tolist()
    extremes = np.array([(t[a:b].min(axis=0), t[a:b].max(axis=0)) for a, b in pairwise([*starts, len(t)])])
    of_extremes = skew_factors[starts, None, None].astype(t.dtype)
    return np.asarray(np.abs(deskew(extremes, of_extremes)).max(axis=(0, 1)))

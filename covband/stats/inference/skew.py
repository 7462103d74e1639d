"""The cube root that takes the skew out of a pivot t = (truth - estimate) / se.

The cubic and its inverse are those of Hall (1992), "On the removal of skewness by transformation", Journal of
the Royal Statistical Society B 54, 221-228, without his shift, which the bootstrap supplies.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.stats.arrays import Flags, Floats, Singles


def deskew(t: NDArray[Any], skew_factor: NDArray[Any]) -> NDArray[Any]:
    """g(t) = 3 ((1 + a t)^(1/3) - 1) / a for a = `skew_factor`, in a form that gives t at a = 0."""
    if not np.count_nonzero(skew_factor):
        return t
    cube = 1 + skew_factor * t
    # `np.cbrt` takes over ten times as long on a processor without AVX-512.
    root = np.copysign(np.exp(np.log(np.abs(cube) + 1e-30) / 3), cube)
    return np.asarray(3 * t / ((root + 1) * root + 1))


def reskew(u: NDArray[Any], skew_factor: NDArray[Any]) -> NDArray[Any]:
    """g^-1(u) = ((1 + a u / 3)^3 - 1) / a."""
    if not np.count_nonzero(skew_factor):
        return u
    third = skew_factor * u / 3
    return np.asarray(u * (1 + third + third * third / 3))


def largest_deskewed(deviations: Singles, variances: Singles, skew_factor: Floats, is_kept: Flags) -> Singles:
    """max |g(t)| over the kept rows of t = deviation / sqrt(variance), with each row's a rounded to 0.02.

    g rises, so among rows with the same a only the two extremes need a cube root, which is the costly part.
    """
    rows = is_kept.nonzero()[0]
    if not np.count_nonzero(skew_factor[rows]):
        at = slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows
        squares = np.square(deviations[at])
        squares /= variances[at]
        return np.asarray(np.sqrt(squares.max(axis=0, initial=0)))
    rows = rows[skew_factor[rows].argsort()]
    t, errors, rounded = deviations[rows], variances[rows], np.rint(skew_factor[rows] * 50) / 50
    t /= np.sqrt(errors, out=errors)
    starts = [0, *(1 + (rounded[1:] != rounded[:-1]).nonzero()[0]).tolist()]
    extremes = np.array([(t[a:b].min(axis=0), t[a:b].max(axis=0)) for a, b in pairwise([*starts, len(t)])])
    return np.asarray(np.abs(deskew(extremes, rounded[starts, None, None].astype(t.dtype))).max(axis=(0, 1)))

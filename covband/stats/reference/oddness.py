"""A reference's own curves that lie far from the rest, and what they do to its limits."""

import numpy as np

from covband.stats.arrays import Floats, Integers
from covband.stats.reference.ranks import limit_of
from covband.stats.reference.variation import weights_of

# Tukey's outer fence (Exploratory Data Analysis, 1977), on the logs of the distances.
_FENCE = 3.0
# With many points the distances lie so close together that a curve can pass the fence and still be ordinary.
_LEAST_TIMES_THE_MEDIAN = 2.5
# A distance along one or two directions spreads so widely that the fence needs a cap, in upper quartiles.
_FURTHEST_FENCE = 3.8


def odd_curves(own: Floats) -> tuple[Integers, Floats, Integers]:
    """Their rows, the oddest first; how many times the median distance each has; and in which way."""
    lower, middle, upper = np.quantile(own, [0.25, 0.5, 0.75], axis=0)
    fence = upper * np.minimum(upper / lower, _FURTHEST_FENCE ** (1 / _FENCE)) ** _FENCE
    times = np.where(own > np.maximum(fence, _LEAST_TIMES_THE_MEDIAN * middle), own / middle, 0)
    rows = np.flatnonzero(times.any(axis=1))
    rows = rows[np.argsort(-times[rows].max(axis=1), kind="stable")]
    return rows, times[rows].max(axis=1), times[rows].argmax(axis=1)


def widening(own: Floats, subjects: Integers, odd: Integers, level: float) -> float:
    """About how many times wider the limits are than without the `odd` curves."""
    return 1 / limit_of(np.delete(own.max(axis=1), odd), weights_of(np.delete(subjects, odd)), level)

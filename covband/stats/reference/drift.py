"""Whether a run of checked curves has moved away from its reference, and since when.

Each distance is ranked among the reference's and the earlier ones. For good curves these sequential ranks
are independent whatever the distribution, so one limit serves every reference. Their normal scores feed a
cumulative sum (Page, "Continuous inspection schemes", Biometrika 41, 1954).
"""

import numpy as np
from scipy.special import ndtri

from covband.stats.arrays import Floats

RUN = 100
"""The signal is about this many of the latest curves. Over an endless run, any signal would fire."""
# Half of the rise in the normal scores that is found soonest.
_ALLOWANCE = 0.5
# Set so that independent normal scores pass it in under 4% of runs.
_LIMIT = 6.0


def find_drift(calibration: Floats, distances: Floats) -> int | None:
    """The index of the first curve of a drift, if there is one.

    `calibration` is the reference's rising scores. `distances` come oldest first, and may be more than a run.
    """
    run = distances[-RUN:]
    earlier = np.tril((np.sign(run[:, None] - run) + 1) / 2, -1).sum(axis=1)
    ranks = (_below(calibration, run) + earlier + 0.5) / (len(calibration) + 1 + np.arange(len(run)))
    sums = np.cumsum(ndtri(ranks) - _ALLOWANCE)
    cusum = sums - np.minimum(np.minimum.accumulate(sums), 0)
    alarms = np.flatnonzero(cusum > _LIMIT)
    if not alarms.size:
        return None
    return _start(calibration, distances[: len(distances) - len(run) + alarms[0] + 1])


def _below(calibration: Floats, distances: Floats) -> Floats:
    """A tie counts half."""
    below, at_or_below = (
        np.searchsorted(calibration, distances),
        np.searchsorted(calibration, distances, side="right"),
    )
    return np.asarray((below + at_or_below) / 2)


def _start(calibration: Floats, until_alarm: Floats) -> int:
    """The change point, from which the scores have the largest sum. It may lie before the run."""
    scores = ndtri((_below(calibration, until_alarm) + 0.5) / (len(calibration) + 1))
    # Halfway between good curves and the latest ones is the likeliest divide for a step of that size.
    divide = max(_ALLOWANCE, float(scores[-5:].mean()) / 2)
    return len(scores) - 1 - int(np.cumsum(scores[::-1] - divide).argmax())

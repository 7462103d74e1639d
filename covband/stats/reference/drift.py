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


def find_drift(own: Floats, distances: Floats) -> int | None:
    """The place of the first curve of a drift, if there is one.

    `own` is the reference's rising distances. `distances` come oldest first, and may be more than a run.
    """
    run = distances[-RUN:]
    earlier = np.tril((np.sign(run[:, None] - run) + 1) / 2, -1).sum(axis=1)
    steps = ndtri((_below(own, run) + earlier + 0.5) / (len(own) + 1 + np.arange(len(run)))) - _ALLOWANCE
    climbed = np.cumsum(steps)
    alarms = np.flatnonzero(climbed - np.minimum(np.minimum.accumulate(climbed), 0) > _LIMIT)
    return _start(own, distances[: len(distances) - len(run) + alarms[0] + 1]) if alarms.size else None


def _below(own: Floats, distances: Floats) -> Floats:
    """A tie counts half."""
    return np.asarray((np.searchsorted(own, distances) + np.searchsorted(own, distances, side="right")) / 2)


def _start(own: Floats, until_alarm: Floats) -> int:
    """The place from which the curves stand highest in sum. It may lie before the run."""
    scores = ndtri((_below(own, until_alarm) + 0.5) / (len(own) + 1))
    # Halfway between good curves and the latest ones is the likeliest divide for a step of that size.
    divide = max(_ALLOWANCE, float(scores[-5:].mean()) / 2)
    return len(scores) - 1 - int(np.cumsum(scores[::-1] - divide).argmax())

"""Whether a run of checked curves has moved away from its reference, and since when.

Each distance is ranked among the reference's and the earlier ones. For good curves these sequential ranks
are independent whatever the distribution, so one limit serves every reference. Their normal scores feed a
cumulative sum (Page, "Continuous inspection schemes", Biometrika 41, 1954).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from covband.stats.arrays import Floats

RUN = 100
"""The signal is about this many of the latest curves. Over an endless run, any signal would fire."""
# Half of the rise in the normal scores that is found soonest.
_ALLOWANCE = 0.5
# Set so that independent normal scores pass it in under 4% of runs.
_LIMIT = 6.0


class Drift(NamedTuple):
    start: int
    end: int | None
    """The first sample after it, if it has ended."""


def find_drift(calibration: Floats, distances: Floats) -> Drift | None:
    """The latest drift that shows in the run, if there is one.

    `calibration` is the reference's rising scores. `distances` come oldest first, and may be more than a run.
    """
    # Unlike the sequential ranks, these do not get used to a drift that lasts.
    scores = ndtri((_below(calibration, distances) + 0.5) / (len(calibration) + 1))
    first, found = max(len(distances) - RUN, 0), None
    while (alarm := _first_alarm(calibration, distances[first:])) is not None:
        alarm += first
        until_alarm = scores[first if found else 0 : alarm + 1]
        # Halfway between good samples and the latest ones is the likeliest divide for a step of that size.
        divide = max(_ALLOWANCE, float(until_alarm[-5:].mean()) / 2)
        start = alarm - _reach(until_alarm[::-1] - divide)[0]
        length, has_ended = _reach(scores[alarm:] - _ALLOWANCE)
        first = alarm + length + 1
        found = Drift(start, first if has_ended else None)
        if not has_ended:
            break
    return found


def _first_alarm(calibration: Floats, run: Floats) -> int | None:
    earlier = np.tril((np.sign(run[:, None] - run) + 1) / 2, -1).sum(axis=1)
    ranks = (_below(calibration, run) + earlier + 0.5) / (len(calibration) + 1 + np.arange(len(run)))
    sums = np.cumsum(ndtri(ranks) - _ALLOWANCE)
    alarms = np.flatnonzero(sums - np.minimum(np.minimum.accumulate(sums), 0) > _LIMIT)
    return int(alarms[0]) if alarms.size else None


def _below(calibration: Floats, distances: Floats) -> Floats:
    """A tie counts half."""
    below, at_or_below = (
        np.searchsorted(calibration, distances),
        np.searchsorted(calibration, distances, side="right"),
    )
    return np.asarray((below + at_or_below) / 2)


def _reach(gains: Floats) -> tuple[int, bool]:
    """Where their sum is highest before it has fallen by the limit, and whether it does fall so far.

    Such a fall is a spell of good samples, and what lies beyond it is another drift.
    """
    sums = np.cumsum(gains)
    falls = np.flatnonzero(np.maximum.accumulate(sums) - sums > _LIMIT)
    return int(sums[: falls[0] if falls.size else None].argmax()), bool(falls.size)

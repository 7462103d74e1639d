"""The few points of a reference, and of checked curves beside it, that their figures need."""

import numpy as np
from numpy.typing import ArrayLike

from covband.reference.frozen import Frozen
from covband.schema.reference import ChannelPicture, ReferencePicture
from covband.stats.arrays import Floats, Integers, evenly_picked, with_nulls

MOST_SHOWN_POINTS, MOST_SMALL_POINTS = 800, 150
MOST_SHOWN_CURVES = 10


def shown_points(points: int, needed: ArrayLike = (), most: int = MOST_SHOWN_POINTS) -> Integers:
    """With those that are `needed`, or thinning could lose the point at which a curve leaves its limit."""
    return np.union1d(evenly_picked(points, most), np.asarray(needed, np.intp))


def reference_picture(
    frozen: Frozen, shown: Integers, channel: int = 0, sample: Floats | None = None
) -> ReferencePicture:
    """Of one channel at the points `shown`. The small pictures of all channels hold the treated `sample`."""
    limits, x, names = frozen.limits, frozen.judged_x, frozen.info.channels
    mean, limit = map(frozen.in_own_units, (limits.split(limits.variation.mean), limits.leftover_limit))
    lowest, highest = np.atleast_2d(frozen.lowest, frozen.highest)

    def small(number: int) -> ChannelPicture:
        furthest = [] if sample is None else [np.nan_to_num(np.abs(sample[number] - mean[number])).argmax()]
        few = shown_points(len(x), furthest, MOST_SMALL_POINTS)
        return ChannelPicture(
            name=names[number],
            x=x[few].tolist(),
            lowest=lowest[number, few].tolist(),
            highest=highest[number, few].tolist(),
            curve=with_nulls((mean if sample is None else sample)[number, few]),
        )

    return ReferencePicture(
        x=x[shown].tolist(),
        mean=mean[channel, shown].tolist(),
        lowest=lowest[channel, shown].tolist(),
        highest=highest[channel, shown].tolist(),
        limit=limit[channel, shown].tolist(),
        gaps=frozen.info.options.x_exclude,
        channel=names[channel] if names else None,
        channels=list(map(small, range(len(names)))),
    )

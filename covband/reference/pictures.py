"""The few points of a reference that its figures need."""

import numpy as np
from numpy.typing import ArrayLike

from covband.schema.reference import ReferenceOptions, ReferencePicture
from covband.stats.arrays import Floats, Integers, evenly_picked
from covband.stats.reference.distances import Limits

MOST_SHOWN_POINTS = 800


def shown_points(points: int, needed: ArrayLike = ()) -> Integers:
    """With those that are `needed`, or thinning could lose the point at which a curve leaves its limit."""
    return np.union1d(evenly_picked(points, MOST_SHOWN_POINTS), np.asarray(needed, np.intp))


def reference_picture(
    x: Floats, lowest: Floats, highest: Floats, limits: Limits, options: ReferenceOptions, shown: Integers
) -> ReferencePicture:
    return ReferencePicture(
        x=x[shown].tolist(),
        mean=limits.variation.mean[shown].tolist(),
        lowest=lowest[shown].tolist(),
        highest=highest[shown].tolist(),
        limit=limits.leftover_limit[shown].tolist(),
        gaps=options.x_exclude,
    )

"""An upper estimate of what a fit and a check will take."""

from covband.analysis.cost import JOB, NUMBER, PRODUCT, VALUE, Cost, ids_cost, steps_cost, text_cost
from covband.curves import CurveSet
from covband.reference.frozen import Frozen
from covband.reference.pictures import MOST_SHOWN_CURVES, MOST_SHOWN_POINTS, MOST_SMALL_POINTS
from covband.schema.reference import ReferenceOptions
from covband.stats.reference.held_out import MOST_NEIGHBOURS

_VERDICT = Cost(4e-4, 5000, 1000)
# One curve, set against the outlines of all that a reference may keep.
_NEIGHBOURS = Cost(6e-5)
_SAVED_NUMBER = Cost(0, 16, 8)


def _decomposing(curves: int, points: int) -> Cost:
    """The eigenvectors, and each subject left out of them."""
    return curves * points * (2 * VALUE + 6 * min(curves, points) * PRODUCT)


def _judging(points: int, rank: int) -> Cost:
    """One curve."""
    return 2 * points * VALUE + 10 * rank * points * PRODUCT + _NEIGHBOURS


def _picture_numbers(points: int, channels: int, curves: int) -> int:
    return (5 + 2 * curves) * min(points, MOST_SHOWN_POINTS) + 4 * channels * MOST_SMALL_POINTS


def fit_cost(batch: CurveSet, challenges: CurveSet, options: ReferenceOptions) -> Cost:
    """`result_bytes` is the size of the saved file."""
    curves, points, channels = len(batch.values), int(batch.values[0].size), len(batch.channels)
    rank, neighbours = min(curves, points), min(curves, MOST_NEIGHBOURS)
    # Several channels are fitted together, and each by itself.
    fits = 1 + (channels > 1)
    fit = steps_cost(options.preprocess, batch) + fits * _decomposing(curves, points)
    fit += curves * (max(channels, 1) * _NEIGHBOURS + 3 * neighbours * points * PRODUCT + points * VALUE)
    # Where a subject is left out, all is done again, in the same memory.
    cost = JOB + fit + Cost(0 if options.keep is True else fit.seconds)
    cost += steps_cost(options.preprocess, challenges) + len(challenges.values) * _judging(points, rank)
    if challenges.values.size and challenges.observed is not None:
        cost += _decomposing(curves, points) + 20 * len(challenges.values) * rank * points * PRODUCT
    # The curves and the eigenvectors, and a few more numbers for each point, curve and neighbour.
    saved = (curves + fits * rank + 20) * (points + 6) + 16 * max(channels, 1) * neighbours
    saved += len(batch.given.positions) + len(challenges.values) * (points + 1)
    shown = _picture_numbers(points, channels, 0) + min(curves, 1000) + 5 * len(challenges.group_names)
    texts = text_cost([batch.subjects, challenges.subjects, challenges.groups, options])
    texts += ids_cost(batch.given)
    return cost + saved * _SAVED_NUMBER + shown * NUMBER + 3 * texts


def check_cost(frozen: Frozen, curves: CurveSet, gapped: int) -> Cost:
    count, points = len(curves.values), max(frozen.curves[0].size, curves.values[0].size)
    good, width = frozen.info.curves, int(frozen.curves[0].size)
    rank = min(good, width)
    cost = JOB + good * width * VALUE + count * (_VERDICT + _judging(points, rank))
    if gapped:
        cost += _decomposing(good, width) + 20 * gapped * rank * points * PRODUCT
    drawn = _picture_numbers(points, len(curves.channels), min(count, MOST_SHOWN_CURVES))
    return cost + steps_cost(frozen.info.options.preprocess, curves) + drawn * NUMBER + 5 * ids_cost(curves)

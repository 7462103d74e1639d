"""An upper estimate of what a fit and a check will take."""

from covband.analysis.cost import JOB, NUMBER, PRODUCT, VALUE, Cost, ids_cost, steps_cost
from covband.curves import CurveSet
from covband.reference.frozen import MOST_SHOWN_POINTS, Frozen
from covband.schema.reference import ReferenceOptions

_VERDICT = Cost(3e-4, 3000, 600)
_SAVED_NUMBER = Cost(0, 16, 8)


def _decomposing(curves: int, points: int) -> Cost:
    """The eigenvectors, and each subject left out of them."""
    return curves * points * (2 * VALUE + 6 * min(curves, points) * PRODUCT)


def fit_cost(batch: CurveSet, options: ReferenceOptions) -> Cost:
    """`result_bytes` is the size of the saved file."""
    curves, points = len(batch.values), len(batch.positions)
    # The curves, the eigenvectors and what the steps learn, with a few more numbers for each point and curve.
    rows = curves + min(curves, points) + len(options.preprocess) + 6
    saved = rows * (points + 5) + len(batch.given.positions)
    cost = JOB + steps_cost(options.preprocess, batch) + _decomposing(curves, points) + saved * _SAVED_NUMBER
    return (
        cost + (5 * min(points, MOST_SHOWN_POINTS) + min(curves, 1000)) * NUMBER + 3 * ids_cost(batch.given)
    )


def check_cost(frozen: Frozen, curves: CurveSet, gapped: int) -> Cost:
    count, points = len(curves.values), max(len(frozen.x), curves.values.shape[1])
    projecting = frozen.limits.variation.directions.size * PRODUCT
    cost = JOB + frozen.curves.size * VALUE + count * (_VERDICT + 2 * points * VALUE + 10 * projecting)
    if gapped:
        cost += _decomposing(*frozen.curves.shape) + 20 * gapped * projecting
    drawn = (5 + 2 * min(count, 10)) * min(points, MOST_SHOWN_POINTS)
    return cost + steps_cost(frozen.info.options.preprocess, curves) + drawn * NUMBER + 3 * ids_cost(curves)

"""What a fit and a check will take, so that a service can refuse one that it cannot afford."""

import numpy as np

from covband.analysis.cost import Cost, Work, steps_work, total_cost
from covband.curves import CurveSet
from covband.reference.frozen import Frozen
from covband.reference.pictures import MOST_SHOWN_POINTS
from covband.schema.reference import ReferenceOptions
from covband.stats.arrays import Integers

_A_JOB = Work(cells=2e6, scratch=2e6)
_A_FITTED_VALUE = Work(cells=45, kept=5)
_A_FITTED_CURVE = Work(cells=1500, kept=30)
_A_VALUE_IN_A_DIRECTION = Work(products=4)
_DECOMPOSING_A_CUBE = Work(products=4)
_A_CHECKED_VALUE = Work(cells=25, kept=3)
_A_VERDICT = Work(cells=15_000, kept=200, reported=16)
_A_FILLED_VALUE_IN_A_DIRECTION = Work(cells=1)
_DRAWN_LINES = 25
_NUMBERS_OF_TEXT = 1500
_BYTES_OF_A_FLOAT = 8


def _decomposing(curves: int, points: int) -> Work:
    rank = min(curves, points)
    return (
        curves * points * (_A_FITTED_VALUE + rank * _A_VALUE_IN_A_DIRECTION)
        + rank**3 * _DECOMPOSING_A_CUBE
        + Work(scratch=4 * rank**2, kept=rank * points)
    )


def fit_cost(batch: CurveSet, subjects: Integers, options: ReferenceOptions) -> Cost:
    """`result_bytes` is the size of the saved file."""
    (curves, points), sizes = batch.values.shape, np.bincount(subjects)
    rank = min(curves, points)
    leaving_out = Work(products=10 * rank * float(sizes @ np.minimum(sizes, rank)))
    ids = curves * len(str(curves)) if batch.given.given_ids is None else len(ascii(batch.given.given_ids))
    text = Work(reported=5 * min(points, MOST_SHOWN_POINTS) + _NUMBERS_OF_TEXT + curves)
    steps = steps_work(options.preprocess, curves, points)
    cost = total_cost(
        [_A_JOB, steps, _decomposing(curves, points), curves * _A_FITTED_CURVE, leaving_out, text]
    )
    arrays = _BYTES_OF_A_FLOAT * ((curves + rank + 10) * points + 4 * curves)
    return Cost(cost.seconds, cost.memory_bytes + arrays, cost.result_bytes + arrays + 2 * ids)


def check_cost(frozen: Frozen, curves: int, gapped: int, id_bytes: int) -> Cost:
    points, rank = len(frozen.x), len(frozen.limits.variation.eigenvalues)
    works = [
        _A_JOB + Work(kept=frozen.curves.size + rank * points),
        steps_work(frozen.info.options.preprocess, curves, points),
        curves * (_A_VERDICT + points * (_A_CHECKED_VALUE + rank * _A_VALUE_IN_A_DIRECTION)),
        Work(
            reported=min(points, MOST_SHOWN_POINTS) * min(5 + 2 * curves, _DRAWN_LINES)
            + _NUMBERS_OF_TEXT / 10
        ),
    ]
    if gapped:
        works += [_decomposing(*frozen.curves.shape), gapped * points * rank * _A_FILLED_VALUE_IN_A_DIRECTION]
    cost = total_cost(works)
    return Cost(cost.seconds, cost.memory_bytes, cost.result_bytes + 2 * id_bytes)

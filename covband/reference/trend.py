"""The trend of the curves that were checked against a reference."""

from collections.abc import Sequence

import numpy as np

from covband.render.verdict_wording import trend_summary
from covband.schema.reference import ReferenceInfo, Trend, TrendPoint
from covband.stats.arrays import median
from covband.stats.reference.drift import RUN, find_drift

__all__ = ["DRIFT_HISTORY", "RUN", "build_trend"]

DRIFT_HISTORY = 5000
"""How far back the start of a drift is looked for, in curves."""


def build_trend(
    info: ReferenceInfo,
    points: Sequence[TrendPoint],
    *,
    latest: Sequence[TrendPoint],
    checked: int,
    failures: int,
    next_cursor: str | None = None,
) -> Trend:
    """`points` is a page, and `latest` the period's newest `RUN` curves or more. Both come oldest first.

    The signal keeps no state, so an erased or a backdated check needs no repair.
    """
    calibration = np.array(info.distances)
    start = find_drift(calibration, np.array([point.distance for point in latest]))
    trend = Trend(
        summary="",
        points=list(points),
        checked=checked,
        failures=failures,
        expected_failures=checked * info.false_alarms.estimate,
        drift=start is not None,
        drift_from=None if start is None else latest[start].time,
        drift_start=None if start is None else latest[start],
        usual_distance=median(calibration),
        next_cursor=next_cursor,
    )
    return trend.model_copy(update={"summary": trend_summary(trend, [] if start is None else latest[start:])})

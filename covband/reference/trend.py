"""The trend of the samples that were checked against a reference."""

from collections.abc import Sequence
from statistics import geometric_mean

import numpy as np

from covband.batch.design import numbered
from covband.reference.checking import CheckPlan
from covband.reference.frozen import Frozen, as_judged
from covband.reference.pictures import shown_points
from covband.render.verdict_wording import change_summary, duration_text, trend_summary, units_of
from covband.schema.curves import Curve
from covband.schema.reference import ReferenceInfo
from covband.schema.trend import Change, Trend, TrendPoint
from covband.stats.arrays import Floats, median
from covband.stats.reference.drift import RUN, find_drift

__all__ = ["DRIFT_HISTORY", "RUN", "build_trend", "change_of", "sample_means"]

DRIFT_HISTORY = 5000
"""How far back the start of a drift is looked for, in samples."""


def build_trend(
    info: ReferenceInfo,
    points: Sequence[TrendPoint],
    *,
    latest: Sequence[TrendPoint],
    checked: int,
    failures: int,
    next_cursor: str | None = None,
    time_zone: str = "UTC",
) -> Trend:
    """`points` is a page, and `latest` the period's newest `RUN` samples or more. Both come oldest first.

    The signal keeps no state, so an erased or a backdated check needs no repair.
    """
    calibration = np.array(info.distances)
    found = find_drift(calibration, np.array([point.distance for point in latest]))
    start = latest[found.start] if found and found.end is None else None
    trend = Trend(
        summary="",
        points=list(points),
        checked=checked,
        failures=failures,
        expected_failures=checked * info.false_alarms.estimate,
        drift=start is not None,
        drift_from=start.time if start else None,
        drift_start=start,
        usual_distance=median(calibration),
        next_cursor=next_cursor,
        time_zone=time_zone,
    )
    ended = latest[found.end - 1] if found and found.end else None
    return trend.model_copy(update={"summary": trend_summary(trend, min(len(latest), RUN), ended)})


def sample_means(plan: CheckPlan) -> dict[str, Floats]:
    """Each sample's mean curve, as treated."""
    ids, values = plan.curves.subjects or plan.curve_ids, plan.curves.values
    numbers = numbered(ids)
    return {name: values[numbers == number].mean(axis=0) for number, name in enumerate(dict.fromkeys(ids))}


def change_of(frozen: Frozen, samples: Sequence[Floats], durations: Sequence[float] = ()) -> Change:
    """From the treated curves of a drift's samples, and any durations of their scans."""
    limits, info, x = frozen.limits, frozen.info, frozen.judged_x
    [mean], usual = as_judged(np.mean(samples, axis=0)[None], frozen.sizes), limits.variation.mean
    # Enlarged like this, the difference of two means of good samples varies as one good sample does.
    share = np.sqrt(1 / len(samples) + 1 / info.subjects)
    enlarged, lasted = usual + (mean - usual) / share, None
    if durations and info.usual_duration:
        took = geometric_mean(durations)
        if abs(np.log(took / info.usual_duration)) > share * limits.thresholds[-1]:
            lasted = duration_text(info, took - info.usual_duration)
    [ratios] = limits.measure(enlarged[None]).ratios
    fault = limits.fault(enlarged, ratios)
    # The nearest good curve says nothing of a mean.
    fault = fault if ratios[:3].max() > 1 else fault._replace(stretches=[])
    finding, shown = frozen.finding(mean, fault), shown_points(len(x), np.ravel(fault.stretches))
    channel, difference = finding["channel"], frozen.in_own_units(limits.split(mean - usual))[fault.channel]
    units = units_of(info, info.picture, channel)
    return Change(
        summary=change_summary(len(samples), fault.kind, units, lasted, **finding),
        channel=channel,
        where=finding["where"],
        difference=Curve(x=x[shown].tolist(), estimate=difference[shown].tolist(), bands=[]),
        x_label=info.x_label,
        y_label=info.y_label_of(channel),
    )

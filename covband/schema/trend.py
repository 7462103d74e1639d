"""The trend of the samples that were checked against a reference."""

from datetime import datetime

from pydantic import Field

from covband.schema.base import Reply
from covband.schema.check import Metadata, Reason
from covband.schema.curves import Curve
from covband.schema.reference import Drawable


class TrendPoint(Reply):
    """One checked sample."""

    check_id: str
    """The job that checked it."""
    curve_id: str
    """The sample's id."""
    time: datetime
    """Its `measured_at`, or else when its check was accepted."""
    distance: float
    """It is 1 at the limit."""
    passed: bool
    """The verdict."""
    reason: Reason | None = None
    """If it failed, how."""
    where: list[list[float]] = Field([])
    """If it failed, where."""
    channel: str | None = None
    """If it failed, the channel in which it differs most."""
    label: str | None = None
    """Its check's label."""
    file_name: str | None = None
    """The name of its file."""
    metadata: Metadata = Field({})
    """Its check's metadata."""
    reference_id: str | None = None
    """The version of the reference that judged it."""
    withdrawn: str | None = None
    """If it was withdrawn from the trend, why."""


class Change(Reply):
    """What has changed in a drift."""

    summary: str
    """In a sentence."""
    channel: str | None = None
    """The channel that has moved most, which the rest is about."""
    where: list[list[float]]
    """Up to five stretches of x in which the mean has moved most. None if it has hardly moved."""
    difference: Curve
    """The mean of the samples since `drift_from`, or of their latest 100, less that of the good curves."""
    x_label: str | None = None
    """What x is, for axes."""
    y_label: str | None = None
    """What the treated values are, for axes."""


class Trend(Drawable):
    """The samples that were checked against one reference: a control chart with a drift signal."""

    summary: str
    """What it shows, in a few plain sentences: one a line."""
    points: list[TrendPoint]
    """One page of the samples, oldest first."""
    checked: int
    """The number of samples in the period that was asked for, whatever the search."""
    failures: int
    """The number of them that failed."""
    expected_failures: float
    """The number that would fail on average if all were good."""
    drift: bool
    """Whether the period's latest samples still run further from the reference than chance explains."""
    drift_from: datetime | None
    """When the drift most likely began."""
    drift_start: TrendPoint | None = None
    """The sample with which it began."""
    change: Change | None = None
    """What is changing in the drift, unless the samples' curves were freed."""
    usual_distance: float
    """The median distance of the reference's own curves: the centre line of the chart."""
    next_cursor: str | None = None
    """Send it as `cursor` for the page of older samples. `null` on the last."""
    time_zone: str = "UTC"
    """The zone of the times in its summary and its chart."""

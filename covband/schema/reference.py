"""References, the checks of new curves against them, and the trend of those checks."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, Strict

from covband.schema.base import Number, Reply, Request, ValidUnicode
from covband.schema.curves import Curve, Dependence, Interval
from covband.schema.options import DependenceRule, Excluded, Kept, Span, Spans
from covband.schema.preprocessing import Preprocessing, Steps
from covband.schema.reading import Reading, ReadRecord, SavedPlan
from covband.schema.warnings import ResultWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

Reason = Literal["size", "shape", "local", "unfamiliar", "duration"]
_Name = Annotated[str, Strict(), Field(min_length=1, max_length=50), ValidUnicode]
_Text = Annotated[str, Strict(), Field(max_length=200), ValidUnicode]
_Whole = Annotated[int, Strict(), Field(gt=-(2**53), lt=2**53)]
Metadata = Annotated[dict[_Name, _Text | _Whole | Number], Field(max_length=20)]


class ReferenceOptions(Request):
    """How to make a reference. Every option has a default."""

    level: Annotated[Number, Field(ge=0.8, le=0.9999)] = 0.95
    """The share of good curves that should pass. 0.95 needs 19 curves or subjects, and 0.99 needs 99."""
    preprocess: Steps = Field([])
    """Steps that treat the curves, in order. New curves are treated in the same way."""
    x_range: Span | None = None
    """Keep only the points in this interval, its ends included."""
    x_exclude: Spans = Field([])
    """Leave out the points in these intervals, after the steps."""
    exclude: Excluded = Field([])
    """Leave out the curves with these ids. Without `curve_ids`, an id is a row number from 1."""
    keep: Kept = Field([])
    """The ids of curves or subjects that stay, however far from the rest they lie. `true` keeps all."""
    good: Excluded = Field([])
    """The groups that are good, by default all. The others are challenges: samples that should fail."""
    dependence: DependenceRule = "auto"
    """`auto` finds subjects or blocks where none are given and curves are too alike. `ignore` does not."""


class CheckOptions(Request):
    """How to take the new curves. The reference settles all else."""

    exclude: Excluded = Field([])
    """Leave out the curves with these ids. Without `curve_ids`, an id is a row number from 1."""
    align: Literal["interpolate"] | None = None
    """Interpolate curves with other x onto the reference's. It is implied if its own curves were."""


class ReferenceSummary(Reply):
    """Which reference it is, and what it promises."""

    id: str | None = None
    """Its name on a server."""
    label: str | None = None
    """Its maker's own name for it."""
    extends: str | None = None
    """On a server, the id of the reference that it grew from."""
    sha256: str
    """The checksum at the end of its saved file."""
    curves: int
    """The number of good curves."""
    subjects: int
    """The number of independent ones: subjects, or else curves that differ."""
    level: float
    """The share of good curves that should pass."""
    false_alarms: Interval
    """The share of good curves that it fails, with a 95% interval."""
    x_label: str | None = None
    """What x is, for axes."""
    y_label: str | None = None
    """What the treated values are, for axes."""
    channels: list[str] = Field([])
    """The channels that each sample must have, if there are any."""
    channel_labels: list[str] = Field([])
    """What each channel's treated values are, for axes."""
    usual_duration: float | None = None
    """The geometric mean of the good samples' durations, if they were stretched."""
    duration_label: str | None = None
    """What x was before that, and so what durations are measured in."""

    def y_label_of(self, channel: str | None) -> str | None:
        return self.channel_labels[self.channels.index(channel)] if channel else self.y_label

    @property
    def full_name(self) -> str:
        """Its label and its id, where it has them, and its checksum."""
        return ", ".join(filter(None, [self.label, self.id, f"SHA-256 {self.sha256}"]))


class ChannelPicture(Reply):
    """One channel in its own units, at enough points for a small figure."""

    name: str
    """Its name."""
    x: list[float]
    """The points, rising."""
    lowest: list[float]
    """The lowest value of any good curve."""
    highest: list[float]
    """The highest value of any good curve."""
    curve: list[float | None]
    """The furthest of the checked curves or, for a reference, the mean."""


class ReferencePicture(Reply):
    """The reference's treated curves, at enough points to draw them."""

    x: list[float]
    """The points, rising."""
    mean: list[float]
    """The mean curve."""
    lowest: list[float]
    """The lowest value of any of its curves. This range is no limit: a curve may leave it and pass."""
    highest: list[float]
    """The highest value of any of its curves."""
    limit: list[float]
    """A curve whose leftover passes this, up or down, has failed."""
    gaps: list[list[float]] = Field([])
    """Intervals of x that are not judged, from `x_exclude`."""
    channel: str | None = None
    """The channel that this shows. For a check, it is the one in which the furthest sample differs most."""
    channels: list[ChannelPicture] = Field([])
    """Every channel, at fewer points."""


class _Drawable(Reply):
    """`render` builds on this module, so these methods load it only when they are called."""

    def plot(self: Any, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes | list[Axes]":
        """Draw with matplotlib, and return the axes: a list of them for several figures.

        Args:
            ax: One axes for each figure: four for a check, two for a reference, one for a trend.
                By default they are new.

        >>> reference = covband.Reference.fit("examples/good-spectra.csv")
        >>> reference.check("examples/new-spectra.csv").plot()[0].get_title()
        'Over the good curves'
        """
        from covband.render.optional import draw

        return draw(self, ax)

    def _repr_html_(self: Any) -> str:
        from covband.render.report import notebook_html

        return notebook_html(self)


class LeftOut(Reply):
    """A subject that lay so far from the rest that it was not taken as good."""

    id: str
    """The subject's id or, without subjects, the curve's. A block goes by its furthest curve."""
    distance: float
    """Of its furthest curve, checked against the reference. It is 1 at the limit."""


class Challenge(Reply):
    """How a reference judges a group that is not good."""

    name: str
    """The group's name."""
    samples: int
    """The number of its curves."""
    failed: int
    """The number of them that fail, as they should."""
    smallest_distance: float
    """Of the one that comes nearest to passing, or passes most easily. It is 1 at the limit."""


class ReferenceInfo(ReferenceSummary, _Drawable):
    """A frozen batch of good curves, with its options and limits."""

    summary: str
    """What it is and what it promises, in a few plain sentences: one a line."""
    warnings: list[ResultWarning]
    """What its maker should know."""
    left_out: list[LeftOut] = Field([])
    """The furthest first. They are not among `curves` and `subjects`, but `false_alarms` counts them."""
    challenges: list[Challenge] = Field([])
    """One for each group that the option `good` does not name."""
    dependence: Dependence | None = None
    """The subjects or blocks that were found and allowed for, if any."""
    points: int
    """The number of points that it judges."""
    options: ReferenceOptions
    """The options that it was made with."""
    preprocessing: Preprocessing | None = None
    """What is done to its curves and to new ones."""
    distances: list[float]
    """Its own curves' distances, each judged without its subject. They rise, and stand for equal shares."""
    picture: ReferencePicture
    """What its figure needs."""
    reading: Reading | None = None
    """How the file of its curves was read."""
    version: str
    """The version of covband that made it."""

    @property
    def read_plan(self) -> SavedPlan:
        """A reference of format 1, or of an array, knows no more of files than what its samples need."""
        plan = (self.reading and self.reading.plan) or SavedPlan()
        needs = {"channels": self.channels, "align": self.usual_duration and "stretch"}
        return plan.model_copy(update={"options": plan.options | {n: v for n, v in needs.items() if v}})


class Distances(Reply):
    """How far a curve lies from the reference in each way, over the limit for that way."""

    size: float
    """Along the ways in which the good curves vary most."""
    shape: float
    """Along the ways in which they hardly vary."""
    local: float
    """In the one narrow stretch of x where it differs most."""
    unfamiliar: float | None = None
    """From the nearest good curve. A reference of format 1 does not measure it."""
    duration: float | None = Field(None, exclude_if=lambda value: value is None)
    """In how long it took, as a ratio to the usual duration. Only stretched samples have one."""


class CheckedCurve(Reply):
    """The verdict on one curve."""

    id: str
    """The curve's id."""
    passed: bool
    """Whether `distance` is at most 1."""
    distance: float
    """The largest of `distances`. It is 1 at the limit."""
    p_value: float
    """The share of good curves that lie this far out. It cannot be below 1 / (subjects + 1)."""
    reason: Reason
    """The way in which it differs most. A failure is `local` only if it keeps to a small part of x, and
    `unfamiliar`, which is far from every good curve, only if it passes in the other three ways."""
    channel: str | None = None
    """The channel that differs most, to which `where` and `difference` refer."""
    where: list[list[float]]
    """If it failed: up to five stretches `[from, to]` of x in which it differs most, worst first."""
    difference: float | None = None
    """If it failed: how far it lies above (+) or below the good curves in the first stretch, at most, in the
    treated values' units. For `shape` and `local` that is beyond what their usual variation explains.
    For `duration` it is how much longer it took than is usual."""
    distances: Distances
    """Its distance in each way."""
    missing: int = 0
    """The number of its values that were missing, and so were not judged."""
    not_judged: float = 0
    """The share of it that is missing, or lies beyond the reference and inside any `x_range`."""


class CheckedSample(Reply):
    """The verdict on one sample, from all its scans."""

    id: str
    """Its subject or, without subjects, its curve's id."""
    curve_ids: list[str]
    """Its scans."""
    passed: bool
    """Whether `distance` is at most 1."""
    distance: float
    """The median of its scans' distances, on a scale of ratios. It is 1 at the limit."""
    borderline: bool
    """Whether it fails within 1.5 times the limit, and so is worth measuring again."""
    reason: Reason
    """That of its middle scan."""
    channel: str | None = None
    """That of its middle scan."""
    where: list[list[float]]
    """If it failed: that of its middle scan."""
    difference: float | None = None
    """If it failed: that of its middle scan."""
    scans_disagree: bool = False
    """Whether one scan passes, and another fails at over 1.5 times that distance."""
    measured_at: datetime | None = None
    """On a server, the time that was given for its first scan."""


class CheckPicture(ReferencePicture):
    """The furthest of the new curves, beside the reference."""

    curve_ids: list[str]
    """Up to ten curves, the furthest sample's first. There are none once a server has freed them."""
    curves: list[list[float | None]]
    """Each of them as treated, `null` for a missing value."""
    leftovers: list[list[float]]
    """What is left of each after the reference's usual variation, as a moving mean along x."""


class Check(_Drawable):
    """The verdicts on one or more new samples.

    >>> check = covband.Reference.fit("examples/good-spectra.csv").check("examples/new-spectra.csv")
    >>> check.passed, [sample.id for sample in check.samples if not sample.passed]
    (False, ['new 4'])
    """

    summary: str
    """The answer, in a few plain sentences: one a line."""
    passed: bool
    """Whether every sample passed."""
    failures: int
    """The number of samples that failed."""
    expected_failures: float
    """The number that would fail on average if all were good."""
    p_value: float
    """The chance of this many failures or more, if the samples are good and independent."""
    warnings: list[ResultWarning]
    """What a reader of this check should know."""
    reference: ReferenceSummary
    """What the curves were checked against."""
    samples: list[CheckedSample]
    """One verdict for each sample, in the order given."""
    curves: list[CheckedCurve]
    """One verdict for each curve, in the order given."""
    metadata: Metadata = Field({})
    """What the caller said of the samples, such as their lot."""
    preprocessing: Preprocessing | None = None
    """What was done to the curves."""
    options: CheckOptions
    """The options of this check."""
    reading: ReadRecord | None = None
    """If read options were given: those, and the checksum of their file."""
    data_sha256: str
    """The SHA-256 of the new curves at the reference's x, row by row, as little-endian float64."""
    picture: CheckPicture
    """What the figures need."""
    version: str
    """The version of covband that made the check."""

    def to_frame(self) -> "DataFrame":
        """The verdicts, with a row for each curve. It needs pandas.

        >>> reference = covband.Reference.fit("examples/good-spectra.csv")
        >>> reference.check("examples/new-spectra.csv").to_frame()["passed"].tolist()
        [True, True, True, False]
        """
        from covband.render.optional import to_frame

        return to_frame(self)

    def __repr__(self) -> str:
        warnings = (f"{each.code}: {each.message}" for each in self.warnings)
        return "\n".join([self.summary, *warnings, f"Reference: {self.reference.full_name}"])

    __str__ = __repr__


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


class Trend(_Drawable):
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

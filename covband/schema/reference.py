"""A reference's options, and what it says of itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from covband.schema.base import Number, Reply, Request
from covband.schema.curves import Dependence, Interval
from covband.schema.options import DependenceRule, Excluded, Kept, Span, Spans
from covband.schema.preprocessing import Preprocessing, Steps
from covband.schema.read_options import SavedPlan
from covband.schema.reading import Reading
from covband.schema.warnings import ResultWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


class Drawable(Reply):
    """`render` builds on this module, so these methods load it only when they are called."""

    def plot(self: Any, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes | list[Axes]":
        """Draw with matplotlib, and return the axes: a list of them for several figures.

        Args:
            ax: One axes for each figure. Without channels, a check has four and a reference two. A trend has
                one, and a second if it shows what is changing. By default they are new.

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


class ReferenceInfo(ReferenceSummary, Drawable):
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

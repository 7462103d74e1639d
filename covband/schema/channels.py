"""The result of an analysis of samples with several channels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pydantic import Field

from covband.schema.base import Reply
from covband.schema.curves import Curve
from covband.schema.result import Result
from covband.schema.warnings import ResultWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class ChannelResult(Reply):
    """One channel, in its own units."""

    name: str
    """Its name."""
    result: Result
    """Its bands and its comparison hold for all channels at once. A fitted model's test is its own."""


class ChannelComparison(Reply):
    """Whether the groups differ in any channel."""

    mean_p_value: float
    """For equal means in all channels."""
    covariance_p_value: float
    """For an equal covariance within each channel."""
    differing: list[str]
    """The channels that differ, the clearest first. The error rate holds over all, and over both tests."""


class CrossCovariance(Reply):
    """Whether two channels move together, and which leads."""

    first: str
    """The channel that is taken at x."""
    second: str
    """The channel that is taken at x + lag."""
    covariance: Curve
    """Their covariance, averaged over x, from -`max_lag` to `max_lag`. Its bands hold for all pairs."""
    p_value: float
    """For no covariance at any lag, adjusted for the number of pairs."""
    peak_lag: float
    """Where the estimate is furthest from 0, among the lags at which the band leaves 0 if there are any."""
    peak_correlation: float
    """The estimate there, over the two channels' standard deviations."""
    leads: str | None
    """The channel that moves first, if the covariance is shown to be stronger on the side of the peak."""


class ChannelAnalysis(Reply):
    """What `covband.analyze` returns for samples with several channels.

    >>> analysis = covband.analyze("examples/joints.csv", read={"channels": True}, include="cross")
    >>> [channel.name for channel in analysis.channels], analysis.cross[0].leads
    (['Hip (deg)', 'Knee (deg)', 'Load (N)'], 'Hip (deg)')
    """

    summary: str
    """What was found, in a few plain sentences: one finding a line."""
    warnings: list[ResultWarning]
    """Those of the channels, with one for each code."""
    channels: list[ChannelResult]
    """In their given order."""
    sha256: str
    """The SHA-256 of the channels' own `data.sha256`, one a line."""
    comparison: ChannelComparison | None = None
    """The comparison of groups, where there are any."""
    cross: list[CrossCovariance] = Field([])
    """One for each pair of channels, when included."""

    def to_frame(self, part: str = "lags") -> "DataFrame":
        """As `Result.to_frame`, with the channels below one another. It needs pandas.

        Args:
            part: As for one channel, or `cross`.

        >>> covband.analyze("examples/joints.csv", read={"channels": True}).to_frame().columns[0]
        'channel'
        """
        from covband.render.optional import to_frame

        return to_frame(self, part)

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "Axes | list[Axes]":
        """Draw the figures of its answer with matplotlib. Each channel's `result` can draw its own.

        Args:
            ax: One axes for each figure. By default they are new.

        >>> len(covband.analyze("examples/joints.csv", read={"channels": True}).plot())
        5
        """
        from covband.render.optional import draw

        return draw(self, ax)

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(f"{each.code}: {each.message}" for each in self.warnings)])

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from covband.render.report import notebook_html

        return notebook_html(self)

"""Estimates with their bands: the shapes that the parts of a result share."""

from typing import Literal

from covband.schema.base import Reply


class CurveBand(Reply):
    """A simultaneous band, which holds the whole true curve with the stated confidence."""

    level: float
    """The confidence level."""
    lower: list[float]
    """The lower edge at each x."""
    upper: list[float | None]
    """The upper edge at each x. For a variance along x, it is `null` where the data set no limit."""


class Curve(Reply):
    """An estimated curve with its bands."""

    x: list[float]
    """Rising points or, for a curve of lag, the lags."""
    estimate: list[float]
    """The estimate at each."""
    bands: list[CurveBand]
    """One band for each level."""


class Interval(Reply):
    """An estimated number with its confidence interval, at the first level."""

    estimate: float
    """The estimate."""
    lower: float | None
    """The lower end, `null` where the data set none."""
    upper: float | None
    """The upper end, `null` where the data set none."""


DependenceSource = Literal["column", "groups", "ids", "repeats", "neighbours"]


class Dependence(Reply):
    """The independent units that were found, where the curves were more alike than chance allows."""

    source: DependenceSource
    """What gave them. `repeats` and `neighbours` are blocks: of one sample's scans, or along a run."""
    units: int
    """How many there are."""
    column: str | None = None
    """The file's column of subjects, if that is the source."""
    block_length: int | None = None
    """The curves in each block, if they are blocks."""

"""The check of new curves against a reference."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, Strict

from covband.schema.base import Number, Reply, Request, ValidUnicode
from covband.schema.options import Excluded
from covband.schema.preprocessing import Preprocessing
from covband.schema.reading import ReadRecord
from covband.schema.reference import Drawable, ReferencePicture, ReferenceSummary
from covband.schema.warnings import ResultWarning

if TYPE_CHECKING:
    from pandas import DataFrame

Reason = Literal["size", "shape", "local", "unfamiliar", "duration"]
_Name = Annotated[str, Strict(), Field(min_length=1, max_length=50), ValidUnicode]
_Text = Annotated[str, Strict(), Field(max_length=200), ValidUnicode]
_Whole = Annotated[int, Strict(), Field(gt=-(2**53), lt=2**53)]
Metadata = Annotated[dict[_Name, _Text | _Whole | Number], Field(max_length=20)]


class CheckOptions(Request):
    """How to take the new curves. The reference settles all else."""

    exclude: Excluded = Field([])
    """Leave out the curves with these ids. Without `curve_ids`, an id is a row number from 1."""
    align: Literal["interpolate"] | None = None
    """Interpolate curves with other x onto the reference's. It is implied if its own curves were."""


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


class Check(Drawable):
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

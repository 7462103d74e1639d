"""The parts of a result beside the covariance by lag."""

from typing import Literal

from covband.schema.base import Reply
from covband.schema.curves import Curve, CurveBand, Interval


class OddPlace(Reply):
    """Where one curve differs most from the others."""

    id: str
    """The curve's id."""
    x: float
    """The point that its reason names."""
    way: Literal["spike", "size", "shape"]
    """A spike or a jump, a distance in the units of the values, or one in standard deviations."""


class Overview(Reply):
    """A picture of the batch, at no more than about 200 of its points."""

    x: list[float]
    """The points, rising."""
    mean: list[float]
    """The plain mean at each."""
    sd: list[float]
    """The standard deviation at each, noise included, and within groups if there are any."""
    curve_ids: list[str]
    """The curves shown: up to 10 that are flagged, then about 30 others. Empty unless needed."""
    curves: list[list[float | None]]
    """One a row, `null` for a missing value."""
    groups: list[str] | None = None
    """The group of each curve shown, where there are groups."""
    odd: list[OddPlace]
    """For each curve shown that is flagged, or makes up much of the variance."""
    odd_limit: float
    """A curve is flagged if its score is above this."""


class Replicates(Reply):
    """The covariance, split into what lies between subjects and within them. Noise is in neither."""

    between: Curve
    """The covariance of the subjects' true mean curves, by lag."""
    within: Curve
    """The covariance of a subject's curves about its true mean curve, by lag."""
    repeatability: Interval
    """The share of the variance that lies between subjects."""


class SurfaceBand(Reply):
    """A simultaneous band for every pair of points."""

    level: float
    """The confidence level."""
    lower: list[list[float | None]]
    """The lower surface, `null` where the data set no limit."""
    upper: list[list[float | None]]
    """The upper surface, `null` where the data set no limit."""


class Surface(Reply):
    """The covariance of every pair of points, free of noise, with bands that hold their level."""

    x: list[float]
    """The measured points along each side."""
    estimate: list[list[float]]
    """The estimate for each pair."""
    bands: list[SurfaceBand]
    """One band for each level."""


class CurveScore(Reply):
    """How odd one curve is."""

    id: str
    """The curve's id."""
    score: float
    """Its largest distance from the others, on the scale of a normal deviate."""
    flagged: bool
    """Whether that is more than chance explains in a batch of this size."""
    reason: str
    """In what way it differs most, in words."""


class PlanningRow(Reply):
    """What a study of this many subjects, with curves like these, could show."""

    subjects: int
    """Independent units: in the batch, or in each of two groups."""
    half_width: float
    """The band's expected half width at the first level, averaged over the lags."""
    detectable_ratio: float
    """The variance ratio that a comparison of two such groups detects at 5% with 80% power."""


class MeanCurve(Reply):
    """The mean of the curves."""

    x: list[float]
    """The points, rising."""
    values: list[float]
    """The spline estimate of the mean, on the same knots as the curves. It smooths sharp peaks away."""
    sample: list[float]
    """The plain mean of the values observed at each point."""
    bands: list[CurveBand]
    """Bands around `sample`, one for each level. They follow sharp peaks. Version 0.1 made none."""


class Fpca(Reply):
    """Functional principal components of the smoothed curves."""

    x: list[float]
    """Where the eigenfunctions are given."""
    eigenvalues: list[float]
    """Each component's variance, averaged over the domain, largest first."""
    variance_share: list[float]
    """Each component's share of the whole variance."""
    eigenfunctions: list[list[float]]
    """One a row, with mean square 1 over the domain and its largest spline coefficient positive."""
    scores: dict[str, list[float]]
    """For each curve id, its score on each component, scaled to a variance near 1."""
    fourth_moments: list[float]
    """The mean fourth power of each component's scores. Gaussian data give about 3."""


class EnvelopeBand(Reply):
    """A simultaneous envelope around a covariance surface."""

    level: float
    """The confidence level."""
    critical_value: float
    """The envelope's half width in standard errors."""
    lower: list[list[float | None]]
    """The lower surface, `null` where the covariance is."""
    upper: list[list[float | None]]
    """The upper surface, `null` where the covariance is."""


class StationaryEnvelope(Reply):
    """The band drawn as a surface: C(|x - x'|) for every pair of points (SCE-I)."""

    x: list[float]
    """The grid along each side."""
    covariance: list[list[float | None]]
    """The estimate, `null` for two points more than `max_lag` apart."""
    bands: list[EnvelopeBand]
    """One envelope for each level."""


class SurfaceEnvelope(Reply):
    """The covariance surface without the assumption of stationarity, by tensor-product splines (SCE-II)."""

    x: list[float]
    """The grid along each side."""
    knots: int
    """Interior knots along each side."""
    components: int
    """Principal components behind the envelope."""
    covariance: list[list[float]]
    """The estimate for each pair of points."""
    variance: list[float]
    """The variance of the curves at each point: the surface's diagonal."""
    pointwise_variance: list[list[float]]
    """The estimate's own variance for each pair of points: its squared standard error."""
    correlation_x: list[float]
    """The measured points at which `correlation` is given."""
    correlation: list[list[float | None]]
    """The unsmoothed sample correlation, `null` at a point without variation."""
    bands: list[EnvelopeBand]
    """One envelope for each level."""

"""The result of an analysis. Lags and ranges are in the units of `x`, covariances in squared units."""

from pydantic import ConfigDict

from covband.schema.base import Reply
from covband.schema.options import Options


class Band(Reply):
    """A simultaneous band, which holds the whole covariance function with the stated confidence."""

    level: float
    """The confidence level."""
    critical_value: float
    """The band's half width in standard errors."""
    lower: list[float]
    """The lower edge at each lag."""
    upper: list[float]
    """The upper edge at each lag."""
    pointwise_lower: list[float]
    """The lower end of an interval that holds for one lag at a time."""
    pointwise_upper: list[float]
    """The upper end of that interval."""


class ModelTest(Reply):
    """The test of one covariance model."""

    model: str
    """The family."""
    formula: str
    """The model's formula in the lag h."""
    parameters: dict[str, float]
    """Every parameter, given or fitted."""
    fitted: list[str]
    """The names of the parameters that were fitted to the data."""
    values: list[float]
    """The model at each lag."""
    expected: list[float]
    """What the estimate would average if the model were true. The test compares the estimate with this."""
    statistic: float
    """The largest gap between the estimate and `expected`, in standard errors of that gap."""
    p_value: float
    """A small value speaks against the model. A large one does not prove it."""
    worst_lag: float
    """The lag of the largest gap."""


class Stationarity(Reply):
    """The test that the covariance of two points depends on their distance alone."""

    statistic: float
    """The largest departure from stationarity, in standard errors."""
    p_value: float
    """A small value means that the covariance changes along `x`."""


class DataSummary(Reply):
    """The data as analysed, after `x_range` and `exclude`."""

    curves: int
    """The number of curves."""
    points: int
    """The number of points on each."""
    missing: int
    """The number of missing values."""
    x_min: float
    """The smallest x."""
    x_max: float
    """The largest x."""
    sha256: str
    """The SHA-256 of rising x, then the curves row by row, as little-endian float64."""


class Settings(Options):
    """Every option as resolved. Sent as `options` with the same curves, it repeats the run."""

    model_config = ConfigDict(extra="ignore")


class ResultWarning(Reply):
    """Something that a reader of the result should know."""

    code: str
    """A stable name for programs."""
    message: str
    """What it means and what to do."""


class KnotSelection(Reply):
    """How the number of interior knots was chosen."""

    rule: str
    """`auto`, `formula`, `gcv`, `bic`, or `given` for a count."""
    chosen: int
    """The number of interior knots in use."""
    candidates: list[int]
    """The counts that `gcv` or `bic` compared. Empty for the other rules."""
    criterion: list[float]
    """The criterion's value for each candidate. The smallest wins."""


class MeanCurve(Reply):
    """The mean of the curves."""

    x: list[float]
    """The points, rising."""
    values: list[float]
    """The spline estimate of the mean, on the same knots as the curves. It smooths sharp peaks away."""
    sample: list[float]
    """The plain mean of the values observed at each point."""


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


class Result(Reply):
    """The covariance as a function of lag, its bands and its tests."""

    lags: list[float]
    """Evenly spaced lags from 0 to `max_lag`."""
    covariance: list[float]
    """The estimate at each lag."""
    standard_error: list[float]
    """The estimate's standard error at each lag."""
    bands: list[Band]
    """One band for each level, in the order asked for."""
    tests: list[ModelTest]
    """One test for each model, in the order asked for."""
    stationarity: Stationarity
    """The test of stationarity."""
    data: DataSummary
    """What was analysed."""
    settings: Settings
    """Every option as resolved."""
    knot_selection: KnotSelection
    """How the knots were chosen."""
    warnings: list[ResultWarning]
    """What a reader of this result should know."""
    version: str
    """The version of covband that computed it."""
    options: Settings | None = None
    """The options as they were asked for. `null` in a result of version 0.1."""
    mean: MeanCurve | None = None
    """The mean curve, when included."""
    fpca: Fpca | None = None
    """The principal components, when included."""
    stationary_envelope: StationaryEnvelope | None = None
    """The band as a surface, when included."""
    surface_envelope: SurfaceEnvelope | None = None
    """The general covariance surface, when included."""

"""The result of an analysis. Lags and ranges are in the units of `x`, covariances in squared units."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from pydantic import ConfigDict

from covband.schema.base import Reply
from covband.schema.comparison import Comparison
from covband.schema.curves import Curve, Dependence, Interval
from covband.schema.included import IncludedParts
from covband.schema.options import Options
from covband.schema.parts import Overview, Replicates
from covband.schema.preprocessing import Preprocessing
from covband.schema.reading import ReadRecord
from covband.schema.warnings import ResultWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Band(Reply):
    """A simultaneous band, which holds the whole covariance function with the stated confidence."""

    level: float
    """The confidence level."""
    critical_value: float
    """The quantile of the largest pivot. For a symmetric band, its half width in standard errors."""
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
    intervals: dict[str, Interval]
    """For each fitted parameter that is not on a bound, if the model is right.

    They are at the first of `levels`, and for the calibrated method only.
    """
    misfit: float | None
    """The largest gap between the estimate and `expected`, as a share of the covariance at lag 0."""
    gap: Curve
    """The estimate less `expected`, at the tested lags.

    A fitted model's is that of the estimate before any cut at lag 0, less what a small change of the
    parameters would take up, even past a bound.
    A band leaves 0 exactly when the test rejects at its level.
    There is no band for a level that the draws are too few to reach, nor from versions before 0.3.
    """


class Stationarity(Reply):
    """The test that the covariance of two points depends on their distance alone."""

    statistic: float
    """The largest departure from stationarity, in standard errors."""
    p_value: float
    """A small value means that the covariance changes along `x`."""


class DataSummary(Reply):
    """The data as analysed, after `exclude`, `x_range`, `preprocess` and `x_exclude`."""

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
    subjects: int
    """The number of independent units: subjects, blocks, or else curves."""
    x_label: str | None = None
    """What x is, for axes."""
    y_label: str | None = None
    """What the values are, for axes."""


class Settings(Options):
    """Every option as resolved. Sent as `options` with the same curves, it repeats the run."""

    model_config = ConfigDict(extra="ignore")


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


class _Essentials(Reply):
    """What every result has. As the last base of `Result`, it puts these fields first."""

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
    summary: str = ""
    """What was found, in a few plain sentences: one finding a line."""
    estimator: Literal["spline", "unsmoothed"]
    """`unsmoothed` where the curves have detail that the splines cannot follow."""
    noise_variance: float | None
    """The variance that is left over at lag 0: the nugget. `savgol` and `shift` turn some into covariance."""
    overview: Overview | None
    """A picture of the batch. This and `noise_variance` are `null` if version 0.1 computed the result."""
    options: Settings
    """The options as they were asked for. Version 0.1 kept them only as resolved."""
    reading: ReadRecord | None = None
    """The read options and their file, if any such options were given."""


class Result(IncludedParts, _Essentials):
    """The covariance as a function of lag, its bands and its tests.

    >>> result = covband.analyze("examples/curves.csv")
    >>> band = result.bands[0]
    >>> band.level, band.lower[0] < result.covariance[0] < band.upper[0]
    (0.95, True)
    """

    replicates: Replicates | None = None
    """The covariance between and within subjects, where subjects repeat."""
    comparison: Comparison | None = None
    """The comparison of groups, where there are any."""
    dependence: Dependence | None = None
    """The subjects or blocks that were found and allowed for, if any."""
    preprocessing: Preprocessing | None = None
    """What `preprocess` and `x_exclude` did, where there were any."""

    # `render` builds on this module, so these methods load it only when they are called.
    def to_frame(self, part: str = "lags") -> "DataFrame":
        """One of the tables of `covband.render.to_csv`. It needs pandas.

        Args:
            part: `lags` for a row for each lag, or a part that is not by lag, such as `variance`.

        >>> covband.analyze("examples/curves.csv", lag_count=3, tests=[]).to_frame()["lag"].tolist()
        [0.0, 73.5, 147.0]
        """
        from covband.render.optional import to_frame

        return to_frame(self, part)

    def plot(
        self, ax: "Axes | Sequence[Axes] | None" = None, *, part: str = "covariance"
    ) -> "Axes | list[Axes]":
        """Draw with matplotlib, and return the axes: a list of them for a part with several figures.

        Args:
            ax: One axes for each figure of the part. By default they are new.
            part: `covariance`, `batch`, or a part that the result holds, such as `variance` or `comparison`.

        >>> covband.analyze("examples/curves.csv").plot(part="batch").get_title()
        'The curves'
        """
        from covband.render.optional import draw

        return draw(self, ax, part)

    def __repr__(self) -> str:
        from covband.render.report import plain_text

        return plain_text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from covband.render.report import notebook_html

        return notebook_html(self)

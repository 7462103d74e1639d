"""The options of an analysis. The OpenAPI file, the web form and the command line all read them here."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializeAsAny,
    Strict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from covband.schema.base import Number, Request, ValidUnicode, WholeFloat, whole_float_as_int
from covband.schema.included import IncludedParts
from covband.schema.preprocessing import Steps
from covband.schema.read_options import ReadOptions
from covband.stats.models.families import FAMILIES, SMOOTHNESS

MAX_KNOTS = 200
TREATMENT = ("exclude", "x_range", "preprocess", "x_exclude")
"""The options that choose and treat the curves, in the order in which they are applied."""
_MAX_TABLE_ROWS = 10_001

Method = Literal["calibrated", "paper"]
ModelName = Literal["spherical", "matern", "gaussian", "exponential", "periodic", "table"]
KnotRule = Literal["auto", "formula", "gcv", "bic"]
if TYPE_CHECKING:
    Extra = str
else:
    Extra = Literal[*IncludedParts.model_fields, "cross"]
DependenceRule = Literal["auto", "ignore"]
BandShape = Literal["skewed", "symmetric"]


def _row_number_as_text(value: object) -> object:
    value = whole_float_as_int(value)
    return str(value) if type(value) is int else value


def _ascending(ends: list[float]) -> list[float]:
    if ends[0] == ends[1]:
        raise ValueError("the two ends are equal; give [smallest, largest]")
    return sorted(ends)


def _one_error(message: str) -> WrapValidator:
    """In place of an error for each branch of a union."""

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(message) from None

    return WrapValidator(validate)


_KNOTS_ERROR = _one_error(f"give 'auto', 'formula', 'gcv', 'bic' or a count from 0 to {MAX_KNOTS}")
_BLOCK_ERROR = _one_error("give 'auto' or a number of curves from 1 up")
# A client keeps a newer server's rule, and Pydantic would warn when it writes that as part of a union.
_ANY_RULE = SerializeAsAny()  # type: ignore[type-arg]
_IdText = Annotated[str, Strict(), Field(min_length=1, max_length=200), ValidUnicode]
CurveId = Annotated[_IdText, BeforeValidator(_row_number_as_text, json_schema_input_type=_IdText | int)]
_Positive = Annotated[Number, Field(gt=0)]
Span = Annotated[list[Number], Field(min_length=2, max_length=2), AfterValidator(_ascending)]
Spans = Annotated[list[Span], Field(max_length=100)]
Excluded = Annotated[list[CurveId], Field(max_length=100_000, fail_fast=True)]
Kept = Annotated[Excluded | Annotated[bool, Strict()], _one_error("give a list of ids, or true for all")]
_KnotCount = Annotated[int, Strict(), Field(ge=0, le=MAX_KNOTS), WholeFloat]
_BlockLength = Annotated[int, Strict(), Field(ge=1, le=10**9), WholeFloat]
_TableColumn = Annotated[list[Number], Field(min_length=2, max_length=_MAX_TABLE_ROWS, fail_fast=True)]


class ModelSpec(Request):
    """A covariance model to test. A parameter that is left out is fitted to the data."""

    model: ModelName
    """The family, or `table` for a curve of your own."""
    sill: _Positive | None = None
    """The covariance at lag 0, in squared units of the values."""
    range: _Positive | None = None
    """The distance over which the covariance falls, in the units of `x`."""
    smoothness: Annotated[Number, Field(ge=0.05, le=SMOOTHNESS.bounds[1])] | None = None
    """The order of the `matern` model."""
    period: _Positive | None = None
    """The period of the `periodic` model, in the units of `x`."""
    lags: _TableColumn | None = None
    """For `table`: rising lags from 0 to at least `max_lag`. Values between them are joined by lines."""
    values: _TableColumn | None = None
    """For `table`: the covariance at each of `lags`."""

    @property
    def fitted_parameters(self) -> list[str]:
        names = FAMILIES[self.model].parameters if self.model in FAMILIES else ()
        return [name for name in names if getattr(self, name) is None]

    @model_validator(mode="after")
    def _fields_suit_the_model(self) -> Self:
        allowed = ("lags", "values") if self.model == "table" else FAMILIES[self.model].parameters
        for name, value in vars(self).items():
            if name != "model" and value is not None and name not in allowed:
                raise ValueError(f"the {self.model} model has no '{name}'; it takes {', '.join(allowed)}")
        if self.model == "table":
            if self.lags is None or self.values is None or len(self.lags) != len(self.values):
                raise ValueError("a table needs 'lags' and 'values' of the same length")
            if self.lags[0] != 0 or any(a >= b for a, b in pairwise(self.lags)):
                raise ValueError("a table's lags must start at 0 and rise")
        return self


class Options(Request):
    """How to analyse the curves. Every option has a default.

    >>> options = covband.Options(levels=[0.9, 0.99], preprocess=["snv"])
    >>> result = covband.analyze("examples/curves.csv", **options.model_dump())
    >>> [band.level for band in result.bands]
    [0.9, 0.99]
    """

    _misplaced: ClassVar = dict.fromkeys(
        ReadOptions.model_fields,
        "It is for reading a file: give it in 'read', or in Python to read_curves.",
    )

    method: Method = "calibrated"
    """`calibrated` holds its stated level. `paper` is the published method, often too narrow."""
    levels: list[Annotated[Number, Field(ge=0.5, le=0.9999)]] = Field([0.95], min_length=1, max_length=10)
    """Confidence levels, as shares. The result has one band for each."""
    max_lag: _Positive | None = None
    """The largest lag, in the units of `x`: at most 0.98 of the domain, and half of it by default."""
    lag_count: Annotated[int, Strict(), Field(ge=2, le=10_001), WholeFloat] = 101
    """How many lags, evenly spaced from 0 to `max_lag`."""
    domain: Span | None = None
    """The interval that the splines span. By default the smallest to the largest `x` that is kept."""
    x_range: Span | None = None
    """Keep only the points in this interval, its ends included."""
    exclude: Excluded = Field([])
    """Leave out the curves with these ids. Without `curve_ids`, an id is a row number from 1."""
    knots: Annotated[KnotRule | _KnotCount, _KNOTS_ERROR, _ANY_RULE] = "auto"
    """Interior knots: `auto` (the method's own rule), `formula`, `gcv`, `bic`, or a count."""
    spline_order: Annotated[int, Strict(), Field(ge=2, le=6), WholeFloat] = 4
    """The order of the splines: 2 is piecewise linear, 4 is cubic."""
    variance_explained: Annotated[Number, Field(gt=0, le=1)] = 0.95
    """Keep principal components up to this share of variance, in the `paper` method and the result."""
    components: Annotated[int, Strict(), Field(ge=1, le=MAX_KNOTS + 6), WholeFloat] | None = None
    """Keep this many principal components. Overrides `variance_explained`."""
    draws: Annotated[int, Strict(), Field(ge=19, le=10_000_000), WholeFloat] = 2000
    """Monte Carlo draws behind each critical value and p-value."""
    seed: Annotated[int, Strict(), Field(ge=0, le=2**53 - 1), WholeFloat] = 0
    """Seeds the draws. The same submission gives the same result."""
    tests: list[ModelSpec] = Field(
        [ModelSpec(model="spherical"), ModelSpec(model="matern"), ModelSpec(model="gaussian")], max_length=20
    )
    """The covariance models to test. By default spherical, Matérn and Gaussian, each fitted."""
    include: list[Extra] = Field([], max_length=20)
    """Further parts of the result. `cross` is the cross-covariance of channels."""
    pairs: list[Annotated[list[CurveId], Field(min_length=2, max_length=2)]] = Field([], max_length=1000)
    """The pairs of channels for `cross`, each as two names. By default all pairs."""
    surface_points: Annotated[int, Strict(), Field(ge=5, le=101), WholeFloat] = 41
    """Points along each side of a surface's grid."""
    band_shape: BandShape = "skewed"
    """`skewed` follows the estimate's own skew. `symmetric` reaches equally far on both sides."""
    dependence: DependenceRule = "auto"
    """`auto` finds subjects or blocks where none are given and curves are too alike. `ignore` does not."""
    block_length: Annotated[Literal["auto"] | _BlockLength | None, _BLOCK_ERROR, _ANY_RULE] = None
    """Runs of this many consecutive curves count as one subject. `auto` chooses the length."""
    reference: CurveId | None = None
    """The group that the others are compared with. By default the first."""
    margin: Annotated[Number, Field(gt=1, le=1e6)] | None = None
    """A ratio, such as 2, within which the groups' variances count as equivalent. Means play no part."""
    mean_margin: _Positive | None = None
    """A difference, in the units of the values, within which the groups' means count as equivalent."""
    preprocess: Steps = Field([])
    """Steps that treat the curves, in order, after `exclude` and `x_range`: each a name or an object."""
    x_exclude: Spans = Field([])
    """Leave out the points in these intervals, their ends included, after the steps."""

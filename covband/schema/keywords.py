"""The options as Python's keyword arguments, for editors and type checkers. Pydantic checks their values.

Where a list is expected, one value stands for a list of one.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from covband.schema.options import BandShape, DependenceRule, KnotRule, Method, ModelName, ModelSpec
from covband.schema.preprocessing import StepSpec

Name = str | int
"""Of a curve, a subject or a group. A number stands for its digits."""
Names = Name | Sequence[Name]
_Step = str | Mapping[str, Any] | StepSpec
StepsLike = _Step | Sequence[_Step]
_Test = ModelName | Mapping[str, Any] | ModelSpec


class TreatmentKeywords(TypedDict, total=False):
    """The options that choose and treat curves."""

    exclude: Names
    x_range: Sequence[float] | None
    preprocess: StepsLike
    x_exclude: Sequence[float] | Sequence[Sequence[float]]


class ReferenceKeywords(TreatmentKeywords, total=False):
    """The fields of `ReferenceOptions`."""

    level: float
    dependence: DependenceRule
    keep: Names | bool
    good: Names


class CheckKeywords(TypedDict, total=False):
    """The fields of `CheckOptions`."""

    exclude: Names
    align: Literal["interpolate"] | None


class AnalysisKeywords(TreatmentKeywords, total=False):
    """The fields of `Options`."""

    method: Method
    levels: float | Sequence[float]
    max_lag: float | None
    lag_count: int
    domain: Sequence[float] | None
    knots: KnotRule | int
    spline_order: int
    variance_explained: float
    components: int | None
    draws: int
    seed: int
    tests: _Test | Sequence[_Test]
    include: str | Sequence[str]
    pairs: Sequence[Sequence[Name]]
    surface_points: int
    band_shape: BandShape
    dependence: DependenceRule
    block_length: Literal["auto"] | int | None
    reference: Name | None
    margin: float | None
    mean_margin: float | None

"""The parts that `include` adds to a result. A field here and a declaration in `analysis/parts` make one."""

from dataclasses import dataclass
from typing import Annotated, Literal

from covband.schema.base import Reply
from covband.schema.curves import Curve
from covband.schema.parts import (
    CurveScore,
    Fpca,
    MeanCurve,
    PlanningRow,
    StationaryEnvelope,
    Surface,
    SurfaceEnvelope,
)


@dataclass(frozen=True)
class Shown:
    """All that tables and figures need to know of a `Curve`."""

    along: Literal["lag", "x"]
    title: str
    quantity: str
    """The title of the vertical axis."""
    power: Literal[0, 1, 2]
    """Of the values' unit."""
    caption: str
    limit: float | None = None
    """The axis follows the band no further from 0 than this."""
    as_root: bool = False
    """The figure shows the square root, on which a wide band does not flatten the estimate."""


class IncludedParts(Reply):
    """The fields of a result that are filled only when `include` names them."""

    mean: MeanCurve | None = None
    """The mean curve, when included."""
    fpca: Fpca | None = None
    """The principal components, when included."""
    stationary_envelope: StationaryEnvelope | None = None
    """The band as a surface, when included."""
    surface_envelope: SurfaceEnvelope | None = None
    """The published envelope of the covariance surface, when included."""
    correlation: Annotated[
        Curve | None,
        Shown(
            "lag",
            "Correlation by lag",
            "Correlation",
            power=0,
            limit=1,
            caption="The covariance as a share of the variance: 1 where two points move as one.",
        ),
    ] = None
    """C(h) / C(0), when included."""
    variogram: Annotated[
        Curve | None,
        Shown(
            "lag",
            "Variogram",
            "Semivariance",
            power=2,
            caption="Half the variance of the difference of two points, with noise taken out.",
        ),
    ] = None
    """C(0) - C(h), without the nugget, when included."""
    variance: Annotated[
        Curve | None,
        Shown(
            "x",
            "Standard deviation, noise aside",
            "Standard deviation",
            power=1,
            as_root=True,
            caption="Where the curves differ most. This is the square root of the variance along x.",
        ),
    ] = None
    """The variance along x, free of noise, when included."""
    surface: Surface | None = None
    """The covariance of every pair of points, when included."""
    curves: list[CurveScore] | None = None
    """Every curve, oddest first, when included."""
    planning: list[PlanningRow] | None = None
    """What other numbers of subjects would give, when included."""


def shown_curves(along: Literal["lag", "x"]) -> dict[str, Shown]:
    """The fields that are plain curves of lag, or of x."""
    return {
        name: shown
        for name, field in IncludedParts.model_fields.items()
        for shown in field.metadata
        if isinstance(shown, Shown) and shown.along == along
    }

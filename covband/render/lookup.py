"""What every output reads off a result in the same way."""

from collections.abc import Sequence
from typing import TypeVar

from covband.schema.curves import CurveBand
from covband.schema.parts import EnvelopeBand, SurfaceBand
from covband.schema.reference import Check, ReferenceInfo
from covband.schema.result import Band, ModelTest, Result
from covband.schema.warnings import ResultWarning

_AnyBand = TypeVar("_AnyBand", bound=CurveBand | SurfaceBand | EnvelopeBand)

_USUAL_LEVEL = 0.95
# Version 0.1 stored no severity.
_NOTES_OF_0_1 = {"not_stationary", "fit_on_bound", "missing_values", "surface_envelope_approximate"}


def at_level(bands: Sequence[_AnyBand], level: float) -> _AnyBand:
    return next(band for band in bands if band.level == level)


def flagged_curves(result: Result) -> list[str]:
    """The ids of the odd curves. Where the part was not asked for, the warning names them."""
    if result.curves is not None:
        return [curve.id for curve in result.curves if curve.flagged]
    return next((warning.curve_ids for warning in result.warnings if warning.code == "odd_curves"), [])


def dominant_curves(result: Result) -> list[str]:
    """The id of the one curve that makes up much of the variance, if there is one. It may not be flagged."""
    return next((warning.curve_ids for warning in result.warnings if warning.code == "dominant_curve"), [])


def main_level(levels: Sequence[float]) -> float:
    """The level that the verdicts use: the one nearest to 95%."""
    return min(levels, key=lambda level: (round(abs(level - _USUAL_LEVEL), 12), -level))


def main_band(result: Result) -> Band:
    level = main_level([band.level for band in result.bands])
    return next(band for band in result.bands if band.level == level)


def rejects(result: Result, p_value: float) -> bool:
    return p_value <= significance(result)


def misfit(result: Result, test: ModelTest) -> float | None:
    """As the result holds it, or worked out for a result of version 0.1."""
    if test.misfit is not None or result.covariance[0] <= 0:
        return test.misfit
    return (
        max(abs(a - b) for a, b in zip(result.covariance, test.expected, strict=True)) / result.covariance[0]
    )


def doubts_and_notes(
    result: Result | Check | ReferenceInfo,
) -> tuple[list[ResultWarning], list[ResultWarning]]:
    """The warnings that make the result doubtful, and the others."""
    old_notes = _NOTES_OF_0_1 if result.options is None else set()
    doubts = [each for each in result.warnings if each.severity != "note" and each.code not in old_notes]
    return doubts, [each for each in result.warnings if each not in doubts]


def significance(result: Result) -> float:
    """The largest p-value that rejects."""
    return significance_at([band.level for band in result.bands])


def significance_at(levels: Sequence[float]) -> float:
    return round(1 - main_level(levels), 12)


def unit_name(result: Result) -> str:
    """What `data.subjects` counts."""
    if result.data.subjects in (None, result.data.curves):
        return "curves"
    return "blocks" if result.settings.block_length else "subjects"

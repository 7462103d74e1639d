"""What every output reads off a result in the same way."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from covband.schema import Band, ChannelAnalysis, Check, ReferenceInfo, Result, ResultWarning, Trend
from covband.schema.curves import CurveBand
from covband.schema.parts import EnvelopeBand, SurfaceBand

Renderable = Result | ChannelAnalysis | Check | ReferenceInfo | Trend
_AnyBand = TypeVar("_AnyBand", bound=Band | CurveBand | SurfaceBand | EnvelopeBand)
_USUAL_LEVEL = 0.95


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


def main_level(result: Result) -> float:
    """The level that the verdicts and the figures use: the one nearest to 95%."""
    return _nearest_to_usual(tuple(result.settings.levels))


@lru_cache(maxsize=8)
def _nearest_to_usual(levels: tuple[float, ...]) -> float:
    return min(levels, key=lambda level: (round(abs(level - _USUAL_LEVEL), 12), -level))


def main_band(result: Result) -> Band:
    return at_level(result.bands, main_level(result))


def standard_deviation(result: Result) -> list[float]:
    """Free of noise: the estimate, and the two ends of its band."""
    band = main_band(result)
    return [math.sqrt(max(0.0, at[0])) for at in (result.covariance, band.lower, band.upper)]


def significance_at(levels: Sequence[float]) -> float:
    """The largest p-value that rejects."""
    return round(1 - _nearest_to_usual(tuple(levels)), 12)


def significance(result: Result) -> float:
    return significance_at(result.settings.levels)


def rejects(result: Result, p_value: float) -> bool:
    return p_value <= significance(result)


def doubts_and_notes(result: Renderable) -> tuple[list[ResultWarning], list[ResultWarning]]:
    """The warnings that make the result doubtful, and the others."""
    warnings = [] if isinstance(result, Trend) else result.warnings
    notes = [each for each in warnings if each.severity == "note"]
    return [each for each in warnings if each not in notes], notes


def unit_name(result: Result) -> str:
    """What `data.subjects` counts."""
    if result.data.subjects == result.data.curves:
        return "curves"
    return "blocks" if (result.dependence or result.settings).block_length else "subjects"

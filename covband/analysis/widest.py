"""Two results for the same curves, as one that claims only what both show."""

from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from covband.stats.arrays import with_nulls

ModelT = TypeVar("ModelT", bound=BaseModel)

# An open edge is NaN here, which both functions pass on.
_OUTERMOST = {
    "lower": np.minimum,
    "pointwise_lower": np.minimum,
    "upper": np.maximum,
    "pointwise_upper": np.maximum,
}
_WEAKER = {"p_value": max, "equivalent": min, "mean_equivalent": min}
# The warnings were written from the first result's test of stationarity, and the rest hold no claims.
_KEPT = {"stationarity", "options", "settings", "warnings", "curves"}


def widest(first: ModelT, second: ModelT) -> ModelT:
    """`first`, with each band widened to hold `second`'s too, and the larger of each two p-values."""
    changed = {
        name: _merged(name, value, getattr(second, name)) for name, value in first if name not in _KEPT
    }
    return first.model_copy(update=changed)


def _merged(name: str, first: Any, second: Any) -> Any:
    if name in _OUTERMOST:
        edges = _OUTERMOST[name](np.array([first], float), np.array([second], float))
        return with_nulls(edges)[0]
    if name == "leads":
        return first if first == second else None
    if first is None or second is None:
        return first
    if name in _WEAKER:
        return _WEAKER[name](first, second)
    if isinstance(first, BaseModel):
        return widest(first, second) if _are_at_the_same_points(first, second) else first
    if isinstance(first, list) and first and isinstance(first[0], BaseModel) and len(first) == len(second):
        return [_merged(name, *both) for both in zip(first, second, strict=True)]
    return first


def _are_at_the_same_points(first: BaseModel, second: BaseModel) -> bool:
    """A model is tested at more lags where there are more knots."""
    return getattr(first, "x", None) == getattr(second, "x", None)

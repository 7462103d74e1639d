"""What depends on a grid alone is kept for the next batch on that grid, unless the grid is long."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

LONGEST_KEPT_GRID = 50_000
"""In points. A longer grid would sit in the caches at many megabytes a piece."""

Function = TypeVar("Function", bound=Callable[..., Any])
_clearers: list[Callable[[], None]] = []


def grid_cache(size: int) -> Callable[[Function], Function]:
    """`lru_cache` for a function whose arguments or results grow with the points."""

    def decorate(function: Function) -> Function:
        cached = lru_cache(size)(function)
        _clearers.append(cached.cache_clear)
        return cast(Function, cached)

    return decorate


def forget_if_long(points: int) -> None:
    """Empty every `grid_cache` after work on a long grid."""
    if points > LONGEST_KEPT_GRID:
        for clear in _clearers:
            clear()

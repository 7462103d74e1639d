"""B-spline bases on [0, 1], the grid of points that they are fitted to, and caches by grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Matrix, blocks, dense_if_small

_EVEN_TOLERANCE = 0.02
LONGEST_KEPT_GRID = 50_000
"""In points. A longer grid would sit in the caches at many megabytes a piece."""

Function = TypeVar("Function", bound=Callable[..., Any])
_clearers: list[Callable[[], None]] = []


@dataclass(frozen=True)
class Basis:
    interior: tuple[float, ...]
    order: int

    @property
    def size(self) -> int:
        return len(self.interior) + self.order

    @cached_property
    def knots(self) -> Floats:
        return np.concatenate([np.zeros(self.order), self.interior, np.ones(self.order)])

    def sparse_design(self, points: Floats) -> Matrix:
        """One row for each point, holding the `order` splines that are not 0 there.

        By the recurrence of de Boor (1972), Journal of Approximation Theory 6, 50-62. SciPy has it too, in a
        package that takes longer to load than most analyses take to run.
        """
        order, points = self.order, np.clip(points, 0, 1)
        firsts = np.searchsorted(self.interior, points, side="right")
        columns = np.add.outer(firsts, np.arange(order), dtype=np.int32)
        values = np.zeros(columns.shape)
        for block in blocks(len(points), 8 * order):
            x, first, rows = points[block], firsts[block], values[block].T
            rows[0] = 1
            for degree in range(1, order):
                at = first + np.arange(order, order + degree)[:, None]
                right, left = self.knots[at] - x, x - self.knots[at - degree]
                shares = rows[:degree] / (right + left)
                rows[:degree] = right * shares
                rows[1 : degree + 1] += left * shares
        starts = np.arange(0, values.size + 1, order, dtype=np.int32)
        return csr_array((values.ravel(), columns.ravel(), starts), shape=(len(points), self.size))

    def design(self, points: Floats) -> Matrix:
        """B[j, a] = B_a(x_j), (point, K)."""
        return dense_if_small(self.sparse_design(points))


@dataclass(frozen=True)
class Grid:
    """Rising points in [0, 1]. Equal grids hash alike, so what depends on the grid alone can be cached."""

    packed: bytes = field(repr=False)

    @staticmethod
    def of(points: Floats) -> "Grid":
        return _grid(points.tobytes())

    @cached_property
    def points(self) -> Floats:
        return np.frombuffer(self.packed)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def is_even(self) -> bool:
        """Whether the steps are equal, but for the rounding of a printed axis."""
        even, step = np.linspace(self.points[0], self.points[-1], len(self), retstep=True)
        return bool(np.abs(self.points - even).max() <= _EVEN_TOLERANCE * step)

    @cached_property
    def widths(self) -> Floats:
        """The trapezoid rule's weights, (point,), which sum to 1."""
        steps = np.diff(self.points)
        return np.asarray(np.convolve(steps, [0.5, 0.5]) / steps.sum())

    def basis(self, knots: int, order: int) -> Basis:
        """Knots equally spaced on an even grid, and at quantiles of the points on an uneven one."""
        shares = np.arange(1, knots + 1) / (knots + 1)
        if not self.is_even:
            shares = np.interp(shares, np.linspace(0, 1, len(self)), self.points)
        return Basis(tuple(shares.tolist()), order)


@lru_cache(maxsize=32)
def inner_products(basis: Basis) -> Floats:
    """M(0), (K, K): the integrals of the products of two splines, exact by Gauss-Legendre."""
    breaks = np.array([0.0, *basis.interior, 1.0])
    nodes, weights = np.polynomial.legendre.leggauss(basis.order)
    half = np.diff(breaks)[:, None] / 2
    design = basis.sparse_design((breaks[:-1, None] + half * (nodes + 1)).ravel()).toarray()
    return np.asarray(design.T * (half * weights).ravel() @ design)


@lru_cache(maxsize=8)
def inner_products_root(basis: Basis) -> Floats:
    """L, (K, K): lower triangular, with L L' = M(0)."""
    return np.asarray(np.linalg.cholesky(inner_products(basis)))


def interpolation(points: Floats, nodes: Floats) -> Matrix:
    """The sparse matrix that carries values at rising `nodes` to `points` along straight lines."""
    left = np.clip(np.searchsorted(nodes, points, side="right") - 1, 0, len(nodes) - 2)
    share = (points - nodes[left]) / (nodes[left + 1] - nodes[left])
    weights, columns = np.column_stack([1 - share, share]), np.column_stack([left, left + 1])
    rows = np.arange(0, weights.size + 1, 2)
    return csr_array((weights.ravel(), columns.ravel(), rows), shape=(len(points), len(nodes)))


def grid_cache(size: int) -> Callable[[Function], Function]:
    """`lru_cache` for what grows with the points. It serves the next batch on the same grid."""

    def decorate(function: Function) -> Function:
        cached = lru_cache(size)(function)
        _clearers.append(cached.cache_clear)
        return cast(Function, cached)

    return decorate


# The same object for the same points, so that it keeps what it has worked out.
_grid = grid_cache(8)(Grid)


def forget_if_long(points: int) -> None:
    """Empty every `grid_cache` after work on a long grid."""
    if points > LONGEST_KEPT_GRID:
        for clear in _clearers:
            clear()

"""Array types and helpers, and the blocks in which large arrays are worked through."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
Matrix = Any
"""A dense or a sparse matrix: code that takes one uses only what both offer."""

_BLOCK_CELLS = 3 << 17
_MOST_DENSE_CELLS = 1 << 18
FEW_CELLS = 1 << 14
"""The most for a dense form of a matrix that has only an entry or two in each row."""
_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def blocks(count: int, width: int) -> Iterator[slice]:
    """Split `count` rows of `width` cells into blocks of a few megabytes."""
    step = max(1, _BLOCK_CELLS // max(width, 1))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))
        if listener := _listener.get():
            listener()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` after each of the `blocks`, so that any long loop shows progress and can be stopped."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def dense(matrix: Matrix) -> Floats:
    """The matrix as an array."""
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


def dense_if_small(sparse: Matrix, most_cells: int = _MOST_DENSE_CELLS) -> Matrix:
    """The matrix in whichever form multiplies faster."""
    return dense(sparse) if sparse.shape[0] * sparse.shape[1] <= most_cells else sparse


def row_dots(left: Floats, right: Floats) -> Floats:
    """sum_j left[..., j] right[..., j]."""
    return np.asarray(np.vecdot(left, right))


def medians(values: Floats) -> Floats:
    """Along the last axis, which is kept. `np.median` takes several times as long."""
    ordered, count = values.copy(), values.shape[-1]
    ordered.partition(half := count // 2)
    upper = ordered[..., half : half + 1]
    return upper if count % 2 else (upper + np.maximum.reduce(ordered[..., :half], -1, keepdims=True)) / 2


def median(values: Floats) -> float:
    """Of a vector."""
    return float(medians(values)[0])


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """For a cached array, where one caller's change would reach every later analysis."""
    array.flags.writeable = False
    return array


@lru_cache(maxsize=16, typed=True)
def constant(value: float, shape: int | tuple[int, ...]) -> NDArray[Any]:
    """The value in every cell, in the memory of one."""
    return np.broadcast_to(value, shape)


@lru_cache(maxsize=32)
def evenly_picked(count: int, most: int) -> Integers:
    """At most `most` of the numbers below `count`, evenly spread, with the first and the last."""
    picked = min(count, most)
    return read_only((np.arange(picked) * ((count - 1) / max(picked - 1, 1))).round().astype(np.intp))


def with_nulls(matrix: Floats) -> Any:
    """Nested lists, with None for NaN and for an open edge, which is infinite."""
    if np.isfinite(matrix).all():
        return matrix.tolist()
    cells = matrix.astype(object)
    cells[~np.isfinite(matrix)] = None
    return cells.tolist()


def pair_products(rows: NDArray[Any], offsets: int | None = None) -> NDArray[Any]:
    """rows[j] * rows[j + d] for every j, with d = 0, 1, ... up to `offsets`."""
    count, done = len(rows), 0
    lengths = range(count, count - (offsets or count), -1)
    products = np.empty((sum(lengths), rows.shape[1]), rows.dtype)
    for length in lengths:
        np.multiply(rows[:length], rows[count - length :], out=products[done : done + length])
        done += length
    return products


@lru_cache(maxsize=8)
def pair_indices(count: int) -> tuple[Integers, Integers]:
    """The two rows behind each of `pair_products`."""
    offsets, second = np.triu_indices(count)
    return read_only(second - offsets), read_only(second)


def runs_of(chosen: Flags) -> Integers:
    """A row for each run of chosen points, with the index of its first and of its last."""
    changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return np.column_stack([changes[::2], changes[1::2] - 1])

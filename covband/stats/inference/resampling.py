"""Random streams, bootstrap counts, and the critical values and p-values from simulated suprema."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, Singles, blocks, read_only, row_dots

T = TypeVar("T")

_DRAWS_AT_ONCE = 2000
_STRIDE = 4
# Fewer coordinates are seldom close enough together to repay the search.
_FEWEST_THINNED = 60
# In standard errors. On 19 real and simulated batches, a critical value fell by 0.4% at most.
_LARGEST_DETOUR = 0.008


@dataclass(frozen=True)
class Stream:
    """Names a sequence of random numbers. Streams with different paths are independent."""

    path: tuple[int, ...]

    def child(self, number: int) -> "Stream":
        """The stream whose path is this one's, then `number`."""
        return Stream((*self.path, number))

    def generator(self) -> np.random.Generator:
        """A generator at the stream's start."""
        # As one list of entropy, a path would equal itself with zeros added.
        return np.random.default_rng(np.random.SeedSequence(self.path[0], spawn_key=self.path[1:]))


@dataclass(frozen=True)
class Resampler:
    """B = `draws` replicates from `stream`. Statistics that share one see the same replicates."""

    stream: Stream
    draws: int

    def child(self, number: int) -> "Resampler":
        """As many replicates, independent of these."""
        return Resampler(self.stream.child(number + 1), self.draws)

    @property
    def starts(self) -> range:
        """Of the blocks in which the replicates come."""
        return range(0, self.draws, _DRAWS_AT_ONCE)

    def counts(self, units: int, start: int) -> Singles:
        """Multinomial(G; 1/G, ..., 1/G) counts for G `units` in one block, (unit, replicate)."""
        path = (*self.stream.path, 0, start // _DRAWS_AT_ONCE)
        return _counts(path, units, min(_DRAWS_AT_ONCE, self.draws - start))


@lru_cache(maxsize=4)
def _counts(path: tuple[int, ...], units: int, draws: int) -> Singles:
    picks = Stream(path).generator().integers(units, size=(draws, units))
    cells = picks * draws + np.arange(draws)[:, None]
    counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(units, draws)
    return read_only(counts.astype(np.float32))


def critical_rank(level: float, draws: int) -> int:
    """The index of order statistic ceil(level * (draws + 1)), or of the last one where draws are too few."""
    return min(math.ceil(level * (draws + 1) - 1e-9), draws) - 1


@dataclass(frozen=True)
class Suprema:
    """Simulated suprema. A p-value and a band from the same draws always agree."""

    draws: Floats

    def critical_value(self, level: float) -> float:
        """q: order statistic ceil(level (B + 1)) of the B draws."""
        rank = critical_rank(level, len(self.draws))
        return float(np.partition(self.draws, rank)[rank])

    @property
    def least_p_value(self) -> float:
        """That of a statistic beyond all the draws."""
        return 1 / (len(self.draws) + 1)

    def p_value(self, statistic: float) -> float:
        """(1 + the number of draws at or above the statistic) / (B + 1).

        Phipson and Smyth (2010), Statistical Applications in Genetics and Molecular Biology 9, article 39.
        """
        return (int(np.count_nonzero(self.draws >= statistic)) + 1) / (len(self.draws) + 1)


class Family:
    """Makes bands hold together, such as one band in every channel. They must draw the same replicates."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._suprema: dict[Hashable, Suprema] = {}
        self._first: dict[Hashable, Any] = {}

    def joined(self, name: Hashable, suprema: Suprema) -> Suprema:
        """The largest draws of all that join under this name. Read it only once all have joined."""
        shared = self._suprema.setdefault(name, Suprema(suprema.draws.copy()))
        np.maximum(shared.draws, suprema.draws, out=shared.draws)
        return shared

    def once(self, name: Hashable, find: Callable[[], T]) -> T:
        """What the first member finds, for what all have in common or must agree on."""
        if name not in self._first:
            self._first[name] = find()
        return cast(T, self._first[name])


def gaussian_suprema(process: Floats, draws: int, rng: np.random.Generator) -> Suprema:
    """Draws of max |process @ e|, for `process` of (coordinate, term) and independent standard normals e."""
    suprema = np.empty(draws)
    for block in blocks(draws, max(process.shape) // 4):
        normals = rng.standard_normal((block.stop - block.start, process.shape[1]))
        paths = process @ normals.T
        suprema[block] = np.abs(paths, out=paths).max(axis=0)
    return Suprema(suprema)


@lru_cache(maxsize=4)
def _neighbours(count: int) -> Integers:
    """(3, coordinate): each itself, and the two that it lies between among every fourth and the last."""
    each = np.arange(count)
    left = each - each % _STRIDE
    return read_only(np.array([each, left, np.minimum(left + _STRIDE, count - 1)]))


def neighbour_products(influence: Floats) -> Floats:
    """(3, coordinate): the inner products of each row of `influence` with those of its `_neighbours`."""
    neighbours, some = _neighbours(len(influence)), blocks(len(influence), 3 * influence.shape[1])
    return np.concatenate([row_dots(influence[rows], influence[neighbours[:, rows]]) for rows in some], 1)


def thinned(products: Callable[[], Floats], count: int, among: Flags | None = None) -> Flags:
    """Which coordinates can hold a supremum, from their `neighbour_products`. The rest need no resampling.

    They are every fourth, the last, and each whose normalised influence lies off the line between those.
    A pivot on that line lies between the pivots at its ends, in every replicate.
    """
    among = np.ones(count, bool) if among is None else among
    if np.count_nonzero(among) < _FEWEST_THINNED:
        return among
    (each, left, right), found = _neighbours(count), products()
    lengths = np.sqrt(found[0] + 1e-300)
    to_left, to_right = found[1] / (lengths * lengths[left]), found[2] / (lengths * lengths[right])
    s = (each - left) / np.maximum(right - left, 1)
    squared_detours = 2 * (1 - (1 - s) * to_left - s * to_right - s * (1 - s) * (1 - to_right[left]))
    is_between = (left < each) & (each < right) & among[left] & among[right]
    return np.asarray(among & ~(is_between & (squared_detours <= _LARGEST_DETOUR**2)))

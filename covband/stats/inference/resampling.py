"""Random streams, and how often each bootstrap replicate draws each unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covband.stats.arrays import Singles

_DRAWS_AT_ONCE = 2000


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

    def counts(self, units: int) -> Iterator[Singles]:
        """Multinomial(G; 1/G, ..., 1/G) counts for G `units`, in blocks of (unit, replicate)."""
        for number, start in enumerate(range(0, self.draws, _DRAWS_AT_ONCE)):
            size = min(_DRAWS_AT_ONCE, self.draws - start)
            yield _counts(self.stream.child(0).child(number), units, size)


@lru_cache(maxsize=4)
def _counts(stream: Stream, units: int, draws: int) -> Singles:
    picks = stream.generator().integers(units, size=(draws, units))
    cells = picks * draws + np.arange(draws)[:, None]
    return np.bincount(cells.ravel(), minlength=cells.size).reshape(units, draws).astype(np.float32)

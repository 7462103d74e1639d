"""Reports an analysis's progress, stage by stage."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from covband.stats.arrays import listening

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Stages:
    progress: Progress | None
    estimated_seconds: float
    done: float = 0.0
    share: float = 1.0
    """Of the whole job, of which `done` came before."""

    def parts(self, count: int) -> list["Stages"]:
        """For as many equal pieces of work, one after another."""
        share = self.share / count
        return [replace(self, done=self.done + part * share, share=share) for part in range(count)]

    @contextmanager
    def stage(self, name: str, start: float, end: float) -> Iterator[None]:
        """The share goes from `start` toward `end` with the clock, so it moves however long that takes."""
        began, start, end = time.monotonic(), self.done + self.share * start, self.done + self.share * end
        # Most jobs take a small share of their estimate.
        halfway = self.estimated_seconds * (end - start) / 8 + 1e-3

        def report() -> None:
            if self.progress:
                taken = time.monotonic() - began
                self.progress(start + (end - start) * taken / (taken + halfway), name)

        if self.progress:
            self.progress(start, name)
        with listening(report):
            yield

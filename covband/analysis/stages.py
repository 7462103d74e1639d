"""Reports an analysis's progress, stage by stage."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from covband.stats.arrays import listening

Progress = Callable[[float, str], None]


class Stages(NamedTuple):
    progress: Progress | None
    estimated_seconds: float
    done: float = 0.0
    share: float = 1.0
    """Of the whole job, of which `done` came before."""

    def parts(self, count: int) -> list["Stages"]:
        """For as many equal pieces of work, one after another."""
        share = self.share / count
        starts = (self.done + part * share for part in range(count))
        return [Stages(self.progress, self.estimated_seconds, done, share) for done in starts]

    def stage(self, name: str, start: float, end: float) -> AbstractContextManager[None]:
        """The share goes from `start` toward `end` with the clock, so it moves however long that takes."""
        if not (progress := self.progress):
            return nullcontext()
        began, start, end = time.monotonic(), self.done + self.share * start, self.done + self.share * end
        # Most jobs take a small share of their estimate.
        halfway = self.estimated_seconds * (end - start) / 8 + 1e-3

        def report() -> None:
            taken = time.monotonic() - began
            progress(start + (end - start) * taken / (taken + halfway), name)

        progress(start, name)
        return listening(report)

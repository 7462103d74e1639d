"""Reports an analysis's progress, stage by stage."""

from collections.abc import Callable
from dataclasses import dataclass

from covband.schema.options import Options
from covband.stats.inference.resampling import Resampler, Stream


@dataclass(frozen=True)
class Stages:
    options: Options
    progress: Callable[[float, str], None] | None

    def begin(self, name: str, start: float, end: float) -> Resampler:
        """Start the stage from share `start` to `end`. Its resampler reports as it draws."""

        def checkpoint(share: float) -> None:
            if self.progress:
                self.progress(start + share * (end - start), name)

        checkpoint(0.0)
        return Resampler(Stream((self.options.seed,)), self.options.draws, checkpoint)

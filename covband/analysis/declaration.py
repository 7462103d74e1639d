"""How a part of a result is declared: how it is made, and what that takes.

A part is made in two steps. `started` resamples it, and returns the function that finishes it. By the time
that is called, every channel has started, so that a band can hold for them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from covband.analysis.cost import Cost, Job
from covband.analysis.smoothed import Smoothed
from covband.schema.base import Reply
from covband.stats.arrays import Floats
from covband.stats.inference.engine import Inference
from covband.stats.terms import Terms


@dataclass(frozen=True)
class Part:
    name: str
    """Its field in `IncludedParts`, and so its name in `include`."""
    build: Callable[[Smoothed, Inference], object]
    """The second argument is the band of the covariance."""
    cost: Callable[[Job], Cost]

    def started(self, smoothed: Smoothed, covariance_band: Inference) -> Callable[[], object]:
        return partial(self.build, smoothed, covariance_band)


@dataclass(frozen=True)
class Band:
    """A part that is an estimate with a simultaneous band."""

    name: str
    terms: Callable[[Smoothed], tuple[Terms, Floats | float]]
    """On the unit scale, with the bounds on their bias."""
    in_units: Callable[[Smoothed, Inference], Reply]
    """From the band on the unit scale to the result's field."""
    cost: Callable[[Job], Cost]

    def started(self, smoothed: Smoothed, _covariance_band: Inference) -> Callable[[], object]:
        terms, bias_bounds = self.terms(smoothed)
        band = smoothed.jointly(self.name, smoothed.scales.infer(terms, smoothed.resampler, bias_bounds))
        return partial(self.in_units, smoothed, band)

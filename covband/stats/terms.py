"""Terms by unit: what every estimator gives, and what the band engine takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, Singles


@dataclass(frozen=True)
class Terms:
    """A statistic that is the mean over units of `values`, (coordinate, unit)."""

    values: Floats
    gaussian_variance: Floats | float = 0.0
    """One unit's variance at each coordinate if the curves were Gaussian."""
    recentring: Callable[[Singles], Singles] | None = None
    """From counts to what each replicate loses by being centred at its own mean, (coordinate, replicate)."""
    rounding: float = 1e-9
    """A deviation under this is rounding error."""

    def mapped(self, operator: Floats, rounding: float) -> "Terms":
        """The terms of `operator` @ estimate, for an operator of (new coordinate, coordinate)."""
        shifts, single = self.recentring, operator.astype(np.float32)
        return Terms(
            operator @ self.values, 0.0, shifts and (lambda counts: single @ shifts(counts)), rounding
        )

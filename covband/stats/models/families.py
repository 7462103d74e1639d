"""Parametric covariance families, each with its formula, bounds and units. C(h) = sill x correlation(h)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from covband.stats.arrays import Floats


@dataclass(frozen=True)
class Parameter:
    """Bounds and starting values of a fit are for a domain of length 1 and curves of variance 1."""

    name: str
    unit: Literal["variance", "length", "none"]
    bounds: tuple[float, float]
    starts: tuple[float, ...] = ()
    fewest_steps: int = 0
    """A fitted value is at least this many steps of x."""


SILL = Parameter("sill", "variance", (1e-9, 100.0))
RANGE = Parameter("range", "length", (1e-3, 100.0), tuple(np.geomspace(0.01, 30, 25)))
SMOOTHNESS = Parameter("smoothness", "none", (0.3, 50.0), (0.5, 1.2, 3.0, 10.0))
# A period under two steps cannot be told from a longer one.
PERIOD = Parameter("period", "length", (0.02, 20.0), tuple(1 / np.r_[0.1, 0.25:50:0.25]), fewest_steps=2)
# In logs. It resolves the narrowest mixture, that of the largest smoothness.
_RANGE_SPACING = 1 / 16


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    formula: str
    description: str
    function: Callable[..., Floats]
    """The correlation, from the lags and the `shape` parameters in order."""
    shape: tuple[Parameter, ...] = (RANGE,)
    shares: Callable[..., Floats] | None = None
    """For a quicker fit: the model as a mixture of Gaussian ones, from their ranges and the `shape`."""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The sill, then the shape parameters, by name."""
        return {parameter.name: parameter for parameter in (SILL, *self.shape)}

    def correlation(self, lags: Floats, values: Mapping[str, float]) -> Floats:
        """C(h) / sill at `lags`, of any shape."""
        return self.function(lags, *(values[parameter.name] for parameter in self.shape))

    def covariance(self, lags: Floats, values: Mapping[str, float]) -> Floats:
        """C(h) at `lags`, of any shape."""
        return values["sill"] * self.correlation(lags, values)


def _spherical(lags: Floats, length: float) -> Floats:
    ratio = np.minimum(lags / length, 1.0)
    return 1 - ratio * (1.5 - 0.5 * ratio * ratio)


def _matern(lags: Floats, length: float, order: float) -> Floats:
    # Imported here because the schema reads this module, and a client should not wait for SciPy.
    from scipy.special import gammaln, kve

    u = np.minimum(np.maximum(2 * np.sqrt(order) / length * lags, 1e-300), 1e6)
    # In logs, as u^v and K_v(u) overflow separately. Where even `kve` overflows, the value is 1.
    logs = order * np.log(u / 2) + np.log(2 * kve(order, u)) - (u + gammaln(order))
    return np.asarray(np.exp(np.minimum(logs, 0.0)))


def mixed_ranges(step: float) -> Floats:
    """From a range that is lost under one `step` to the longest that a fitted mixture has any share of."""
    logs = np.arange(np.log(step / 6), np.log(30 * RANGE.bounds[1]), _RANGE_SPACING)
    return np.asarray(np.exp(logs))


def _matern_shares(ranges: Floats, length: Floats, order: Floats) -> Floats:
    """A Matérn model is the mean of Gaussian ones over g = order (range / length)^2, which is Gamma(order).

    That is integral 10.32.10 of the NIST Handbook of Mathematical Functions. The trapezoid rule takes it to
    about 1e-10, and the shortest range stands for all that are shorter.
    """
    from scipy.special import gammaln

    g = order / length**2 * np.square(ranges)
    shares: Floats = 2 * _RANGE_SPACING * np.exp(order * np.log(g) - g - gammaln(order))
    shares[..., 0] += 1 - shares.sum(axis=-1)
    return shares


_FAMILIES = (
    Family(
        "spherical",
        "sill * (1 - 1.5 h/range + 0.5 (h/range)^3) for h <= range, else 0",
        "Rough curves whose points are unrelated beyond the range.",
        _spherical,
    ),
    Family(
        "matern",
        "sill * 2^(1-v) / Gamma(v) * u^v * K_v(u), with u = 2 sqrt(v) h/range and v = smoothness",
        "Curves of any roughness: exponential at smoothness 0.5, Gaussian as it grows.",
        _matern,
        (RANGE, SMOOTHNESS),
        _matern_shares,
    ),
    Family(
        "gaussian",
        "sill * exp(-(h/range)^2)",
        "Very smooth curves.",
        lambda h, length: np.exp(-np.square(h / length)),
    ),
    Family(
        "exponential",
        "sill * exp(-h/range)",
        "Rough curves, as from a first-order autoregression.",
        lambda h, length: np.exp(-h / length),
    ),
    Family(
        "periodic",
        "sill * exp(-(period/pi * sin(pi h/period) / range)^2)",
        "Smooth curves that repeat: the Gaussian model wrapped around a circle.",
        lambda h, length, period: np.exp(-np.square(period / np.pi * np.sin(np.pi / period * h) / length)),
        (RANGE, PERIOD),
    ),
)
FAMILIES = {family.name: family for family in _FAMILIES}
TABLE_FORMULA = "the given values, joined by straight lines"

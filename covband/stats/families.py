"""Parametric covariance families. Each is `sill` times a correlation function of the lag."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from covband.stats.arrays import Floats

SMOOTHNESS_BOUNDS = (0.3, 50.0)


class Family(ABC):
    name: ClassVar[str]
    formula: ClassVar[str]
    description: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]] = ("sill", "range")
    is_smooth: ClassVar[bool] = True
    """In the logarithm of the lag, so that a few lags determine the rest."""

    @abstractmethod
    def correlation(self, lags: Floats, shape: Mapping[str, float]) -> Floats:
        """The model with a sill of 1."""

    def covariance(self, lags: Floats, parameters: Mapping[str, float]) -> Floats:
        return parameters["sill"] * self.correlation(lags, parameters)


class Spherical(Family):
    name = "spherical"
    formula = "sill * (1 - 1.5 h/range + 0.5 (h/range)^3) for h <= range, else 0"
    description = "Rough curves whose points are unrelated beyond the range."
    is_smooth = False

    def correlation(self, lags: Floats, shape: Mapping[str, float]) -> Floats:
        ratio = np.minimum(lags / shape["range"], 1.0)
        return 1 - ratio * (1.5 - 0.5 * ratio * ratio)


class Matern(Family):
    name = "matern"
    formula = "sill * 2^(1-v) / Gamma(v) * u^v * K_v(u), with u = 2 sqrt(v) h/range and v = smoothness"
    description = "Curves of any roughness: exponential at smoothness 0.5, Gaussian as it grows."
    parameters = ("sill", "range", "smoothness")

    def correlation(self, lags: Floats, shape: Mapping[str, float]) -> Floats:
        # Imported here because the schema reads this module, and a client should not wait for SciPy.
        from scipy.special import gammaln, kve

        order = shape["smoothness"]
        u = np.clip(2 * np.sqrt(order) / shape["range"] * lags, 1e-300, 1e6)
        # In logs, as u^v and K_v(u) overflow separately. Where even `kve` overflows, the value is 1.
        logs = (1 - order) * np.log(2) - gammaln(order) + order * np.log(u) + np.log(kve(order, u)) - u
        return np.asarray(np.exp(np.minimum(logs, 0.0)))


class Gaussian(Family):
    name = "gaussian"
    formula = "sill * exp(-(h/range)^2)"
    description = "Very smooth curves."

    def correlation(self, lags: Floats, shape: Mapping[str, float]) -> Floats:
        return np.exp(-np.square(lags / shape["range"]))


class Exponential(Family):
    name = "exponential"
    formula = "sill * exp(-h/range)"
    description = "Rough curves, as from a first-order autoregression."

    def correlation(self, lags: Floats, shape: Mapping[str, float]) -> Floats:
        return np.exp(-lags / shape["range"])


class Periodic(Family):
    name = "periodic"
    formula = "sill * exp(-(period/pi * sin(pi h/period) / range)^2)"
    description = "Smooth curves that repeat: the Gaussian model wrapped around a circle."
    parameters = ("sill", "range", "period")
    is_smooth = False

    def correlation(self, lags: Floats, shape: Mapping[str, float]) -> Floats:
        chord = shape["period"] / np.pi * np.sin(np.pi / shape["period"] * lags)
        return np.exp(-np.square(chord / shape["range"]))


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Spherical(), Matern(), Gaussian(), Exponential(), Periodic())
}
TABLE_FORMULA = "the given values, joined by straight lines"

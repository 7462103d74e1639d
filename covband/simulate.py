"""Simulated curves with a known covariance, for power studies and for checking a band.

The processes are those of the simulation study of Wang, Cao, Wang and Yang.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from covband.errors import InputError
from covband.schema.base import parse
from covband.schema.options import ModelSpec
from covband.stats.arrays import Floats
from covband.stats.models.families import FAMILIES

__all__ = ["PAPER_MODELS", "Simulation", "effective_range", "fourier", "spatial"]

Tails = Literal["gaussian", "t8", "laplace"]

PAPER_MODELS: Mapping[str, Mapping[str, float]] = {
    "spherical": {"sill": 2.0, "range": 1.0},
    "matern": {"sill": 2.0, "range": 1.0, "smoothness": 3.0},
    "gaussian": {"sill": 2.0, "range": 3.0},
}
# The paper sums 1,000 terms. Those after the 106th have a standard deviation under 2^-53.
_FOURIER_TERMS = 106


@dataclass(frozen=True)
class Simulation:
    """Simulated curves, and the truth behind them. `spatial` and `fourier` return one.

    >>> sample = covband.simulate.spatial("matern", rng=1)
    >>> result = covband.analyze(sample.values, sample.x, domain=sample.domain)
    >>> sample.covariance(result.lags).shape
    (101,)
    """

    values: Floats
    """The curves as observed, one a row: mean + signal + noise."""
    x: Floats
    """The points."""
    signal: Floats
    """Each curve's own variation, without mean or noise."""
    domain: tuple[float, float]
    """The interval over which `covariance` averages. Pass it to `analyze`."""
    covariance: Callable[[ArrayLike], Floats]
    """The true covariance as a function of lag."""
    surface: Callable[[ArrayLike], Floats]
    """The true covariance of every pair of the given points."""


def fourier(
    *,
    curves: int = 40,
    points: int = 50,
    x: ArrayLike | None = None,
    noise: float = 0.1,
    uneven_noise: bool = False,
    tails: Tails = "gaussian",
    rng: np.random.Generator | int | None = None,
) -> Simulation:
    """The paper's general process (section 5.1) on [0, 1], at j/points or at `x`.

    Term k has variance (1/4)^floor(k/2), and the terms are sqrt(2) cos(2 pi x), sqrt(2) sin(2 pi x),
    sqrt(2) cos(4 pi x) and so on. It is not stationary: `covariance` is the average over pairs of points.

    Args:
        curves: The number of curves.
        points: The number of points, where `x` is not given.
        x: Your own points.
        noise: The standard deviation of the noise, which is independent from point to point.
        uneven_noise: Whether the noise fades along x, as in the paper.
        tails: "gaussian"; "t8", which scales each curve to give a multivariate t with 8 degrees of freedom;
            or "laplace", for Laplace component scores. The covariance is the same for all three.
        rng: A seed or a NumPy generator. By default, fresh randomness.

    Raises:
        InputError: An argument cannot be used. It says which.

    >>> sample = covband.simulate.fourier(curves=30, points=20, rng=1)
    >>> sample.values.shape, round(float(sample.covariance(0)), 4)
    ((30, 20), 1.6667)
    """
    at = _points(np.arange(1, points + 1) / points if x is None else x)
    _check_sizes(curves, noise)
    noise_sd = noise * _fading(at, 5) if uneven_noise else noise
    values, signal = _draw(_fourier_terms(at), at, curves, noise_sd, tails, rng)

    def surface(where: ArrayLike) -> Floats:
        terms = _fourier_terms(np.asarray(where, dtype=float))
        return terms.T @ terms

    return Simulation(values, at, signal, (0.0, 1.0), _fourier_covariance, surface)


def spatial(
    model: str,
    *,
    curves: int = 40,
    points: int = 50,
    x: ArrayLike | None = None,
    noise: float = 0.1,
    uneven_noise: bool = False,
    tails: Tails = "gaussian",
    rng: np.random.Generator | int | None = None,
    **parameters: float,
) -> Simulation:
    """A stationary process with a covariance model, on even points over its effective range or at `x`.

    Args:
        model: "spherical", "matern", "gaussian", "exponential" or "periodic".
        curves: The number of curves.
        points: The number of points, where `x` is not given. Memory grows with its square.
        x: Your own points.
        noise: The standard deviation of the noise, which is independent from point to point.
        uneven_noise: Whether the noise fades along x, as in the paper.
        tails: "gaussian", "t8" or "laplace", as for `fourier`.
        rng: A seed or a NumPy generator. By default, fresh randomness.
        **parameters: The model's `sill`, `range`, and any `smoothness` or `period`. One that is left out
            takes its value from `PAPER_MODELS`.

    Raises:
        InputError: An argument cannot be used, or the model lacks a parameter.

    >>> sample = covband.simulate.spatial("exponential", sill=4, range=2, x=[0, 1, 2], rng=1)
    >>> sample.values.shape, sample.covariance([0, 2]).round(3).tolist()
    ((40, 3), [4.0, 1.472])
    """
    parameters = _complete(model, parameters)
    at = _points(np.linspace(0, effective_range(model, **parameters), max(points, 0)) if x is None else x)
    _check_sizes(curves, noise)
    noise_sd: Floats | float = noise
    if uneven_noise:
        noise_sd = noise * _fading(at / 2, 5 if model == "spherical" else 30)
    terms = _root(model, tuple(parameters.items()), at.tobytes())
    values, signal = _draw(terms, at, curves, noise_sd, tails, rng)

    def covariance(lags: ArrayLike) -> Floats:
        return FAMILIES[model].covariance(np.abs(np.asarray(lags, dtype=float)), parameters)

    def surface(where: ArrayLike) -> Floats:
        return covariance(np.subtract.outer(where, where))

    return Simulation(values, at, signal, (float(at.min()), float(at.max())), covariance, surface)


def effective_range(model: str, **parameters: float) -> float:
    """The smallest lag at which the correlation is down to 0.05. For `periodic`, one period.

    Args:
        model: A model, as for `spatial`.
        **parameters: Its parameters, as for `spatial`.

    >>> round(covband.simulate.effective_range("exponential", sill=1, range=1), 3)
    2.996
    """
    parameters = _complete(model, parameters)
    if model == "periodic":
        return parameters["period"]

    def excess(lag: float) -> float:
        return float(FAMILIES[model].correlation(np.array([lag]), parameters)[0]) - 0.05

    return float(brentq(excess, 0, 20 * parameters["range"], xtol=1e-14 * parameters["range"]))


def _complete(model: str, given: Mapping[str, float]) -> dict[str, float]:
    if model not in FAMILIES:
        raise InputError("invalid_field", f"Unknown model {model!r}. Choose from {', '.join(FAMILIES)}.")
    parameters = {**PAPER_MODELS.get(model, {}), **{name: float(value) for name, value in given.items()}}
    parse(ModelSpec, {"model": model, **parameters})
    if lacking := [name for name in FAMILIES[model].parameters if name not in parameters]:
        raise InputError("invalid_field", f"Give {' and '.join(lacking)} for the {model} model.")
    return parameters


def _points(x: ArrayLike) -> Floats:
    at = np.array(x, dtype=float)
    if at.ndim != 1 or not at.size or not np.isfinite(at).all():
        raise InputError("invalid_field", "Give points of 1 or more, or x as a list of finite numbers.")
    return at


def _check_sizes(curves: int, noise: float) -> None:
    if curves < 1:
        raise InputError("invalid_field", "Give curves of 1 or more.")
    if not 0 <= noise < math.inf:
        raise InputError("invalid_field", "Give noise as a standard deviation: a finite number from 0 up.")


def _fading(at: Floats, level: float) -> Floats:
    """(level - e^x) / (level + e^x), in a form that cannot overflow."""
    return np.tanh((math.log(level) - at) / 2)


def _draw(
    terms: Floats,
    at: Floats,
    curves: int,
    noise_sd: Floats | float,
    tails: Tails,
    seed: np.random.Generator | int | None,
) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    shape = (curves, len(terms))
    if tails == "gaussian":
        scores = rng.standard_normal(shape)
    elif tails == "t8":
        scores = rng.standard_normal(shape) * np.sqrt(6 / rng.chisquare(8, (curves, 1)))
    elif tails == "laplace":
        scores = rng.laplace(scale=math.sqrt(0.5), size=shape)
    else:
        raise InputError("invalid_field", f"Unknown tails {tails!r}. Choose gaussian, t8 or laplace.")
    signal = scores @ terms
    return np.sin(2 * np.pi * (at - 0.5)) + signal + noise_sd * rng.standard_normal(signal.shape), signal


@lru_cache(maxsize=2)
def _root(model: str, parameters: tuple[tuple[str, float], ...], packed_points: bytes) -> Floats:
    """Principal components as rows. A Cholesky factor would fail on the smooth models."""
    at = np.frombuffer(packed_points)
    distances, inverse = np.unique(np.abs(np.subtract.outer(at, at)), return_inverse=True)
    variances, vectors = np.linalg.eigh(FAMILIES[model].covariance(distances, dict(parameters))[inverse])
    kept = np.flatnonzero(variances > 1e-12 * variances[-1])[::-1]
    # Libraries differ in the signs that they return, and a seed should mean the same curves everywhere.
    return np.asarray((vectors[:, kept] * np.copysign(np.sqrt(variances[kept]), vectors[0, kept])).T)


def _fourier_terms(at: Floats) -> Floats:
    k = np.arange(1, _FOURIER_TERMS + 1)[:, None]
    angles = 2 * np.pi * ((k + 1) // 2) * at
    return np.asarray(math.sqrt(2) * 0.5 ** (k // 2) * np.where(k % 2, np.cos(angles), np.sin(angles)))


def _fourier_covariance(lags: ArrayLike) -> Floats:
    """In closed form: each frequency's cosine has four times the variance of its sine."""
    h = np.abs(np.asarray(lags, dtype=float))[..., None]
    cycles = np.arange(1, _FOURIER_TERMS // 2 + 1)
    waves = 5 * np.cos(2 * np.pi * cycles * h) + 3 * np.sinc(2 * cycles * (1 - h))
    return np.asarray((0.25**cycles * waves).sum(axis=-1))

"""One row of the paper's simulation study, measured as the paper defines its columns."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_lsq_spline

from benchmarks.studies import draw, generator
from covband import Result, analyze, simulate

LONGEST_LAG = 0.98
"""As a share of the domain. The paper does not give its h0."""
LEVELS = {"95": 0.95, "99": 0.99}


@dataclass(frozen=True)
class Row:
    process: str
    points: int
    noise: float
    uneven_noise: bool = False
    knots: str = "formula"


def measure(row: Row, runs: int, longest_lag: float = LONGEST_LAG) -> dict[str, float]:
    """The mean of each column over `runs` data sets."""
    rng, general, outcomes = generator(repr(row)), row.process == "fourier", []
    for run in range(runs):
        sample = draw(
            row.process,
            curves=row.points * 4 // 5,
            points=row.points,
            noise=row.noise,
            uneven_noise=row.uneven_noise,
            rng=rng,
        )
        result = analyze(
            sample.values,
            sample.x,
            method="paper",
            domain=sample.domain,
            max_lag=longest_lag * sample.domain[1],
            levels=list(LEVELS.values()),
            knots=row.knots,
            tests=[],
            include=["fpca"] if general else ["stationary_envelope", "surface_envelope"],
            seed=run,
        )
        outcomes.append(_band(sample, result) | (_components if general else _envelopes)(sample, result))
    return {name: float(np.mean([outcome[name] for outcome in outcomes])) for name in outcomes[0]}


def _band(sample: simulate.Simulation, result: Result) -> dict[str, float]:
    truth, estimate = sample.covariance(result.lags), np.array(result.covariance)
    oracle = _oracle(sample, np.array(result.lags))
    cells = {"amse_c": np.mean((estimate - truth) ** 2), "amse_oracle": np.mean((oracle - truth) ** 2)}
    for name, band in zip(LEVELS, result.bands, strict=True):
        half = np.subtract(band.upper, estimate)
        cells[f"cover{name}"] = np.all(np.abs(estimate - truth) <= half)
        cells[f"oracle{name}"] = np.all(np.abs(oracle - truth) <= half)
        cells[f"width{name}"] = 2 * half.mean()
    return cells


def _oracle(sample: simulate.Simulation, lags: np.ndarray) -> np.ndarray:
    """The lag average of the true curves, without mean or noise, by the trapezoidal rule."""
    signal = sample.signal
    if sample.x[0] > sample.domain[0]:
        signal = np.column_stack([signal[:, -1], signal])  # The general process has period 1.
    products, steps = signal.T @ signal / len(signal), signal.shape[1] - 1
    means = [np.trapezoid(products.diagonal(k)) / (steps - k) for k in range(steps)]
    return np.interp(lags, np.linspace(*sample.domain, steps + 1), [*means, products[0, -1]])


def _components(sample: simulate.Simulation, result: Result) -> dict[str, float]:
    x, fpca = sample.x, result.fpca
    knots = np.r_[[0] * 3, np.linspace(0, 1, result.settings.knots + 2), [1] * 3]
    smoothed = make_lsq_spline(x, (sample.values - sample.values.mean(axis=0)).T, knots)(x)
    k = np.arange(1, len(fpca.eigenvalues) + 1)[:, None]
    variances, angles = 0.25 ** (k // 2), 2 * np.pi * ((k + 1) // 2) * x
    true = np.sqrt(2 * variances) * np.where(k % 2, np.cos(angles), np.sin(angles))
    found = np.array([np.interp(x, fpca.x, function) for function in fpca.eigenfunctions])
    found *= np.sqrt(fpca.eigenvalues)[:, None]
    found *= np.sign((found * true).sum(axis=1, keepdims=True))
    return {
        "amse_lambda": np.mean((fpca.eigenvalues - variances[:, 0]) ** 2),
        "amse_g": np.mean((smoothed @ smoothed.T / len(sample.values) - sample.surface(x)) ** 2),
        "amse_phi": np.mean((found - true) ** 2),
    }


def _envelopes(sample: simulate.Simulation, result: Result) -> dict[str, float]:
    cells = {}
    for kind, envelope in (("i", result.stationary_envelope), ("ii", result.surface_envelope)):
        truth, estimate = sample.surface(envelope.x), np.array(envelope.covariance, dtype=float)
        cells[f"amse_{kind}"] = np.nanmean((estimate - truth) ** 2)
        for name, band in zip(LEVELS, envelope.bands, strict=True):
            half = np.array(band.upper, dtype=float) - estimate
            cells[f"{kind}_cover{name}"] = not np.any(np.abs(estimate - truth) > half)
            cells[f"{kind}_width{name}"] = 2 * np.nanmean(half)
    return cells

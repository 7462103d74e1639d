"""Sources of batches whose truth is known: simulated processes, and real sets resampled with replacement."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.studies import draw
from covband import analyze, read_curves, simulate
from tests.real_data import DATA


@dataclass(frozen=True)
class Drawn:
    """A batch, and the truth behind it."""

    values: np.ndarray
    x: np.ndarray
    covariance: Callable[[Any], np.ndarray]
    surface: Callable[[Any], np.ndarray]
    mean: Callable[[Any], np.ndarray]
    call: Mapping[str, Any] = field(default_factory=dict)
    """Further arguments of `analyze`."""
    known_from: float = 0.0
    """The shortest lag at which `covariance` is known."""
    signal: np.ndarray | None = None
    repeatability: float | None = None
    smooth_covariance: np.ndarray | None = None
    """For a real set, covband's estimate from the whole of it, at the default lags."""

    def analyze(self, **options):
        return analyze(self.values, self.x, **{**self.call, **options})


Twist = Callable[[Drawn, np.random.Generator], Drawn]


@dataclass(frozen=True)
class Scenario:
    process: str
    """A simulated process, or a real set's file name."""
    curves: int
    points: int = 50
    noise: float = 0.1
    twists: tuple[str, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    """With parameters of its own, a process is observed on [0, 1]."""

    @property
    def is_real(self) -> bool:
        return self.process not in ("fourier", *simulate.PAPER_MODELS, "exponential", "periodic")

    @property
    def name(self) -> str:
        details = [f"{name} {value:g}" for name, value in self.parameters.items() if name != "sill"]
        if not self.is_real:
            details += [f"N {self.points}"] * (self.points != 50) + [f"noise {self.noise:g}"] * (
                self.noise != 0.1
            )
        return ", ".join([self.process, *details, *self.twists])

    def draw(self, rng: np.random.Generator) -> Drawn:
        drawn = self._resampled(rng) if self.is_real else self._simulated(rng)
        for twist in self.twists:
            drawn = TWISTS[twist](drawn, rng) if twist in TWISTS else drawn
        return drawn

    def _simulated(self, rng: np.random.Generator) -> Drawn:
        settings: dict[str, Any] = dict(self.parameters)
        even = np.linspace(0, 1, self.points)
        if self.parameters:
            settings["x"] = even
        for twist in self.twists:
            settings |= SETTINGS.get(twist, {})
            if twist in GRIDS:
                is_unit = self.process == "fourier" or self.parameters
                settings["x"] = (1 if is_unit else simulate.effective_range(self.process)) * GRIDS[twist](
                    even
                )
            assert twist in SETTINGS or twist in GRIDS or twist in TWISTS, twist
        sample = draw(
            self.process, curves=self.curves, points=self.points, noise=self.noise, rng=rng, **settings
        )

        def mean(x):
            return np.sin(2 * np.pi * (np.asarray(x) - 0.5))

        return Drawn(
            sample.values,
            sample.x,
            sample.covariance,
            sample.surface,
            mean,
            {"domain": sample.domain},
            signal=sample.signal,
        )

    def _resampled(self, rng: np.random.Generator) -> Drawn:
        whole = real_population(self.process)
        return replace(whole, values=whole.values[rng.integers(len(whole.values), size=self.curves)])


@cache
def real_population(name: str) -> Drawn:
    """The truth is the set's own: its raw lag means from one step on, and its covariance matrix.

    Noise is no part of the truth, and cannot be known in a real set. So the diagonal is covband's own
    noise-free variance of the whole set.
    """
    curves = read_curves(next(DATA.glob(f"*/{name}.csv")))
    order = np.argsort(curves.x)
    values, x = curves.values[:, order], curves.x[order]
    moments = np.cov(values.T, bias=True)
    raw = np.array([moments.diagonal(step).mean() for step in range(len(x))])
    whole, shrink = analyze(values, x, tests=[], draws=19, include="variance"), 1 - 1 / len(values)
    np.fill_diagonal(moments, np.interp(x, whole.variance.x, whole.variance.estimate) * shrink)

    def places(at):
        return np.searchsorted(x, np.asarray(at) - 1e-9 * np.ptp(x))

    return Drawn(
        values,
        x,
        lambda lags: np.interp(lags, x - x[0], np.r_[moments.diagonal().mean(), raw[1:]]),
        lambda at: moments[np.ix_(places(at), places(at))],
        lambda at: values.mean(axis=0)[places(at)],
        known_from=np.ptp(x) / (len(x) - 1),
        smooth_covariance=np.array(whole.covariance) * shrink,
    )


def _missing(where: Callable[[int, int, np.random.Generator], np.ndarray]) -> Twist:
    return lambda drawn, rng: replace(
        drawn, values=np.where(where(*drawn.values.shape, rng), np.nan, drawn.values)
    )


def _runs(count: int, points: int, rng: np.random.Generator) -> np.ndarray:
    offsets = np.arange(points) - rng.integers(points // 10, points * 3 // 4, size=(count, 1))
    return (offsets >= 0) & (offsets < points * 3 // 20) & (np.arange(count) % 3 == 0)[:, None]


def _noise(sd: Callable[[Drawn, np.ndarray], np.ndarray]) -> Twist:
    def add(drawn: Drawn, rng: np.random.Generator) -> Drawn:
        sizes = sd(drawn, np.linspace(0, 1, len(drawn.x)))
        return replace(drawn, values=drawn.values + sizes * rng.standard_normal(drawn.values.shape))

    return add


def _filtered_noise(*taps: float) -> Twist:
    """Noise that neighbours share is part of the covariance, from one step on."""

    def add(drawn: Drawn, rng: np.random.Generator) -> Drawn:
        count, points = drawn.values.shape
        noise = lfilter(taps, 1, rng.standard_normal((count, points + len(taps))))[:, len(taps) :]
        step, shared = drawn.x[1] - drawn.x[0], np.r_[np.correlate(taps, taps, "full")[len(taps) - 1 :], 0]

        def covariance(lags):
            return drawn.covariance(lags) + np.interp(lags, step * np.arange(len(shared)), shared)

        return replace(drawn, values=drawn.values + noise, covariance=covariance, known_from=step)

    return add


def _ripple(drawn: Drawn, rng: np.random.Generator) -> Drawn:
    """A wave of five steps with a variance of 0.5, at a random size and phase."""
    step = np.ptp(drawn.x) / (len(drawn.x) - 1)
    waves = np.array([wave(2 * np.pi * drawn.x / (5 * step)) for wave in (np.cos, np.sin)])

    def covariance(lags):
        return drawn.covariance(lags) + 0.5 * np.cos(2 * np.pi * np.asarray(lags) / (5 * step))

    ripple = math.sqrt(0.5) * rng.standard_normal((len(drawn.values), 2)) @ waves
    return replace(drawn, values=drawn.values + ripple, covariance=covariance, known_from=step)


def _subjects(sizes: Callable[[int, np.random.Generator], np.ndarray], correlation: float) -> Twist:
    """Each curve drawn becomes a subject. Its repeats mix it with other curves of the same process."""

    def repeat(drawn: Drawn, rng: np.random.Generator) -> Drawn:
        subjects = np.repeat(np.arange(len(drawn.values)), sizes(len(drawn.values), rng))
        variances, vectors = np.linalg.eigh(drawn.surface(drawn.x))
        own = (
            rng.standard_normal((len(subjects), len(drawn.x)))
            @ (vectors * np.sqrt(np.maximum(variances, 0))).T
        )
        signal = math.sqrt(correlation) * drawn.signal[subjects] + math.sqrt(1 - correlation) * own
        noise = np.std(drawn.values - drawn.signal - drawn.mean(drawn.x)) * rng.standard_normal(own.shape)
        call = {**drawn.call, "subjects": subjects}
        return replace(
            drawn, values=drawn.mean(drawn.x) + signal + noise, call=call, repeatability=correlation
        )

    return repeat


def _serial(drawn: Drawn, rng: np.random.Generator) -> Drawn:
    shocks = drawn.signal * np.r_[1, np.full(len(drawn.signal) - 1, math.sqrt(1 - 0.7**2))][:, None]
    values = drawn.values - drawn.signal + lfilter([1], [1, -0.7], shocks, axis=0)
    return replace(drawn, values=values, call={**drawn.call, "block_length": "auto"})


def _thinned(drawn: Drawn, rng: np.random.Generator) -> Drawn:
    """The same three points in ten are dropped from every batch."""
    kept = np.random.default_rng(0).random(len(drawn.x)) > 0.3
    kept[[0, -1]] = True
    return replace(drawn, values=drawn.values[:, kept], x=drawn.x[kept])


GRIDS = {
    "steps growing fivefold": lambda even: even * (1 + 2 * even) / 3,
    "random points": lambda even: np.r_[0, np.sort(np.random.default_rng(0).random(len(even) - 2)), 1],
}
SETTINGS: dict[str, dict[str, Any]] = {
    "fading noise": {"uneven_noise": True},
    "t(8)": {"tails": "t8"},
    "Laplace": {"tails": "laplace"},
}
TWISTS: dict[str, Twist] = {
    "10% missing": _missing(lambda count, points, rng: rng.random((count, points)) < 0.1),
    "3% missing": _missing(lambda count, points, rng: rng.random((count, points)) < 0.03),
    "gaps in a third": _missing(_runs),
    "a third cut short": _missing(
        lambda count, points, _: np.outer(np.arange(count) % 3 == 0, np.arange(points) < points * 2 // 25)
    ),
    "30% of points dropped": _thinned,
    "a noisy end": _noise(lambda _, share: 2.0 * (share > 0.9)),
    "a bad channel": _noise(lambda drawn, _: 8.0 * (np.arange(len(drawn.x)) == len(drawn.x) - 3)),
    "noise like the mean": _noise(lambda drawn, _: 0.75 * (1 + drawn.mean(drawn.x))),
    "ripple": _ripple,
    "differenced noise": _filtered_noise(0.5, -1, 0.5),
    "correlated noise": _filtered_noise(0.6, 0.6, 0.6),
    "3 repeats at 0.9": _subjects(lambda count, _: np.full(count, 3), 0.9),
    "10 repeats at 0.8": _subjects(lambda count, _: np.full(count, 10), 0.8),
    "4 repeats at 0.1": _subjects(lambda count, _: np.full(count, 4), 0.1),
    "1 to 9 repeats at 0.5": _subjects(lambda count, rng: rng.integers(1, 10, count), 0.5),
    "1 to 9 repeats at 0": _subjects(lambda count, rng: rng.integers(1, 10, count), 0.0),
    "AR(0.7) in automatic blocks": _serial,
}

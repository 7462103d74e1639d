"""Sources of batches whose truth is known: simulated processes, and real sets resampled with replacement."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter, savgol_filter
from scipy.stats import gamma

from benchmarks.studies import draw
from covband import analyze, preprocess, read_curves, simulate
from covband.batch.treatment import outside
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


_WHOLE_SET = {"tests": [], "draws": 19, "include": "variance", "dependence": "ignore"}
MODELS = (*simulate.PAPER_MODELS, "exponential", "periodic")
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
    derivative: int = 0
    """Of a real set, which is differentiated as a whole before any batch is drawn."""
    is_twin: bool = False
    """Whether to draw Gaussian curves with a real set's mean and covariance, in place of its own curves."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Further options of `analyze`. With `preprocess`, a real set's truth is that of the treated set."""

    @property
    def is_real(self) -> bool:
        return self.process not in (*MODELS, "fourier", *LATE_COUNTS)

    @property
    def name(self) -> str:
        details = [f"{name} {value:g}" for name, value in self.parameters.items() if name != "sill"]
        if not self.is_real and self.points != 50:
            details.append(f"N {self.points}")
        if not self.is_real and self.noise != 0.1:
            details.append(f"noise {self.noise:g}")
        if self.derivative:
            details.append(f"derivative {self.derivative}")
        if self.is_twin:
            details.append("twin")
        details += [f"{name} {json.dumps(value)}" for name, value in self.options.items()]
        return ", ".join([self.process, *details, *self.twists])

    def draw(self, rng: np.random.Generator) -> Drawn:
        if self.process in LATE_COUNTS:
            drawn = LATE_COUNTS[self.process].draw(self.curves, rng)
        else:
            assert self.is_real or "preprocess" not in self.options, "only a real set has a treated truth"
            drawn = self._resampled(rng) if self.is_real else self._simulated(rng)
        for twist in self.twists:
            drawn = TWISTS[twist](drawn, rng) if twist in TWISTS else drawn
        return replace(drawn, call={**drawn.call, **self.options})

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
        whole = real_population(self.process, self.derivative, json.dumps(dict(self.options)))
        rows, mean = len(whole.values), whole.values.mean(axis=0)
        if self.is_twin:
            mixing = rng.standard_normal((self.curves, rows)) / math.sqrt(rows)
            return replace(whole, values=mean + mixing @ (whole.values - mean))
        return replace(whole, values=whole.values[rng.integers(rows, size=self.curves)])


@dataclass(frozen=True)
class LateCounts:
    """Poisson counts that start at a random time, at a random rate: early on, nearly all curves are 0."""

    points: int
    rate: float
    earliest: float
    delay_shape: float
    delay_scale: float

    def draw(self, curves: int, rng: np.random.Generator) -> Drawn:
        """A gamma variable scales the rate, with the mean 1 and the mean square 1.5. Lags are steps."""
        x = np.arange(float(self.points))
        starts = self.earliest + rng.gamma(self.delay_shape, self.delay_scale, (curves, 1))
        values = rng.poisson(self.rate * rng.gamma(2, 0.5, (curves, 1)) * (x >= starts))
        started = gamma.cdf(x - self.earliest, self.delay_shape, scale=self.delay_scale)
        moments = self.rate**2 * (1.5 * np.minimum.outer(started, started) - np.outer(started, started))
        drawn = on_a_grid(values.astype(float), x, self.rate * started, moments)
        return replace(drawn, call={"lag_count": self.points // 2 + 1})


LATE_COUNTS = {
    "late counts": LateCounts(points=25, rate=30, earliest=3, delay_shape=3, delay_scale=1.5),
    "late sparse counts": LateCounts(points=61, rate=4, earliest=5, delay_shape=6, delay_scale=4),
}


def real_curves(name: str, derivative: int) -> tuple[np.ndarray, np.ndarray]:
    """A set's curves and x: its good class if it has one, at the points where no value is missing."""
    curves = read_curves(next(DATA.glob(f"*/{name}.csv")))
    order = [point for point in np.argsort(curves.x) if not np.isnan(curves.values[:, point]).any()]
    values, x = curves.values[:, order], curves.x[order]
    if "good" in (curves.groups or ()):
        values = values[np.array(curves.groups) == "good"]
    if derivative and _is_even(x):
        return savgol_filter(values, 11, 2, derivative), x
    for _ in range(derivative):
        values = np.gradient(values, x, axis=1)
    return values, x


@cache
def real_population(name: str, derivative: int = 0, options: str = "{}") -> Drawn:
    """After any treatment in `options`, as JSON."""
    (untreated, measured), treatment = real_curves(name, derivative), json.loads(options)
    treated = preprocess(untreated, measured, treatment.get("preprocess", []))
    kept = outside(treated.x, treatment.get("x_exclude", []))
    return replace(population_of(treated.values[:, kept], treated.x[kept]), values=untreated, x=measured)


def population_of(values: np.ndarray, x: np.ndarray) -> Drawn:
    """The truth is the set's own mean and covariance matrix.

    Noise is no part of the truth, and cannot be known in a real set. So the diagonal is covband's own
    noise-free variance of the whole set.
    """
    moments = np.cov(values.T, bias=True)
    whole, shrink = analyze(values, x, **_WHOLE_SET), 1 - 1 / len(values)
    np.fill_diagonal(moments, np.interp(x, whole.variance.x, whole.variance.estimate) * shrink)
    drawn = on_a_grid(values, x, values.mean(axis=0), moments)
    return replace(drawn, smooth_covariance=np.array(whole.covariance) * shrink)


def on_a_grid(values: np.ndarray, x: np.ndarray, mean: np.ndarray, moments: np.ndarray) -> Drawn:
    """For a population whose `mean` and `moments` are known at the points, and taken as straight between."""
    even = x if _is_even(x) else np.linspace(x[0], x[-1], 8 * len(x))
    spreading = np.array([np.interp(even, x, point) for point in np.eye(len(x))])
    on_even = spreading.T @ moments @ spreading
    lag_means = [
        np.trapezoid(on_even.diagonal(step)) / (len(even) - 1 - step) for step in range(len(even) - 1)
    ]

    def places(at):
        return np.searchsorted(x, np.asarray(at) - 1e-9 * np.ptp(x))

    return Drawn(
        values,
        x,
        lambda lags: np.interp(lags, even[:-1] - even[0], lag_means),
        lambda at: moments[np.ix_(places(at), places(at))],
        lambda at: mean[places(at)],
        known_from=np.diff(x).max(),
    )


def _is_even(x: np.ndarray) -> bool:
    return bool(np.ptp(np.diff(x)) < 0.1 * np.diff(x).mean())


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


def _serial(correlation: float, **options: Any) -> Twist:
    def run(drawn: Drawn, rng: np.random.Generator) -> Drawn:
        sizes = np.r_[1, np.full(len(drawn.signal) - 1, math.sqrt(1 - correlation**2))]
        signal = lfilter([1], [1, -correlation], drawn.signal * sizes[:, None], axis=0)
        return replace(drawn, values=drawn.values - drawn.signal + signal, call={**drawn.call, **options})

    return run


def _unstated(drawn: Drawn, rng: np.random.Generator) -> Drawn:
    return replace(drawn, call={name: value for name, value in drawn.call.items() if name != "subjects"})


def _in_a_file(heading: str, name: str) -> Twist:
    """Repeats in any order, whose subjects stand only in a file's column or in the curves' ids."""

    def write(drawn: Drawn, rng: np.random.Generator) -> Drawn:
        subjects, rows = drawn.call["subjects"], [",".join([heading, *map(str, drawn.x)])]
        for row in rng.permutation(len(subjects)):
            scan = np.count_nonzero(subjects[:row] == subjects[row]) + 1
            named = name.format(row=row, subject=subjects[row], scan=scan)
            rows.append(",".join([named, *map(str, drawn.values[row])]))
        return replace(_unstated(drawn, rng), values=read_curves("\n".join(rows).encode()))

    return write


def _sorted_by(key: Callable[[np.ndarray], np.ndarray]) -> Twist:
    return lambda drawn, rng: replace(drawn, values=drawn.values[np.argsort(key(drawn.values))])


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
    "4 repeats at 0.9": _subjects(lambda count, _: np.full(count, 4), 0.9),
    "4 repeats at 0.5": _subjects(lambda count, _: np.full(count, 4), 0.5),
    "unnamed": _unstated,
    "shuffled, named in a column": _in_a_file("id,subject", "c{row},s{subject}"),
    "shuffled, named in the ids": _in_a_file("id", "S{subject}_{scan}"),
    "AR(0.7) in automatic blocks": _serial(0.7, block_length="auto"),
    "AR(0.8)": _serial(0.8),
    "AR(0.4)": _serial(0.4),
    "sorted by level": _sorted_by(lambda values: values.mean(axis=1)),
    "sorted by one point": _sorted_by(lambda values: values[:, values.shape[1] // 3]),
}

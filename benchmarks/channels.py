"""Samples with several channels: their bands, comparisons, cross-covariance and verdicts.

The power table needs `spm1d`, from the dependency group `peers`.
"""

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.populations import Drawn, on_a_grid, population_of
from benchmarks.studies import Table, generator, holds, print_tables, rate, with_error
from covband import CurveSet, Reference, analyze, read_curves
from tests.real_data import DATA

X = np.linspace(0, 1, 41)
KERNEL = np.exp(-np.abs(X[:, None] - X) / 0.3) * (1 + np.abs(X[:, None] - X) / 0.3)
ROOT = np.linalg.cholesky(KERNEL + 1e-10 * np.eye(len(X)))
QUICK = {"tests": [], "draws": 499, "lag_count": 21}
# A permutation test holds its level with any number of draws.
COMPARING = QUICK | {"draws": 199, "lag_count": 11}
REAL = ("gait", "air", "muscles", "knee_paired", "nylon", "dryer")
LARGER_REFERENCES = (("air", 39), ("air", 200), ("nylon", 39), ("dryer", 39))


@cache
def read_samples(name: str) -> CurveSet:
    read = {"air": {"x_column": "hour"}, "nylon": {"align": "stretch"}, "dryer": {"align": "stretch"}}
    return read_curves(DATA / f"channels/{name}.csv", channels=True, **read.get(name, {}))


@cache
def real_samples(name: str) -> tuple[np.ndarray, np.ndarray]:
    """[sample][channel][point], and x. Batches of unequal length are stretched."""
    if name == "gait":
        joints = [pd.read_csv(DATA / f"curves/gait_{joint}.csv", index_col=0) for joint in ("hip", "knee")]
        return np.stack(joints, axis=1).astype(float), joints[0].columns.to_numpy(float)
    samples = read_samples(name)
    return samples.values, samples.x


@cache
def real_truths(name: str) -> list[Drawn]:
    values, x = real_samples(name)
    return [population_of(channel, x) for channel in values.transpose(1, 0, 2)]


@dataclass(frozen=True)
class Source:
    """A real set, which is drawn with replacement, or Gaussian channels in units from 1 to 1,000."""

    name: str
    curves: int
    channels: int = 2
    correlation: float = 0.0

    def __str__(self) -> str:
        return (
            self.name if self.name in REAL else f"{self.channels} Gaussian channels, at {self.correlation:g}"
        )

    @property
    def x(self) -> np.ndarray:
        return real_samples(self.name)[1] if self.name in REAL else X

    @property
    def units(self) -> np.ndarray:
        return np.geomspace(1, 1000, self.channels)[:, None]

    def draw(self, rng: np.random.Generator, count: int = 0) -> np.ndarray:
        count = count or self.curves
        if self.name in REAL:
            values = real_samples(self.name)[0]
            return values[rng.integers(len(values), size=count)]
        shared, own = (rng.normal(size=(count, size, len(X))) @ ROOT.T for size in (1, self.channels))
        signal = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * own
        return self.units * (signal + 0.2 * rng.normal(size=signal.shape))

    def truths(self) -> list[Drawn]:
        if self.name in REAL:
            return real_truths(self.name)
        return [on_a_grid(np.empty(0), X, 0 * X, unit**2 * KERNEL) for unit in self.units[:, 0]]

    def cross_truth(self, first: int, second: int, lags: list[float]) -> np.ndarray:
        if self.name in REAL:
            values = real_samples(self.name)[0]
            centred = values - values.mean(axis=0)
            moments = centred[:, first].T @ centred[:, second] / len(values)
        else:
            moments = self.correlation * self.units[first] * self.units[second] * KERNEL
        steps = np.rint(np.divide(lags, np.diff(self.x).mean())).astype(int)
        return np.array([moments.diagonal(step).mean() for step in steps])


def bands(source: Source, runs: int) -> list[object]:
    rng, truths, covered = generator(f"bands {source} {source.curves}"), source.truths(), []
    for run in range(runs):
        analysis = analyze(source.draw(rng), source.x, include=["mean", "variance"], seed=run, **QUICK)
        each = []
        for channel, truth in zip(analysis.channels, truths, strict=True):
            result = channel.result
            is_known = np.array(result.lags) >= truth.known_from * (source.name in REAL)
            each.append(
                [
                    holds(result.bands[0], truth.covariance(result.lags), is_known),
                    holds(result.mean.bands[0], truth.mean(result.mean.x)),
                    holds(result.variance.bands[0], truth.surface(result.variance.x).diagonal()),
                ]
            )
        covered.append(np.all(each, axis=0))
    return [source, source.curves, *map(with_error, np.transpose(covered))]


def two_groups(source: Source, is_paired: bool, rng: np.random.Generator) -> tuple[np.ndarray, dict]:
    """Equal in distribution. A real set's pairs are two of its samples, in a random order."""
    count = source.curves
    first, second = source.draw(rng), source.draw(rng)
    if is_paired and source.name not in REAL:
        second = 0.7 * first + np.sqrt(1 - 0.7**2) * second
    subjects = np.arange(2 * count) % count if is_paired else None
    return np.vstack([first, second]), {"groups": np.repeat(["a", "b"], count), "subjects": subjects}


def sizes(case: tuple[Source, bool], runs: int) -> list[object]:
    (source, is_paired), p_values = case, []
    rng = generator(f"sizes {source} {is_paired}")
    for run in range(runs):
        values, design = two_groups(source, is_paired, rng)
        comparison = analyze(values, source.x, seed=run, **design, **COMPARING).comparison
        p_values.append([comparison.mean_p_value, comparison.covariance_p_value])
    kind = "paired" if is_paired else "independent"
    return [source, source.curves, kind, *map(with_error, np.transpose(p_values) <= 0.05)]


BUMP = np.exp(-0.5 * ((X - 0.6) / 0.08) ** 2)
SHIFTS = {
    "one channel, by 1": lambda count: np.eye(count)[:, :1] * BUMP,
    "every channel, by 0.6": lambda count: np.full((count, 1), 0.6) * BUMP,
    "two channels, by 0.5 and -0.5": lambda count: (
        0.5 * (np.eye(count)[:, :1] - np.eye(count)[:, 1:2]) * BUMP
    ),
}


def power(case: tuple[Source, str], runs: int) -> list[object]:
    """A bump in the mean of one group, in standard deviations."""
    import spm1d

    (source, shift), rejected = case, []
    rng, count = generator(f"power {source} {shift}"), source.curves
    for run in range(runs // 2):
        values, design = two_groups(source, False, rng)
        values[count:] += source.units * SHIFTS[shift](source.channels)
        ours = analyze(values, X, seed=run, **design, **COMPARING).comparison.mean_p_value
        alone = [
            analyze(each, X, seed=run, **design, **COMPARING).comparison for each in values.transpose(1, 0, 2)
        ]
        bonferroni = source.channels * min(each.contrasts[0].mean_difference.p_value for each in alone)
        fields = np.split((values / source.units).transpose(0, 2, 1), 2)
        hotelling = spm1d.stats.hotellings2(*fields).inference(0.05).h0reject
        rejected.append([ours <= 0.05, bonferroni <= 0.05, hotelling])
    return [source, count, shift, *map(rate, np.transpose(rejected))]


def cross(source: Source, runs: int) -> list[object]:
    """One pair at a time. Of a real set, each run takes another pair of its channels."""
    rng, found = generator(f"cross {source} {source.curves}"), []
    for run in range(runs):
        values = source.draw(rng)
        first, second = rng.choice(values.shape[1], 2, replace=False)
        options = {"include": "cross", "seed": run, **QUICK}
        [pair] = analyze(values[:, [first, second]], source.x, **options).cross
        truth = source.cross_truth(first, second, pair.covariance.x)
        # Taken from other samples, the second channel has nothing to do with the first.
        unrelated = np.stack([values[:, first], source.draw(rng)[:, second]], axis=1)
        [null] = analyze(unrelated, source.x, **options).cross
        found.append([holds(pair.covariance.bands[0], truth), null.p_value <= 0.05, bool(pair.leads)])
    covers, size, leads = np.transpose(found)
    return [
        source,
        source.curves,
        with_error(covers),
        with_error(size),
        "" if source.name in REAL else rate(leads),
    ]


def delays(case: tuple[int, int], runs: int) -> list[object]:
    """The second channel repeats half of the first's variance, so many steps later."""
    (count, steps), found = case, []
    rng, points = generator(f"delay {case}"), len(X) - steps
    for run in range(runs // 2):
        signal, other = rng.normal(size=(2, count, len(X))) @ ROOT.T
        values = np.stack([signal[:, steps:], (signal[:, :points] + other[:, :points]) / 2**0.5], axis=1)
        values += 0.2 * rng.normal(size=values.shape)
        [pair] = analyze(values, np.arange(points), include="cross", seed=run, **QUICK).cross
        found.append([pair.p_value <= 0.05, pair.leads == "1", pair.leads == "2", abs(pair.peak_lag - steps)])
    related, right, wrong, errors = np.transpose(found)
    return [count, steps, rate(related), rate(right), rate(wrong), f"{np.median(errors):g}"]


def split(source: Source, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Good samples for a reference, and up to 30 others."""
    if source.name not in REAL:
        return source.draw(rng), source.draw(rng, 30)
    shuffled = rng.permutation(np.unique(real_samples(source.name)[0], axis=0))
    return shuffled[: source.curves], shuffled[source.curves :][:30]


def failing(reference: Reference, samples: np.ndarray) -> np.ndarray:
    return np.array([not curve.passed for curve in reference.check(samples).curves])


def verdicts(source: Source, runs: int) -> list[object]:
    """The planted peak lies in one channel, and is three of that channel's standard deviations high."""
    rng, found = generator(f"verdicts {source} {source.curves}"), []
    # One reference's rate varies widely, so it takes many to tell 5% from 6%.
    for _ in range(5 * runs // 2):
        good, new = split(source, rng)
        reference, kept = Reference.fit(good), Reference.fit(good, keep=True)
        channels, progress = rng.integers(good.shape[1], size=len(new)), np.linspace(0, 1, good.shape[2])
        peaks = 3 * np.exp(-0.5 * ((progress - rng.uniform(0.1, 0.9, (len(new), 1))) / 0.02) ** 2)
        faulty = new.copy()
        faulty[np.arange(len(new)), channels] += (
            peaks * np.sqrt(good.var(axis=0).mean(axis=1))[channels, None]
        )
        judged = reference.check(faulty).curves
        caught = np.array([not curve.passed for curve in judged])
        is_named = [
            curve.channel == str(channel + 1) for curve, channel in zip(judged, channels, strict=True)
        ]
        shares = failing(reference, new), failing(kept, new), caught, caught & is_named
        found.append([*map(np.mean, shares), reference.false_alarms.estimate])
    default, with_keep, caught, named, stated = np.transpose(found)
    shares = with_error(default), rate(stated), with_error(with_keep), rate(caught), rate(named)
    return [source, source.curves, *shares]


def gaussian(curves: int, channels: int, correlation: float) -> Source:
    return Source("Gaussian", curves, channels, correlation)


def main() -> None:
    case, real = ("samples from", "n"), REAL if DATA.exists() else ()
    banded = [gaussian(40, 2, 0.8), gaussian(40, 3, 0), gaussian(40, 10, 0.5), gaussian(160, 3, 0.5)]
    compared = [gaussian(15, 3, 0.5), gaussian(20, 10, 0.3), *(Source(name, 20) for name in real)]
    crossed = [
        gaussian(*each) for each in ((20, 2, 0.6), (40, 2, 0), (40, 2, 0.6), (40, 2, 0.95), (160, 2, 0.6))
    ]
    judged = [gaussian(19, 3, 0.5), gaussian(39, 3, 0), gaussian(39, 10, 0.5), gaussian(39, 30, 0.3)]
    judged += [gaussian(200, 30, 0.3), *(Source(name, 19) for name in real if name != "knee_paired")]
    judged += [Source(name, count) for name, count in LARGER_REFERENCES if name in real]
    tables = [
        Table(
            "Verdicts",
            (*case, "good ones that fail", "as stated", "with `keep`", "a peak caught", "in its channel"),
            verdicts,
            judged,
        ),
        Table(
            "Bands that hold for all channels at once",
            (*case, "covariance", "mean", "variance"),
            bands,
            [*banded, *(Source(name, 40) for name in real)],
        ),
        Table(
            "Equal groups that are rejected",
            (*case, "groups", "means", "covariance"),
            sizes,
            list(product(compared, (False, True))),
        ),
        Table(
            "Cross-covariance",
            (*case, "covers", "unrelated, rejected", "a lead claimed, where there is none"),
            cross,
            [*crossed, *(Source(name, 20) for name in real)],
        ),
        Table(
            "A planted delay",
            ("n", "steps", "shown related", "the right lead", "the wrong lead", "median error, in steps"),
            delays,
            list(product((40, 160), (2, 6))),
        ),
    ]
    if find_spec("spm1d"):
        cases = list(product([gaussian(20, 3, 0), gaussian(20, 3, 0.8)], SHIFTS))
        tables.append(
            Table("Power", (*case, "shift", "covband", "Bonferroni", "spm1d's Hotelling"), power, cases)
        )
    print_tables(__doc__, 300, tables)


if __name__ == "__main__":
    main()

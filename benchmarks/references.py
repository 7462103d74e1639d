"""How often references fail good curves, what they catch beside their peers, and how drift is signalled.

The peers table needs `ddsimca`, from the dependency group `peers`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks.studies import Table, generator, print_tables, rate
from covband import Reference
from covband.stats.reference.drift import RUN, find_drift
from tests.real_data import DATA

GRID = np.linspace(0, 1, 60)
ROOT = np.linalg.cholesky(np.exp(-np.abs(GRID[:, None] - GRID) / 0.3))
NEW_CURVES = 40
Rng = np.random.Generator


def gaussian(count: int, rng: Rng) -> np.ndarray:
    return rng.normal(size=(count, len(GRID))) @ ROOT.T + 0.1 * rng.normal(size=(count, len(GRID)))


def counts(count: int, rng: Rng) -> np.ndarray:
    has_begun = 3 + rng.gamma(3, 1.5, (count, 1)) <= 24 * GRID
    return rng.poisson(30 * rng.gamma(2, 0.5, (count, 1)) * has_begun).astype(float)


def peaks(count: int, rng: Rng) -> np.ndarray:
    at, height, offset = rng.normal([[[0.5]], [[5]], [[20]]], [[[0.01]], [[0.5]], [[1]]], (3, count, 1))
    return offset + height * np.exp(-0.5 * ((GRID - at) / 0.06) ** 2) + 0.1 * gaussian(count, rng)


def events(count: int, rng: Rng, width: float) -> np.ndarray:
    """One at a random place in each curve."""
    return (np.abs(GRID - rng.random((count, 1))) < width) + 0.03 * rng.normal(size=(count, len(GRID)))


PROCESSES: dict[str, Callable[[int, Rng], np.ndarray]] = {
    "Gaussian": gaussian,
    "white noise": lambda count, rng: rng.normal(size=(count, len(GRID))),
    "one Gaussian direction": lambda count, rng: (
        rng.normal(size=(count, 1)) * np.sin(3 * GRID) + 0.01 * rng.normal(size=(count, len(GRID)))
    ),
    "t(3)": lambda count, rng: gaussian(count, rng) / np.sqrt(rng.chisquare(3, (count, 1))),
    "lognormal": lambda count, rng: np.exp(gaussian(count, rng)),
    "mixture of 9 to 1": lambda count, rng: (
        gaussian(count, rng) + 4 * np.sin(9 * GRID) * (rng.random((count, 1)) < 0.1)
    ),
    "counts": counts,
    "peaks": peaks,
    "one pulse": partial(events, width=0.05),
    "one spike": partial(events, width=0.009),
}
TUNED_POPULATIONS = ["CBF", "Chinatown", "FiftyWords", "MoteStrain", "ProximalPhalanxOutlineAgeGroup"]
TUNED_POPULATIONS += ["SmallKitchenAppliances", "Strawberry"]
POPULATIONS = ["ArrowHead", "BME", "ChlorineConcentration", "ECGFiveDays", "GunPointMaleVersusFemale"]
POPULATIONS += ["PowerCons", "ToeSegmentation1"]
TUNED_ON = {
    *TUNED_POPULATIONS,
    "tecator",
    "wheat_nir",
    "phoneme_aa_ao",
    "soil_nir",
    "wind_dublin_40day",
    "growth_girls",
    "mco_permea",
}
WITH_OTHER_CLASSES = ["oregano", "tablets", "octane", "mayonnaise", "ecg5000", "wafer", *POPULATIONS]
FURTHER = ["biscuit_nirc", "canadian_temperature", "gait_hip", "gait_knee", "fishoil_raman_replicates"]
EVERY_SET = [
    *WITH_OTHER_CLASSES,
    *FURTHER,
    "dti_rcst",
    "growth_sexes",
    "grf_walking",
    "running_torque_paired",
]
EVERY_SET += ["afm_roughness_lines", *sorted(TUNED_ON)]


@dataclass(frozen=True)
class RealSet:
    good: np.ndarray
    others: np.ndarray
    x: np.ndarray
    subjects: np.ndarray


@cache
def real_set(name: str, by_subject: bool = False) -> RealSet:
    """The good class is the one so named, or else the first. Copies go: one would vouch for its twin."""
    frame = pd.read_csv(next(DATA.glob(f"*/{name}.csv")), index_col=0)
    groups = frame.pop("group").to_numpy() if "group" in frame else np.zeros(len(frame))
    subjects = frame.pop("subject").to_numpy() if "subject" in frame else None
    is_good = groups == ("good" if "good" in set(groups) else groups[0])
    kept = is_good & ~frame.duplicated().to_numpy()
    subjects = pd.factorize(subjects[kept])[0] if by_subject else np.arange(kept.sum())
    return RealSet(
        frame.to_numpy(float)[kept], frame.to_numpy(float)[~is_good], frame.columns.to_numpy(float), subjects
    )


@dataclass(frozen=True)
class Source:
    name: str
    by_subject: bool = False
    missing: float = 0.0
    """The share of the new curves' values."""
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        steps = [
            step if isinstance(step, str) else step["step"] for step in self.options.get("preprocess", ())
        ]
        traits = {"by subject": self.by_subject, f"{self.missing:.0%} missing": self.missing}
        return ", ".join([self.name, *(name for name in traits if traits[name]), *steps])

    def has(self, count: int) -> bool:
        return self.name in PROCESSES or real_set(self.name, self.by_subject).subjects.max() >= count + 1

    def draw(self, count: int, rng: Rng, new: int = NEW_CURVES) -> tuple[dict[str, Any], np.ndarray]:
        """The arguments of a fit, and new good curves. A real set is split at random, by whole subjects."""
        if self.name not in PROCESSES:
            real = real_set(self.name, self.by_subject)
            is_old = rng.permutation(real.subjects.max() + 1)[real.subjects] < count
            subjects = real.subjects[is_old] if self.by_subject else None
            fit = {"curves": real.good[is_old], "x": real.x, "subjects": subjects}
            return fit, real.good[rng.permutation(np.flatnonzero(~is_old))[:new]]
        process = PROCESSES[self.name]
        if not self.by_subject:
            return {"curves": process(count, rng), "x": GRID}, process(new, rng)
        subjects = np.repeat(np.arange(count), rng.integers(1, 6, count))
        curves = process(count, rng)[subjects] + 0.3 * process(len(subjects), rng)
        return {"curves": curves, "x": GRID, "subjects": subjects}, process(new, rng) + 0.3 * process(
            new, rng
        )


SIZES = [(0.95, 19), (0.95, 39), (0.95, 199), (0.95, 1000), (0.99, 99), (0.99, 1000)]
SHARES = ("fail with `keep`", "fail by default", "`false_alarms` states", "references that leave out")
DERIVATIVE = {"step": "savgol", "derivative": 1}
SIMULATED = [
    *map(Source, PROCESSES),
    Source("Gaussian", True),
    Source("t(3)", True),
    Source("Gaussian", missing=0.03),
]
SIMULATED += [Source("peaks", options={"preprocess": [step]}) for step in ("snv", "msc", "shift", DERIVATIVE)]
REAL = [*map(Source, EVERY_SET), Source("fishoil_raman_replicates", True), Source("phoneme_aa_ao", True)]
REAL += [Source("tablets", options={"preprocess": [step]}) for step in ("snv", "msc", DERIVATIVE)]
REAL += [Source("ecg5000", options={"preprocess": ["shift"]}), Source("ecg5000", missing=0.03)]
REAL += [Source("tablets", missing=0.03, options={"preprocess": ["snv"]}), Source("tecator", missing=0.03)]


def failed_shares(source: Source, level: float, count: int, rng: Rng) -> list[float]:
    """With `keep`, by default, what the default reference states, and whether it left a subject out."""
    fit, new = source.draw(count, rng, max(NEW_CURVES, count // 2))
    gaps = rng.random(new.shape) < source.missing
    # A curve with more gaps than a check allows would be refused, and so neither pass nor fail.
    new = np.where(gaps & (gaps.mean(axis=1, keepdims=True) <= 0.1), np.nan, new)
    new = new[np.isnan(new).mean(axis=1) <= 0.1]
    if not len(new):
        return [np.nan] * 4
    reference = Reference.fit(**fit, level=level, **source.options)
    kept = default = reference.check(new, fit["x"]).failures / len(new)
    if reference.left_out:
        whole = Reference.fit(**fit, level=level, keep=True, **source.options)
        kept = whole.check(new, fit["x"]).failures / len(new)
    return [kept, default, reference.false_alarms.estimate, bool(reference.left_out)]


def name_of(source: Source) -> str:
    return f"{source}{' (tuned on)' if source.name in TUNED_ON else ''}"


def false_alarms(source: Source, runs: int) -> list[list[object]]:
    """A large reference's own rate varies little, so it gets fewer runs."""
    rng, columns = generator(str(source)), []
    for level, count in SIZES:
        if not source.has(count):
            columns.append([""] * len(SHARES))
            continue
        found = [failed_shares(source, level, count, rng) for _ in range(max(runs // 20, runs * 19 // count))]
        means, errors = np.nanmean(found, axis=0), np.nanstd(found, axis=0) / len(found) ** 0.5
        rates = [f"{mean:.3f} ± {error:.3f}" for mean, error in zip(means[:2], errors, strict=False)]
        columns.append([*rates, *(f"{mean:.3f}" for mean in means[2:])])
    return [[name_of(source), *cells] for cells in zip(SHARES, *columns, strict=True)]


def means_by_kind(rows: list[list[Any]]) -> list[list[object]]:
    """For the rows that share their second cell, the mean of each further column."""

    def mean(cells: tuple[str, ...]) -> str:
        numbers = [float(cell.split()[0]) for cell in cells if cell]
        return f"{np.mean(numbers):.3f}" if numbers else ""

    return [
        ["**mean**", kind, *map(mean, zip(*(row[2:] for row in rows if row[1] == kind), strict=True))]
        for kind in dict.fromkeys(row[1] for row in rows)
    ]


SHAPES = {
    "an offset of 10": lambda share, at: np.full(len(share), 10.0),
    "a tilt to ±10": lambda share, at: 20 * (share - 0.5),
    "a band of 10": lambda share, at: 10 * np.exp(-0.5 * ((share - at) / 0.05) ** 2),
    "a narrow peak of 20": lambda share, at: 20 * np.exp(-0.5 * ((share - at) / 0.01) ** 2),
}


def among_the_good(source: Source, runs: int) -> list[list[object]]:
    """One of 25 curves has a fault, in the good class's standard deviations, and so have the new ones."""
    rng, good = generator(f"among {source}"), real_set(source.name).good
    share, caught = np.linspace(0, 1, good.shape[1]), np.empty((runs // 20, 2, len(SHAPES)))
    for run, (column, shape) in product(range(len(caught)), enumerate(SHAPES.values())):
        (fit, new), fault = source.draw(25, rng), good.std(axis=0).mean() * shape(share, rng.choice(share))
        fit["curves"][0] += fault
        for row, keep in enumerate((False, True)):
            check = Reference.fit(**fit, keep=keep).check(new + fault, fit["x"])
            caught[run, row, column] = check.failures / len(new)
    return [
        [name_of(source), option, *(f"{mean:.2f}" for mean in means)]
        for option, means in zip(("by default", "with `keep`"), caught.mean(axis=0), strict=True)
    ]


# Each method gives every new curve a score that is 1 at its own nominal 5% limit.
def ours(good: np.ndarray, new: np.ndarray, rng: Rng) -> np.ndarray:
    return np.array([curve.distance for curve in Reference.fit(good).check(new).curves])


def nearest_neighbour(good: np.ndarray, new: np.ndarray, rng: Rng) -> np.ndarray:
    """The Euclidean distance to the nearest good curve, with its limit from the rank among their own."""
    own = np.sort(cdist(good, good), axis=1)[:, 1]
    return cdist(new, good).min(axis=1) / np.sort(own)[-((len(good) + 1) // 20)]


def components_for(good: np.ndarray, share: float = 0.95) -> int:
    variances = np.linalg.svd(good - good.mean(axis=0), compute_uv=False) ** 2
    return min(int(np.searchsorted(np.cumsum(variances) / variances.sum(), share)) + 1, len(variances) - 2)


def dd_simca(components: int | None) -> Callable[[np.ndarray, np.ndarray, Rng], np.ndarray]:
    def scores(good: np.ndarray, new: np.ndarray, rng: Rng) -> np.ndarray:
        from ddsimca import ddsimca

        frame = pd.DataFrame(good)
        frame.insert(0, "class", "good")
        found = ddsimca(frame, components or components_for(good)).predict(pd.DataFrame(new))
        scale, freedom = (each[-1] for each in found.fParams)
        return found.F[:, -1] / (stats.chi2.ppf(0.95, freedom) * scale / freedom)

    return scores


def t2_and_q(good: np.ndarray, new: np.ndarray, rng: Rng) -> np.ndarray:
    """Each at 2.5%: Hotelling's F limit, and Box's scaled chi-squared for Q."""
    n, kept, mean = len(good), components_for(good), good.mean(axis=0)
    _, singular, directions = np.linalg.svd(good - mean, full_matrices=False)
    variances, scores = singular**2 / (n - 1), (new - mean) @ directions[:kept].T
    t2 = (scores**2 / variances[:kept]).sum(axis=1)
    q = ((new - mean) ** 2).sum(axis=1) - (scores**2).sum(axis=1)
    first, second = variances[kept:].sum(), (variances[kept:] ** 2).sum()
    t2_limit = kept * (n * n - 1) / (n * (n - kept)) * stats.f.ppf(0.975, kept, n - kept)
    return np.maximum(t2 / t2_limit, q / (second / first * stats.chi2.ppf(0.975, first**2 / second)))


def largest_z(good: np.ndarray, new: np.ndarray) -> np.ndarray:
    return (np.abs(new - good.mean(axis=0)) / (good.std(axis=0, ddof=1) + 1e-12)).max(axis=1)


def lenhoff(good: np.ndarray, new: np.ndarray, rng: Rng) -> np.ndarray:
    """The bootstrap prediction band of Lenhoff and others (1999), on the points, not on a Fourier fit."""
    resampled = [largest_z(good[rng.integers(len(good), size=len(good))], good) for _ in range(50)]
    return largest_z(good, new) / np.quantile(resampled, 0.95)


METHODS = {
    "covband": ours,
    "nearest neighbour": nearest_neighbour,
    "DD-SIMCA, 95% of variance": dd_simca(None),
    "DD-SIMCA, 2 components": dd_simca(2),
    "T² and Q": t2_and_q,
    "conformity index": lambda good, new, rng: largest_z(good, new) / 3,
    "Lenhoff's band": lenhoff,
}
NEAREST_SIZES = (19, 25, 40, 100)
FAULTS = ("other classes", "narrow peak", "offset", "tilt")


def faulty(good: np.ndarray, real: RealSet, rng: Rng) -> dict[str, np.ndarray]:
    """In the good class's standard deviations: a peak of 1, 1% of x wide, an offset of 2, a tilt to ±2."""
    sd, share = real.good.std(axis=0), np.linspace(0, 1, good.shape[1])
    at = rng.integers(len(share), size=(len(good), 1))
    found = {
        "narrow peak": good + sd[at] * np.exp(-0.5 * ((share - share[at]) / 0.01) ** 2),
        "offset": good + 2 * sd.mean() * rng.choice([-1, 1], (len(good), 1)),
        "tilt": good + 4 * sd.mean() * (share - 0.5),
    }
    return found | ({"other classes": rng.permutation(real.others)[:NEW_CURVES]} if len(real.others) else {})


def beside_peers(name: str, runs: int) -> list[list[object]]:
    """Every method's limit is then moved, with hindsight, to where it fails 5% of this set's good curves."""
    real, rng = real_set(name), generator(f"peers {name}")
    count = min(40, len(real.good) - 10)
    scores: dict[str, dict[str, list[float]]] = {method: {} for method in METHODS}
    for _ in range(runs // 16):
        fit, new = Source(name).draw(count, rng)
        kinds = {"good": new, **faulty(new, real, rng)}
        ends = np.cumsum([len(each) for each in kinds.values()])[:-1]
        for method, score in METHODS.items():
            found = np.split(score(fit["curves"], np.vstack(list(kinds.values())), rng), ends)
            for kind, each in zip(kinds, found, strict=True):
                scores[method].setdefault(kind, []).extend(each)
    rows = []
    for label, measure in {
        "good, at its own limit": lambda found: np.mean(np.array(found["good"]) > 1),
        **{
            fault: lambda found, fault=fault: np.mean(
                np.array(found[fault]) > np.quantile(found["good"], 0.95)
            )
            for fault in FAULTS
            if fault in scores["covband"]
        },
    }.items():
        rows.append([name, label, *(f"{measure(scores[method]):.2f}" for method in METHODS)])
    return rows


def beside_the_nearest(source: Source, runs: int) -> list[list[object]]:
    """Other classes that are caught, at each size, with both limits moved as in `beside_peers`."""
    real, rng, columns = real_set(source.name), generator(f"nearest {source}"), []
    for count in NEAREST_SIZES:
        if not source.has(count + 10):
            columns.append(["", ""])
            continue
        good, others = [], []
        for _ in range(runs * 6 // count):
            fit, new = source.draw(count, rng)
            curves = np.vstack([new, rng.permutation(real.others)[:NEW_CURVES]])
            scores = np.array([score(fit["curves"], curves, rng) for score in (ours, nearest_neighbour)])
            good.append(scores[:, : len(new)])
            others.append(scores[:, len(new) :])
        limits = np.quantile(np.hstack(good), 0.95, axis=1, keepdims=True)
        columns.append([f"{share:.2f}" for share in np.mean(np.hstack(others) > limits, axis=1)])
    return [[name_of(source), *cells] for cells in zip(METHODS, *columns, strict=False)]


def drift(source: Source, runs: int) -> list[object]:
    rng, alarms, delays, errors = generator(f"drift {source}"), [], [], []
    others = real_set(source.name).others if source.name not in PROCESSES else []
    for _ in range(runs):
        fit, new = source.draw(40, rng, RUN)
        reference = Reference.fit(**fit)
        own = np.array(reference.info.distances)
        bad = rng.permutation(others)[:40] if len(others) else new[-40:] + 1.5 * new.std(axis=0)
        distances = np.array(
            [curve.distance for curve in reference.check(np.vstack([new, bad]), fit["x"]).curves]
        )
        alarms.append(find_drift(own, distances[: len(new)]) is not None)
        run = np.r_[distances[:30], distances[len(new) :]]
        starts = ((end - 30, find_drift(own, run[:end])) for end in range(31, len(run) + 1))
        delay, start = next((each for each in starts if each[1] is not None), (np.inf, None))
        delays.append(delay)
        errors += [] if start is None else [abs(start.start - 30)]
    change = "another class" if len(others) else "1.5 sd higher"
    return [source, rate(alarms), change, f"{np.median(delays):g}", f"{np.median(errors):g}"]


def main() -> None:
    sizes = [f"{level}, n = {count:,}" for level, count in SIZES]
    has_data = DATA.exists()
    drifting = [
        *map(Source, ["Gaussian", "t(3)", "counts"]),
        *map(Source, ["ecg5000", "wafer", "soil_nir"] if has_data else []),
    ]
    columns = (
        "curves",
        "alarms in 100 good",
        "then",
        "median curves to the alarm",
        "median error of its start",
    )
    head = ("curves", "share", *sizes)
    tables = [
        Table("Good curves that fail, simulated", head, false_alarms, SIMULATED, means_by_kind),
        Table("Drift", columns, drift, drifting),
    ]
    if has_data:
        sets = [*WITH_OTHER_CLASSES, *FURTHER]
        by_size = ("curves", "method", *(f"n = {count}" for count in NEAREST_SIZES))
        tables[1:1] = [
            Table("Good curves that fail, real sets", head, false_alarms, REAL, means_by_kind),
            Table(
                "Faults caught, with one like them among 25 good curves",
                ("curves", "option", *SHAPES),
                among_the_good,
                list(map(Source, sets)),
                means_by_kind,
            ),
        ]
        for which, names in (("not tuned on", WITH_OTHER_CLASSES), ("tuned on", TUNED_POPULATIONS)):
            title = f"Other classes caught, in sets that were {which}"
            tables.append(Table(title, by_size, beside_the_nearest, list(map(Source, names)), means_by_kind))
        if find_spec("ddsimca"):
            title = "Curves that fail, beside the peers"
            tables.append(Table(title, ("set", "curves", *METHODS), beside_peers, sets, means_by_kind))
    print_tables(__doc__, 200, tables)


if __name__ == "__main__":
    main()

"""Size, coverage and power of the comparison of two groups, and of a rival permutation test."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from benchmarks.counts import PROCESSES, Counts
from benchmarks.populations import Drawn, Scenario, real_population
from benchmarks.scenarios import twisted
from benchmarks.studies import Table, holds, is_doubtful, print_tables, rate, repeated

CURVES = ("covariance_difference", "correlation_difference", "variance_ratio_along_x", "mean_difference")
MATERN = {"sill": 2, "range": 0.4, "smoothness": 1.5}


@dataclass(frozen=True)
class Pair:
    """A reference, and a second group whose mean lies far from it."""

    reference: Scenario | Counts
    curves: int
    """In the second group."""
    change: str = ""
    pairs: int = 0
    """The subjects that are in both groups."""

    @property
    def name(self) -> str:
        return ", ".join(
            filter(None, [self.reference.name, self.change, self.pairs and f"{self.pairs} pairs"])
        )

    @property
    def sizes(self) -> str:
        return f"{self.reference.curves} + {self.curves}"

    def draw(self, rng: np.random.Generator) -> Drawn:
        first, second = self._groups(rng)
        changed = second.values - second.mean(second.x)
        if self.pairs and first.signal is not None:
            changed[: self.pairs] += 0.8 * first.signal[: self.pairs] - 0.4 * second.signal[: self.pairs]
        if self.change == "variance doubled":
            changed *= np.sqrt(2)
        elif self.change == "more noise":
            changed += 0.7 * rng.standard_normal(changed.shape)
        elif self.change == "a narrow extra bump":
            changed += 1.5 * np.outer(
                rng.standard_normal(len(changed)), np.exp(-(((first.x - 0.5) / 0.05) ** 2))
            )
        values = np.vstack([first.values, changed + second.mean(second.x) + self.shift(first)])
        call = {**first.call, "groups": np.repeat(["reference", "group"], [len(first.values), len(changed)])}
        if self.pairs:
            count = len(first.values)
            call["subjects"] = np.r_[:count, : self.pairs, count + self.pairs : count + self.curves]
        elif "subjects" in call:
            call["subjects"] = np.r_[first.call["subjects"], self.reference.curves + second.call["subjects"]]
        return replace(first, values=values, call=call)

    def _groups(self, rng: np.random.Generator) -> tuple[Drawn, Drawn]:
        if self.reference.is_real:
            # Two parts of the set, with no curve in both.
            whole = real_population(self.reference.process)
            rows = np.split(
                rng.permutation(len(whole.values)), np.cumsum([self.reference.curves, self.curves])
            )
            whole = replace(whole, call=dict(self.reference.options))
            return replace(whole, values=whole.values[rows[0]]), replace(whole, values=whole.values[rows[1]])
        second = replace(self.reference, curves=self.curves)
        if self.change == "range cut by 40%":
            second = replace(
                second, parameters={**second.parameters, "range": 0.6 * second.parameters["range"]}
            )
        return self.reference.draw(rng), second.draw(rng)

    def shift(self, drawn: Drawn) -> np.ndarray:
        """Of the second mean. Preprocessing would turn one into a difference of covariance."""
        size = 0 if "preprocess" in drawn.call else 3 * np.sqrt(drawn.covariance([0]))
        return size * np.cos(np.linspace(0, 9, len(drawn.x)))


SIZES = ((15, 15), (60, 15), (40, 40))
EQUAL = [
    *(
        Pair(Scenario(process, first), second)
        for process, (first, second) in product(("matern", "tecator", "soil_nir", "wind_dublin_40day"), SIZES)
    ),
    Pair(twisted("spherical", 20, "3% missing", "steps growing fivefold", noise=0.5), 30),
    Pair(twisted("matern", 15, "1 to 9 repeats at 0.5"), 20),
    Pair(Scenario("matern", 15), 15, pairs=15),
    Pair(Scenario("spherical", 40), 40, pairs=40),
    Pair(Scenario("matern", 20), 20, pairs=17),
    Pair(Scenario("spherical", 30), 25, pairs=10),
    Pair(twisted("matern", 30, "ripple", points=100), 30, "more noise"),
    *(Pair(Counts(name, 20), 30) for name in PROCESSES),
    *(Pair(Scenario(name, 30, options={"preprocess": ["msc"]}), 30) for name in ("tecator", "tablets")),
]
UNEQUAL = [
    Pair(Scenario(process, first, 32, parameters=MATERN if process == "matern" else {}), second, change)
    for (process, change), (first, second) in product(
        [
            *product(["matern"], ("variance doubled", "range cut by 40%", "a narrow extra bump")),
            ("tecator", "variance doubled"),
        ],
        ((15, 60), (40, 40)),
    )
]


def square_root_test(values: np.ndarray, first: int, rng: np.random.Generator, draws: int = 199) -> float:
    """Pigoli, Aston, Dryden and Secchi (2014): |sqrt(S1) - sqrt(S2)|, each group centred by itself."""
    z = np.vstack([group - group.mean(axis=0) for group in np.split(values, [first])])
    # The leading directions hold all but a sliver of the distance, at a fraction of the cost.
    z = z @ np.linalg.svd(z, full_matrices=False)[2][:16].T
    orders = np.array([np.arange(len(z)), *(rng.permutation(len(z)) for _ in range(draws))])
    roots = []
    for group in np.split(z[orders], [first], axis=1):
        group = group - group.mean(axis=1, keepdims=True)
        variances, vectors = np.linalg.eigh(group.mT @ group / (group.shape[1] - 1))
        roots.append(vectors * np.sqrt(np.maximum(variances, 0))[:, None] @ vectors.mT)
    distances = np.linalg.norm(roots[0] - roots[1], axis=(1, 2))
    return float(np.mean(distances >= distances[0]))


def equal_row(pair: Pair, runs: int) -> list[object]:
    def measure(drawn, seed):
        result = drawn.analyze(tests=[], seed=seed, draws=999, lag_count=26)
        contrast, truths = result.comparison.contrasts[0], (0, 0, 1, pair.shift(drawn))
        found = {
            name: holds(getattr(contrast, name).bands[0], truth)
            for name, truth in zip(CURVES, truths, strict=True)
        }
        return {
            "rejected": contrast.p_value <= 0.05,
            "ratio": holds(contrast.variance_ratio, 1),
            **found,
            "warned": is_doubtful(result),
        }

    return [
        pair.name,
        pair.sizes,
        *map(rate, repeated(pair, runs, measure).values()),
    ]


def power_row(pair: Pair, runs: int) -> list[object]:
    def measure(drawn, seed):
        ours = drawn.analyze(tests=[], seed=seed, draws=199, lag_count=26).comparison.p_value
        theirs = square_root_test(drawn.values, pair.reference.curves, np.random.default_rng(seed))
        return {"ours": ours <= 0.05, "theirs": theirs <= 0.05}

    return [pair.name, pair.sizes, *map(rate, repeated(pair, runs, measure).values())]


def count_row(counts: Counts, runs: int) -> list[object]:
    def measure(drawn, seed):
        result = drawn.analyze(tests=[], seed=seed, draws=199, lag_count=5)
        codes = {warning.code for warning in result.warnings}
        return {"stationarity": result.stationarity.p_value <= 0.05, "dependent": "dependent_curves" in codes}

    return [counts.name, counts.curves, *map(rate, repeated(counts, runs, measure).values())]


def mean_power(rows: list[list[str]]) -> list[object]:
    return ["mean", "", *(rate([float(row[at]) for row in rows]) for at in (2, 3))]


def main() -> None:
    equal = ("curves from", "n", "rejected", "variance ratio", *CURVES, "warned")
    power = ("second group", "n", "covband", "square-root distance")
    others = ("curves from", "n", "stationarity rejected", "dependent_curves")
    tables = [
        Table("Equal covariance", equal, equal_row, EQUAL),
        Table("Power at 5%", power, power_row, UNEQUAL, mean_power),
        Table("Other tests on counts", others, count_row, [Counts(name, 30) for name in PROCESSES]),
    ]
    print_tables(__doc__, 400, tables)


if __name__ == "__main__":
    main()

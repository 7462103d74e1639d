"""What the default does with dependence that the caller did not state, beside `dependence="ignore"`."""

from itertools import product

import numpy as np

from benchmarks.populations import Scenario
from benchmarks.scenarios import twisted
from benchmarks.studies import Table, holds, print_tables, rate, repeated, with_error
from covband import Reference, analyze

RULES = ("auto", "ignore")
NAMINGS = ("unnamed", "shuffled, named in a column", "shuffled, named in the ids")
REPEATS = [
    *(twisted("matern", count, "4 repeats at 0.9", naming) for count, naming in product((10, 20), NAMINGS)),
    twisted("spherical", 15, "4 repeats at 0.9", "unnamed"),
    twisted("spherical", 40, "4 repeats at 0.5", "unnamed"),
    twisted("fourier", 20, "1 to 9 repeats at 0.5", "unnamed"),
]
RUNS = [
    *(twisted("matern", count, "AR(0.8)") for count in (40, 60, 100, 200, 400)),
    *(twisted(process, 100, "AR(0.8)") for process in ("spherical", "fourier")),
    twisted("matern", 100, "AR(0.4)"),
]
INDEPENDENT = [Scenario(name, count) for name, count in product(("matern", "tecator", "ecg5000"), (20, 100))]
SORTED = [
    twisted(name, count, twist)
    for (name, twist), count in product(
        (("matern", "sorted by level"), ("fourier", "sorted by one point"), ("tecator", "sorted by level")),
        (20, 100),
    )
]


def band_row(scenario: Scenario, runs: int) -> list[object]:
    def measure(drawn, seed):
        default = plain = drawn.analyze(tests=[], draws=499, seed=seed)
        if default.dependence:
            plain = drawn.analyze(tests=[], draws=499, seed=seed, dependence="ignore")
        truth, known = drawn.covariance(default.lags), np.array(default.lags) >= drawn.known_from
        widths = [np.subtract(each.bands[0].upper, each.bands[0].lower) for each in (default, plain)]
        return {
            "auto": holds(default.bands[0], truth, known),
            "ignore": holds(plain.bands[0], truth, known),
            "found": bool(default.dependence),
            "width": widths[0].mean() / widths[1].mean(),
            "least": (widths[0] / widths[1]).min(),
        }

    found = repeated(scenario, runs, measure)
    shares = [with_error(found["auto"]), *(rate(found[name]) for name in ("ignore", "found", "width"))]
    return [scenario.name, scenario.curves, *shares, f"{found['least'].min():.3f}"]


def comparison_row(scenario: Scenario, runs: int) -> list[object]:
    """Two batches of the same process, each with dependence of its own."""
    rng = np.random.default_rng(scenario.curves)

    def measure(drawn, seed):
        values = np.vstack([drawn.values, scenario.draw(rng).values])
        groups, rejected = np.arange(len(values)) >= len(drawn.values), {}
        for rule in RULES:
            options = {"tests": [], "draws": 199, "lag_count": 26, "seed": seed, "dependence": rule}
            [contrast] = analyze(values, drawn.x, groups=groups.astype(int), **options).comparison.contrasts
            rejected |= {
                (rule, "mean"): contrast.mean_difference.p_value <= 0.05,
                (rule, "covariance"): contrast.p_value <= 0.05,
            }
        return rejected

    return [scenario.name, scenario.curves, *map(rate, repeated(scenario, runs, measure).values())]


def reference_row(scenario: Scenario, runs: int) -> list[object]:
    """The new curves come from other samples, or from another run."""
    rng = np.random.default_rng(scenario.curves)

    def measure(drawn, seed):
        new = scenario.draw(rng).values
        references = [Reference.fit(drawn.values, drawn.x, dependence=rule) for rule in RULES]
        checks = [reference.check(new, drawn.x).curves for reference in references]
        return dict(enumerate(np.mean([not curve.passed for curve in curves]) for curves in checks))

    found = repeated(scenario, runs // 2, measure)
    return [scenario.name, scenario.curves, with_error(found[0]), rate(found[1])]


def main() -> None:
    case = ("curves from", "n")
    columns = (*case, "covers", "with `ignore`", "found", "width over `ignore`'s", "least, at any lag")
    bands = {"Repeats": REPEATS, "Runs": RUNS, "Independent curves": INDEPENDENT, "Sorted files": SORTED}
    tested = [twisted("matern", 20, "4 repeats at 0.9", "unnamed"), *RUNS[1:4:2], Scenario("matern", 40)]
    sizes = [f"{what}, {rule}" for rule, what in product(RULES, ("means", "covariance"))]
    referenced = [twisted("matern", 20, "4 repeats at 0.9", naming) for naming in NAMINGS]
    referenced += [REPEATS[0], twisted("matern", 30, "AR(0.8)"), *tested[1:]]
    tables = [
        *(Table(title, columns, band_row, scenarios) for title, scenarios in bands.items()),
        Table("Equal groups that are rejected", (*case, *sizes), comparison_row, tested),
        Table("Good curves that fail", (*case, "by default", "with `ignore`"), reference_row, referenced),
    ]
    print_tables(__doc__, 400, tables)


if __name__ == "__main__":
    main()

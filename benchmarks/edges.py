"""How near the truth the edges lie on real sets, beside coverage: for the covariance and the variance."""

import numpy as np

from benchmarks.populations import Scenario
from benchmarks.scenarios import LATE_STARTS, REAL_SETS
from benchmarks.studies import Table, holds, print_tables, rate, repeated

POPULATIONS = (
    *("ArrowHead", "BME", "CBF", "Chinatown", "ChlorineConcentration", "ECGFiveDays", "FiftyWords"),
    *("GunPointMaleVersusFemale", "MoteStrain", "PowerCons", "ProximalPhalanxOutlineAgeGroup"),
    *("SmallKitchenAppliances", "Strawberry", "ToeSegmentation1"),
)


def row(scenario: Scenario, runs: int) -> list[object]:
    """Edges are over the truth: for the covariance at one step, and for the variance summed along x."""

    def measure(drawn, seed):
        steps = len(drawn.x) // 2
        whole_steps = {"max_lag": steps * np.diff(drawn.x).mean(), "lag_count": steps + 1}
        result = drawn.analyze(include="variance", tests=[], draws=499, seed=seed, **whole_steps)
        band, covariance = result.bands[0], drawn.covariance(result.lags)
        known = np.array(result.lags) >= 0.99 * drawn.known_from
        along_x, variance = result.variance.bands[0], drawn.surface(result.variance.x).diagonal()
        step, upper = known.argmax(), np.array(along_x.upper, dtype=float)
        return {
            "covers": holds(band, covariance, known),
            "lower": max(band.lower[step], 0) / covariance[step],
            "upper": band.upper[step] / covariance[step],
            "variance covers": holds(along_x, variance),
            "variance lower": sum(along_x.lower) / variance.sum(),
            "variance upper": np.nansum(upper) / variance[~np.isnan(upper)].sum(),
            "open": np.isnan(upper).mean(),
        }

    return [scenario.name, scenario.curves, *map(rate, repeated(scenario, runs, measure).values())]


def average(rows: list[list[str]]) -> list[object]:
    return ["mean", "", *map(rate, np.array([each[2:] for each in rows], float).T)]


def main() -> None:
    edges = ("covers", "lower edge", "upper edge")
    columns = ("curves from", "n", *edges, *(f"variance: {name}" for name in (*edges, "open")))
    sets = {"Sets that the edges were not tuned on": REAL_SETS, "Sets that they were tuned on": POPULATIONS}
    tables = [
        Table(title, columns, row, [Scenario(name, 20) for name in names], average)
        for title, names in sets.items()
    ]
    counts = Table("Counts that start at different times", columns, row, LATE_STARTS)
    print_tables(__doc__, 200, [*tables, counts])


if __name__ == "__main__":
    main()

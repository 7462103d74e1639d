"""How often real batches are warned of heavy tails, odd curves or a dominant curve, and how they cover."""

import numpy as np

from benchmarks.populations import Scenario
from benchmarks.studies import Table, holds, print_tables, rate, repeated

_CODES = {"heavy_tails", "odd_curves", "dominant_curve"}
_TUNED_ON = (
    *("tecator", "canadian_temperature", "gait_knee", "wind_dublin_40day", "phoneme_aa_ao"),
    *("wheat_nir", "biscuit_nirc", "tablets", "ecg5000", "grf_walking"),
)
_HELD_OUT = (
    *("gait_hip", "mayonnaise", "octane", "oregano", "wafer"),
    *("afm_roughness_lines", "fishoil_raman_replicates", "mco_permea", "running_torque_paired"),
)


def row(scenario: Scenario, runs: int) -> list[object]:
    def measure(drawn, seed):
        result = drawn.analyze(tests=[], draws=499, lag_count=26, seed=seed)
        known = np.array(result.lags) >= drawn.known_from
        return {
            "covers": holds(result.bands[0], drawn.covariance(result.lags), known),
            "warned": any(each.code in _CODES and each.severity == "warning" for each in result.warnings),
        }

    found = repeated(scenario, runs, measure)
    return [scenario.name, scenario.curves, rate(found["covers"]), rate(found["warned"])]


def average(rows: list[list[str]]) -> list[object]:
    return ["all", "", *(rate(np.array([each[column] for each in rows], float)) for column in (2, 3))]


def main() -> None:
    columns = ("curves from", "n", "covers", "warned")
    sets = {"Sets that the rule was not tuned on": _HELD_OUT, "Sets that it was tuned on": _TUNED_ON}
    tables = [
        Table(title, columns, row, [Scenario(name, n) for name in names for n in (20, 60)], average)
        for title, names in sets.items()
    ]
    soil = Table("Soil, also tuned on", columns, row, [Scenario("soil_nir", n) for n in (20, 40, 60, 100)])
    print_tables(__doc__, 200, [*tables, soil])


if __name__ == "__main__":
    main()

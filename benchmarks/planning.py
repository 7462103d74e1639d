"""What a pilot's `planning` says, over what simulated studies of that size give."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from benchmarks.populations import Scenario
from benchmarks.scenarios import twisted
from benchmarks.studies import Table, generator, print_tables, rate

PILOTS = [
    Scenario("matern", 40),
    Scenario("exponential", 40, parameters={"sill": 2, "range": 0.1}),
    twisted("spherical", 30, "3 repeats at 0.9"),
    Scenario("tecator", 100),
]
STUDIES = (15, 30, 100)
QUICK = {"tests": [], "draws": 399, "lag_count": 21}


def rows(pilot: Scenario, runs: int) -> list[list[object]]:
    rng, table = generator(pilot.name), []
    plans = [pilot.draw(rng).analyze(include="planning", **QUICK).planning for _ in range(runs // 2)]
    for units in STUDIES:
        study, planned = (
            replace(pilot, curves=units),
            [row for plan in plans for row in plan if row.subjects == units],
        )
        bands = [study.draw(rng).analyze(seed=run, **QUICK).bands[0] for run in range(runs)]
        half_width = np.mean([np.subtract(band.upper, band.lower) / 2 for band in bands])
        ratio = float(np.median([row.detectable_ratio for row in planned]))
        power = np.mean([detects(study, ratio, rng, run) for run in range(runs)])
        # Power rises as the normal law does with the log of the ratio.
        needed = ratio ** ((2.6 + ndtri(0.8)) / (2.6 + ndtri(min(power, 0.999))))
        over = np.mean([row.half_width for row in planned]) / half_width
        table.append(
            [
                pilot.name,
                pilot.curves,
                units,
                f"{over:.2f}",
                f"{ratio:.2f}",
                rate([power]),
                f"{ratio / needed:.2f}",
            ]
        )
    return table


def detects(study: Scenario, ratio: float, rng: np.random.Generator, seed: int) -> bool:
    first, second = study.draw(rng), study.draw(rng)
    values = np.vstack([first.values, second.values * np.sqrt(ratio)])
    call = {**first.call, "groups": np.repeat(["old", "new"], [len(first.values), len(second.values)])}
    if "subjects" in call:
        call["subjects"] = np.r_[first.call["subjects"], study.curves + second.call["subjects"]]
    options = QUICK | {"draws": 199, "lag_count": 11}
    return replace(first, values=values, call=call).analyze(seed=seed, **options).comparison.p_value <= 0.05


def main() -> None:
    columns = ("half width: planned over found", "planned ratio", "power at it", "ratio: planned over needed")
    print_tables(__doc__, 300, [Table("Planning", ("curves from", "pilot", "study", *columns), rows, PILOTS)])


if __name__ == "__main__":
    main()

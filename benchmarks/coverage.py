"""Coverage, width, size and power of both methods, side by side on the same simulated data."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.scenarios import BANDS, MODEL_TESTS, Scenario
from benchmarks.studies import arguments, generator, in_parallel, print_header, print_row, rate
from covband import InputError, analyze

METHODS = ("paper", "calibrated")
_SCENARIO_COLUMNS = ("process", "n", "N", "noise")


def both_methods(scenario: Scenario, runs: int, **options: Any):
    """For each run, the truth and the result of each method."""
    rng = generator(str(scenario.cells))
    for run in range(runs):
        sample, call = scenario.submission(rng)
        try:
            yield sample, [analyze(**call, **options, method=method, seed=run) for method in METHODS]
        except InputError as refusal:
            # Values that go missing at random now and then leave a gap that is too wide.
            if refusal.code != "gap_too_wide":
                raise


def band_row(scenario: Scenario, runs: int) -> list[object]:
    covered, widths, rejected = [], [], []
    for sample, results in both_methods(scenario, runs, levels=[0.95, 0.99], tests=[]):
        truth = sample.covariance(results[0].lags)
        covered.append([[np.all((b.lower <= truth) & (truth <= b.upper)) for b in r.bands] for r in results])
        widths.append([np.mean(np.subtract(r.bands[0].upper, r.bands[0].lower)) for r in results])
        rejected.append(results[1].stationarity.p_value <= 0.05)
    hits, width = np.array(covered), np.mean(widths, axis=0)
    cells = [(rate(hits[:, m, 0]), rate(hits[:, m, 1]), f"{width[m]:.2f}") for m in range(len(METHODS))]
    return [*scenario.cells, *cells[0], *cells[1], f"{width[1] / width[0]:.2f}", rate(rejected)]


def model_rows(case: tuple[Scenario, list[dict[str, Any]]], runs: int) -> list[list[object]]:
    scenario, tests = case
    outcomes = both_methods(scenario, runs, tests=tests)
    rejected = np.array([[[t.p_value <= 0.05 for t in r.tests] for r in results] for _, results in outcomes])
    rows = []
    for number, test in enumerate(tests):
        model, given = test["model"], [name for name in test if name != "model"]
        # The Matern family holds the exponential model, and the Gaussian one as its limit.
        nested = model == "matern" and scenario.process in ("exponential", "gaussian")
        measure = "size" if model == scenario.process or nested else "power"
        rates = [rate(rejected[:, m, number]) for m in range(len(METHODS))]
        rows.append([*scenario.cells, model, ", ".join(given) or "none", measure, *rates])
    return rows


def main() -> None:
    parser = arguments(__doc__, runs=2000)
    parser.add_argument("--only", default="", help="only the tables whose title holds this text")
    args = parser.parse_args()
    for title, scenarios in BANDS.items():
        if args.only in title:
            columns = [f"{method} {what}" for method in METHODS for what in ("95%", "99%", "width")]
            print_header(title, *_SCENARIO_COLUMNS, *columns, "width ratio", "stationarity rejected")
            for row in in_parallel(partial(band_row, runs=args.runs), scenarios, args.processes):
                print_row(*row)
    if args.only in (title := "Model tests: share rejected at 5%"):
        print_header(title, *_SCENARIO_COLUMNS, "model", "given", "measures", *METHODS)
        for rows in in_parallel(partial(model_rows, runs=args.runs), MODEL_TESTS, args.processes):
            for row in rows:
                print_row(*row)


if __name__ == "__main__":
    main()

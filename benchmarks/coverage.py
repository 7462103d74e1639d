"""Coverage of the band for the covariance by lag, with the size and the power of the tests."""

from typing import Any

import numpy as np

from benchmarks.populations import MODELS, Scenario
from benchmarks.scenarios import BANDS, MODEL_TESTS, PAPER, TWINS
from benchmarks.studies import Table, holds, is_doubtful, print_tables, rate, repeated, with_error

_CHANGES_THE_MODEL = {"ripple", "differenced noise", "correlated noise"}


def band_row(scenario: Scenario, runs: int) -> list[object]:
    """Where the truth is a stationary model, that family is fitted and tested too."""
    is_model = scenario.process in MODELS and not _CHANGES_THE_MODEL & set(scenario.twists)
    tests = [scenario.process] if is_model else []

    def measure(drawn, seed):
        result = drawn.analyze(levels=[0.95, 0.99], tests=tests, seed=seed)
        truth, known = drawn.covariance(result.lags), np.array(result.lags) >= drawn.known_from
        codes = {warning.code for warning in result.warnings}
        return {
            **{band.level: holds(band, truth, known) for band in result.bands},
            "width": np.mean(np.subtract(result.bands[0].upper, result.bands[0].lower)) / truth[0],
            "unsmoothed": result.estimator == "unsmoothed",
            "doubtful": is_doubtful(result),
            "dependent": "dependent_curves" in codes,
            "model": is_model and result.tests[0].p_value <= 0.05,
            "stationarity": result.stationarity.p_value <= 0.05,
        }

    found = repeated(scenario, runs, measure)
    shares = [with_error(found[0.95]), rate(found[0.99])]
    rest = [rate(found[name]) for name in ("stationarity", "unsmoothed", "dependent", "doubtful")]
    return [
        scenario.name,
        scenario.curves,
        *shares,
        f"{found['width'].mean():.2f}",
        rate(found["model"]) if is_model else "",
        *rest,
    ]


def twin_row(scenario: Scenario, runs: int) -> list[object]:
    """No rare curve can be missing from a Gaussian twin, so a miss there is the method's own."""

    def measure(drawn, seed):
        result = drawn.analyze(tests=[], seed=seed, draws=499)
        known = np.array(result.lags) >= drawn.known_from
        return {"covers": holds(result.bands[0], drawn.covariance(result.lags), known)}

    return [scenario.name, scenario.curves, with_error(repeated(scenario, runs, measure)["covers"])]


def paper_row(scenario: Scenario, runs: int) -> list[object]:
    """On the same batches as `band_row`."""

    def measure(drawn, seed):
        result = drawn.analyze(method="paper", tests=[], seed=seed)
        truth, band = drawn.covariance(result.lags), result.bands[0]
        return {
            "covers": holds(band, truth),
            "width": np.mean(np.subtract(band.upper, band.lower)) / truth[0],
        }

    found = repeated(scenario, runs, measure)
    return [scenario.name, scenario.curves, rate(found["covers"]), f"{found['width'].mean():.2f}"]


def model_rows(case: tuple[Scenario, list[dict[str, Any]]], runs: int) -> list[list[object]]:
    scenario, tests = case

    def measure(drawn, seed):
        return dict(enumerate(test.p_value <= 0.05 for test in drawn.analyze(tests=tests, seed=seed).tests))

    rejected, rows = repeated(scenario, runs, measure), []
    for number, test in enumerate(tests):
        model, given = test["model"], [name for name in test if name != "model"]
        # The Matérn family holds the exponential model, and the Gaussian one as its limit.
        nested = model == "matern" and scenario.process in ("exponential", "gaussian")
        measures = "size" if model == scenario.process or nested else "power"
        rows.append(
            [
                scenario.name,
                scenario.curves,
                model,
                ", ".join(given) or "none",
                measures,
                rate(rejected[number]),
            ]
        )
    return rows


def main() -> None:
    columns = (
        "95%",
        "99%",
        "width / C(0)",
        "model rejected",
        "stationarity rejected",
        "unsmoothed",
        "dependent_curves",
        "warned",
    )
    case = ("curves from", "n")
    tables = [
        *(Table(title, (*case, *columns), band_row, scenarios) for title, scenarios in BANDS.items()),
        Table("Gaussian twins of real sets", (*case, "95%"), twin_row, TWINS),
        Table("The paper's method", (*case, "95%", "width / C(0)"), paper_row, PAPER),
        Table(
            "Model tests", (*case, "model", "given", "measures", "rejected at 5%"), model_rows, MODEL_TESTS
        ),
    ]
    print_tables(__doc__, 1000, tables)


if __name__ == "__main__":
    main()

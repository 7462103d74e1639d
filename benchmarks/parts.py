"""Coverage of the further bands and of the fitted parameters, and how often a curve is flagged."""

from itertools import product

import numpy as np

from benchmarks.populations import Scenario
from benchmarks.scenarios import LATE_STARTS, twisted
from benchmarks.studies import Table, holds, is_doubtful, print_tables, rate, repeated
from covband import simulate

BANDS = ("mean", "variance", "correlation", "variogram", "surface")
SCENARIOS = [
    *(
        Scenario(process, curves)
        for process, curves in product(("matern", "spherical", "fourier"), (20, 100))
    ),
    Scenario("gaussian", 40, 200, 0.5),
    Scenario("matern", 39, 20),
    twisted("matern", 40, "steps growing fivefold", "10% missing", "a noisy end", noise=0.5),
    twisted("spherical", 20, "1 to 9 repeats at 0.5"),
    twisted("matern", 30, "3 repeats at 0.9"),
    twisted("matern", 40, "t(8)"),
    *(Scenario(name, curves) for name, curves in product(("tecator", "soil_nir"), (20, 100))),
    *(
        Scenario(name, 40)
        for name in ("canadian_temperature", "gait_knee", "wind_dublin_40day", "phoneme_aa_ao")
    ),
    *LATE_STARTS,
]
FITS = [
    *(
        Scenario(process, curves)
        for process, curves in product(("spherical", "matern", "gaussian"), (40, 200))
    ),
    Scenario("exponential", 40, 100, parameters={"sill": 2, "range": 0.3}),
    twisted("gaussian", 40, "1 to 9 repeats at 0.5", "3% missing"),
    twisted("gaussian", 40, "t(8)"),
]


def band_row(scenario: Scenario, runs: int) -> list[object]:
    def measure(drawn, seed):
        result = drawn.analyze(include=[*BANDS, "curves"], tests=[], seed=seed, draws=999)
        covariance, known = drawn.covariance(result.lags), np.array(result.lags) >= drawn.known_from
        # Both need C(0), which the raw lag means of a real set do not give.
        covariance = covariance if drawn.smooth_covariance is None else drawn.smooth_covariance
        truths = {
            "mean": drawn.mean(result.mean.x),
            "variance": drawn.surface(result.variance.x).diagonal(),
            "correlation": covariance / covariance[0],
            "variogram": covariance[0] - covariance,
            "surface": drawn.surface(result.surface.x),
        }
        found = {
            name: holds(
                getattr(result, name).bands[0],
                truth,
                known if truth.shape == known.shape and name in BANDS[2:] else ...,
            )
            for name, truth in truths.items()
        }
        if split := result.replicates:
            found["between"] = holds(split.between.bands[0], covariance * drawn.repeatability)
            found["within"] = holds(split.within.bands[0], covariance * (1 - drawn.repeatability))
            found["repeatability"] = holds(split.repeatability, drawn.repeatability)
        return found | {"flag": result.curves[0].flagged, "warned": is_doubtful(result)}

    found = repeated(scenario, runs, measure)
    split = ", ".join(rate(found[name]) for name in ("between", "within", "repeatability") if name in found)
    return [
        scenario.name,
        scenario.curves,
        *(rate(found[name]) for name in (*BANDS, "flag", "warned")),
        split,
    ]


def fit_row(scenario: Scenario, runs: int) -> list[object]:
    """A parameter on a bound has no interval, and is left out of its count."""
    truth = scenario.parameters or simulate.PAPER_MODELS[scenario.process]

    def covers(interval, value):
        return (interval.lower or 0) <= value <= (interval.upper or np.inf) if interval else np.nan

    def measure(drawn, seed):
        intervals = drawn.analyze(tests=scenario.process, seed=seed).tests[0].intervals
        return {name: covers(intervals.get(name), value) for name, value in truth.items()}

    found = repeated(scenario, runs, measure)
    cells = [
        f"{np.nanmean(found[name]):.3f}" if name in found else "" for name in ("sill", "range", "smoothness")
    ]
    return [
        scenario.name,
        scenario.curves,
        *cells,
        rate(np.isnan(np.array(list(found.values()), float)).any(axis=0)),
    ]


def main() -> None:
    case, others = ("curves from", "n"), ("any flag", "warned", "between, within, repeatability")
    tables = [
        Table("Further bands", (*case, *BANDS, *others), band_row, SCENARIOS),
        Table("Fitted parameters", (*case, "sill", "range", "smoothness", "on a bound"), fit_row, FITS),
    ]
    print_tables(__doc__, 500, tables)


if __name__ == "__main__":
    main()

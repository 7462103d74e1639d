"""The rows of the coverage study."""

from itertools import product
from typing import Any

from benchmarks.populations import LATE_COUNTS, Scenario
from covband import simulate

PROCESSES = ("fourier", "spherical", "matern", "gaussian")
SHORT = {"sill": 2, "range": 0.1}
GAUSSIAN = {"sill": 2, "range": 0.3}


def twisted(process: str, curves: int, *twists: str, **settings: Any) -> Scenario:
    return Scenario(process, curves, twists=twists, **settings)


PAPER = [
    Scenario(process, points * 4 // 5, points, noise, twists)
    for process in PROCESSES
    for points, noise, twists in ((50, 0.1, ()), (100, 0.5, ("fading noise",)), (200, 0.5, ()))
]
LATE_STARTS = [Scenario(name, curves) for name, curves in product(LATE_COUNTS, (20, 50))]
REAL_SETS = (
    *("afm_roughness_lines", "biscuit_nirc", "canadian_temperature", "dti_rcst", "ecg5000"),
    *("fishoil_raman_replicates", "gait_hip", "gait_knee", "grf_walking", "growth_girls", "growth_sexes"),
    *("mayonnaise", "mco_permea", "octane", "oregano", "phoneme_aa_ao", "running_torque_paired", "soil_nir"),
    *("tablets", "tecator", "wafer", "wheat_nir", "wind_dublin_40day"),
)
TWINS = [Scenario(name, 40, derivative=order, is_twin=True) for name, order in product(REAL_SETS, range(3))]
_DERIVATIVE, _SHIFT = {"step": "savgol", "derivative": 1}, {"step": "shift", "max_shift": 5}
BANDS = {
    "Gaussian curves": [
        *PAPER,
        *(Scenario(process, curves) for curves, process in product((10, 20), PROCESSES)),
        Scenario("matern", 39, 20),
        Scenario("gaussian", 200, noise=1.5),
        Scenario("spherical", 2000, noise=0.5),
        *(Scenario("exponential", curves, 200, parameters=SHORT) for curves in (10, 40)),
        Scenario("gaussian", 40, 200, parameters={"sill": 2, "range": 0.05}),
    ],
    "Heavy tails": [
        twisted("matern", curves, tails, points=100)
        for tails, curves in product(("t(8)", "Laplace"), (20, 40))
    ],
    "Real sets": [
        *(
            Scenario(name, curves)
            for name, curves in product(("tecator", "canadian_temperature", "soil_nir"), (20, 40))
        ),
        Scenario("soil_nir", 100),
        Scenario("wind_dublin_40day", 40),
        *(Scenario("phoneme_aa_ao", curves) for curves in (20, 40, 100, 1000)),
        *(twisted("phoneme_aa_ao", 100, twist) for twist in ("30% of points dropped", "3% missing")),
    ],
    "Derivatives of real sets": [
        *(Scenario("wheat_nir", curves, derivative=1) for curves in (40, 100)),
        *(Scenario(name, 40, derivative=1) for name in ("tecator", "tablets", "soil_nir", "gait_knee")),
        *(Scenario(name, 40, derivative=2) for name in ("tecator", "wheat_nir")),
    ],
    "Preprocessed real sets": [
        *(
            Scenario(name, 40, options={"preprocess": [step]})
            for name, step in product(("tecator", "tablets"), ("snv", "msc", _DERIVATIVE))
        ),
        # Each batch would drop other ends, so both the batch and the truth leave them out.
        Scenario("ecg5000", 40, options={"preprocess": [_SHIFT], "x_exclude": [[0, 6], [134, 140]]}),
        Scenario("grf_walking", 40, options={"preprocess": [_SHIFT], "x_exclude": [[0, 5], [95, 100]]}),
    ],
    "Counts that start at different times": LATE_STARTS,
    "Dependent curves": [
        twisted("matern", 30, "3 repeats at 0.9"),
        twisted("matern", 15, "3 repeats at 0.9"),
        twisted("spherical", 20, "10 repeats at 0.8"),
        twisted("matern", 15, "4 repeats at 0.1"),
        twisted("spherical", 15, "1 to 9 repeats at 0.5"),
        twisted("matern", 25, "1 to 9 repeats at 0"),
        twisted("gaussian", 25, "1 to 9 repeats at 0.5", "3% missing"),
        twisted("matern", 200, "AR(0.7) in automatic blocks"),
    ],
    "Noise along x": [
        twisted("gaussian", curves, twist, noise=0.5, parameters=GAUSSIAN)
        for twist, curves in product(("a noisy end", "a bad channel", "noise like the mean"), (40, 3000))
    ],
    "Fine detail": [
        *(
            twisted("matern", curves, twist, points=100)
            for twist, curves in product(("ripple", "differenced noise", "correlated noise"), (20, 400))
        ),
        twisted("matern", 100, "steps growing fivefold", "ripple", points=100),
        twisted("matern", 100, "differenced noise", "3% missing", points=100),
    ],
    "Uneven grids and gaps": [
        *(
            twisted("spherical", 40, twist, noise=0.5)
            for twist in (
                "steps growing fivefold",
                "random points",
                "10% missing",
                "gaps in a third",
                "a third cut short",
            )
        ),
        Scenario("gaussian", 40, 100, parameters=GAUSSIAN, options={"x_exclude": [[0.4, 0.55]]}),
        twisted("gaussian", 1000, "random points", "a noisy end", noise=0.5),
    ],
}

_EXPONENTIAL = {"sill": 2, "range": 0.3}
_PERIODIC = {"sill": 2, "range": 0.15, "period": 0.7}
MODEL_TESTS: list[tuple[Scenario, list[dict[str, Any]]]] = [
    (Scenario("spherical", 40), [{"model": "gaussian"}, {"model": "spherical", "sill": 2}]),
    (Scenario("spherical", 500), [{"model": "spherical", **simulate.PAPER_MODELS["spherical"]}]),
    (Scenario("matern", 160, 200, 0.5), [{"model": "gaussian"}, {"model": "spherical"}]),
    (Scenario("gaussian", 40), [{"model": "matern"}, {"model": "spherical"}]),
    (
        Scenario("exponential", 40, 100, parameters=_EXPONENTIAL),
        [{"model": "exponential"}, {"model": "matern"}],
    ),
    (Scenario("periodic", 40, 100, parameters=_PERIODIC), [{"model": "periodic"}]),
]

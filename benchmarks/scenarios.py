"""The data-generating scenarios of the coverage study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from benchmarks.studies import draw
from covband import simulate


@dataclass(frozen=True)
class Scenario:
    process: str
    curves: int
    points: int
    noise: float = 0.1
    twist: str = ""
    """What sets it apart from the paper's setting: a key of `TWISTS`."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """With parameters of its own, a process is observed on [0, 1]."""

    @property
    def cells(self) -> tuple[object, ...]:
        details = [f"{name} {value:g}" for name, value in self.parameters.items() if name != "sill"]
        name = ", ".join(filter(None, [self.process, *details, self.twist]))
        return name, self.curves, self.points, self.noise

    def submission(self, rng: np.random.Generator) -> tuple[simulate.Simulation, dict[str, Any]]:
        """The truth, and the arguments of `analyze`."""
        settings: dict[str, Any] = {**self.parameters, **TWISTS[self.twist]}
        if self.parameters:
            settings["x"] = np.linspace(0, 1, self.points)
        if self.twist in GRIDS:
            length = 1.0 if self.process == "fourier" else simulate.effective_range(self.process)
            settings["x"] = length * GRIDS[self.twist](np.linspace(0, 1, self.points))
        sample = draw(
            self.process, curves=self.curves, points=self.points, noise=self.noise, rng=rng, **settings
        )
        values, x = sample.values, sample.x
        call: dict[str, Any] = {"curves": values, "x": x, "domain": sample.domain}
        if self.twist == "10% missing":
            values[rng.random(values.shape) < 0.1] = np.nan
        elif self.twist == "gaps in a third":
            for row in range(0, self.curves, 3):
                start = rng.integers(self.points // 10, self.points * 3 // 4)
                values[row, start : start + self.points * 3 // 20] = np.nan
        elif self.twist == "a third cut short":
            values[::3, : self.points * 2 // 25] = np.nan
        elif self.twist == "x_range":
            values[:, : self.points // 4] *= 10
            call |= {"x_range": (x[self.points // 4], x[-1]), "domain": None}
        elif self.twist == "exclude":
            values[:3] *= 10
            call["exclude"] = [1, 2, 3]
        return sample, call


GRIDS = {
    "steps growing fivefold": lambda even: even * (1 + 2 * even) / 3,
    "random points": lambda even: np.r_[0, np.sort(np.random.default_rng(0).random(len(even) - 2)), 1],
    "descending": lambda even: even[::-1],
}
_SPOILED = ("10% missing", "gaps in a third", "a third cut short", "x_range", "exclude")
TWISTS: dict[str, dict[str, Any]] = {
    "uneven noise": {"uneven_noise": True},
    "t(8)": {"tails": "t8"},
    "Laplace": {"tails": "laplace"},
    **{name: {} for name in ("", *GRIDS, *_SPOILED)},
}
PROCESSES = ("fourier", "spherical", "matern", "gaussian")

BANDS = {
    "The paper's scenarios": [
        Scenario(process, points * 4 // 5, points, noise, twist)
        for process, points, noise, twist in product(
            PROCESSES, (50, 100, 200), (0.1, 0.5), ("", "uneven noise")
        )
    ],
    "Few curves, many curves, much noise, short ranges": [
        *(Scenario(process, 20, 50) for process in PROCESSES),
        Scenario("matern", 39, 20),
        Scenario("gaussian", 200, 50, 1.5),
        Scenario("fourier", 2000, 50, 0.5),
        Scenario("spherical", 2000, 50, 0.5),
        Scenario("exponential", 40, 200, parameters={"sill": 2, "range": 0.1}),
        Scenario("gaussian", 40, 200, parameters={"sill": 2, "range": 0.05}),
    ],
    "Heavy tails": [Scenario("matern", 40, 100, twist=tails) for tails in ("t(8)", "Laplace")],
    "Uneven grids, missing values and selections": [
        *(Scenario("spherical", 40, 50, 0.5, twist) for twist in (*GRIDS, *_SPOILED)),
        Scenario("fourier", 160, 50, 0.5, "steps growing fivefold"),
        Scenario("matern", 160, 50, 0.5, "random points"),
        Scenario("matern", 160, 50, 0.1, "a third cut short"),
    ],
}

_EXPONENTIAL = {"sill": 2, "range": 0.3}
_PERIODIC = {"sill": 2, "range": 0.15, "period": 0.7}
MODEL_TESTS: list[tuple[Scenario, list[dict[str, Any]]]] = [
    *(
        (Scenario("spherical", curves, points), [{"model": "spherical"}, {"model": "gaussian"}, *more])
        for curves, points, more in [
            (40, 50, [{"model": "spherical", "sill": 2}]),
            (500, 50, [{"model": "spherical", **simulate.PAPER_MODELS["spherical"]}]),
        ]
    ),
    (Scenario("matern", 40, 50), [{"model": "matern"}, {"model": "matern", "smoothness": 3}]),
    (Scenario("matern", 40, 50, parameters={"range": 0.5, "smoothness": 1.2}), [{"model": "matern"}]),
    (Scenario("matern", 160, 200, 0.5), [{"model": "matern"}, {"model": "gaussian"}, {"model": "spherical"}]),
    (Scenario("gaussian", 40, 50), [{"model": "gaussian"}, {"model": "matern"}, {"model": "spherical"}]),
    (Scenario("gaussian", 160, 200, 0.5), [{"model": "gaussian"}]),
    (
        Scenario("exponential", 40, 100, parameters=_EXPONENTIAL),
        [{"model": "exponential"}, {"model": "matern"}],
    ),
    (Scenario("periodic", 40, 100, parameters=_PERIODIC), [{"model": "periodic"}]),
    (Scenario("spherical", 40, 50, 0.5, "steps growing fivefold"), [{"model": "spherical"}]),
    (Scenario("spherical", 40, 50, 0.5, "10% missing"), [{"model": "spherical"}]),
]

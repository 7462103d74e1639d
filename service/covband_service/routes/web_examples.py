"""The web client's simulated examples, whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

import numpy as np

from covband import simulate
from covband.stats.arrays import Floats

_WAVELENGTHS = np.arange(1100.0, 2301, 20)


@dataclass(frozen=True)
class _Example:
    title: str
    description: str
    x: Floats | None = None
    draw: Callable[[Floats], Floats] | None = None
    """Without it, the example is a file of the package."""
    x_unit: str = ""
    labels: dict[str, list[str]] = field(default_factory=dict)
    """Further columns, by heading."""
    read: dict[str, str | bool] = field(default_factory=dict)
    question: str = "vary"
    """The form that offers it: a key of `QUESTIONS` in the page's questions.js."""


def _spectra(x: Floats, curves: int = 80, noise: float = 0.05) -> Floats:
    peaks = 9 * np.exp(-np.square((x - 1450) / 70)) + 14 * np.exp(-np.square((x - 1930) / 60))
    sample = simulate.spatial("matern", curves=curves, x=x, range=260, smoothness=1.5, noise=noise, rng=1)
    # The simulator's own mean has a period of 1, so it vanishes at whole wavelengths.
    return np.asarray(20 + x / 200 + peaks + sample.values)


def _replicates(x: Floats) -> Floats:
    scans = simulate.spatial("gaussian", curves=90, x=x, sill=0.5, range=120, noise=0.05, rng=2).values
    return np.asarray(np.repeat(_spectra(x, 30, noise=0), 3, axis=0) + scans)


def _two_batches(x: Floats) -> Floats:
    values = _spectra(x)
    heights = np.random.default_rng(2).normal(3, 3, (40, 1))
    values[40:] += heights * np.exp(-np.square((x - 1930) / 120))
    return values


def _with_outlier(x: Floats) -> Floats:
    values = simulate.spatial("gaussian", curves=30, x=x, range=0.25, rng=1).values
    values[11] += 18 * x
    return values


EXAMPLES = {
    "spectra.csv": _Example(
        "Spectra",
        "Matérn covariance with sill 2, range 260 and smoothness 1.5",
        np.arange(1100.0, 2301, 8),
        _spectra,
        " nm",
    ),
    "replicates.csv": _Example(
        "Replicates",
        "30 samples, each scanned three times. Of the variance, 80% lies between samples.",
        _WAVELENGTHS,
        _replicates,
        " nm",
        {"sample": [f"sample{at // 3 + 1}" for at in range(90)]},
        {"subject_column": "sample"},
    ),
    "two-batches.csv": _Example(
        "Two batches",
        "40 curves each. In the new batch the peak at 1930 nm is higher, and varies more.",
        _WAVELENGTHS,
        _two_batches,
        " nm",
        {"batch": ["old"] * 40 + ["new"] * 40},
        {"group_column": "batch"},
        question="differ",
    ),
    "rough.csv": _Example(
        "Rough",
        "Spherical covariance with sill 2 and range 0.3",
        np.linspace(0, 1, 201),
        lambda x: simulate.spatial("spherical", curves=60, x=x, range=0.3, rng=1).values,
    ),
    "outlier.csv": _Example(
        "Outlier",
        "Gaussian covariance with sill 2 and range 0.25, but curve12 drifts",
        np.linspace(0, 1, 51),
        _with_outlier,
    ),
    "not-stationary.csv": _Example(
        "Not stationary",
        "The covariance changes along x",
        np.linspace(0, 1, 51),
        lambda x: simulate.fourier(curves=160, x=x, rng=1).values,
    ),
    "joints.csv": _Example(
        "Three channels",
        "Trials of gait with the hip, the knee and the load. The knee follows the hip.",
        read={"channels": True},
    ),
    "good-spectra.csv": _Example("Good spectra", "60 spectra of good samples", question="reference"),
    "new-spectra.csv": _Example(
        "New spectra",
        "For the reference that is made from Good spectra. The last has a small extra peak at 1660 nm.",
        question="check",
    ),
}


@cache
def example_text(name: str) -> str:
    example = EXAMPLES[name]
    if example.x is None or example.draw is None:
        return (files("covband_service") / "examples" / name).read_text(encoding="utf-8")
    rows = [["curve", *example.labels, *(f"{x:.5g}{example.x_unit}" for x in example.x)]]
    for at, values in enumerate(example.draw(example.x)):
        labels = (column[at] for column in example.labels.values())
        rows.append([f"curve{at + 1}", *labels, *(f"{value:.5g}" for value in values)])
    return "".join(",".join(row) + "\n" for row in rows)

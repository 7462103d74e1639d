"""Least-squares splines through centred curves, each on the points where it was observed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, Matrix, blocks, dense, row_dots
from covband.stats.smoothing.splines import Basis, Grid, inner_products

_BRIDGING_PENALTIES = (0.0, 1e-3, 1e-2, 1e-1, 1.0)


class Smoother:
    """The linear map from values at `points` to spline coefficients."""

    def __init__(self, points: Floats, basis: Basis, design: Matrix, *, penalty: float = 0.0) -> None:
        self.points, self.basis, self.design = points, basis, design
        self.gram = dense(design.T @ design)
        eigenvalues, vectors = np.linalg.eigh(self.gram + penalty * _bending(basis) if penalty else self.gram)
        # The floor turns a singular fit into one with a huge `noise_gain`, which callers refuse.
        self.inverse: Floats = vectors / np.maximum(eigenvalues, 1e-13 * eigenvalues[-1]) @ vectors.T

    @cached_property
    def noise_gain(self) -> float:
        """The fit's variance over the domain for unit noise: about size / points where points are ample."""
        return float(np.vdot(inner_products(self.basis), self.inverse))

    @cached_property
    def neighbour_gram(self) -> Floats:
        products = dense(self.design[1:].T @ self.design[:-1])
        return (products + products.T) / 2

    def on(self, observed: Flags) -> "Smoother":
        """The smoother for a curve with gaps, stiffened just enough to cross them without swinging."""
        rows = np.flatnonzero(observed)
        points, design = self.points[rows], self.design[rows]
        for penalty in _BRIDGING_PENALTIES:
            smoother = Smoother(points, self.basis, design, penalty=penalty)
            if smoother.noise_gain <= self.noise_gain * len(observed) / len(rows) + 0.25:
                break
        return smoother


@lru_cache(maxsize=4)
def _bending(basis: Basis) -> Floats:
    """A penalty on the bends of the control polygon. It leaves a straight line alone."""
    window = np.full(basis.order - 1, 1 / (basis.order - 1))
    steps = np.diff(np.convolve(basis.knots[1:-1], window, mode="valid"))
    slopes = np.diff(np.eye(basis.size), axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) * ((steps[1:] + steps[:-1]) / 2)[:, None]
    return np.asarray(bends.T @ bends)


@lru_cache(maxsize=16)
def _cached_smoother(grid: Grid, knots: int, order: int) -> Smoother:
    basis = grid.basis(knots, order)
    return Smoother(grid.points, basis, basis.design(grid.points))


def smoother_for(grid: Grid, knots: int, order: int) -> Smoother:
    """c = (B'B)^-1 B'z, for the (point, K) design B of J = `knots` interior knots and order p."""
    # A long grid would sit in the cache at many megabytes a piece.
    build = _cached_smoother if len(grid) <= 50_000 else _cached_smoother.__wrapped__
    return build(grid, knots, order)


@dataclass(frozen=True)
class Centred:
    """Curves less their pointwise mean, divided by `scale`, with 0 in each missing cell."""

    grid: Grid
    values: Floats
    mean: Floats
    scale: float
    observed: Flags | None

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def patterns(self) -> list[tuple[Integers, Flags | None]]:
        """The curves, grouped by the points they were observed at. `None` stands for all points."""
        if self.observed is None:
            return [(np.arange(len(self)), None)]
        groups: dict[bytes, list[int]] = {}
        for row, key in enumerate(np.packbits(self.observed, axis=1)):
            groups.setdefault(key.tobytes(), []).append(row)
        masks = (self.observed[rows[0]] for rows in groups.values())
        return [
            (np.array(rows), None if mask.all() else mask)
            for rows, mask in zip(groups.values(), masks, strict=True)
        ]


def centre(grid: Grid, values: Floats) -> Centred:
    """z = (Y - mean) / scale, (curve, point). It comes first, so that a spiky mean costs nothing in fit."""
    mean = values.mean(axis=0)
    observed = None
    if np.isnan(mean).any():
        observed = ~np.isnan(values)
        mean = values.mean(axis=0, where=observed)
    centred = values - mean
    if observed is not None:
        centred[~observed] = 0.0
    scale = float(np.sqrt(np.vdot(centred, centred) / centred.size))
    centred *= 1 / scale
    return Centred(grid, centred, mean, scale, observed)


@dataclass(frozen=True)
class PatternFit:
    """The fits of the curves `rows`, which share their observed points."""

    rows: Integers
    smoother: Smoother
    coefficients: Floats
    residual_sums: Floats
    """For each curve, the sums of r[j]^2 and of r[j] r[j+1] over its residuals r."""


def fit_patterns(curves: Centred, complete: Smoother) -> Iterator[PatternFit]:
    """The coefficients c, (curve, K), and the residual sums, (curve, 2), a pattern of gaps at a time."""
    for rows, observed in curves.patterns:
        smoother = complete if observed is None else complete.on(observed)
        coefficients, sums = np.empty((len(rows), complete.basis.size)), np.empty((len(rows), 2))
        for block in blocks(len(rows), len(curves.grid)):
            values = curves.values[block if curves.observed is None else rows[block]]
            values = values if observed is None else values[:, observed]
            coefficients[block] = values @ smoother.design @ smoother.inverse
            residuals = values - coefficients[block] @ smoother.design.T
            sums[block, 0] = row_dots(residuals, residuals)
            sums[block, 1] = row_dots(residuals[:, 1:], residuals[:, :-1])
        yield PatternFit(rows, smoother, coefficients, sums)


def fit_coefficients(curves: Centred, complete: Smoother) -> Floats:
    """c, (curve, K), each curve on its own points."""
    coefficients = np.empty((len(curves), complete.basis.size))
    for fit in fit_patterns(curves, complete):
        coefficients[fit.rows] = fit.coefficients
    return coefficients

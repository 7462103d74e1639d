"""The covariance surface by tensor-product splines, with the envelope of Cao, Wang, Li and Yang (2016)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Integers, dense
from covband.stats.estimators.fpca import principal_components
from covband.stats.inference.resampling import Suprema, gaussian_suprema
from covband.stats.smoothing.centring import Centred
from covband.stats.smoothing.knots import supported_knots
from covband.stats.smoothing.smoother import Smoother, smoother_for

_MOST_SURFACE_KNOTS = 30


class PublishedSurface(NamedTuple):
    knots: int
    components: int
    estimate: Floats
    errors: Floats
    suprema: Suprema


def surface_knots(curves: int, order: int) -> int:
    """floor(4 n^(1/(2p)) ln ln n)."""
    return min(int(4 * curves ** (1 / (2 * order)) * math.log(math.log(curves))), _MOST_SURFACE_KNOTS)


def estimate_surface(curves: Centred, at: Floats, *, order: int, draws: int, seed: int) -> PublishedSurface:
    """The surface at every pair of the points `at`, with the variance V of the paper's Remark 2."""
    points = len(curves.grid)
    # Without the diagonal, the corners swing wildly on fewer than four points to a knot interval.
    wanted = min(surface_knots(len(curves), order), points // 4 - 1)
    knots = supported_knots(curves.grid, wanted, order, points)
    smoother = smoother_for(curves.grid, knots, order)
    coefficients = smoother.coefficients(curves)
    surface = _tensor_fit(curves, smoother, coefficients)
    # V sums over every component. Cut at 95% of the variance, the envelope covers up to 15 points less.
    components = principal_components(smoother.basis, coefficients, share=1.0, surface=surface)
    design = dense(smoother.basis.design(at))
    loadings = design @ components.loadings
    here, there = np.triu_indices(len(at))
    one, other = np.triu_indices(loadings.shape[1])
    process = loadings[here][:, one] * loadings[there][:, other]
    process += loadings[here][:, other] * loadings[there][:, one]
    process[:, one == other] *= np.sqrt(np.maximum(components.fourth_moments - 1, 0)) / 2
    deviation = np.sqrt(np.einsum("pk,pk->p", process, process) + 1e-24)
    process /= deviation[:, None]
    errors = np.empty((len(at), len(at)))
    errors[here, there] = errors[there, here] = deviation / math.sqrt(len(curves))
    suprema = gaussian_suprema(process, draws, np.random.default_rng([seed, 2]))
    estimate = design @ surface @ design.T
    return PublishedSurface(knots, loadings.shape[1], (estimate + estimate.T) / 2, errors, suprema)


def _tensor_fit(curves: Centred, smoother: Smoother, coefficients: Floats) -> Floats:
    """Least squares on the sample covariances off the diagonal, which hold no noise.

    The normal matrix is kron(B'B, B'B) minus the diagonal's share, so no design of N^2 rows is built.
    """
    design, size, order = smoother.design, smoother.basis.size, smoother.basis.order
    products, diagonal = np.zeros((size, size)), np.zeros(len(curves.grid))
    for rows in curves.blocks():
        values = smoother.filled(rows.values, rows.observed, coefficients[rows.indices])
        projected = values @ design
        products += projected.T @ projected
        diagonal += np.einsum("ij,ij->j", values, values)
    # Row j of `pairs` is kron(b_j, b_j): the design's row for the diagonal at point j.
    splines, indices = smoother.local_design
    entries = (splines[:, :, None] * splines[:, None, :]).ravel()
    columns = (indices[:, :, None] * size + indices[:, None, :]).ravel()
    row_starts = np.arange(len(splines) + 1) * order**2
    pairs = csr_array((entries, columns, row_starts), shape=(len(splines), size**2))
    normal = np.kron(smoother.gram, smoother.gram) - dense(pairs.T @ pairs)
    normal[np.diag_indices_from(normal)] += 1e-13 * normal.max()
    surface = np.linalg.solve(normal, (products.ravel() - diagonal @ pairs) / len(curves)).reshape(size, size)
    return np.asarray((surface + surface.T) / 2)


def sample_correlation(curves: Centred, columns: Integers) -> Floats:
    """Over the curves that have both points, and NaN where either point does not vary."""
    values = curves.values[:, columns]
    squares = values * values
    seen = np.ones((len(values), 1)) if curves.observed is None else curves.observed[:, columns]
    energy = squares.T @ seen
    energy = np.where(energy > 1e-20, energy, np.nan)
    return np.asarray(np.clip(values.T @ values / np.sqrt(energy * energy.T), -1, 1))

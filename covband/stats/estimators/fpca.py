"""Functional principal components of a covariance surface that is given in spline coefficients."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from covband.stats.arrays import Floats
from covband.stats.smoothing.splines import Basis, inner_products, inner_products_root


class Components(NamedTuple):
    eigenvalues: Floats
    shares: Floats
    functions: Floats
    """Spline coefficients of the orthonormal eigenfunctions, one a column."""
    scores: Floats
    """As (curve, component), each divided by the root of its eigenvalue."""

    @property
    def loadings(self) -> Floats:
        """The eigenfunctions times the roots of their eigenvalues: the paper's phi."""
        return self.functions * np.sqrt(self.eigenvalues)

    @property
    def fourth_moments(self) -> Floats:
        return np.asarray(np.square(self.scores * self.scores).mean(axis=0))


def principal_components(
    basis: Basis, coefficients: Floats, share: float, count: int | None = None, surface: Floats | None = None
) -> Components:
    """Solve the eigenproblem of `surface`, by default the covariance of `coefficients`, in L2 of [0, 1].

    It keeps `count` components, or else as many as explain this `share` of the variance.
    """
    if surface is None:
        surface = coefficients.T @ coefficients / len(coefficients)
    inner, root = inner_products(basis), inner_products_root(basis)
    eigenvalues, vectors = np.linalg.eigh(root.T @ surface @ root)
    eigenvalues, vectors = np.maximum(eigenvalues[::-1], 1e-30), vectors[:, ::-1]
    shares = eigenvalues / eigenvalues.sum()
    wanted = count or int(np.searchsorted(np.cumsum(shares), share - 1e-12)) + 1
    count = min(wanted, max(1, int(np.count_nonzero(shares > 1e-12))))
    functions = solve_triangular(root.T, vectors[:, :count])
    functions *= np.sign(functions[np.abs(functions).argmax(axis=0), np.arange(count)])
    # The exact integral. The paper's sum over the points overweights the ends of a short grid.
    scores = coefficients @ (inner @ functions) / np.sqrt(eigenvalues[:count])
    return Components(eigenvalues[:count], shares[:count], functions, scores)

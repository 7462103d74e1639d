"""The usual variation of a set of curves, and what is left of a curve once it is taken out.

Z holds the curves minus their mean, each times the root of its weight. A subject's weights sum to 1.
Everything here follows from the ridge inverse A = (Z'Z + ridge I)^-1, which needs no count of components.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from covband.stats.arrays import Floats, Integers, median, row_dots

# A direction with a smaller share of the variance is rounding error, and far below any ridge in use.
_NEGLIGIBLE = 1e-12


def weights_of(subjects: Integers) -> Floats:
    return np.asarray(1 / np.bincount(subjects)[subjects])


@dataclass(frozen=True)
class Variation:
    mean: Floats
    directions: Floats
    """The eigenvectors of Z'Z, one a row, the largest first."""
    eigenvalues: Floats
    total: float
    """The trace of Z'Z if every curve were as far from the mean as the median one. Ridges are shares of it.

    With the trace itself, one wild curve would raise every ridge and so hide the others' detail.
    """

    @classmethod
    def of(cls, values: Floats, subjects: Integers) -> Self:
        weights = weights_of(subjects)
        mean = weights @ values / weights.sum()
        z = values - mean
        lengths = row_dots(z, z)
        z *= np.sqrt(weights)[:, None]
        is_wide = len(z) < z.shape[1]
        eigenvalues, vectors = np.linalg.eigh(z @ z.T if is_wide else z.T @ z)
        kept = np.flatnonzero(eigenvalues > _NEGLIGIBLE * eigenvalues.sum())[::-1]
        eigenvalues, vectors = eigenvalues[kept], vectors[:, kept].T
        directions = (vectors / np.sqrt(eigenvalues)[:, None]) @ z if is_wide else vectors
        total = max(weights.sum() * median(lengths), 1e-4 * eigenvalues.sum())
        return cls(mean, np.ascontiguousarray(directions), eigenvalues, float(total))

    def scores(self, values: Floats) -> Floats:
        return (values - self.mean) @ self.directions.T

    def explained(self, share: float) -> Floats:
        """For each direction, the part of a score that counts as usual under the ridge `share * total`."""
        return self.eigenvalues / (self.eigenvalues + share * self.total)

    def squared_distances(self, values: Floats, scores: Floats, share: float) -> Floats:
        """z'Az for new curves."""
        z = values - self.mean
        unexplained = row_dots(z, z) - scores**2 @ self.explained(share)
        return np.maximum(unexplained, 0) / (share * self.total)

    def leftovers(self, values: Floats, scores: Floats, share: float) -> Floats:
        """ridge Az for new curves: each minus its usual part, in the curves' own units."""
        return values - self.mean - (scores * self.explained(share)) @ self.directions

    def completed(self, curve: Floats, share: float) -> Floats:
        """The curve with each NaN replaced by the value that makes z'Az smallest: its conditional mean."""
        gaps = np.isnan(curve)
        z = np.where(gaps, 0, curve - self.mean)
        # ridge A = I - W'W for W = shrinkage x directions. With w its columns at the gaps, and b = Wz, the
        # values are (I - w'w)^-1 w'b.
        shrinkage = np.sqrt(self.explained(share))
        w, b = shrinkage[:, None] * self.directions[:, gaps], shrinkage * (self.directions @ z)
        rank, missing = w.shape
        if missing <= rank:
            z[gaps] = np.linalg.solve(np.eye(missing) - w.T @ w, w.T @ b)
        else:  # The same, as w'(I - ww')^-1 b, from the smaller matrix.
            z[gaps] = w.T @ np.linalg.solve(np.eye(rank) - w @ w.T, b)
        return np.where(gaps, self.mean + z, curve)

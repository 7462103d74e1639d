"""How heavy the tails of a batch are, from the scores of its leading components."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import betainccinv

from covband.stats.arrays import Floats, blocks, median, medians, row_dots
from covband.stats.calibration import CHANNEL_TAIL_FACTOR, FULL_WEIGHT_DISTANCE, TAIL_COMPONENTS
from covband.stats.design import Design
from covband.stats.smoothing.centring import Centred
from covband.stats.smoothing.splines import Basis, inner_products, inner_products_root


@dataclass(frozen=True)
class Kurtosis:
    """Mardia's kurtosis over its mean for Gaussian curves, whatever their covariance.

    Its exact mean and variance are in Mardia (1974), Sankhya B 36, 115-128.
    """

    ratio: float
    sd: float
    """The ratio's standard deviation for Gaussian curves."""

    @property
    def excess(self) -> float:
        """kappa = max(ratio - 1 - sd, 0)."""
        return max(self.ratio - 1 - self.sd, 0.0)


def channel_factor(design: Design) -> float:
    """What the allowances for absent curves are multiplied by, since any of the channels may lack them."""
    return 1 + CHANNEL_TAIL_FACTOR * math.log(design.channels)


def leading_scores(coefficients: Floats, basis: Basis, units: int | None = None) -> Floats:
    """Orthonormal columns, (curve, component): the scores of min(5, units / 3) principal components."""
    root = inner_products_root(basis)
    variances, vectors = np.linalg.eigh(root.T @ (coefficients.T @ coefficients) @ root)
    most = min(TAIL_COMPONENTS, max(1, (units or len(coefficients)) // 3))
    kept = (variances > 1e-10 * variances[-1] + 1e-20).nonzero()[0][::-1][:most]
    return np.asarray(coefficients @ (root @ vectors[:, kept] / np.sqrt(variances[kept])))


def scores_by_group(coefficients: Floats, basis: Basis, design: Design) -> list[Floats]:
    """The `leading_scores` of each group by itself. A curve of a cell with r repeats counts 1 / r."""
    if design.groups > 1:
        members = (coefficients[design.curve_groups == group] for group in range(design.groups))
        return [
            scores_by_group(rows, basis, own)[0] for rows, own in zip(members, design.by_group, strict=True)
        ]
    weights = _weights(design)
    return [leading_scores((coefficients - weights.T @ coefficients) * np.sqrt(weights), basis, design.units)]


def _weights(design: Design) -> Floats:
    return np.asarray(1 / (design.units * design.repeats[design.cell, None]))


def kurtosis(scores: Sequence[Floats], design: Design) -> Kurtosis:
    """From the `scores_by_group`.

    The few large curves that drive the estimate may be absent from a small batch, but heavy tails still show
    in the other components. Each group is taken by itself, since a mixture of Gaussian groups with unequal
    covariances would pass for heavy tails.
    """
    if design.groups == 1:
        return _mardia(scores[0], design)
    ratios, sds = np.transpose([astuple(each) for each in map(_mardia, scores, design.by_group)])
    shares = design.group_sizes / len(design.group)
    return Kurtosis(float(shares @ ratios), float(np.linalg.norm(shares * sds)))


def _mardia(scores: Floats, design: Design) -> Kurtosis:
    """b = mean |u|^4 for k whitened scores u, over E[b] = k (k + 2) (n - 1) / (n + 1). Cells weigh alike."""
    weights = _weights(design)
    scores = scores / np.sqrt(weights)
    if not (k := scores.shape[1]):
        return Kurtosis(1.0, 1.0)
    n = _independent_curves(scores, design) if design.has_repeats else design.units
    mean = k * (k + 2) * (n - 1) / (n + 1)
    variance = 8 * k * (k + 2) * (n - 3) * (n - k - 1) * (n - k + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    return Kurtosis(float(weights[:, 0] @ row_dots(scores, scores) ** 2) / mean, variance**0.5 / mean)


def _independent_curves(scores: Floats, design: Design) -> float:
    """n = G / mean(1/r + (1 - 1/r) rho^2): as many independent curves would tell as much.

    rho^2 is the mean squared correlation of two repeats' whitened `scores`.
    """
    r, k = design.repeats, scores.shape[1]
    deviations = (scores - design.cell_means(scores)[design.cell]) / np.sqrt(r[design.cell, None])
    between = np.eye(k) - deviations.T @ deviations / np.sum(1 - 1 / r)
    squared = min(float(np.vdot(between, between)) / k, 1.0)
    return design.units / float(np.mean(1 / r + (1 - 1 / r) * squared))


def dominant_curve(coefficients: Floats, basis: Basis) -> tuple[int, float] | None:
    """The largest curve and its share of sum c' M(0) c, if that is over a fifth and significant at 1%."""
    parts = (coefficients[block] for block in blocks(*coefficients.shape))
    energies = np.concatenate([row_dots(part @ inner_products(basis), part) + 1e-300 for part in parts])
    count, row = len(energies), int(energies.argmax())
    if (share := float(energies[row] / energies.sum())) <= 0.2:
        return None
    # The energies are close to a multiple of chi-square. Its degrees of freedom are 1 at worst.
    by_chance = betainccinv(0.5, (count - 2) / 2, 0.01 / count) * (count - 1) / count
    return (row, share) if share > by_chance else None


def robustly_centred(curves: Centred, scores: Floats) -> Centred:
    """The curves about a mean in which each cell weighs min(1, (2 median distance / its distance)^2).

    The distance is that of its `scores`, (curve, component), from their median, in median deviations. About
    the plain mean, one large curve leaves its mark on every other curve of its group.
    """
    scores = curves.design.cell_means(scores).T
    deviations = np.abs(scores - medians(scores))
    distances = np.linalg.norm(deviations / (medians(deviations) + 1e-12), axis=0) + 1e-12
    weights = np.minimum(1, FULL_WEIGHT_DISTANCE * median(distances) / distances) ** 2
    means = curves.cell_means
    offset = weights @ means.values / (weights.sum() if means.observed is None else weights @ means.observed)
    return curves.less(offset)

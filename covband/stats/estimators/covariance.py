"""The covariance by lag as terms by unit, and the variogram and the correlation that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles, blocks, pair_indices, pair_products, row_dots
from covband.stats.calibration import CORRELATION_SHRINKAGE, LEAST_SHAPE_SHARE
from covband.stats.design import Design, sums_by
from covband.stats.estimators.lag_matrices import LagMatrices
from covband.stats.estimators.routes import Route, Routed
from covband.stats.estimators.tails import Kurtosis, channel_factor, kurtosis
from covband.stats.smoothing.centring import Centred
from covband.stats.terms import Bootstrap, Recentring, Terms, Theory

_MOST_GAUSSIAN_COMPONENTS = 24
# With more, a replicate's own mean curve moves the critical value by under a hundredth.
MOST_RECENTRED_UNITS = 100
# The others move a critical value by at most 0.4% on average, even where dozens are equally large.
_RECENTRED_COMPONENTS = 12

Source = tuple[Floats, float, float]
"""(F, w2, w3): a symmetric F, (lag, component, component), and the weights of two cumulants of e' F e."""


@dataclass(frozen=True)
class LagCovariance:
    terms: Terms
    """U, (lag, cluster)."""
    estimate: Floats
    """(lag,): their mean, moved if need be so that C(0) lies between 0 and the sample variance."""
    bias_bounds: Floats
    """(2, lag): how far C may lie below and above the estimate, however many curves there are."""
    sample_variance: float
    """R(0): the variance at each point, noise included, averaged over x."""
    tails: Kurtosis
    route: Route
    sources: list[Source]
    """The cells' means and, with repeats, the curves about them."""
    has_signal: bool
    """Whether C(0) is more than noise alone could give."""

    @property
    def heavy_tails(self) -> float:
        """kappa, as the bands allow for it."""
        return self.terms.theory.heavy_tails

    @property
    def is_unsmoothed(self) -> bool:
        """Whether the curves have detail that the splines cannot follow."""
        return self.route.is_unsmoothed

    @property
    def values(self) -> Floats:
        """U, moved as the estimate was, (lag, cluster)."""
        return np.asarray(self.terms.influence + self.estimate[:, None])

    @property
    def at_lag_zero(self) -> Terms:
        """U(0) by itself, for a band in logs."""
        terms = self.terms
        theory = Theory(np.atleast_1d(terms.theory.variance)[:1], heavy_tails=terms.theory.heavy_tails)
        bootstrap = replace(terms.bootstrap, recentring=None)
        return Terms(self.values[:1], terms.units, theory=theory, bootstrap=bootstrap)

    @property
    def positive_variance(self) -> float:
        """C(0) to divide by: at least a thousandth of R(0), since noise alone can give 0."""
        return max(float(self.estimate[0]), 1e-3 * self.sample_variance, 1e-12)

    @property
    def noise_variance(self) -> float:
        """R(0) - C(0)."""
        return max(self.sample_variance - float(self.estimate[0]), 0.0)


def lag_covariance(curves: Centred, routed: Routed) -> LagCovariance:
    design, route, coefficients = curves.design, routed.route, routed.coefficients
    means = design.cell_means(coefficients) if design.has_repeats else coefficients
    sources: list[Source] = []
    recentring = None
    for rows, freedom, w2, w3 in gaussian_sources(design, coefficients, means):
        to_scores, forms = _in_components(route.matrices, rows.T @ rows / freedom)
        # The cells' means come first.
        if not sources and design.units <= MOST_RECENTRED_UNITS:
            recentring = _recentring(forms, rows @ to_scores[:, -_RECENTRED_COMPONENTS:], design)
        sources.append((forms, w2, w3))
    variance, skewness = gaussian_moments(sources)
    # With repeats, the centring touches only the part of a term that comes from its subject's mean.
    inflation = 1.0 if design.has_repeats else design.units / (design.units - 1)
    tails = kurtosis(routed.scores, design)
    values = route.at_lags(routed.terms)
    mean = values.sum(axis=1) / values.shape[1]
    significant = significant_share(mean, variance / (design.units - 1))
    total = float(curves.sample_variance @ curves.grid.widths)
    rho = (mean / (total + 1e-300)).clip(0, 1)
    kappa = tails.excess * channel_factor(design)
    theory = Theory(variance, skewness, kappa, significant_share=significant, correlation=rho, is_by_lag=True)
    bootstrap = Bootstrap(recentring, inflation, design.serial_widening(2))
    terms = Terms(values, design.units, theory=theory, bootstrap=bootstrap)

    # Noise has no negative variance, and cannot exceed the whole. Too much or too little of it was taken out.
    move = min(max(terms.estimate[0], 0), total) - terms.estimate[0]
    estimate = terms.estimate + move * route.under_a_step
    estimate[0] = min(max(estimate[0], 0), total)
    # From noise alone, the line through R(d) and R(2d) reaches lag 0 with this standard deviation.
    squares = curves.sample_variance.dot(curves.sample_variance)
    by_chance = math.sqrt(5 * squares / len(curves)) / len(curves.grid)
    has_signal = bool(estimate[0] > min(3 * by_chance, total / 2))
    bounds = _bias_bounds(route, routed.terms, estimate, total)
    return LagCovariance(terms, estimate, bounds, total, tails, route, sources, has_signal)


def significant_share(covariance: Floats, variance: Floats) -> Floats:
    """(lag,): the share of rho(h) that is `beyond_chance`, from an estimate of C and its Gaussian variance.

    Where a term has the variance C(0)^2 (1 + rho^2), as one product does, that of Fisher's z is 1.
    """
    size = max(covariance[0], 1e-12)
    rho = (covariance / size).clip(-1, 1)
    significant = beyond_chance(rho, np.sqrt(variance / (1 + rho**2)) / size)
    return np.asarray(np.divide(significant, rho, out=np.zeros(len(rho)), where=rho != 0))


def beyond_chance(correlation: Floats, error: Floats | float) -> Floats:
    """The correlation, moved toward 0 by up to 2.5 times the standard `error` of Fisher's z = atanh(rho)."""
    z = np.arctanh(correlation.clip(-1 + 1e-9, 1 - 1e-9))
    return np.asarray(np.tanh(np.sign(z) * np.maximum(np.abs(z) - CORRELATION_SHRINKAGE * error, 0)))


def gaussian_sources(
    design: Design, values: Floats, means: Floats, columns: Integers | slice = slice(None)
) -> Iterator[tuple[Floats, int, float, float]]:
    """(rows, degrees of freedom, w2, w3) of the cells' `means`; then, with repeats, of the rest."""
    r, cells, means = design.repeats, len(design.unit) / design.units, means[:, columns]
    yield means, len(means) - design.groups, 1 / cells, 1 / cells**2
    if design.has_repeats:
        w2, w3 = float(np.mean((r - 1) / r**2)) / cells, float(np.mean((r - 1) / r**3)) / cells**2
        yield values[:, columns] - means[design.cell], len(values) - len(means), w2, w3


def _in_components(matrices: LagMatrices, moments: Floats) -> tuple[Floats, Floats]:
    """From c to its leading whitened scores e, the largest last; and F, with which e' F e is c' M(h) c."""
    variances, vectors = (each[..., -_MOST_GAUSSIAN_COMPONENTS:] for each in np.linalg.eigh(moments))
    root = vectors * np.sqrt(np.maximum(variances, 0))
    forms = np.empty((len(matrices.lags), len(variances), len(variances)))
    for lags in blocks(len(forms), root.size):
        half = root.T @ matrices.times(root / 2, lags)
        np.add(half, half.mT, out=forms[lags])
    return root / np.maximum(variances, 1e-30), forms


def gaussian_moments(sources: list[Source]) -> tuple[Floats, Floats]:
    """The variance and the skewness, each (lag,), of a sum of independent forms e' F e with Gaussian e.

    A source adds w2 2 tr(F^2) to the variance and w3 8 tr(F^3) to the third cumulant. Both follow from the
    Gaussian moments of Isserlis (1918), Biometrika 12, 134-139.
    """
    variance = _gaussian_variance(sources)
    third = sum(8 * w3 * _trace_of_product(forms @ forms, forms) for forms, _, w3 in sources)
    return variance, third / (variance**1.5 + 1e-300)


def _gaussian_variance(sources: list[Source]) -> Floats:
    return np.asarray(sum(2 * w2 * _trace_of_product(forms, forms) for forms, w2, _ in sources))


def _trace_of_product(left: Floats, right: Floats) -> Floats:
    return row_dots(left.reshape(len(left), -1), right.reshape(len(right), -1))


def _less_lag_zero(sources: list[Source], multiples: Floats | float = 1.0) -> list[Source]:
    """F(h) minus these `multiples` of F(0), at the lags beyond 0."""
    return [(forms[1:] - np.multiply.outer(multiples, forms[0]), w2, w3) for forms, w2, w3 in sources]


def _recentring(forms: Floats, scores: Floats, design: Design) -> Recentring:
    """A replicate's own mean curve m* takes m*' M(h) m* from it in each group. This is net of its mean."""
    # The scores are the last of the components.
    first, second = np.subtract(pair_indices(scores.shape[1]), scores.shape[1])
    by_lag, averages = forms[:, first, second] * (1 + (first < second)), []
    for group, size in enumerate(design.group_sizes):
        in_group = design.group == group
        weights = in_group * np.sqrt(design.shares[in_group].sum() / design.units) / size
        averages.append(sums_by(design.unit, weights, scores, design.units).T.astype(np.float32))
    expected = reduce(iadd, (each @ each.T for each in averages))[first, second, None]
    last: list[Singles] = []

    def features(counts: Singles) -> Singles:
        # Each block of coordinates and each test asks for the same counts again.
        if not last or last[0] is not counts:
            products = reduce(iadd, (pair_products(each @ counts) for each in averages))
            last[:] = counts, np.subtract(products, expected, out=products)
        return last[1]

    return Recentring(by_lag, features)


def _bias_bounds(route: Route, routed: Floats, estimate: Floats, total: float) -> Floats:
    """For the unsmoothed estimate, which joins the steps by straight lines where C may be curved.

    Under one step d nothing is measured. There C lies between R(d) and R(0), and C(0) is at least the larger
    of |R(d)| and |R(2d)|.
    """
    if not route.is_unsmoothed:
        return np.zeros((2, len(estimate)))
    raw = routed[-len(route.raw.lags) :].mean(axis=1)
    # A wave of under four steps bulges up to twice as far as the parabola through its steps.
    bulge = 2 * route.steps.bulge @ raw
    bounds = np.maximum([-bulge, bulge], 0)
    if not route.raw.distances.is_nearly_even:
        bounds += np.interp(route.lags, route.raw.lags[2:-1], _zigzag(route.raw.lags[1:], raw[1:]))
    unmeasured = slice(route.unmeasured_lags)
    bounds[:, unmeasured] = estimate[unmeasured] - raw[1], total - estimate[unmeasured]
    bounds[0, 0] = estimate[0] - np.abs(raw[1:3]).max()
    return np.asarray(np.maximum(bounds, 0))


def _zigzag(lags: Floats, raw: Floats) -> Floats:
    """How far each inner R lies from the line between its neighbours.

    On a very uneven grid, neighbouring lags are measured on other stretches of x. If the fine detail changes
    along x, R then jumps about its mean over the whole domain.
    """
    steps = np.diff(lags)
    slope_changes = np.abs(np.diff(np.diff(raw) / steps))
    return np.asarray(slope_changes * steps[1:] * steps[:-1] / (steps[1:] + steps[:-1]))


def variogram_terms(covariance: LagCovariance) -> Terms:
    """U(0) - U(h), (lag, cluster). Lag 0 is left out."""
    variance, skewness = gaussian_moments(_less_lag_zero(covariance.sources))
    theory = Theory(variance, -skewness, _heavy_tails(covariance))
    return _contrast_with_lag_zero(covariance, np.ones(len(covariance.estimate)), -1.0, theory)


def correlation_terms(covariance: LagCovariance) -> Terms:
    """The ratio of U(h) to U(0), whose influence is (U(h) - rho U(0)) / C(0), (lag, cluster), without lag 0.

    1 - rho is skewed like the variogram where rho is near 1, and not at all at 0: so by rho times as much.
    """
    values, size = covariance.values, covariance.positive_variance
    rho = covariance.estimate / size
    variance = _gaussian_variance(_less_lag_zero(covariance.sources, rho[1:]))
    skewness = gaussian_moments(_less_lag_zero(covariance.sources))[1]
    theory = Theory(
        variance / size**2, skewness * np.clip(rho[1:], -1, 1), _heavy_tails(covariance), origin=1
    )
    linear = _contrast_with_lag_zero(covariance, rho, 1 / size, theory)
    return replace(linear, values=values[1:], denominator=values[0] + size - covariance.estimate[0])


def _heavy_tails(covariance: LagCovariance) -> float:
    """kappa / (1 - min rho). Where the curves differ mostly in level, their shapes are a small share of the
    variance, and one absent large curve of another shape counts for that much more."""
    share = 1 - covariance.estimate.min() / covariance.positive_variance
    return covariance.heavy_tails / float(np.clip(share, LEAST_SHAPE_SHARE, 1))


def _contrast_with_lag_zero(
    covariance: LagCovariance, multiples: Floats, factor: float, theory: Theory
) -> Terms:
    """factor x (U(h) - multiple x U(0))."""

    def contrast(values: Floats) -> Floats:
        return np.asarray(factor * (values[1:] - multiples[1:, None] * values[0]))

    terms = covariance.terms.mapped(contrast, theory=theory, rounding=1e-7)
    return replace(terms, values=contrast(covariance.values))

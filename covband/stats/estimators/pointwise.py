"""Terms for what belongs to points of x, not to lags: the mean, the variance and the covariance surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, Integers, pair_indices, pair_products
from covband.stats.calibration import FAR_SHARE_OF_NOISE, LARGEST_SLOPE_BIAS, LEAST_VARIANCE_OF_A_MEAN
from covband.stats.estimators.covariance import LagCovariance, beyond_chance, gaussian_sources
from covband.stats.estimators.noise import local_noise
from covband.stats.estimators.unseen import FarCurves, rises_by_outliers, unseen_curves
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.smoother import Smoother
from covband.stats.terms import Bootstrap, Terms, Theory, observed_mean

MOST_VARIANCE_POINTS = 500


@dataclass(frozen=True)
class Pointwise:
    terms: Terms
    bias_bounds: Floats
    """(2, coordinate). For unseen curves, and because what was taken for noise may be fine detail."""
    rises: Floats
    """(point,): how far unseen curves could raise each variance."""


def mean_terms(curves: Centred) -> Terms:
    """Each unit's mean z, (point, cluster). They average 0, and show how far the mean curve may be off."""
    design = curves.design
    # The mean is over cells, so a subject counts once for each group that it is in.
    weights = design.units / len(design.unit) / design.repeats
    sums = design.as_terms(curves.sums(lambda rows: rows.values, weights))
    if curves.observed is not None:
        sums = observed_mean(sums, design.as_terms(curves.sums(lambda rows: rows.seen, weights)))
    # Each group's own mean takes a degree of freedom, and the standard error allows for one.
    freedom = (len(design.unit) - 1) / (len(design.unit) - design.groups)
    values = (sums - sums.mean(axis=1, keepdims=True)) * np.sqrt(freedom)
    bootstrap = Bootstrap(widening=design.serial_widening(1), least_variance=LEAST_VARIANCE_OF_A_MEAN)
    return Terms(values, design.units, bootstrap=bootstrap)


def variance_terms(
    curves: Centred, columns: Integers, covariance: LagCovariance, far: FarCurves
) -> Pointwise:
    """z_j^2 - s_j at the points `columns`, (point, cluster). A noise that averages below 0 is taken as 0."""
    points = curves.grid.points

    def statistic(rows: Rows) -> Floats:
        noise = (local_noise(rows, points, slopes=slopes)[:, columns] for slopes in (False, True))
        return np.hstack(list(noise))

    stacked = curves.observed_terms(
        statistic, lambda rows: np.tile(rows.seen[:, columns], 2), 2 * len(columns)
    )
    noise, with_slopes = np.split(stacked, 2)
    squares = _product_terms(curves, covariance.route.coarse, lambda z: z[:, columns] ** 2, len(columns))
    whole = squares.mean(axis=1)
    # Heavy noise can mimic steep slopes, and allowing for those would multiply its scatter.
    missed = Terms((with_slopes - noise).mean(axis=0, keepdims=True), curves.design.units)
    is_steep = missed.estimate[0] > max(LARGEST_SLOPE_BIAS * whole.mean(), 2 * missed.errors[0])
    if is_steep and not covariance.is_unsmoothed:
        noise = with_slopes
    # Where every curve has the same value, as after a shift to a common start, there is no noise either.
    has_noise = (noise.mean(axis=1) > 0) & (curves.sample_variance[columns] > 1e-18)
    noise = noise * has_noise[:, None]
    # A sharp turn at an end looks like noise. But an end cannot hold more noise than all points do together.
    is_end = np.isin(columns, [0, len(points) - 1])
    most = np.where(is_end, covariance.noise_variance / curves.grid.widths[columns], np.inf)
    uncapped = noise.mean(axis=1)
    noise *= (np.minimum(uncapped, most) / (uncapped + 1e-300))[:, None]
    rho = np.clip(1 - noise.mean(axis=1) / (whole + 1e-300), 0, 1)
    if covariance.is_unsmoothed:
        # Fine detail adds to s, so s only tells where the nugget lies.
        noise *= min(1.0, covariance.noise_variance / (noise.mean() + 1e-300))
    noise_variance = noise.mean(axis=1)
    kept = np.clip(1 - noise_variance / (whole + 1e-300), 0, 1)
    each = np.arange(len(columns))
    variance, skewness = _gaussian_moments(curves, columns, each, each)
    theory = Theory(variance * kept**2, skewness * kept**1.5, covariance.heavy_tails, correlation=rho)
    bootstrap = Bootstrap(widening=curves.design.serial_widening(2))
    terms = Terms(squares - noise, curves.design.units, theory=theory, bootstrap=bootstrap)
    unseen = unseen_curves(curves, columns)
    by_far_curves = far.in_variance[columns]
    rises = np.max([unseen.in_variance, rises_by_outliers(squares, terms.values), by_far_curves], axis=0)
    # What was taken for noise may be fine detail or, among tied curves, the start of a rare one.
    above = rises + noise_variance * (covariance.is_unsmoothed or unseen.shares > 0)
    return Pointwise(terms, np.array([FAR_SHARE_OF_NOISE * by_far_curves, above]), rises)


def surface_terms(curves: Centred, columns: Integers, covariance: LagCovariance, far: FarCurves) -> Pointwise:
    """z_j z_k for the pairs of `columns` in the order of `pair_indices`, and on the diagonal the variance."""
    count, diagonal = len(columns), variance_terms(curves, columns, covariance, far)
    products = _product_terms(
        curves, covariance.route.coarse, lambda z: pair_products(z[:, columns].T).T, count**2 // 2
    )
    variance, skewness = _gaussian_moments(curves, columns, *pair_indices(count))
    products[:count] = diagonal.terms.values
    variance[:count], skewness[:count] = diagonal.terms.theory.variance, diagonal.terms.theory.skewness
    rho = np.pad(diagonal.terms.theory.correlation, (0, len(products) - count))
    theory = Theory(variance, skewness, covariance.heavy_tails, correlation=rho)
    terms = Terms(products, curves.design.units, theory=theory, bootstrap=diagonal.terms.bootstrap)
    # The small term keeps a pair open where one point is, however certain the other.
    bias_bounds = np.tile(pair_products(np.sqrt(diagonal.rises + 1e-300)[:, None]).T, (2, 1))
    bias_bounds[:, :count] = diagonal.bias_bounds
    return Pointwise(terms, bias_bounds, diagonal.rises)


def _product_terms(
    curves: Centred, coarse: Smoother, products: Callable[[Floats], Floats], width: int
) -> Floats:
    """With gaps, the products of each curve's coarse spline count in full, and the rest where it was seen.

    Otherwise each pair would rest on other curves, and jump with whether the largest are among them.
    """
    if curves.observed is None:
        return curves.terms(lambda rows: products(rows.values), width)

    def smooth(rows: Rows) -> Floats:
        return products(coarse.splines.at_points(coarse.fit(rows).coefficients))

    def seen(rows: Rows) -> Floats:
        return products(rows.seen)

    width = max(width, coarse.basis.size**2)
    rest = curves.observed_terms(lambda rows: products(rows.values) - smooth(rows) * seen(rows), seen, width)
    return curves.terms(smooth, width) + rest


def _gaussian_moments(
    curves: Centred, columns: Integers, first: Integers, second: Integers
) -> tuple[Floats, Floats]:
    """Of a product of two Gaussian values: the variance v v' + c^2 and the skewness.

    The third cumulant is 6 c v v' + 2 c^3. There c is first shrunk by its own error: a covariance that is
    above 0 by chance would otherwise skew its band away from 0.
    """
    sources = gaussian_sources(curves.design, curves.values, curves.cell_means.values, columns)
    variance, third = np.zeros((2, len(first)))
    for values, freedom, second_weight, third_weight in sources:
        v = np.einsum("ij,ij->j", values, values) / freedom
        c = v if np.array_equal(first, second) else (values.T @ values)[first, second] / freedom
        variance += second_weight * (v[first] * v[second] + c * c)
        root = np.sqrt(v[first] * v[second]) + 1e-300
        c = root * beyond_chance(c / root, 1 / np.sqrt(freedom))
        third += third_weight * (6 * c * v[first] * v[second] + 2 * c**3)
    return variance, third / (variance**1.5 + 1e-300)

"""The terms of every band, as docs/method.md gives them, for complete curves on an even grid of [0, 1].

Each quadratic statistic is a stack of matrices Q, so that a centred curve z contributes z' Q z.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import f

from tests.stats import literal
from tests.stats.literal_engine import Statistic, bootstrap


def quadratic(forms, curve):
    return forms @ curve @ curve


def gaussian_moments(forms, sources):
    """The variance and the skewness of z' Q z, from sources (covariance, weight of each cumulant)."""
    forms, variance, third = (forms + forms.mT) / 2, 0, 0
    for covariance, second_weight, third_weight in sources:
        product = forms @ covariance
        variance += 2 * second_weight * np.linalg.trace(product @ product)
        third += 8 * third_weight * np.linalg.trace(product @ product @ product)
    return variance, third / variance**1.5


def independent_curves(cells):
    """As many as would tell as much about kurtosis, from each cell's whitened scores."""
    r, k = np.array([len(scores) for scores in cells]), cells[0].shape[1]
    if r.max() == 1:
        return len(cells)
    within = sum(np.cov(scores.T, bias=True) for scores in cells) / np.sum(1 - 1 / r)
    squared_correlation = min(np.sum((np.eye(k) - within) ** 2) / k, 1)
    return len(cells) / np.mean(1 / r + (1 - 1 / r) * squared_correlation)


def with_sure_share(statistic):
    """Of each correlation, the share that is left when Fisher's z moves 2.5 standard errors toward 0."""
    size = statistic.estimate[0]
    rho = np.clip(statistic.estimate / size, -1 + 1e-9, 1 - 1e-9)
    error = np.sqrt(statistic.gaussian_variance / (statistic.units - 1) / (1 + rho**2)) / size
    sure = np.tanh(np.maximum(np.arctanh(np.abs(rho)) - 2.5 * error, 0))
    return replace(statistic, sure_share=sure / np.abs(rho))


@dataclass(frozen=True)
class Cell:
    """One subject's centred curves in one group."""

    unit: int
    group: int
    curves: np.ndarray

    @property
    def mean(self):
        return self.curves.mean(axis=0)


class Batch:
    """Subjects and groups are numbered in the order in which they first come."""

    def __init__(self, values, subjects, groups, lags, knots, is_unsmoothed=False):
        self.values, self.subjects, self.groups = values, subjects, groups
        self.lags, self.knots, self.is_unsmoothed = lags, knots, is_unsmoothed
        self.x, self.cells, self.means = np.linspace(0, 1, values.shape[1]), [], []
        units = list(np.unique(subjects))
        for group in np.unique(groups):
            own = np.unique(subjects[groups == group])
            curves = [values[(groups == group) & (subjects == subject)] for subject in own]
            self.means.append(np.mean([each.mean(axis=0) for each in curves], axis=0))
            for subject, each in zip(own, curves, strict=True):
                self.cells.append(Cell(units.index(subject), len(self.means) - 1, each - self.means[-1]))
        self.units, self.sizes = len(units), np.bincount([cell.group for cell in self.cells])
        self.repeats = np.array([len(cell.curves) for cell in self.cells])
        self.stretch = 1 if self.repeats.max() > 1 else self.units / (self.units - 1)
        self.forms, self.spline_forms = literal.corrected_forms(self.x, lags, knots)
        if is_unsmoothed:
            self.forms = self._unsmoothed_forms()

    def group(self, number):
        rows = self.groups == number
        return Batch(self.values[rows], self.subjects[rows], self.groups[rows], self.lags, self.knots)

    def by_unit(self, of_cell):
        """(unit, coordinate): the mean over each unit's cells."""
        own = ([of_cell(cell) for cell in self.cells if cell.unit == unit] for unit in range(self.units))
        return np.array([np.mean(each, axis=0) for each in own])

    def terms(self, forms):
        """A cell's term is the mean U of its curves, plus U(its mean curve) / (G - 1)."""
        return self.by_unit(
            lambda cell: (
                np.mean([quadratic(forms, curve) for curve in cell.curves], axis=0)
                + quadratic(forms, cell.mean) / (self.sizes[cell.group] - 1)
            )
        )

    def raw_forms(self, steps):
        return literal.raw_forms(len(self.x), steps)

    @cached_property
    def first_raw_means(self):
        """R(0), R(d) and R(2d)."""
        return self.terms(self.raw_forms([0, 1, 2])).mean(axis=0)

    def _unsmoothed_forms(self):
        """The lags are whole steps. C(0) is the line through R(d) and R(2d), which must need no cut."""
        whole, near, next_near = self.first_raw_means
        assert max(abs(near), abs(next_near)) < 2 * near - next_near < whole
        forms = self.raw_forms(np.rint(self.lags * (len(self.x) - 1)).astype(int))
        forms[0] = np.tensordot([2, -1], self.raw_forms([1, 2]), 1)
        return forms

    @cached_property
    def sources(self):
        """Cell means and, with repeats, curves about them: (covariance, w2, w3), and their freedom."""
        r, cells = self.repeats, len(self.cells) / self.units
        means, freedom = np.array([cell.mean for cell in self.cells]), len(self.cells) - len(self.sizes)
        sources = {"between": ((means.T @ means / freedom, 1 / cells, 1 / cells**2), freedom)}
        if r.max() > 1:
            rest, freedom = np.vstack([cell.curves - cell.mean for cell in self.cells]), np.sum(r - 1)
            weights = np.mean((r - 1) / r**2) / cells, np.mean((r - 1) / r**3) / cells**2
            sources["within"] = (rest.T @ rest / freedom, *weights), freedom
        return sources

    def gaussian(self, forms):
        return gaussian_moments(forms, [source for source, _ in self.sources.values()])

    @cached_property
    def kurtosis(self):
        """Mardia's, over its Gaussian mean, and that ratio's standard deviation. Groups count by size."""
        ratios, sds = [], []
        for group, units in enumerate(self.sizes):
            cells = [cell.curves for cell in self.cells if cell.group == group]
            r, k = np.array([len(curves) for curves in cells]), min(5, units // 3)
            weights = np.repeat(1 / (units * r), r)
            smooth = literal.splines_through(self.x, np.vstack(cells) * np.sqrt(weights)[:, None], self.knots)
            scores = np.linalg.eigh(literal.lag_average(smooth, smooth, 0))[1][:, -k:]
            scores /= np.sqrt(weights)[:, None]
            n = independent_curves(np.split(scores, np.cumsum(r)[:-1]))
            usual = k * (k + 2) * (n - 1) / (n + 1)
            variance = (
                8 * k * (k + 2) * (n - 3) * (n - k - 1) * (n - k + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
            )
            ratios.append(weights @ (scores**2).sum(axis=1) ** 2 / usual)
            sds.append(math.sqrt(variance) / usual)
        shares = self.sizes / self.sizes.sum()
        return shares @ ratios, np.linalg.norm(shares * sds)

    @property
    def kappa(self):
        return max(self.kurtosis[0] - 1 - self.kurtosis[1], 0)

    def lost_by_centring(self, forms):
        """A replicate loses U(its own mean curve) in each group, less what that is on average."""
        cells_of_unit, parts = np.bincount([cell.unit for cell in self.cells]), []
        for group, size in enumerate(self.sizes):
            means, share = np.zeros((self.units, len(self.x))), 0
            for cell in (cell for cell in self.cells if cell.group == group):
                means[cell.unit] = cell.mean / size
                share += 1 / cells_of_unit[cell.unit] / self.units
            parts.append((share, means, sum(quadratic(forms, mean) for mean in means)))
        return lambda picks: sum(
            share * (quadratic(forms, means[picks].mean(axis=0) * self.units) - usual)
            for share, means, usual in parts
        )

    @cached_property
    def covariance(self):
        variance, skewness = self.gaussian(self.spline_forms)
        lost = self.lost_by_centring(self.spline_forms)
        terms = self.terms(self.forms)
        statistic = Statistic(terms, None, variance, skewness, self.kappa, lost, self.stretch)
        rho = np.clip(statistic.estimate / self.first_raw_means[0], 0, 1)
        return with_sure_share(replace(statistic, rho=rho, is_by_lag=True))

    @property
    def slack(self):
        """(2, lag). On the unsmoothed route, C(0) lies anywhere from max(|R(d)|, |R(2d)|) to R(0)."""
        slack, (whole, *near) = np.zeros((2, len(self.lags))), self.first_raw_means
        if self.is_unsmoothed:
            slack[:, 0] = np.array([np.abs(near).max(), whole]) - self.covariance.estimate[0]
        return slack

    @property
    def overall_variance(self):
        whole = self.covariance
        return Statistic(
            whole.terms[:, :1], None, whole.gaussian_variance[:1], 0, whole.kappa, stretch=whole.stretch
        )

    @property
    def variogram(self):
        forms = self.spline_forms[0] - self.spline_forms[1:]
        terms = self.covariance.terms
        return self._derived(Statistic(terms[:, :1] - terms[:, 1:]), forms, self.gaussian(forms)[1])

    @property
    def correlation(self):
        terms, estimate = self.covariance.terms, self.covariance.estimate
        forms = self.spline_forms[1:] - (estimate[1:] / estimate[0])[:, None, None] * self.spline_forms[0]
        skewness = -self.variogram.skewness * np.clip(estimate[1:] / estimate[0], -1, 1)
        return self._derived(Statistic(terms[:, 1:], terms[:, :1], origin=1), forms / estimate[0], skewness)

    def _derived(self, statistic, forms, skewness):
        """Heavy tails count for more where the correlation stays near 1."""
        shape_share = 1 - self.covariance.estimate.min() / self.covariance.estimate[0]
        return replace(
            statistic,
            gaussian_variance=self.gaussian(forms)[0],
            skewness=skewness,
            kappa=self.kappa / np.clip(shape_share, 0.02, 1),
            lost_by_centring=self.lost_by_centring(forms),
            stretch=self.stretch,
        )

    @property
    def mean(self):
        cells = np.bincount([cell.unit for cell in self.cells])[:, None]
        terms = self.by_unit(lambda cell: cell.mean) * cells / cells.mean()
        freedom = (len(self.cells) - 1) / (len(self.cells) - len(self.sizes))
        centre = np.average(self.means, axis=0, weights=self.sizes)
        return Statistic(centre + (terms - terms.mean(axis=0)) * math.sqrt(freedom), least_share=0.3)

    @cached_property
    def noise(self):
        """The terms of s_j, (unit, point)."""
        unit, plain = np.eye(len(self.x)), literal.noise_forms(self.x)
        carried = plain.copy()
        for j in range(2, len(self.x) - 2):
            carried[j] = np.outer(*(unit[j] - 2 * unit[j + side] + unit[j + 2 * side] for side in (-1, 1)))
        return self.terms(plain), self.terms(carried)

    def noise_at(self, points):
        """Slopes are allowed for where they hide 2% of the variance, and over two standard errors."""
        plain, carried = (terms[:, points] for terms in self.noise)
        squares = self.terms(self._products(points, points))
        hidden = (carried - plain).mean(axis=1)
        is_significant = hidden.mean() > 2 * hidden.std(ddof=1) / math.sqrt(self.units)
        is_steep = not self.is_unsmoothed and is_significant and hidden.mean() > 0.02 * squares.mean()
        noise = carried if is_steep else plain
        return noise * (noise.mean(axis=0) > 0)

    def rises(self, squares, signal):
        """What absent curves like the furthest seen would add to each variance, from terms (unit, point)."""
        (units, points), excesses, multiples = squares.shape, [0], [0]
        once_in_a_batch = f.isf(1 / (units * points), 1, units - 2)
        for own, without_noise in zip(squares.T, signal.T, strict=True):
            others = ((units - 1) * own.mean() - own.max()) / (units - 2)
            excesses.append(max(map(min, own, without_noise)) - once_in_a_batch * others)
            multiples.append(excesses[-1] / others)
        return (1 - 0.002 ** (1 / units)) * np.minimum(max(excesses), max(multiples) * squares.mean(axis=0))

    @cached_property
    def far_squares(self):
        """(2, point): of the unseen curves below and above, from the cells' means at pairs of points."""
        z, points = np.array([cell.mean for cell in self.cells]), len(self.x)
        count, variance = len(z), self.terms(self._products(*np.diag_indices(points))).mean(axis=0)
        undone = count / (count - 1)
        of_means = self.by_unit(lambda cell: cell.mean**2 / (1 - 1 / self.sizes[cell.group])).mean(axis=0)
        others = ((count - 1) * of_means - undone * (z**2).max(axis=0)) / (count - 2)
        by_chance = f.isf(0.1 / (count * points), 1, count - 2) / undone
        largest, excess, multiple = np.zeros((2, 1)), 0, 0
        for j, curve, side in product(range(points - 1), z, (0, 1)):
            square = max(min(curve[j : j + 2] * (2 * side - 1)), 0) ** 2
            largest[side] = max(largest[side, 0], square)
            beyond = square - by_chance * min(others[j : j + 2])
            excess, multiple = max(excess, beyond), max(multiple, beyond / min(others[j : j + 2]))
        nearby = [variance[max(j - 1, 0) : j + 2].max() for j in range(points)]
        return np.minimum(excess / largest.max() * largest, 4 * multiple * np.array(nearby))

    @property
    def mean_slack(self):
        return 2 / self.units * np.sqrt(self.far_squares) * [[-1], [1]]

    def _products(self, first, second):
        unit = np.eye(len(self.x))
        return unit[first, :, None] * unit[second, None, :]

    def products(self, first, second):
        """z_j z_k, less s_j where j = k; and the slack, for absent curves and for fine detail."""
        whole = self.terms(self._products(first, second))
        noise = np.zeros(whole.shape)
        on_diagonal = first == second
        noise[:, on_diagonal] = self.noise_at(first[on_diagonal])
        rho = on_diagonal * np.clip(1 - noise.mean(axis=0) / whole.mean(axis=0), 0, 1)
        if self.is_unsmoothed:
            nugget = self.first_raw_means[0] - self.covariance.estimate[0]
            noise *= min(1, nugget / noise[:, on_diagonal].mean())
        kept, variance, third = np.clip(1 - noise.mean(axis=0) / whole.mean(axis=0), 0, 1), 0, 0
        for (covariance, second_weight, third_weight), freedom in self.sources.values():
            c, both = covariance[first, second], covariance[first, first] * covariance[second, second]
            fisher = np.arctanh(np.minimum(c / np.sqrt(both), 1 - 1e-9))
            fisher = np.sign(fisher) * np.maximum(np.abs(fisher) - 2.5 / math.sqrt(freedom), 0)
            shrunk = np.sqrt(both) * np.tanh(fisher)
            variance += second_weight * (both + c**2)
            third += third_weight * (6 * shrunk * both + 2 * shrunk**3)
        skewness = third / variance**1.5 * kept**1.5
        slack = np.outer([0, self.is_unsmoothed], noise.mean(axis=0))
        rises = np.zeros(len(self.x))
        rises[first[on_diagonal]] = self.rises(whole[:, on_diagonal], (whole - noise)[:, on_diagonal])
        by_far_curves = 2 / self.units * self.far_squares.max(axis=0)
        rises = np.maximum(rises, by_far_curves)
        slack[0] -= 0.02 * by_far_curves[first] * on_diagonal
        slack += np.sqrt(rises[first] * rises[second]) * [np.where(on_diagonal, 0, -1), np.ones(len(first))]
        return Statistic(whole - noise, None, variance * kept**2, skewness, self.kappa, rho=rho), slack

    @property
    def variance(self):
        return self.products(*np.diag_indices(len(self.x)))

    @cached_property
    def within(self):
        """The unbiased covariance of a cell's curves, averaged over the cells that repeat."""

        def of_cell(cell):
            return np.tensordot(self.forms, np.cov(cell.curves.T)) if len(cell.curves) > 1 else 0 * self.lags

        repeating = self.by_unit(lambda cell: [len(cell.curves) > 1])
        ratio, share = Statistic(self.by_unit(of_cell), repeating), repeating.mean()
        freedom = self.repeats[self.repeats > 1] - 1
        source = (
            self.sources["within"][0][0],
            np.mean(1 / freedom) / share,
            np.mean(1 / freedom**2) / share**2,
        )
        variance, skewness = gaussian_moments(self.spline_forms, [source])
        terms = ratio.estimate + ratio.influence
        return with_sure_share(Statistic(terms, None, variance * self.units / len(self.cells), skewness))

    @property
    def between(self):
        return replace(self.covariance, terms=self.covariance.terms - self.within.terms, rho=0)

    @property
    def within_share(self):
        return Statistic(self.within.terms[:, :1], self.covariance.terms[:, :1])

    def _fit(self, model, start):
        """The logs of the parameters, the expected curve, its slopes, and the fit's linear response to U."""
        whole, is_used = self.covariance, self.lags >= self.is_unsmoothed / len(self.x)
        errors, steps = whole.summary()[1], np.diff(np.eye(len(self.lags)), axis=0)
        step_errors = (whole.terms @ steps.T).std(axis=0) / math.sqrt(self.units - 1)
        step_errors = np.maximum(
            step_errors, 0.1 * np.maximum(np.median(step_errors), errors[1:] / len(steps))
        )
        weighting = np.vstack(
            [np.diag(is_used / errors), 0.3 * steps * (is_used[:-1] / step_errors)[:, None]]
        )

        def expected(logs):
            return np.tensordot(self.forms, literal.model(self.x[:, None] - self.x, model, *np.exp(logs)))

        logs = least_squares(
            lambda p: weighting @ (whole.estimate - expected(p)), np.log(start), ftol=1e-14
        ).x
        slopes = np.array(
            [expected(logs + nudge) - expected(logs - nudge) for nudge in 1e-5 * np.eye(len(logs))]
        )
        response = np.linalg.pinv(weighting @ slopes.T / 2e-5) @ weighting
        return logs, expected(logs), slopes.T / 2e-5, response

    def fitted_gap(self, model, start, resampler, level):
        """The band for what the fit leaves of the estimate, (2, tested lag)."""
        whole, (_, expected, slopes, response) = self.covariance, self._fit(model, start)
        leaves = (np.eye(len(self.lags)) - slopes @ response)[self.lags >= self.is_unsmoothed / len(self.x)]
        left = Statistic(
            (whole.terms - expected) @ leaves.T,
            lost_by_centring=lambda picks: leaves @ (whole.lost_by_centring(picks) + 0 * expected),
            stretch=whole.stretch,
        )
        return bootstrap(left, resampler).band(level)

    def fitted_parameters(self, model, start, resampler, level):
        """The parameters, and their intervals, (2, parameter)."""
        whole, (logs, _, _, response) = self.covariance, self._fit(model, start)
        errors = whole.summary()[1]
        moves = Statistic(
            whole.influence @ response.T, whole.terms[:, :1] / whole.estimate[0], stretch=whole.stretch
        )
        found, own_error = bootstrap(moves, resampler), whole.terms[:, 0].std() / math.sqrt(self.units - 1)
        reach = (1 + 2 / self.units) * errors[0] / own_error * found.pointwise(level) * found.error
        return np.exp(logs), np.exp(logs + np.array([-reach, reach]))

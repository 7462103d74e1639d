"""The formulas as they are written, slowly and with no code in common with the library. x lies in [0, 1]."""

import math

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import BSpline, make_lsq_spline
from scipy.optimize import least_squares
from scipy.special import gamma, kv


def knot_vector(knots, order):
    return np.r_[[0.0] * (order - 1), np.linspace(0, 1, knots + 2), [1.0] * (order - 1)]


def splines_through(x, values, knots, order=4):
    """One least-squares spline for each row; the result maps points to (point, row)."""
    return make_lsq_spline(x, values.T, knot_vector(knots, order), order - 1)


def lag_average(f, g, lag, steps=6001):
    """1/(1-h) * integral of f_a(x) g_b(x+h) over [0, 1-h], for every column a of f and b of g."""
    x = np.linspace(0, 1 - lag, steps)
    weights = np.r_[1, np.tile([4, 2], steps // 2)[:-1], 1] / (3 * (steps - 1))
    return (f(x).T * weights) @ g(x + lag)


def model(lags, name, sill, range, smoothness=None, period=None):
    h = np.abs(lags)
    if name == "spherical":
        return sill * (1 - 1.5 * h / range + 0.5 * (h / range) ** 3) * (h <= range)
    if name == "gaussian":
        return sill * np.exp(-(h**2) / range**2)
    if name == "exponential":
        return sill * np.exp(-h / range)
    if name == "periodic":
        return sill * np.exp(-((period / math.pi * np.sin(math.pi * h / period) / range) ** 2))
    u = 2 * math.sqrt(smoothness) * np.where(h > 0, h, 1) / range
    shape = 2 ** (1 - smoothness) / gamma(smoothness) * u**smoothness * kv(smoothness, u)
    return sill * np.where(h > 0, shape, 1)


def components(residuals, share):
    """Eigenvalues, the functions phi and the scores of the residual splines, from their Gram matrix."""
    count = residuals.c.shape[1]
    eigenvalues, vectors = np.linalg.eigh(lag_average(residuals, residuals, 0) / count)
    eigenvalues, vectors = eigenvalues[::-1], vectors[:, ::-1]
    kept = 1 + int(np.argmax(np.cumsum(eigenvalues) / eigenvalues.sum() >= share))
    coefficients = residuals.c @ vectors[:, :kept] / math.sqrt(count)
    for column in coefficients.T:
        column *= np.sign(max(column, key=abs))
    phi = BSpline(residuals.t, coefficients, residuals.k)
    x = np.linspace(0, 1, 6001)
    scores = simpson(residuals(x)[:, :, None] * phi(x)[:, None, :], x=x, axis=0) / eigenvalues[:kept]
    return eigenvalues[:kept], phi, scores


def paper_method(x, values, lags, *, knots, order, share, draws, seed):
    """Sections 2 and 4: the estimate, its standard error, and draws of the supremum."""
    count = len(values)
    curves = splines_through(x, values, knots, order)
    residuals = BSpline(curves.t, curves.c - curves.c.mean(axis=1, keepdims=True), curves.k)
    _, phi, scores = components(residuals, share)
    kept, fourth = scores.shape[1], (scores**4).mean(axis=0)
    normals = np.random.default_rng(seed).standard_normal((draws, kept, kept))
    estimate, variance, paths = [], [], []
    for lag in lags:
        c = np.trace(lag_average(residuals, residuals, lag)) / count
        a = lag_average(phi, phi, lag)
        xi = (a**2).sum() + c**2 + sum((fourth[k] - 3) * a[k, k] ** 2 for k in range(kept))
        zeta = sum(
            normals[:, k, m] * a[k, m] * (math.sqrt(fourth[k] - 1) if k == m else 1)
            for k in range(kept)
            for m in range(kept)
        )
        estimate.append(c), variance.append(xi), paths.append(zeta / math.sqrt(xi))
    return np.array(estimate), np.sqrt(np.array(variance) / count), np.abs(paths).max(axis=0)


def noise_forms(x):
    """For each point, the matrix with which s_j = z' form z."""
    unit, last = np.eye(len(x)), len(x) - 1
    forms = [np.outer(unit[j] - unit[j - 1], unit[j] - unit[min(j + 1, last)]) for j in range(len(x))]
    for a, b, c, d in ((0, 1, 2, 3), (last, last - 1, last - 2, last - 3)):
        ratio = min((x[b] - x[a]) / (x[c] - x[b]), 2)
        forms[a] = np.outer(unit[a] - unit[b], unit[a] - unit[c])
        forms[a] -= ratio * np.outer(unit[b] - unit[c], unit[a] - unit[d])
    return np.array(forms)


def raw_forms(points, steps):
    """R at whole steps of an even grid: a pair of points weighs the product of their trapezoid weights."""
    weights = np.r_[0.5, np.ones(points - 2), 0.5]
    forms = [np.eye(points, k=step) * (np.outer(weights, weights) if step else weights) for step in steps]
    return np.array([form / form.sum() for form in forms])


def corrected_forms(x, lags, knots):
    """For each lag, the matrix Q with which a centred curve z contributes z' Q z, and that of a plain spline.

    U = S + the gap R - S, which is joined by lines between whole steps and is level below the first.
    """
    steps = np.maximum(np.asarray(lags) * (len(x) - 1), 1)
    left = np.floor(steps + 1e-9).astype(int)
    sides = np.unique(np.r_[left, left + 1])
    spline, plain = spline_forms(x, np.r_[lags, x[sides]], knots)
    gaps = dict(zip(sides, raw_forms(len(x), sides) - spline[len(lags) :], strict=True))
    joined = [gaps[k] + (step - k) * (gaps[k + 1] - gaps[k]) for step, k in zip(steps, left, strict=True)]
    return spline[: len(lags)] + joined, plain[: len(lags)]


def spline_forms(x, lags, knots):
    """The matrices of S, the splines' term with its corrections, and of the same without them.

    The two residual sums get the weights that leave no bias for white noise or for the covariance -|h|.
    Whatever then stands on the diagonal is taken out with the local estimates of the noise.
    """
    points, local = len(x), noise_forms(x)
    unit = splines_through(x, np.eye(points), knots)
    residual, cusp = np.eye(points) - unit(x), -np.abs(x[:, None] - x)

    def hollow(form):
        return form - np.tensordot(form.diagonal(), local, 1)

    sums = [residual.T @ residual, residual[1:].T @ residual[:-1]]
    system = [[np.trace(form) for form in sums], [np.sum(hollow(form) * cusp) for form in sums]]
    plain, corrected = [lag_average(unit, unit, lag) for lag in lags], []
    for lag, form in zip(lags, plain, strict=True):
        first, second = np.linalg.solve(system, [np.trace(form), np.sum(hollow(form) * cusp) + lag])
        corrected.append(hollow(form - first * sums[0] - second * sums[1]))
    return np.array(corrected), np.array(plain)


def standard_errors(x, z, knots, plain, terms):
    """The standard error of the mean of `terms`, (curve, lag)."""
    products = [(form + form.T) / 2 @ np.cov(z.T) for form in plain]
    gaussian = np.array([2 * np.trace(product @ product) for product in products])
    count, own = len(z), terms.var(axis=0)
    smooth, k = splines_through(x, z, knots), min(5, count // 3)
    scores = np.linalg.eigh(lag_average(smooth, smooth, 0))[1][:, -k:]
    mardia, usual = np.mean((count * (scores**2).sum(axis=1)) ** 2), k * (k + 2) * (count - 1) / (count + 1)
    spread = 8 * k * (k + 2) * (count - 3) * (count - k - 1) * (count - k + 1)
    spread /= (count + 1) ** 2 * (count + 3) * (count + 5)
    kappa, trust = max((mardia - math.sqrt(spread)) / usual - 1, 0), 6 / (6 + count)
    absent = 11 * kappa * (gaussian + terms.mean(axis=0) ** 2)
    return np.sqrt((own + trust * (np.maximum(gaussian - own, 0) + absent)) / (count - 1))


def fitted_test(x, values, lags, knots, name, start, counts):
    """The fit on values and steps, and the bootstrap of what it leaves: parameters, statistic, p-value."""
    forms, plain = corrected_forms(x, lags, knots)
    count, z = len(values), values - values.mean(axis=0)
    terms = count / (count - 1) * np.einsum("ij,ljk,ik->il", z, forms, z)
    errors = standard_errors(x, z, knots, plain, terms)
    steps = np.diff(np.eye(len(lags)), axis=0)
    step_errors = (terms @ steps.T).std(axis=0) / math.sqrt(count - 1)
    step_errors = np.maximum(
        step_errors, np.maximum(0.1 * np.median(step_errors), 0.1 * errors[1:] / len(steps))
    )
    weighting = np.vstack([np.diag(1 / errors), 0.3 * steps / step_errors[:, None]])

    def expected(parameters):
        return np.einsum("ljk,jk->l", forms, model(x[:, None] - x, name, *parameters))

    fit = least_squares(lambda p: weighting @ (terms.mean(axis=0) - expected(p)), start, xtol=1e-12).x
    slopes = np.array([expected(fit + nudge) - expected(fit - nudge) for nudge in 1e-5 * np.eye(len(fit))]).T
    leaves = np.eye(len(lags)) - slopes @ np.linalg.pinv(weighting @ slopes) @ weighting
    left, root = terms @ leaves.T, math.sqrt(count - 1)
    statistic = np.max(np.abs(left.mean(axis=0) - leaves @ expected(fit)) / left.std(axis=0) * root)
    usual, beyond = np.einsum("ij,ljk,ik->l", z, plain, z) / count**2, 0
    for replicate in counts.T:
        picks = np.repeat(np.arange(count), replicate.astype(int))
        mean = z[picks].mean(axis=0)
        moved = left[picks].mean(axis=0) - left.mean(axis=0) - leaves @ (mean @ plain @ mean - usual)
        beyond += (
            np.max(np.abs(moved) / np.maximum(left[picks].std(axis=0), math.sqrt(0.005) * left.std(axis=0)))
            * count
            / root
            >= statistic
        )
    return fit, statistic, (beyond + 1) / (counts.shape[1] + 1)


def tensor_surface(x, values, knots, at):
    """Least squares on the sample covariances off the diagonal, with the whole design matrix."""
    t = knot_vector(knots, 4)
    design, covariances = BSpline.design_matrix(x, t, 3).toarray(), np.cov(values.T, bias=True)
    apart = ~np.eye(len(x), dtype=bool).ravel()
    beta = np.linalg.lstsq(np.kron(design, design)[apart], covariances.ravel()[apart], rcond=None)[0]
    shown = BSpline.design_matrix(at, t, 3).toarray()
    return shown @ beta.reshape(knots + 4, -1) @ shown.T

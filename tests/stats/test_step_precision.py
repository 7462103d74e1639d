"""Each step against its formula in 100 digits, on the settings and grids that are hardest for 16."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from covband import preprocess
from covband.stats.preprocessing import STEPS

GRIDS = {
    "even": np.arange(60.0),
    "seconds since 1970": 1.7e9 + np.arange(60.0),
    "logarithmic": np.geomspace(1e-3, 1e6, 60),
    "two stretches": np.r_[np.arange(30.0), 1e5 + np.arange(30)],
}


@pytest.fixture(autouse=True)
def many_digits():
    with localcontext(prec=100):
        yield


def exact(numbers):
    return np.array([Decimal(float(number)) for number in numbers], object)


def rough(points, seed=0):
    share = np.linspace(0, 1, points)
    noise = np.random.default_rng(seed).normal(size=points)
    return 2 + np.sin(3 * share) + np.exp(-(((share - 0.4) / 0.03) ** 2)) + 0.02 * noise


def solved(rows, right, width):
    """Gaussian elimination of a positive definite system, whose `rows` are dicts from column to entry."""
    size, right = len(right), right.copy()
    for pivot in range(size):
        near = range(pivot + 1, min(pivot + width + 1, size))
        for row in near:
            factor = rows[row][pivot] / rows[pivot][pivot]
            right[row] -= factor * right[pivot]
            for column in near:
                rows[row][column] -= factor * rows[pivot][column]
    for row in reversed(range(size)):
        known = sum(entry * right[column] for column, entry in rows[row].items() if column > row)
        right[row] = (right[row] - known) / rows[row][row]
    return right


def polynomial(x, y, order):
    """Its coefficients, from the normal equations."""
    powers = np.cumprod([np.ones_like(x) * Decimal(1), *[x] * order], axis=0)
    return solved([dict(enumerate(row)) for row in powers @ powers.T], powers @ y, order)


def assert_savgol(x, window, order, points):
    y = rough(len(x))
    firsts = np.clip(np.array(points) - window // 2, 0, len(x) - window)
    fits = [
        polynomial(exact(x[first:][:window]) - Decimal(x[point]), exact(y[first:][:window]), order)
        for point, first in zip(points, firsts, strict=True)
    ]
    for derivative in range(min(order, 4) + 1):
        step = {"step": "savgol", "window": window, "order": order, "derivative": derivative}
        wanted = [float(fit[derivative]) * math.factorial(derivative) for fit in fits]
        np.testing.assert_allclose(preprocess(y, x, step).values[0, points], wanted, rtol=1e-7)


@pytest.mark.parametrize(("window", "order"), [(3, 0), (3, 2), (7, 6), (337, 6), (797, 5), (1001, 6)])
def test_savgol_with_any_window_and_order(window, order):
    assert_savgol(0.5 * np.arange(1100), window, order, [0, window // 2 - 1, 550, 1099])


@pytest.mark.parametrize("grid", GRIDS)
def test_savgol_on_any_grid(grid):
    assert_savgol(GRIDS[grid], 11, 6, [0, 25, 27, 29, 30, 59])


def asymmetric_least_squares(y, stiffness):
    weights = np.full(len(y), Decimal(1))
    while True:
        rows = [{row: weight} for row, weight in enumerate(weights)]
        for first in range(len(y) - 2):
            for (row, column), product in np.ndenumerate(np.outer([1, -2, 1], [1, -2, 1])):
                entries = rows[first + row]
                entries[first + column] = entries.get(first + column, 0) + stiffness * int(product)
        line = solved(rows, weights * y, 2)
        last, weights = weights, np.where(y > line, Decimal("0.01"), Decimal("0.99"))
        if np.array_equal(last, weights):
            return line


@pytest.mark.parametrize(("points", "stiffness"), [(60, 1e-3), (200, 1e5), (200, 1e12), (1500, 1e12)])
def test_the_baseline_is_asymmetric_least_squares_however_stiff(points, stiffness):
    y = 1e4 + rough(points)
    wanted = (exact(y) - asymmetric_least_squares(exact(y), Decimal(stiffness))).astype(float)
    for sign, peaks in ((1, "up"), (-1, "down")):
        found = preprocess(sign * y, steps={"step": "baseline", "stiffness": stiffness, "peaks": peaks})
        np.testing.assert_allclose(sign * found.values[0], wanted, rtol=0, atol=1e-9)


def centred(y):
    return y - y.sum() / len(y)


def scatter_corrected(y, x, mean):
    offset, slope = polynomial(mean, y, 1)
    return (y - offset) / slope


def unwrapped(y, x, mean):
    turns = [Decimal(0), *((step / Decimal("0.25")).to_integral_value() for step in np.diff(y))]
    return y - np.cumsum(turns) / 4


EXACT = [
    ({"step": "log"}, lambda y, x, mean: [value.ln() for value in y]),
    ({"step": "absorbance"}, lambda y, x, mean: [-value.log10() for value in y]),
    ({"step": "unwrap", "period": 0.25}, unwrapped),
    ({"step": "center"}, lambda y, x, mean: centred(y)),
    ({"step": "snv"}, lambda y, x, mean: centred(y) / (centred(y) @ centred(y) / (len(y) - 1)).sqrt()),
    ({"step": "normalize"}, lambda y, x, mean: y / (np.diff(x) @ (y[1:] + y[:-1]) / 2)),
    ({"step": "normalize", "by": "max"}, lambda y, x, mean: y / y.max()),
    ({"step": "normalize", "by": "length"}, lambda y, x, mean: y / (y @ y).sqrt()),
    ({"step": "detrend", "order": 6}, lambda y, x, mean: y - np.polyval(polynomial(x, y, 6)[::-1], x)),
    ({"step": "msc"}, scatter_corrected),
]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("step", "formula"), EXACT, ids=[" ".join(map(str, s.values())) for s, _ in EXACT])
def test_a_step_keeps_the_digits_of_curves_on_a_large_offset(step, formula, grid):
    x, values = GRIDS[grid], 1e6 + np.array([rough(60, seed) for seed in range(2)])
    mean = (exact(values[0]) + exact(values[1])) / 2
    wanted = np.array(formula(exact(values[0]), exact(x) - Decimal(x[0]), mean), float)
    found = preprocess(values, x, step).values[0]
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-7 * np.ptp(wanted))


def test_a_shift_is_the_vertex_of_the_best_three_correlations():
    target = 1e6 + rough(60)
    y = np.roll(1e6 + rough(60, seed=1), 2)
    middle, stretches = centred(exact(y[5:-5])), [centred(exact(target[lag:][:50])) for lag in range(11)]
    correlations = [middle @ stretch / (stretch @ stretch).sqrt() for stretch in stretches]
    best = np.argmax(correlations)
    before, at, after = correlations[best - 1 : best + 2]
    wanted = best - 5 + float((after - before) / (2 * (2 * at - before - after)))
    assert STEPS["shift"](5).shifts(y[None], GRIDS["even"], target)[0] == pytest.approx(wanted, abs=1e-8)


def test_every_step_has_a_test_here():
    assert {step["step"] for step, _ in EXACT} | {"savgol", "baseline", "shift"} == set(STEPS)

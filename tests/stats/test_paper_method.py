import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from benchmarks.paper_runs import Row, measure
from benchmarks.paper_tables import TABLES, printed
from covband import analyze, simulate
from tests.stats import literal

MODELS = [
    {"model": "spherical", "sill": 1.6, "range": 30},
    {"model": "matern", "sill": 1.7, "range": 14, "smoothness": 2.5},
    {"model": "gaussian", "sill": 1.5, "range": 12},
    {"model": "exponential", "sill": 1.9, "range": 9},
    {"model": "periodic", "sill": 1.5, "range": 11, "period": 80},
]


@pytest.mark.parametrize(
    ("order", "knots", "share"), [(4, "auto", 0.95), (2, 7, 0.9), (3, 5, 0.99), (5, 2, 0.95), (6, 3, 0.8)]
)
def test_against_a_literal_transcription(order, knots, share):
    sample, draws, levels = simulate.fourier(curves=25, points=50, noise=0.3, rng=order), 499, [0.8, 0.95]
    table = {"model": "table", "lags": [0, 40, 80], "values": [1.5, -0.5, 0.3]}
    result = analyze(
        sample.values,
        400 + 80 * sample.x,
        method="paper",
        domain=[400, 480],
        max_lag=72,
        lag_count=13,
        spline_order=order,
        knots=knots,
        variance_explained=share,
        levels=levels,
        draws=draws,
        seed=7,
        tests=[*MODELS, table],
    )
    lags = np.linspace(0, 72, 13)
    count = math.floor(0.8 * (50 * math.log(math.log(50))) ** (3 / 8)) if knots == "auto" else knots
    estimate, errors, suprema = literal.paper_method(
        sample.x, sample.values, lags / 80, knots=count, order=order, share=share, draws=draws, seed=7
    )
    close = {"rtol": 1e-6, "atol": 1e-6}
    assert_allclose(result.lags, lags)
    assert_allclose(result.covariance, estimate, **close)
    assert_allclose(result.standard_error, errors, **close)
    for level, band in zip(levels, result.bands, strict=True):
        critical = np.sort(suprema)[round(level * (draws + 1)) - 1]
        assert band.critical_value == pytest.approx(critical, rel=1e-6)
        assert_allclose([band.lower, band.upper], estimate + np.outer([-1, 1], critical * errors), **close)
        pointwise = estimate + np.outer(norm.interval(level), errors)
        assert_allclose([band.pointwise_lower, band.pointwise_upper], pointwise, **close)
    curves = [literal.model(lags, *spec.values()) for spec in MODELS[:-1]]
    curves += [
        literal.model(lags, "periodic", 1.5, 11, period=80),
        np.interp(lags, table["lags"], table["values"]),
    ]
    for test, curve in zip(result.tests, curves, strict=True):
        gaps = np.abs(estimate - curve) / errors
        assert_allclose([test.values, test.expected], [curve, curve], **close)
        assert test.statistic == pytest.approx(gaps.max(), rel=1e-6)
        assert test.p_value == (np.sum(suprema >= gaps.max()) + 1) / (draws + 1)
        assert test.worst_lag == pytest.approx(lags[gaps.argmax()])


def test_a_slice_of_table_1_against_the_printed_cells():
    row, runs = Row("fourier", 50, 0.1), 300
    ours, theirs = measure(row, runs), printed("1")[row]
    for column in ("width95", "width99"):
        assert ours[column] == pytest.approx(theirs[column], rel=0.05)
    for column in ("amse_c", "amse_oracle"):
        assert ours[column] == pytest.approx(theirs[column], rel=0.2)
    for column in ("cover95", "cover99", "oracle95", "oracle99"):
        # Both shares are Monte Carlo estimates: three standard errors of their difference.
        margin = 3 * math.sqrt(theirs[column] * (1 - theirs[column]) * (1 / runs + 1 / 500))
        assert ours[column] == pytest.approx(theirs[column], abs=margin)


def test_a_slice_of_table_4_against_the_printed_cells():
    row = Row("gaussian", 100, 0.1)
    ours, theirs = measure(row, 60), printed("4")[row]
    assert ours["i_width95"] == pytest.approx(theirs["i_width95"], rel=0.12)
    assert ours["ii_width95"] == pytest.approx(theirs["ii_width95"], rel=0.12)
    assert ours["i_width95"] < ours["ii_width95"]
    assert ours["amse_i"] < ours["amse_ii"]


def test_every_printed_table_is_whole():
    assert [len(printed(table)) for table in TABLES] == [12, 12, 18, 18, 18, 18]

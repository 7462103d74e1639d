"""Each quick way gives what the plain one does."""

import gc
import weakref

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear

from covband import analyze
from covband.analysis.plan import prepare
from covband.batch.inputs import as_batch, as_options
from covband.stats import arrays
from covband.stats.inference import resampling
from covband.stats.models.least_squares import Linearised, minimise
from covband.stats.smoothing import panels, splines
from covband.stats.smoothing.smoother import Smoother, smoother_for
from covband.stats.smoothing.splines import Grid


def waves(count, x):
    rng = np.random.default_rng(0)
    smooth = rng.standard_normal((count, 6)) @ np.cos(np.outer(np.arange(6), 3 * x))
    return smooth + 0.1 * rng.standard_normal(smooth.shape)


@pytest.mark.parametrize("order", range(2, 7))
@pytest.mark.parametrize("knots", [0, 1, 9])
def test_the_splines_are_scipys(order, knots):
    rng = np.random.default_rng(0)
    basis = splines.Basis(tuple(np.sort(rng.random(knots))), order)
    x = np.r_[0, 1, basis.interior, rng.random(50)]
    expected = BSpline.design_matrix(x, basis.knots, order - 1).toarray()
    np.testing.assert_allclose(basis.design(x), expected, atol=1e-14)


@pytest.mark.parametrize(("points", "knots"), [(20, 4), (500, 40), (1000, 3), (1000, 12)])
@pytest.mark.parametrize("most_kept", [0, 1000])
def test_panels_multiply_as_the_design_does(points, knots, most_kept, monkeypatch):
    monkeypatch.setattr(panels, "_MOST_KEPT_POINTS", most_kept)
    smoother = smoother_for(Grid.of(np.linspace(0, 1, points) ** 1.2), knots, 4)
    design, values = arrays.dense(smoother.design), waves(7, smoother.points)
    np.testing.assert_allclose(values @ smoother.splines, values @ design, atol=1e-11)
    np.testing.assert_allclose(smoother.splines.at_points(design[:9]), design[:9] @ design.T, atol=1e-12)
    grams = np.einsum("ij,ja,jb->iab", values, design, design)
    np.testing.assert_allclose(smoother.from_band(values @ smoother.band_products), grams, atol=1e-11)
    across = np.einsum("ij,ja,jb->iab", values[:, 1:], design[:-1], design[1:])[:, *smoother.neighbours]
    np.testing.assert_allclose(values[:, 1:] @ smoother.neighbour_products, across, atol=1e-11)


@pytest.mark.parametrize("missing", [0.005, 0.2])
def test_few_gaps_and_many_both_give_least_squares_on_the_points_seen(missing):
    smoother = smoother_for(Grid.of(np.linspace(0, 1, 300)), 15, 4)
    values = waves(20, smoother.points)
    seen = np.random.default_rng(1).random(values.shape) > missing
    expected = [
        np.linalg.lstsq(smoother.design[at], row[at])[0] for row, at in zip(values, seen, strict=True)
    ]
    np.testing.assert_allclose(smoother.fit_on(values, seen.astype(float)), expected, atol=1e-9)


def test_the_size_of_the_blocks_changes_no_result(monkeypatch):
    x = np.linspace(0, 1, 90) ** 1.1
    values = waves(30, x)
    values[::3, 40] = np.nan
    results = []
    for cells in (1 << 18, 1 << 9):
        monkeypatch.setattr(arrays, "_BLOCK_CELLS", cells)
        splines.forget_if_long(splines.LONGEST_KEPT_GRID + 1)
        result = analyze(values, x, draws=200)
        results.append([result.covariance, result.bands[0].upper, result.tests[0].expected])
    splines.forget_if_long(splines.LONGEST_KEPT_GRID + 1)
    np.testing.assert_allclose(*results, atol=1e-5)


def test_a_long_grid_does_not_stay_in_memory(monkeypatch):
    def kept():
        gc.collect()
        return [each for each in gc.get_objects() if type(each) is Smoother and len(each.points) == 123]

    values = waves(20, np.linspace(0, 1, 123))
    analyze(values, draws=200)
    assert kept()
    monkeypatch.setattr(splines, "LONGEST_KEPT_GRID", 100)
    analyze(values, draws=200)
    assert not kept()


def test_editing_a_result_changes_no_later_analysis():
    values = np.random.default_rng(0).normal(size=(12, 20)).cumsum(axis=1)
    first = analyze(values)
    before = first.model_dump_json()
    for options in (first.options, first.settings):
        options.levels.append(0.5)
        options.tests.clear()
    first.lags.reverse()
    assert analyze(values).model_dump_json() == before


def test_a_selection_does_not_keep_the_whole_matrix():
    raw = as_batch(waves(20, np.linspace(0, 1, 30)))
    whole, plan = weakref.ref(raw.values), prepare(raw, as_options({"exclude": ["3"]}))
    del raw
    assert whole() is None
    assert plan.channels[0].batch.values.shape == (19, 30)


@pytest.mark.parametrize("rough", [0, 1], ids=["smooth", "rough"])
def test_thinning_keeps_the_critical_values(rough, monkeypatch):
    x = np.linspace(0, 1, 120)
    values = waves(40, x) + rough * np.random.default_rng(1).standard_normal((40, 120)).cumsum(axis=1) / 5

    def half_widths():
        result = analyze(values, x, tests=[], include=["mean", "variance"], levels=[0.8])
        bands = (result.bands[0], result.mean.bands[0], result.variance.bands[0])
        return [np.mean(np.subtract(band.upper, band.lower)) for band in bands]

    thinned = half_widths()
    monkeypatch.setattr(resampling, "_STRIDE", 1)
    np.testing.assert_allclose(thinned, half_widths(), rtol=0.003)


def test_thinning_drops_a_smooth_stretch_and_keeps_a_point_that_stands_out():
    angles = np.linspace(0, 2, 101)
    influence = np.column_stack([np.cos(angles), np.sin(angles), np.arange(101) == 50])
    products = resampling.neighbour_products(influence * np.arange(1, 102)[:, None])
    assert set(np.flatnonzero(resampling.thinned(lambda: products, 101))) == {*range(0, 101, 4), 50}
    # Where an end of a line is left out, the points on it must stand for themselves.
    kept = resampling.thinned(lambda: products, 101, among=np.arange(101) < 91)
    assert set(np.flatnonzero(kept)) == {*range(0, 91, 4), 50, 89, 90}


@pytest.mark.parametrize("seed", range(40))
def test_a_bounded_search_ends_where_scipys_does(seed):
    rng = np.random.default_rng(seed)
    # Nearly parallel slopes send the first steps over bounds that the answer is not on.
    slopes, aim = rng.standard_normal(8) + 0.2 * rng.standard_normal((2, 8)), 2 * rng.standard_normal(8)
    found, settled = minimise(linear_problem(slopes, aim), (0.0, 0.0), [(-1.0, 1.0)] * 2)
    assert settled
    np.testing.assert_allclose(found, lsq_linear(slopes.T, aim, (-1, 1), method="bvls").x, atol=1e-4)


@pytest.mark.parametrize("size", [1e-150, 1.0, 1e150])
@pytest.mark.parametrize("second", [0, 1, -3], ids=["no slope", "the same slope", "a parallel slope"])
def test_a_search_with_one_direction_reaches_the_aim_in_any_unit(size, second):
    direction = np.array([1.0, 2.0, -1.0])
    problem = linear_problem(size * np.outer([1, second], direction), size * (0.7 * direction + [1, 0, 1]))
    found, settled = minimise(problem, (0.0, 0.0), [(-1.0, 1.0)] * 2)
    assert settled
    assert found[0] + second * found[1] == pytest.approx(0.7, abs=1e-4)
    assert second or found[1] == 0


def linear_problem(slopes, aim):
    def linearised(point):
        residuals, ((a, b), (_, c)) = point @ slopes - aim, (slopes @ slopes.T).tolist()
        return Linearised(float(residuals @ residuals), (-slopes @ residuals).tolist(), (a, b, c))

    return linearised

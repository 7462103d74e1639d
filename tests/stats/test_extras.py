import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze, simulate
from tests.stats import literal
from tests.stats.samples import unit_sample

SAMPLE = unit_sample(curves=36, points=48, smoothness=1.5)
CENTRED = SAMPLE.values - SAMPLE.values.mean(axis=0)
X = 10 + 5 * SAMPLE.x


def included(*parts, **options):
    return analyze(SAMPLE.values, X, include=parts, tests=[], **options)


@pytest.mark.parametrize("rule", ["gcv", "bic"])
@pytest.mark.parametrize("order", [2, 4, 6])
def test_knot_criteria_against_their_definitions(rule, order):
    result, wanted = included(knots=rule, spline_order=order), []
    for knots in range(1, 10):
        fitted = literal.splines_through(SAMPLE.x, CENTRED, knots, order)(SAMPLE.x).T
        error, size = np.mean((CENTRED - fitted) ** 2), knots + order
        wanted.append(
            error / (1 - size / 48) ** 2 if rule == "gcv" else math.log(error) + size * math.log(48) / 48
        )
    selection = result.knot_selection
    assert (selection.rule, selection.candidates) == (rule, list(range(1, 10)))
    assert_allclose(selection.criterion, wanted, rtol=1e-9)
    assert selection.chosen == result.settings.knots == 1 + np.argmin(wanted)


@pytest.mark.parametrize(("points", "knots"), [(20, 2), (50, 3), (100, 5), (200, 7), (700, 11)])
def test_the_formula_for_knots(points, knots):
    values = simulate.fourier(curves=6, points=points, rng=0).values
    assert analyze(values, knots="formula", tests=[], draws=19).settings.knots == knots


def test_parts_are_absent_unless_asked_for():
    result = included()
    assert (result.mean, result.fpca, result.stationary_envelope, result.surface_envelope) == (None,) * 4


def test_mean_against_a_spline_through_the_sample_mean():
    mean, plain = included("mean", knots=6).mean, SAMPLE.values.mean(axis=0)
    assert_allclose([mean.x, mean.sample], [X, plain])
    assert_allclose(mean.values, literal.splines_through(SAMPLE.x, plain, 6)(SAMPLE.x), atol=1e-10)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_fpca_against_a_literal_transcription(method):
    ids = [f"c{number}" for number in range(36)]
    fpca = included("fpca", method=method, knots=6, variance_explained=0.97, curve_ids=ids).fpca
    residuals = literal.splines_through(SAMPLE.x, CENTRED, 6)
    eigenvalues, phi, scores = literal.components(residuals, 0.97)
    assert_allclose(fpca.eigenvalues, eigenvalues, rtol=1e-8)
    assert_allclose(
        fpca.variance_share, eigenvalues * 36 / np.trace(literal.lag_average(residuals, residuals, 0))
    )
    assert_allclose(
        fpca.eigenfunctions, (phi((np.array(fpca.x) - 10) / 5) / np.sqrt(eigenvalues)).T, atol=1e-7
    )
    assert_allclose([fpca.scores[name] for name in ids], scores, atol=1e-7)
    assert_allclose(fpca.fourth_moments, np.mean(scores**4, axis=0), rtol=1e-7)


def test_components_overrides_variance_explained():
    assert len(included("fpca", components=7, variance_explained=0.5).fpca.eigenvalues) == 7


def test_the_stationary_envelope_is_the_band_up_to_the_largest_lag():
    result = included("stationary_envelope", surface_points=11, max_lag=2, lag_count=5, levels=[0.9, 0.99])
    envelope, steps = result.stationary_envelope, range(11)
    assert_allclose(envelope.x, np.linspace(10, 15, 11))
    pairs = [(envelope.covariance, result.covariance)]
    for surface, band in zip(envelope.bands, result.bands, strict=True):
        pairs += [(surface.lower, band.lower), (surface.upper, band.upper)]
    for surface, curve in pairs:
        wanted = [[curve[abs(j - k)] if abs(j - k) < 5 else np.nan for j in steps] for k in steps]
        assert_allclose(np.array(surface, dtype=float), wanted, atol=1e-12)


def test_the_surface_envelope_against_a_literal_transcription():
    envelope = included("surface_envelope", surface_points=9, draws=20_000).surface_envelope
    knots, at = math.floor(4 * 36 ** (1 / 8) * math.log(math.log(36))), np.linspace(0, 1, 9)
    assert envelope.knots == knots
    assert_allclose(
        envelope.covariance, literal.tensor_surface(SAMPLE.x, SAMPLE.values, knots, at), atol=1e-7
    )

    # Eigenfunctions by the midpoint rule on a fine grid, carried to `at` by the eigenequation.
    fine = (np.arange(600) + 0.5) / 600
    surface = literal.tensor_surface(SAMPLE.x, SAMPLE.values, knots, np.r_[fine, at])
    eigenvalues, vectors = (part[..., ::-1] for part in np.linalg.eigh(surface[:600, :600] / 600))
    kept = np.count_nonzero(eigenvalues > 1e-9)
    roots = np.sqrt(600 * eigenvalues[:kept])
    phi = (surface[600:, :600] @ vectors[:, :kept] / roots).T
    smoothed = literal.splines_through(SAMPLE.x, CENTRED, knots)
    fourth = np.mean((smoothed(fine).T @ vectors[:, :kept] / roots) ** 4, axis=0)
    terms = [np.outer(phi[k], phi[k]) * math.sqrt(fourth[k] - 1) for k in range(kept)]
    terms += [np.outer(phi[k], phi[m]) + np.outer(phi[m], phi[k]) for k in range(kept) for m in range(k)]
    variance = np.sum(np.square(terms), axis=0)
    assert envelope.components == kept
    assert_allclose(envelope.pointwise_variance, variance / 36, rtol=2e-3)

    normals = np.random.default_rng(1).standard_normal((20_000, len(terms)))
    suprema = np.abs(np.tensordot(normals, terms, 1) / np.sqrt(variance)).max(axis=(1, 2))
    band = envelope.bands[0]
    assert band.critical_value == pytest.approx(np.quantile(suprema, 0.95), abs=0.05)
    assert_allclose(
        np.subtract(band.upper, band.lower), 2 * band.critical_value * np.sqrt(variance / 36), rtol=2e-3
    )

    columns = np.searchsorted(X, envelope.correlation_x)
    assert_allclose(envelope.correlation, np.corrcoef(SAMPLE.values[:, columns].T), atol=1e-12)


def test_the_surface_keeps_its_corners_on_a_short_grid():
    for seed in range(20):
        values = unit_sample(seed, model="exponential", curves=39, points=20).values
        surface = analyze(values, include=["surface_envelope"], tests=[], draws=19).surface_envelope
        assert min(surface.variance) > 0


def test_surfaces_of_long_curves_come_on_a_bounded_grid():
    values = simulate.fourier(curves=20, points=20_000, rng=0).values
    result = analyze(values, include=["stationary_envelope", "surface_envelope"], tests=[], draws=99)
    assert (
        np.shape(result.surface_envelope.correlation)
        == np.shape(result.stationary_envelope.covariance)
        == (41, 41)
    )

"""What holds for any submission that is accepted, however awkward its curves, design and options."""

import json
from functools import cache

import numpy as np
import pytest

from covband import InputError, Result, analyze
from covband.schema.warnings import WARNING_CODES
from tests.stats.samples import PARTS

LEVELS = [0.5, 0.8, 0.95, 0.9999]
seeds = pytest.mark.parametrize("seed", range(8))


def awkward_submission(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    count, points = one_of(5, 6, 11, 30, 30, 42, 450), one_of(8, 9, 13, 25, 60, 210)
    even, noise = np.linspace(0, 1, points), rng.standard_normal((count, points))
    x = one_of(even, even, even**4, rng.random(points), np.r_[even[:-1], 9], even + (even > 0.5))
    values = one_of(
        noise,
        noise.cumsum(axis=1),
        np.diff(noise, 2, prepend=0, append=0),
        noise[:, :1] + 0 * x,
        noise[:, :1] * x,
        noise * (np.arange(points) == 3),
        noise * (np.arange(count) == 0)[:, None],
        np.outer(np.arange(count) % 2, np.sin(9 * x)),
        np.outer(noise[:, 0], (-1.0) ** np.arange(points)),
        rng.standard_cauchy((count, points)) ** 3,
        (noise > 1.5) * 1.0,
    ) * one_of(1, 1, 1e-60, 1e60)
    values[rng.random(values.shape) < one_of(0, 0, 0.002, 0.05) * (count < 100)] = np.nan
    size, rows = float(np.nanvar(values)) or 1.0, np.arange(count)
    tests = [
        {"model": one_of("spherical", "matern", "gaussian", "exponential", "periodic")}
        | one_of({}, {}, {"sill": size * one_of(1e-20, 1, 1e20)}, {"range": one_of(1e-9, 0.2, 1e9)}),
        *({"model": "exponential", "sill": size * factor, "range": 0.3} for factor in (0.1, 0.7, 1.5)),
    ]
    independent = one_of({}, {}, {"method": "paper"})
    design = one_of(
        independent,
        {"subjects": rows // 2},
        {"subjects": rng.integers(count // 2, size=count)},
        {"block_length": one_of(2, "auto")},
        {"groups": rows % 2, "margin": 2},
        {"groups": rows % 3, "subjects": rows // 3, "reference": 1},
        {"groups": rows % 2, "subjects": one_of(rows % 10, rows // 4)},
        {"groups": np.minimum(rows // 5, 1), "block_length": "auto"},
    )
    parts = [*PARTS, "fpca", "stationary_envelope", "surface_envelope"]
    options = {
        "knots": one_of("auto", "auto", "auto", "formula", "gcv", "bic", 0, 3, 40),
        "spline_order": one_of(2, 3, 4, 4, 6),
        "max_lag": np.ptp(x) * one_of(0.02, 0.15, 0.5, 0.5, 0.98),
        "lag_count": one_of(5, 21),
        "variance_explained": one_of(0.01, 0.95, 1),
        "components": one_of(None, None, 1, 4),
        "band_shape": one_of("skewed", "skewed", "symmetric"),
        "include": [part for part in parts if rng.random() < 0.6],
    }
    fixed = {"levels": LEVELS, "surface_points": 5, "draws": 19, "tests": tests}
    return {"curves": values, "x": x, **(design if count >= 30 else independent), **options, **fixed}


@cache
def answered(seed):
    """(submission, result, shares of progress) for those of 25 submissions that are not refused."""
    rng, answers = np.random.default_rng(seed), []
    for _ in range(25):
        submission, shares = awkward_submission(rng), []
        try:
            result = analyze(**submission, progress=lambda share, stage: shares.append(share))  # noqa: B023
        except InputError:
            assert not shares, "a refusal must come before the work"
        else:
            answers.append((submission, result, shares))
    assert len(answers) >= 5
    return answers


def banded(part):
    """Every part, at any depth of a dumped result, that has an estimate and bands."""
    if isinstance(part, dict) and {"estimate", "bands"} <= set(part):
        yield part
    if isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from banded(inner)


@seeds
def test_every_part_is_finite_json(seed):
    for submission, result, _ in answered(seed):
        assert Result.model_validate_json(json.dumps(result.model_dump(), allow_nan=False)) == result
        assert all(getattr(result, part) is not None for part in submission["include"])
        assert min(result.standard_error) > 0
        assert {warning.code for warning in result.warnings} <= set(WARNING_CODES)


@seeds
def test_progress_only_rises(seed):
    for _, _, shares in answered(seed):
        assert shares == sorted(shares)
        assert 0 == shares[0] < 0.5 < shares[-1] <= 1


@seeds
def test_the_variance_lies_between_0_and_the_sample_variance(seed):
    for submission, result, _ in answered(seed):
        assert min(result.covariance[0], result.noise_variance) >= 0
        if result.settings.band_shape == "skewed":
            assert min(band.lower[0] for band in result.bands) >= 0
        if result.settings.method == "calibrated" and result.data.points <= 200:
            x, variance = np.array(result.overview.x), np.square(result.overview.sd)
            if {"subjects", "groups", "block_length"}.isdisjoint(submission) and not result.data.missing:
                variance = submission["curves"].var(axis=0, ddof=1)[np.argsort(submission["x"])]
            assert result.covariance[0] <= np.trapezoid(variance, x) / np.ptp(x) * (1 + 1e-9)


@seeds
def test_all_bands_nest_around_their_estimates(seed):
    for _, result, _ in answered(seed):
        dump = result.model_dump() | {"estimate": result.covariance}
        if result.mean:
            dump["mean"]["estimate"] = result.mean.sample
        for part in banded(dump):
            lower, upper = ([band[edge] for band in part["bands"]] for edge in ("lower", "upper"))
            lines = np.array([*lower[::-1], part["estimate"], *upper], dtype=float)
            assert not np.any(np.diff(lines, axis=0) < -1e-9 * np.nanmax(np.abs(lines)))


@seeds
def test_the_p_value_of_a_given_model_agrees_with_the_band(seed):
    for _, result, _ in answered(seed):
        for test in result.tests[1:]:
            for band in result.bands[:3]:
                beyond = np.maximum(
                    np.subtract(band.lower, test.expected), np.subtract(test.expected, band.upper)
                )
                assert (beyond.max() > 0) == (test.p_value <= 1 - band.level + 1e-12)


@seeds
def test_the_settings_repeat_the_run(seed):
    aside = {"knot_selection", "warnings", "options", "summary"}
    for submission, result, _ in answered(seed)[:4]:
        again = analyze(**submission | result.settings.model_dump())
        assert again.model_dump(exclude=aside) == result.model_dump(exclude=aside)

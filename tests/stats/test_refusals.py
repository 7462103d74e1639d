import hashlib
import json

import numpy as np
import pandas as pd
import pytest

from covband import InputError, analyze
from tests.stats.samples import unit_sample

VALUES = unit_sample(curves=12, points=30).values
X = np.arange(30.0)


def with_cells(place, value):
    values = VALUES.copy()
    values[place] = value
    return values


def with_cell_in_lists(value):
    rows = VALUES.tolist()
    rows[2][3] = value
    return rows


REFUSALS = [
    ({"curves": VALUES[:4]}, "too_few_curves", "/curves", "at least 5"),
    ({"curves": []}, "too_few_curves", "/curves", "at least 5"),
    ({"exclude": range(1, 9)}, "too_few_curves", "/options/exclude", "Exclude fewer"),
    ({"curves": VALUES[:, :7], "x": None}, "too_few_points", "/curves", "at least 8"),
    ({"x_range": [3, 9]}, "too_few_points", "/options/x_range", "Widen"),
    ({"curves": np.full((12, 30), np.nan)}, "too_few_points", "/curves", "same points"),
    ({"curves": VALUES[0]}, "invalid_curves", "/curves", "one curve a row"),
    ({"curves": {"plate": 1}}, "invalid_curves", "/curves", "give its path"),
    ({"curves": VALUES > 0}, "invalid_curves", "/curves/0/0", "not a usable number"),
    ({"curves": VALUES + 0j}, "invalid_curves", "/curves/0/0", "not a usable number"),
    ({"curves": with_cell_in_lists("2")}, "invalid_curves", "/curves/2/3", "Value 4 of curve 3"),
    ({"curves": with_cell_in_lists(10**400)}, "invalid_curves", "/curves/2/3", "Value 4 of curve 3"),
    ({"curves": [*VALUES.tolist(), [1.0]]}, "ragged_curves", "/curves/12", "None for a gap"),
    ({"curves": with_cells((4, 9), -np.inf)}, "value_too_large", "/curves/4/9", "Value 10 of curve 5"),
    ({"curves": with_cells((4, 9), 1e80), "x": X[::-1]}, "value_too_large", "/curves/4/9", "units"),
    ({"curves": np.tile(VALUES[0], (12, 1))}, "no_variation", "/curves", "all the same"),
    ({"curves": VALUES * 1e-90}, "no_variation", "/curves", "units"),
    (
        {"curves": with_cells((3, slice(8, 20)), np.nan)},
        "gap_too_wide",
        "/curves/3",
        "leave these curves out",
    ),
    ({"curves": with_cells(3, np.nan)}, "gap_too_wide", "/curves/3", "leave these curves out"),
    ({"x": X[1:]}, "invalid_x", "/x", "29 values"),
    ({"x": np.r_[X[:-1], 4]}, "repeated_x", "/x/29", "Points 5 and 30"),
    ({"x": np.r_[X[:-1], np.nan]}, "invalid_field", "/x/29", "finite"),
    ({"curve_ids": ["a", "b"]}, "invalid_curve_ids", "/curve_ids", "2 curve ids for 12"),
    ({"curve_ids": list("abcdefghijka")}, "invalid_curve_ids", "/curve_ids/11", "both 'a'"),
    ({"exclude": [13]}, "unknown_curve", "/options/exclude/0", "from 1 to 12"),
    ({"exclude": [1], "curve_ids": list("abcdefghijkl")}, "unknown_curve", "/options/exclude/0", "like 'a'"),
    ({"domain": [1, 29]}, "invalid_domain", "/options/domain", "x_range"),
    ({"domain": [0, 100]}, "invalid_domain", "/options/domain", "Leave domain out"),
    ({"domain": [-2, 29]}, "invalid_domain", "/options/domain", "Leave domain out"),
    ({"domain": [0, 29], "x_range": [0, 20]}, "invalid_domain", "/options/domain", "from 0.0 to 20.0"),
    ({"max_lag": 0.5}, "invalid_max_lag", "/options/max_lag", "from 1 (a step)"),
    ({"x_range": [400, 500]}, "too_few_points", "/options/x_range", "x runs from 0 to 29"),
    ({"curves": pd.DataFrame(VALUES).reset_index(), "x": None}, "invalid_x", "/x", "'index' is no number"),
    ({"tests": [3]}, "invalid_field", "/options/tests/0", '{"model": ...}'),
    ({"alpha": 0.05}, "unknown_field", "/options/alpha", "'levels'"),
    ({"layout": "rows"}, "unknown_field", "/options/layout", "The fields are"),
    ({"max_lag": 28.5}, "invalid_max_lag", "/options/max_lag", "28.42"),
    ({"lag_count": 3}, "too_few_lags", "/options/lag_count", "at least 4"),
    ({"lag_count": 6, "include": ["stationary_envelope"]}, "too_few_lags", "/options/lag_count", "to 21"),
    ({"knots": 25}, "too_many_knots", "/options/knots", "or fewer"),
    ({"components": 12}, "too_many_components", "/options/components", "at most"),
    ({"levels": [95]}, "invalid_field", "/options/levels/0", "0.95 for 95%"),
    ({"level": [0.9]}, "unknown_field", "/options/level", "'levels'"),
    ({"tests": [{"model": "gaussian", "period": 1}]}, "invalid_field", "/options/tests/0", "sill, range"),
    ({"tests": [{"model": "gaussian", "range": 1e-20}]}, "invalid_model", "/options/tests/0/range", "units"),
    (
        {"tests": [{"model": "table", "lags": [0, 9], "values": [1, 0]}]},
        "invalid_model",
        "/options/tests/0/lags",
        "lower max_lag",
    ),
]


@pytest.mark.parametrize(("changes", "code", "pointer", "words"), REFUSALS)
def test_a_refusal_names_the_place_and_the_fix(changes, code, pointer, words):
    with pytest.raises(InputError) as refusal:
        analyze(**{"curves": VALUES, "x": X, **changes})
    assert (refusal.value.code, refusal.value.errors[0].pointer) == (code, pointer)
    assert words in refusal.value.detail


def test_every_form_of_the_same_curves_gives_the_same_result():
    gapped = with_cells((2, 3), np.nan)
    wanted = analyze(gapped, X)
    assert wanted.data.sha256 == hashlib.sha256(X.tobytes() + gapped.tobytes()).hexdigest()
    for curves in (with_cell_in_lists(None), np.ma.masked_invalid(gapped), np.asfortranarray(gapped)):
        assert analyze(curves, range(30)) == wanted
    assert analyze(pd.DataFrame(gapped, columns=X)) == wanted
    assert analyze(pd.DataFrame(gapped, columns=X.astype(str)).astype("Float64")) == wanted


def test_the_callers_array_is_left_alone():
    values = with_cells((2, 3), np.nan)
    values.flags.writeable = False
    assert analyze(values).data.missing == 1


def awkward_submission(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    count, points = one_of(5, 6, 11, 30, 450), one_of(8, 9, 13, 25, 60, 210)
    even, noise = np.linspace(0, 1, points), rng.standard_normal((count, points))
    x = one_of(even, even, even**4, rng.random(points), np.r_[even[:-1], 9], even + (even > 0.5))
    values = one_of(
        noise,
        noise.cumsum(axis=1),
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
    size = float(np.nanvar(values)) or 1.0
    tests = [
        {"model": one_of("spherical", "matern", "gaussian", "exponential", "periodic")}
        | one_of({}, {}, {"sill": size * one_of(1e-20, 1, 1e20)}, {"range": one_of(1e-9, 0.2, 1e9)})
        for _ in range(2)
    ]
    options = {
        "method": one_of("calibrated", "paper"),
        "knots": one_of("auto", "auto", "formula", "gcv", "bic", 0, 3, 40),
        "spline_order": one_of(2, 3, 4, 4, 6),
        "max_lag": np.ptp(x) * one_of(0.02, 0.15, 0.5, 0.98),
        "lag_count": one_of(5, 21),
        "variance_explained": one_of(0.01, 0.95, 1),
        "components": one_of(None, None, 1, 4),
        "levels": [0.5, 0.9999],
        "include": ["mean", "fpca", "stationary_envelope", "surface_envelope"][: rng.integers(5)],
        "surface_points": 5,
        "draws": 19,
        "tests": tests,
    }
    return values, x, options


@pytest.mark.parametrize("seed", range(10))
def test_awkward_curves_are_refused_at_once_or_give_finite_numbers(seed):
    rng, shares, answered = np.random.default_rng(seed), [], 0
    for _ in range(20):
        values, x, options = awkward_submission(rng)
        shares.clear()
        try:
            result = analyze(values, x, progress=lambda share, stage: shares.append(share), **options)
        except InputError:
            assert not shares
            continue
        json.dumps(result.model_dump(), allow_nan=False)
        assert shares == sorted(shares)
        assert min(result.standard_error) > 0
        answered += 1
    assert answered

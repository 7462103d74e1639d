import hashlib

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
    ({"colour": "red"}, "unknown_field", "/options/colour", "The fields are"),
    ({"layout": "rows"}, "unknown_field", "/options/layout", "read_curves"),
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

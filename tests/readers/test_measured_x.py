"""An x that stalls, jitters or turns back."""

import numpy as np
import pytest

from covband import read_curves
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    beside,
    in_columns,
    refusal_of,
    text,
)

RISING = np.linspace(20, 200, 91)
LAYOUTS = {
    "files": lambda runs: [(f"run{n}", text([["Temperature", "Flow"], *run])) for n, run in enumerate(runs)],
    "pairs": lambda runs: text(beside(*([["Strain", "Stress"], *run] for run in runs))),
    "long": lambda runs: text(
        [["id", "temp", "y"], *([f"P{n}", *row] for n, run in enumerate(runs) for row in run)]
    ),
}


def runs(x, jitter=0.0, offset=0.0):
    """Run n lies on the line n + x / 7, plus the offset."""
    rng = np.random.default_rng(0)
    scales = (np.round(x + rng.normal(0, jitter, len(x)), 1) for _ in range(5))
    return [np.column_stack([own, n + own / 7 + offset]).tolist() for n, own in enumerate(scales)]


def assert_on_lines(curves, offset=0.0):
    assert np.ptp(curves.x) > 170
    np.testing.assert_allclose(curves.values, np.arange(5)[:, None] + curves.x / 7 + offset, atol=0.05)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("x", "jitter"), [(RISING, 1.5), (RISING[::-1], 1.5), (np.round(RISING / 5) * 5, 0)])
def test_an_x_that_stalls_or_jitters_is_read_under_align(layout, x, jitter):
    content = LAYOUTS[layout](runs(x, jitter))
    assert refusal_of(content).fixes[0]["read"] == {"align": "interpolate"}
    assert_on_lines(read_curves(content, align="interpolate"))


def test_the_values_at_one_x_are_averaged():
    twice = np.column_stack([VALUES[:, :3], VALUES[:, 3] - 0.25, VALUES[:, 3] + 0.25, VALUES[:, 4:]])
    curves = read_curves(text(in_columns(np.insert(X, 3, X[3]), values=twice)), align="interpolate")
    np.testing.assert_allclose(curves.values, VALUES)
    assert "averaged" in curves.reading.warnings[0].message


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("jitter", [0, 0.4])
@pytest.mark.parametrize("read", [{}, {"align": "interpolate"}])
def test_an_x_that_turns_back_is_refused_with_each_leg(layout, jitter, read):
    x, offset = np.r_[RISING, 202, RISING[::-1] + 1], np.r_[np.zeros(92), np.full(91, 0.5)]
    content = LAYOUTS[layout](runs(x, jitter, offset))
    heating, cooling = (
        read_curves(content, **read | fix["read"]) for fix in refusal_of(content, **read).fixes
    )
    assert_on_lines(heating)
    below_the_turn = cooling.x < 199
    np.testing.assert_allclose((cooling.values - cooling.x / 7)[0, below_the_turn], 0.5, atol=0.01)
    assert_refused(content, "invalid_read_option", "has 2 in all", leg=3)


def test_a_drop_at_the_end_is_not_averaged_into_the_curve():
    content = LAYOUTS["files"](runs(np.r_[RISING, 150.5], offset=np.r_[np.zeros(91), -20]))
    [fix] = refusal_of(content, align="interpolate").fixes
    assert_on_lines(read_curves(content, **fix["read"]))


@pytest.mark.parametrize("order", [np.r_[6:12, 0:6], np.random.default_rng(0).permutation(12)])
def test_a_grid_in_another_order_does_not_turn_back(order):
    content = text(in_columns(X[order], IDS, VALUES[:, order]))
    assert_reads(content, VALUES[:, order], X[order], layout="columns")
    assert read_curves(content, layout="columns", align="interpolate").values.shape == VALUES.shape


@pytest.mark.parametrize("names", [["hip", "knee", "ankle"], ["Temp in", "Temp out", "Temp top"]])
def test_a_first_curve_that_rises_and_falls_is_no_x(names):
    curves = np.round(np.sin(np.linspace(0, 6, 80)) + np.arange(3)[:, None], 4)
    assert_reads(text([names, ["deg"] * 3, *curves.T]), curves, None, names, layout="columns")

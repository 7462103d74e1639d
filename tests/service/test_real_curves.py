"""The paper's two data sets, through HTTP, the queue and a worker."""

import json

import numpy as np
import pytest

from tests.real_data import data_file, real_curves
from tests.service.jobs import WAIT, assert_is_result_of

PAPERS_GAIT_MODELS = [
    {"model": "spherical", "sill": 32, "range": 1.12},
    {"model": "matern", "sill": 32, "range": 1.12, "smoothness": 1.2},
    {"model": "gaussian", "sill": 32, "range": 2.19},
]


def result_of(server, name, options):
    """The result of the curves as JSON, which the file as an upload must give too."""
    values, x, ids = real_curves(name)
    body = {"curves": values.tolist(), "x": x.tolist(), "curve_ids": ids, "options": options}
    result = server.http.post("/v1/jobs", json=body, headers=WAIT).json()["result"]
    assert_is_result_of(result, body)
    form = {"file": data_file(f"curves/{name}.csv").read_bytes(), "options": json.dumps(options)}
    assert server.http.post("/v1/jobs/upload", files=form, headers=WAIT).json()["result"] == result
    return result


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [("gait_hip", {}, (39, 20)), ("biscuit_nirc", {"exclude": ["dough23"]}, (39, 700))],
)
def test_real_curves_come_back_with_a_band_and_three_tests(server, name, options, shape):
    result = result_of(server, name, options)
    assert (result["data"]["curves"], result["data"]["points"]) == shape
    (band,) = result["bands"]
    assert np.all(np.diff([band["lower"], result["covariance"], band["upper"]], axis=0) > 0)
    assert [test["model"] for test in result["tests"] if 0 < test["p_value"] <= 1] == [
        "spherical",
        "matern",
        "gaussian",
    ]


def test_the_gait_p_values_give_the_papers_verdicts(server):
    options = {"method": "paper", "max_lag": 0.665, "tests": PAPERS_GAIT_MODELS, "draws": 50_000}
    p_values = np.array([test["p_value"] for test in result_of(server, "gait_hip", options)["tests"]])
    # From an independent prototype, to the digits given: half a last digit, and three Monte Carlo errors.
    expected, rounding = np.array([0.005, 0.12, 0.07]), np.array([0.0005, 0.005, 0.005])
    assert np.all(np.abs(p_values - expected) <= rounding + 3 * np.sqrt(expected / options["draws"])), (
        p_values
    )
    assert p_values[0] < 0.01
    assert p_values[1:].min() > 0.05

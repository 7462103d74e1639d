"""Submissions, and the steps that most tests take with them."""

import io
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import covband
from covband_service.error_codes import ERROR_CODES
from tests.service.faults.sitecustomize import GATE
from tests.service.harness import EXTERNAL_SERVER, eventually

WAIT = {"Prefer": "wait=60"}
JSON = {"Content-Type": "application/json"}
FAULTS = {"PYTHONPATH": str(Path(__file__).parent / "faults")}

embedded_only = pytest.mark.skipif(bool(EXTERNAL_SERVER), reason="it is about the embedded store")


def curves(count=12, points=16, seed=0):
    return np.random.default_rng(seed).normal(size=(count, points)).cumsum(axis=1)


def submission(values=None, *, seed=0, **fields):
    rows = (curves() if values is None else values).tolist()
    return {"curves": rows, "options": {"draws": 200, "seed": seed}, **fields}


def npy(values):
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


def submit(server, body=None, **headers):
    response = server.http.post("/v1/jobs", json=body or submission(), headers=headers)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def get(server, job_id):
    response = server.http.get(f"/v1/jobs/{job_id}")
    assert response.status_code == 200, response.text
    return response.json()


def ended(server, job_id):
    """The job once it has ended, whatever outages come first."""

    def poll():
        response = server.http.get(f"/v1/jobs/{job_id}", headers={"Prefer": "wait=5"})
        assert response.status_code in (200, 503), response.text
        return response.json().get("ended_at") and response.json()

    return eventually(poll)


def running(server, job_id, attempt=1):
    """Wait until this attempt at a HELD job is under way."""

    def poll():
        job = server.http.get(f"/v1/jobs/{job_id}").json()
        return job.get("stage") == "held" and job["attempts"] == attempt and job

    return eventually(poll)


def delete_all(server):
    while references := server.http.get("/v1/references").json()["references"]:
        for reference in references:
            server.http.delete(f"/v1/references/{reference['id']}")
    for kind in ("analysis", "reference", "check"):
        while jobs := server.http.get("/v1/jobs", params={"kind": kind}).json()["jobs"]:
            for job in jobs:
                server.http.delete(job["links"]["self"])


def open_gate(server):
    """Let HELD jobs go on."""
    (server.folder / GATE).touch()


def close_gate(server):
    (server.folder / GATE).unlink(missing_ok=True)


def metrics(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def problem(response, status, code):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    body = response.json()
    assert (body["status"], body["code"]) == (status, code), body
    assert code in ERROR_CODES[status]
    assert ("retry-after" in response.headers) == (status in (429, 503))
    return body


def assert_is_result_of(result, body):
    """A worker has one BLAS thread, and this process may have more, so the last digits may differ."""
    inputs = {
        name: body[name] for name in ("x", "curve_ids", "subjects", "groups", "x_label") if name in body
    }
    expected = covband.analyze(body["curves"], **inputs, **body.get("options", {})).model_dump(mode="json")
    assert result["data"] == expected["data"]
    assert result["settings"] == expected["settings"]
    assert result["covariance"] == pytest.approx(expected["covariance"], rel=1e-9)
    assert result["bands"][0]["upper"] == pytest.approx(expected["bands"][0]["upper"], rel=1e-5)

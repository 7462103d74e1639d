"""References and checks, and the steps that most tests take with them."""

import numpy as np

from tests.service.jobs import WAIT, curves

GOOD = curves(40, 24, seed=7)
X = list(range(400, 640, 10))


def new_curves(good=1, bad=0, seed=0):
    """The good ones lie well inside the reference, and the bad ones, which come last, have a high peak."""
    weights = np.random.default_rng(seed).dirichlet(np.ones(len(GOOD)), good + bad)
    values = weights @ GOOD
    values[good:, 10] += 40
    return values


def succeeded(response):
    assert (response.status_code, response.json().get("status")) == (200, "succeeded"), response.text
    return response.json()


def make_reference(server, values=GOOD, **fields):
    """Its id."""
    body = {"curves": values.tolist(), **fields}
    return succeeded(server.http.post("/v1/references", json=body, headers=WAIT))["id"]


def post_check(server, reference_id, values=None, headers=None, **fields):
    body = {"curves": (new_curves() if values is None else values).tolist(), **fields}
    return server.http.post(f"/v1/references/{reference_id}/checks", json=body, headers=headers)


def check(server, reference_id, values=None, **fields):
    """The job, once it has succeeded."""
    return succeeded(post_check(server, reference_id, values, WAIT, **fields))


def trend(server, reference_id, **query):
    response = server.http.get(f"/v1/references/{reference_id}/trend", params=query)
    assert response.status_code == 200, response.text
    return response.json()


def use_every_feature(server):
    """With a file of several pieces. It leaves no reference behind."""
    large = curves(40, 3500)
    reference_id = make_reference(server, large, label="large")
    path = f"/v1/references/{reference_id}"
    first, _ = (
        check(server, reference_id, values) for values in (large[:2] + 1000, large.mean(axis=0)[None])
    )
    assert trend(server, reference_id, **{"from": "2020-01-01"})["failures"] == 2
    withdrawal = {"sample_id": "1", "reason": "wet"}
    assert server.http.post(f"{first['links']['self']}/withdraw", json=withdrawal).status_code == 204
    assert len(trend(server, reference_id, search="1", passed=False)["points"]) == 1
    assert server.http.patch(path, json={"label": "large"}).status_code == 200
    archive = server.http.get(f"{path}/archive.zip").content
    assert archive.count(b"curves.csv") == 4
    freed = server.http.delete(f"{path}/curves", params={"receipt": archive[-80:].decode()})
    assert freed.json() == {"checks": 2}
    assert server.http.delete(first["links"]["self"]).status_code == 204
    assert trend(server, reference_id)["checked"] == 1
    copy = server.http.post(
        "/v1/references/upload", files={"file": server.http.get(f"{path}/file").content}, headers=WAIT
    )
    assert len(server.http.get("/v1/references?label=large").json()["references"]) == 2
    post_check(server, reference_id, large[:1])
    for each in (reference_id, succeeded(copy)["id"]):
        assert server.http.delete(f"/v1/references/{each}").status_code == 204

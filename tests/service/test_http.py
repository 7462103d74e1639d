"""What HTTP clients and proxies expect of any server."""

import re
import uuid
from urllib.parse import urljoin

import httpx
import pytest

from covband import Client
from covband_service.settings import Settings, StartupError
from covband_worker.store.scripts import PIECE_BYTES
from tests.service.jobs import WAIT, curves, ended, problem, submission, submit
from tests.service.proxy import PREFIX, behind_nginx


def test_head_answers_as_get_does_on_every_route(server):
    job_id = ended(server, submit(server))["id"]
    paths = server.http.get("/openapi.json").json()["paths"]
    documented = [path.format(id=job_id) for path, methods in paths.items() if "get" in methods]
    others = ["/", "/docs", "/docs/swagger-ui.css", "/openapi.json", "/web/setup", "/v1/jobs/" + "0" * 32]
    for path in documented + others:
        head, get = server.http.head(path), server.http.get(path)
        names = ["content-type"] + ["content-length"] * (path not in ("/metrics", "/v1/jobs"))
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert [head.headers[name] for name in names] == [get.headers[name] for name in names], path
    assert server.events("request", method="HEAD", route="/v1/limits")


def test_head_of_a_result_that_is_streamed(server):
    options = {
        "draws": 200,
        "include": ["surface_envelope"],
        "surface_points": 101,
        "levels": [0.9, 0.95, 0.99],
    }
    job = server.http.post("/v1/jobs", json=submission(curves(20, 120)) | {"options": options}, headers=WAIT)
    path = job.json()["links"]["result"]
    head, size = server.http.head(path), len(server.http.get(path).content)
    assert (head.content, int(head.headers["content-length"])) == (b"", size)
    assert size > PIECE_BYTES


def test_allow_names_head_where_get_works(server):
    assert server.http.put("/v1/jobs").headers["allow"] == "GET, HEAD, POST"
    refused = server.http.head("/v1/jobs/upload")
    assert (refused.status_code, refused.headers["allow"]) == (405, "POST")


def test_wait_may_be_on_any_prefer_line(server):
    lines = [("Prefer", "respond-async"), ("Prefer", "handling=strict, wait=60")]
    answer = server.http.post("/v1/jobs", json=submission(), headers=lines)
    assert (answer.status_code, answer.json()["status"]) == (200, "succeeded")


def test_a_quoted_idempotency_key_is_the_same_key(server):
    name = uuid.uuid4().hex
    ids = [
        submit(server, **{"Idempotency-Key": key})
        for key in (f'{name} "b"', rf'"{name} \"b\""', f'"{name} b"', f"{name} b")
    ]
    assert ids[0] == ids[1] != ids[2] == ids[3]


def test_each_part_of_a_result_has_its_table(server):
    body = submission() | {"options": {"draws": 200, "include": ["mean"]}}
    path = server.http.post("/v1/jobs", json=body, headers=WAIT).json()["links"]["csv"]
    assert server.http.get(path).text.startswith("lag,")
    assert server.http.get(path, params={"part": "mean"}).text.startswith("x,mean,")
    problem(server.http.get(path, params={"part": "surface"}), 404, "no_such_part")
    problem(server.http.get(path, params={"part": "means"}), 422, "invalid_parameter")


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    with behind_nginx(tmp_path_factory.mktemp("proxied")) as running:
        yield running


@pytest.mark.parametrize("kind", ["passes", "strips"])
def test_behind_a_proxy_every_address_has_the_prefix(proxied, kind):
    origin = proxied[1][kind]
    with httpx.Client(base_url=origin, trust_env=False, timeout=90) as http:
        answer = http.post(f"{PREFIX}/v1/jobs", json=submission(), headers=WAIT)
        links = answer.json()["links"]
        assert answer.headers["location"] == links["self"]
        assert http.get(f"{PREFIX}/v1/jobs").json()["jobs"][0]["links"] == links
        assert http.get(links["self"]).json()["links"] == links
        assert [http.get(path).status_code for name, path in links.items() if name != "cancel"] == [200] * 5
        problem(http.post(links["cancel"]), 409, "job_ended")
        assert http.get(f"{PREFIX}/v1/jobs/?limit=1").headers["location"] == f"{PREFIX}/v1/jobs?limit=1"
        assert http.get(f"{PREFIX}/openapi.json").json()["servers"] == [{"url": PREFIX}]
        assets = re.findall(r'(?:href|src)="([^"]+)"', http.get(f"{PREFIX}/docs").text)
        assert {http.get(urljoin(f"{PREFIX}/docs", asset)).status_code for asset in assets} == {200}
    with Client(origin + PREFIX, trust_env=False) as client:
        assert client.analyze(curves(1500, 100), draws=200, tests=[]).data.curves == 1500


def test_with_a_prefix_the_server_still_answers_directly(proxied):
    server, _ = proxied
    assert server.http.get("/healthz").status_code == 200
    assert server.http.get(PREFIX).headers["location"] == f"{PREFIX}/"


@pytest.mark.parametrize("path", ["https://lab.test/covband", "/a b", "/a/../b", "/v1", "/docs"])
def test_a_prefix_that_cannot_work_is_refused(path):
    with pytest.raises(StartupError, match="root_path"):
        Settings.load(root_path=path)

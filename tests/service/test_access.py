"""Keys, origins, hosts, and what reaches the log."""

import pytest

from tests.service.harness import Covband, eventually, serve
from tests.service.jobs import WAIT, curves, problem, submission

SECRETS = {name: f"{name}-0123456789abcdef" for name in ("ann", "ann-new", "bob", "busy")}
KEYS = f"ann:{SECRETS['ann']}, ann:{SECRETS['ann-new']},{SECRETS['bob']},busy:{SECRETS['busy']}"
LIMS = "https://lims.example.org"


def key(name):
    return {"Authorization": f"Bearer {SECRETS[name]}"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"api_keys": KEYS, "cors_origins": LIMS, "requests_per_minute": 60}
    with serve(tmp_path_factory.mktemp("keyed"), **settings) as server:
        yield server


def test_every_route_of_the_api_needs_a_key(keyed):
    for path, operations in keyed.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            for headers in ({}, {"Authorization": "Bearer ann"}, {"Authorization": b"Bearer \xff"}):
                response = keyed.http.request(method, path.format(id="0" * 32), headers=headers)
                if path in ("/healthz", "/readyz"):
                    assert response.status_code == 200
                else:
                    problem(response, 401, "unauthorized")
                    assert response.headers["www-authenticate"] == "Bearer"


def test_a_key_sees_only_its_own_jobs_and_idempotency_keys(keyed):
    shared = {"Idempotency-Key": "batch 17"} | WAIT
    anns = keyed.http.post("/v1/jobs", json=submission(), headers=key("ann") | shared).json()
    bobs = keyed.http.post("/v1/jobs", json=submission(seed=1), headers=key("bob") | shared).json()
    assert anns["id"] != bobs["id"]
    requests = [("POST" if name == "cancel" else "GET", path) for name, path in anns["links"].items()]
    for method, path in [*requests, ("DELETE", anns["links"]["self"])]:
        problem(keyed.http.request(method, path, headers=key("bob")), 404, "job_not_found")
    assert [job["id"] for job in keyed.http.get("/v1/jobs", headers=key("bob")).json()["jobs"]] == [
        bobs["id"]
    ]
    assert keyed.http.get(anns["links"]["self"], headers=key("ann-new")).json() == anns


def test_the_rate_limit_is_for_each_key(keyed):
    assert keyed.http.get("/v1/limits", headers=key("busy")).json()["requests_per_minute"] == 60
    answers = [keyed.http.get("/v1/jobs", headers=key("busy")) for _ in range(150)]
    assert all(answer.status_code == 200 for answer in answers[:59])
    problem(next(answer for answer in answers if answer.status_code != 200), 429, "rate_limited")
    assert keyed.http.get("/v1/jobs", headers=key("ann")).status_code == 200
    eventually(lambda: keyed.http.get("/v1/jobs", headers=key("busy")).status_code == 200)


def test_cors_is_by_allow_list(keyed, server):
    asks = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, prefer",
    }
    for target, origin, allowed in [(keyed, LIMS, LIMS), (keyed, LIMS + ".test", None), (server, LIMS, None)]:
        for response in (
            target.http.options("/v1/jobs", headers=asks | {"Origin": origin}),
            target.http.get("/v1/jobs", headers={"Origin": origin}),
        ):
            assert response.headers.get("access-control-allow-origin") == allowed
    problem(
        keyed.http.options("/v1/jobs", headers=asks | {"Origin": LIMS + ".test"}), 403, "origin_not_allowed"
    )


def test_logs_tie_a_request_to_its_job_and_hold_no_secret_or_data(keyed):
    headers = key("ann") | WAIT | {"X-Request-ID": "lims-42"}
    body = submission(label="secret-label", curve_ids=[f"secret-id-{n}" for n in range(12)])
    response = keyed.http.post("/v1/jobs", json=body, headers=headers)
    assert response.headers["x-request-id"] == "lims-42"
    keyed.http.post("/v1/jobs", json=body | {"secret-field": 1}, headers=key("ann"))
    keyed.http.get("/v1/jobs?label=secret-label", headers={"Authorization": "Bearer secret-guess"})
    odd = keyed.http.get("/secret-path", headers={"X-Request-ID": 'secret-" text'})
    eventually(lambda: keyed.events("request", request_id=odd.headers["x-request-id"]))
    eventually(lambda: keyed.events("job_succeeded", request_id="lims-42"))
    tied = keyed.events(request_id="lims-42", job_id=response.json()["id"])
    assert {line["event"] for line in tied} == {"request", "job_started", "job_succeeded"}
    for secret in (*SECRETS.values(), "secret-", str(curves()[0, 0])):
        assert secret not in keyed.log


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"])
def test_without_keys_a_page_of_the_server_itself_gets_in(server, host):
    assert server.http.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize("host", ["rebound.test", "localhost.rebound.test", "127.0.0.1.rebound.test:80", ""])
def test_without_keys_a_foreign_host_is_refused(server, host):
    problem(server.http.get("/v1/jobs", headers={"Host": host}), 403, "host_not_allowed")


@pytest.mark.parametrize("origin", ["https://other.test", "null", "http://127.0.0.1:1"])
def test_without_keys_a_foreign_origin_is_refused(server, origin):
    response = server.http.post("/v1/jobs", json=submission(), headers={"Origin": origin})
    problem(response, 403, "origin_not_allowed")


def test_the_opt_out_answers_to_addresses_and_listed_names_only(tmp_path):
    with serve(tmp_path, workers=0, allow_anonymous=True, allowed_hosts="bench.test") as server:
        for host, status in [("192.0.2.7:8000", 200), ("bench.test:8000", 200), ("rebound.test", 403)]:
            assert server.http.get("/v1/jobs", headers={"Host": host}).status_code == status
        problem(server.http.get("/readyz"), 503, "no_workers")


@pytest.mark.parametrize(
    ("arguments", "settings", "fix"),
    [
        (["serve", "--host", "0.0.0.0"], {}, "COVBAND_API_KEYS"),
        (["serve"], {"api_keys": "ann:hunter2"}, "16 or more"),
        (["serve"], {"callback_hosts": "127.0.0.1", "callback_secret": "hunter2"}, "COVBAND_CALLBACK_SECRET"),
        (["serve", "--cors-origins", "*"], {}, "each origin in full"),
        (["serve", "--max-values", "many"], {}, "COVBAND_MAX_VALUES"),
        (["serve", "--tls-certificate", "none.pem"], {}, "--tls-certificate"),
        (["serve", "--data-dir", "/dev/null/data"], {}, "--data-dir"),
        (["gateway"], {}, "--redis-url"),
        (["worker", "--redis-url", "redis://:hunter2/x@127.0.0.1"], {}, "--redis-url"),
    ],
)
def test_an_unsafe_or_wrong_setting_gets_one_clear_line(tmp_path, arguments, settings, fix):
    command = Covband(tmp_path, *arguments, **settings)
    assert command.process.wait(60) == 1
    (line,) = command.log.splitlines()
    assert fix in line
    assert "hunter2" not in line

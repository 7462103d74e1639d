"""Each limit can be set, is shown, and is enforced."""

import gzip
import json
import socket
from datetime import UTC, datetime

import pytest

from tests.service.faults.sitecustomize import HELD, NEVER_YIELDS
from tests.service.harness import eventually, serve
from tests.service.jobs import (
    FAULTS,
    JSON,
    curves,
    delete_all,
    ended,
    metrics,
    npy,
    problem,
    running,
    submission,
    submit,
)

LIMITS = {
    "max_body_bytes": 1_000_000,
    "max_nesting": 5,
    "max_values": 20_000,
    "max_draws": 5_000_000,
    "max_lags": 900,
    "max_work_seconds": 20,
    "max_memory_bytes": 200_000_000,
    "max_result_bytes": 5_000_000,
    "max_queued_jobs": 3,
    "max_queued_bytes": 150_000,
    "job_timeout_seconds": 4,
    "result_ttl_seconds": 3,
}


@pytest.fixture(scope="module")
def _strict(tmp_path_factory):
    others = {"max_intake_bytes": "1MB", "body_timeout_seconds": 2}
    with serve(tmp_path_factory.mktemp("strict"), variables=FAULTS, **LIMITS, **others) as server:
        yield server


@pytest.fixture
def strict(_strict):
    yield _strict
    delete_all(_strict)


def post(server, values=None, **options):
    return server.http.post("/v1/jobs", json=submission(values) | {"options": options})


def test_the_limits_are_shown(strict, server):
    assert LIMITS.items() <= strict.http.get("/v1/limits").json().items()
    defaults = {"max_body_bytes": 256 << 20, "max_values": 10**7, "max_draws": 10**5, "max_lags": 1001}
    assert (defaults | {"min_curves": 5, "min_points": 8}).items() <= server.http.get(
        "/v1/limits"
    ).json().items()


def test_body_size_counts_however_the_body_comes(strict):
    text = json.dumps(submission()).encode()
    exact = text.ljust(LIMITS["max_body_bytes"])
    assert strict.http.post("/v1/jobs", content=exact, headers=JSON).status_code == 202
    for content, headers in [
        (exact + b" ", {}),
        (iter([exact, b" "]), {}),
        (gzip.compress(exact + b" "), {"Content-Encoding": "gzip"}),
    ]:
        problem(strict.http.post("/v1/jobs", content=content, headers=JSON | headers), 413, "body_too_large")
    problem(strict.http.post("/v1/jobs/upload", files={"file": exact}), 413, "body_too_large")


def test_a_gzip_bomb_is_never_unpacked(strict):
    gateway = strict.child("gateway")
    before = gateway.memory_info().rss
    bomb = gzip.compress(b" " * 10**7) * 90
    response = strict.http.post("/v1/jobs", content=bomb, headers=JSON | {"Content-Encoding": "gzip"})
    problem(response, 413, "body_too_large")
    assert gateway.memory_info().rss - before < 20e6


def test_a_stalled_body_holds_its_room_only_until_it_times_out(strict):
    with socket.create_connection(("127.0.0.1", strict.http.base_url.port), timeout=60) as stalled:
        stalled.sendall(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999\r\n\r\n")
        stalled.sendall(b" " * 900_000)
        eventually(lambda: metrics(strict)["covband_intake_bytes",] == 900_000)
        problem(strict.http.post("/v1/jobs", content=b" " * 200_000), 503, "gateway_busy")
        assert stalled.recv(100).startswith(b"HTTP/1.1 408")
    problem(strict.http.post("/v1/jobs", content=b" " * 200_000), 400, "invalid_json")


def test_limits_on_one_submission(strict):
    problem(post(strict, curves(3, 6667)), 413, "too_many_values")
    problem(strict.http.post("/v1/jobs/upload", files={"file": npy(curves(3, 6667))}), 413, "too_many_values")
    problem(post(strict, draws=5_000_001), 422, "too_many_draws")
    problem(post(strict, lag_count=901), 422, "too_many_lags")
    problem(post(strict, draws=5_000_000, lag_count=900), 422, "too_much_work")
    problem(post(strict, draws=5_000_000, lag_count=2, tests=[]), 422, "too_much_memory")
    large = {
        "include": ["stationary_envelope", "surface_envelope"],
        "surface_points": 101,
        "levels": [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999],
    }
    assert "max_result_bytes" in problem(post(strict, **large), 422, "result_too_large")["detail"]
    problem(post(strict, tests=[{"model": "table", "lags": [[0]]}]), 422, "too_deep")
    assert "max_queued_bytes" in problem(post(strict, curves(100, 200)), 413, "too_many_values")["detail"]


def test_a_full_queue_refuses_new_jobs_but_not_retries(strict):
    held = submit(strict, submission(seed=HELD))
    large = submit(strict, submission(curves(100, 100)))
    problem(post(strict, curves(100, 100)), 429, "queue_full")
    last = submit(strict, **{"Idempotency-Key": "last"})
    problem(post(strict), 429, "queue_full")
    assert submit(strict, **{"Idempotency-Key": "last"}) == last
    strict.http.delete(f"/v1/jobs/{large}")
    assert post(strict, curves(100, 100)).status_code == 202
    strict.http.delete(f"/v1/jobs/{held}")


@pytest.mark.parametrize("seed", [HELD, NEVER_YIELDS], ids=["between stages", "within a stage"])
def test_a_job_that_overruns_fails_and_blocks_nobody(strict, seed):
    worker = strict.child("worker")
    slow, other = submit(strict, submission(seed=seed)), submit(strict)
    job = ended(strict, slow)
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "job_timeout", 1)
    assert ended(strict, other)["status"] == "succeeded"
    assert (strict.child("worker") == worker) == (seed == HELD)


def test_inputs_go_at_the_end_and_all_else_at_expiry(strict):
    held = running(strict, submit(strict, submission(seed=HELD)))["id"]
    job_id = submit(strict, **{"Idempotency-Key": "expiring"})
    strict.http.post(f"/v1/jobs/{held}/cancel")
    expires_at = datetime.fromisoformat(ended(strict, job_id)["expires_at"])
    with strict.store() as store:
        assert store.keys("covband:input:*") + store.keys("rq:job:*") == []
        assert store.pexpiretime(f"covband:result:{job_id}") == round(expires_at.timestamp() * 1000)
        assert store.hget("covband:totals", "input_bytes") == b"0"
        assert store.pexpiretime(f"covband:job:{job_id}") == round(expires_at.timestamp() * 1000)
        eventually(lambda: strict.http.get(f"/v1/jobs/{job_id}").status_code == 404)
        assert datetime.now(UTC) >= expires_at
        lasting = {
            b"covband:format",
            b"covband:starts",
            b"covband:totals",
            b"covband:upkeep",
            b"rq:queues",
            b"rq:workers",
            b"rq:workers:covband",
        }
        eventually(lambda: {key for key in store.scan_iter() if not key.startswith(b"rq:worker:")} == lasting)
        assert store.scard("rq:workers") == 1

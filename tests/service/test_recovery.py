"""Whatever dies under a running service, each accepted job ends."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.direct import direct_store
from tests.service.faults.sitecustomize import HELD, KILLS_ITS_WORKER
from tests.service.harness import eventually
from tests.service.jobs import (
    assert_is_result_of,
    curves,
    embedded_only,
    ended,
    get,
    metrics,
    open_gate,
    problem,
    running,
    submission,
    submit,
)


def test_a_killed_worker_is_replaced_and_its_job_goes_first(faulty):
    held, other = submit(faulty, submission(seed=HELD)), submit(faulty)
    running(faulty, held)
    faulty.child("worker").kill()
    running(faulty, held, attempt=2)
    assert get(faulty, other)["status"] == "queued"
    open_gate(faulty)
    assert_is_result_of(ended(faulty, held)["result"], submission(seed=HELD))


def test_a_job_that_kills_each_worker_fails_and_lets_others_pass(faulty):
    poison, other = submit(faulty, submission(seed=KILLS_ITS_WORKER)), submit(faulty)
    job = ended(faulty, poison)
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 3)
    assert get(faulty, other)["status"] == "succeeded"


def test_a_killed_gateway_is_replaced_on_the_same_port(faulty):
    held = running(faulty, submit(faulty, submission(seed=HELD)))["id"]
    gateway = faulty.child("gateway")
    gateway.kill()
    eventually(lambda: faulty.child("gateway") != gateway)
    open_gate(faulty)
    assert ended(faulty, held)["attempts"] == 1


@embedded_only
def test_a_killed_store_is_replaced_and_the_worker_carries_on(faulty):
    held, other = submit(faulty, submission(seed=HELD)), submit(faulty)
    running(faulty, held)
    worker = faulty.child("worker")
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(ended, faulty, other)
        faulty.child("store").kill()
        open_gate(faulty)
        assert poll.result()["status"] == "succeeded"
    assert (get(faulty, held)["status"], get(faulty, held)["attempts"]) == ("succeeded", 1)
    assert faulty.child("worker") == worker


@embedded_only
def test_a_store_that_hangs_gives_503_and_costs_no_job_its_lease(faulty):
    held = running(faulty, submit(faulty, submission(seed=HELD)))["id"]
    store = faulty.child("store")
    store.suspend()
    try:
        with ThreadPoolExecutor() as pool:
            seen = pool.submit(metrics, faulty)
            for response in pool.map(faulty.http.get, ["/readyz", "/v1/jobs", f"/v1/jobs/{held}"]):
                problem(response, 503, "store_unavailable")
        assert seen.result()["covband_store_up",] == 0
        assert faulty.http.get("/healthz").status_code == 200
        time.sleep(0.5)
    finally:
        store.resume()
    open_gate(faulty)
    assert ended(faulty, held)["attempts"] == 1


def test_a_full_store_refuses_new_jobs_and_works_off_the_queue(faulty):
    held, queued = submit(faulty, submission(seed=HELD)), submit(faulty, **{"Idempotency-Key": "full"})
    running(faulty, held)
    with faulty.store() as store:
        memory = store.config_get("maxmemory")["maxmemory"]
        store.config_set("maxmemory", 1)
        try:
            for values in (curves(), curves(40, 3500)):
                problem(faulty.http.post("/v1/jobs", json=submission(values)), 503, "store_full")
            assert submit(faulty, **{"Idempotency-Key": "full"}) == queued
            assert metrics(faulty)["covband_store_room_bytes", "memory"] == 0
            open_gate(faulty)
            assert [ended(faulty, job_id)["status"] for job_id in (held, queued)] == ["succeeded"] * 2
            assert faulty.http.delete(f"/v1/jobs/{held}").status_code == 204
        finally:
            store.config_set("maxmemory", memory)
    assert ended(faulty, submit(faulty))["status"] == "succeeded"


@pytest.mark.parametrize("mishap", ["dequeued and not claimed", "gone from RQ"])
def test_a_job_that_falls_out_of_the_queue_is_put_back(faulty, mishap):
    running(faulty, submit(faulty, submission(seed=HELD)))
    job_id = submit(faulty)
    with faulty.store() as store:
        if mishap == "gone from RQ":
            store.delete("rq:queue:covband", f"rq:job:{job_id}")
        else:
            store.lmove("rq:queue:covband", "rq:queue:covband:intermediate")
    open_gate(faulty)
    assert ended(faulty, job_id)["status"] == "succeeded"


def test_a_claim_whose_answer_was_lost_is_given_again_and_counts_once(tmp_path):
    with direct_store(tmp_path) as store:
        first, second, worker = store.submit(), store.submit(), store.worker()
        claims = [worker.wait_and_claim() for _ in range(2)]
        assert [(claim.job_id, claim.attempts) for claim in claims] == [(first, 1)] * 2
        assert store.worker("other").claim().job_id == second


def test_a_worker_that_waits_has_claimed_a_job_by_the_time_it_is_accepted(tmp_path):
    with direct_store(tmp_path) as store, ThreadPoolExecutor(1) as pool:
        worker = store.worker()
        assert worker.claim() is None
        waiting = pool.submit(eventually, worker.wait_and_claim)
        eventually(lambda: store.client.info("clients")["blocked_clients"])
        job_id = store.submit()
        assert store.get(job_id).summary.status == "running"
        assert waiting.result().job_id == job_id


def test_metrics_follow_the_jobs(faulty):
    before = metrics(faulty)
    held, queued = submit(faulty, submission(seed=HELD)), submit(faulty)
    running(faulty, held)
    during = metrics(faulty)
    assert [during[f"covband_{name}",] for name in ("jobs_queued", "jobs_running", "workers")] == [1, 1, 1]
    assert during["covband_queue_age_seconds",] > 0
    faulty.http.post(f"/v1/jobs/{held}/cancel")
    ended(faulty, queued)
    after = metrics(faulty)
    rises = {
        ("covband_jobs_ended_total", "succeeded"): 1,
        ("covband_jobs_ended_total", "cancelled"): 1,
        ("covband_job_wait_seconds_count",): 2,
        ("covband_job_run_seconds_bucket", "1048.576"): 1,
        ("covband_http_requests_total", "POST", "/v1/jobs", "202"): 2,
        ("covband_http_requests_total", "POST", "/v1/jobs/{id}/cancel", "200"): 1,
    }
    assert {name: after[name] - before.get(name, 0) for name in rises} == rises
    assert after["covband_input_bytes",] == after["covband_queue_age_seconds",] == 0

"""The life of a job, through HTTP, the queue and a worker."""

import gzip
import json
import resource
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from rq import Queue, Worker
from rq.serializers import JSONSerializer

from covband.schema.job import Job
from tests.service.faults.sitecustomize import HELD, RAISES
from tests.service.jobs import (
    JSON,
    WAIT,
    assert_is_result_of,
    curves,
    ended,
    get,
    open_gate,
    problem,
    running,
    submission,
    submit,
)

OUTPUTS = {"result": "application/json", "csv": "text/csv", "plot": "image/svg+xml", "report": "text/html"}


def test_a_job_is_accepted_and_ends_with_the_in_process_result(server):
    body = submission(x=list(range(32, 0, -2)), curve_ids=list("abcdefghijkl"), label="batch 17")
    body["curves"][3][5] = None
    response = server.http.post("/v1/jobs", json=body)
    accepted = Job.model_validate_json(response.content)
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{accepted.id}")
    assert (accepted.status, accepted.label, accepted.expires_at) == ("queued", "batch 17", None)

    answer = ended(server, accepted.id)
    job = Job.model_validate(answer)
    assert (job.status, job.progress, job.attempts, job.error) == ("succeeded", 1, 1, None)
    assert job.created_at <= job.started_at <= job.ended_at == job.expires_at - timedelta(days=30)
    assert_is_result_of(answer["result"], body)
    assert server.http.get(job.links.result).json() == answer["result"]


def test_a_matrix_that_is_stored_in_pieces_arrives_whole(server):
    body = submission(curves(70, 4001))
    response = server.http.post("/v1/jobs", json=body, headers=WAIT)
    assert response.status_code == 200
    assert_is_result_of(response.json()["result"], body)


def test_gzip_chunks_and_a_byte_order_mark_change_nothing(server):
    text = json.dumps(submission(), indent=1).encode()
    bodies = [
        (text, {}),
        (b"\xef\xbb\xbf" + text, {}),
        (iter([text[:100], text[100:]]), {}),
        (gzip.compress(text), {"Content-Encoding": "gzip"}),
        (gzip.compress(text[:999]) + gzip.compress(text[999:]), {"Content-Encoding": "gzip"}),
        (text, {"Connection": "Upgrade", "Upgrade": "h2c"}),
    ]
    for content, headers in bodies:
        response = server.http.post("/v1/jobs", content=content, headers=JSON | WAIT | headers)
        assert_is_result_of(response.json()["result"], submission())


def test_each_output_has_its_type_and_keeps_a_label_as_text(server):
    job = ended(server, submit(server, submission(label='<script>"\r\n=1')))
    for name, media_type in OUTPUTS.items():
        response = server.http.get(job["links"][name])
        assert response.headers["content-type"].startswith(media_type)
        assert response.headers["content-security-policy"].startswith("default-src 'none'")
        assert "<script>" not in response.text + str(response.headers)
    assert job["result"]["data"]["sha256"] in server.http.get(job["links"]["report"]).text
    assert len(server.http.get(job["links"]["csv"]).text.splitlines()) == 1 + len(job["result"]["lags"])


def test_a_running_job_shows_progress_and_has_no_outputs_yet(faulty):
    job = running(faulty, submit(faulty, submission(seed=HELD)))
    assert (job["status"], job["progress"], job["result"]) == ("running", 0.25, None)
    for name in OUTPUTS:
        problem(faulty.http.get(job["links"][name]), 409, "job_not_ended")
    late = faulty.http.post("/v1/jobs", json=submission(), headers={"Prefer": "respond-async, wait=1"})
    assert (late.status_code, late.json()["status"]) == (202, "queued")


def test_the_queue_holds_rq_jobs_with_only_an_id(faulty):
    running(faulty, submit(faulty, submission(seed=HELD)))
    job_id = submit(faulty)
    with faulty.store() as store:
        queue = Queue("covband", connection=store, serializer=JSONSerializer)
        assert [(job.id, list(job.args)) for job in queue.jobs] == [(job_id, [job_id])]
        assert faulty.child("worker").pid in [worker.pid for worker in Worker.all(queue=queue)]
        assert store.hget(f"covband:input:{job_id}", "0") == curves().astype("<f8").tobytes()


def test_cancelling_frees_the_worker_and_is_final(faulty):
    held, queued, last = submit(faulty, submission(seed=HELD)), submit(faulty), submit(faulty)
    running(faulty, held)
    worker = faulty.child("worker")
    for job_id in (queued, held, held):
        assert faulty.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    assert ended(faulty, last)["status"] == "succeeded"
    assert faulty.child("worker") == worker
    assert [get(faulty, job_id)["attempts"] for job_id in (held, queued)] == [1, 0]
    problem(faulty.http.get(f"/v1/jobs/{held}/result"), 409, "job_cancelled")
    problem(faulty.http.post(f"/v1/jobs/{last}/cancel"), 409, "job_ended")


@pytest.mark.parametrize("erase", [False, True])
def test_a_late_finish_undoes_neither_a_cancel_nor_a_delete(faulty, erase):
    job_id = running(faulty, submit(faulty, submission(seed=HELD)))["id"]
    worker = faulty.child("worker")
    worker.suspend()
    path = f"/v1/jobs/{job_id}"
    assert (faulty.http.delete(path) if erase else faulty.http.post(f"{path}/cancel")).is_success
    open_gate(faulty)
    worker.resume()
    assert ended(faulty, submit(faulty))["status"] == "succeeded"
    if erase:
        problem(faulty.http.get(path), 404, "job_not_found")
        with faulty.store() as store:
            assert store.keys(f"*{job_id}*") == []
    else:
        assert (get(faulty, job_id)["status"], get(faulty, job_id)["result"]) == ("cancelled", None)


def test_a_fault_in_the_analysis_fails_the_job_and_leaks_nothing(faulty):
    job = ended(faulty, submit(faulty, submission(seed=RAISES)))
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "analysis_failed", 1)
    problem(faulty.http.get(job["links"]["result"]), 409, "job_failed")
    assert faulty.events("job_crashed", job_id=job["id"], error="RuntimeError")
    for secret in ("Traceback", "quotes data", str(curves()[0, 0])):
        assert secret not in faulty.log + json.dumps(job)


def test_pages_hold_each_job_once_newest_first(faulty):
    ids = [submit(faulty, submission(label="odd" if n % 2 else "even é")) for n in range(7)]
    ended(faulty, ids[-1])
    held = running(faulty, submit(faulty, submission(seed=HELD)))["id"]

    def pages(**query):
        page = faulty.http.get("/v1/jobs", params=query).json()
        assert not any("result" in job for job in page["jobs"])
        rest = pages(**query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
        return [[job["id"] for job in page["jobs"]], *rest]

    newest = [held, *reversed(ids)]
    assert pages(limit=4) == [newest[:4], newest[4:]]
    assert pages(label="even é", limit=3) == [[ids[6], ids[4], ids[2]], [ids[0]]]
    assert pages(status="running") == [[held]]
    assert pages(status="running", label="odd") == [[]]
    for query in ("limit=0", "status=done", "cursor=x", "lable=odd"):
        problem(faulty.http.get(f"/v1/jobs?{query}"), 422, "invalid_parameter")


def test_one_idempotency_key_makes_one_job_under_concurrency(server):
    label = uuid.uuid4().hex
    # Large enough to be stored in pieces, so that the requests overlap there too.
    text = json.dumps(submission(curves(40, 3500), label=label))
    headers = JSON | {"Idempotency-Key": label}
    with ThreadPoolExecutor(8) as pool:
        answers = list(
            pool.map(lambda _: server.http.post("/v1/jobs", content=text, headers=headers), range(8))
        )
    assert len({answer.json()["id"] for answer in answers}) == 1
    assert sum("idempotency-replayed" not in answer.headers for answer in answers) == 1
    assert len(server.http.get("/v1/jobs", params={"label": label}).json()["jobs"]) == 1
    ended(server, answers[0].json()["id"])
    with server.store() as store:
        assert store.keys("covband:input:*") == []


def test_an_idempotency_key_is_tied_to_its_content_until_the_job_is_erased(server):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    first = server.http.post("/v1/jobs", json=submission(), headers=key | WAIT)
    again = server.http.post("/v1/jobs", json=submission(), headers=key | WAIT)
    assert (again.status_code, again.json()) == (200, first.json())
    for other in (submission(curves(seed=1)), submission(seed=1), submission(label="other")):
        problem(server.http.post("/v1/jobs", json=other, headers=key), 422, "idempotency_conflict")
    assert server.http.delete(first.headers["location"]).status_code == 204
    assert submit(server, **key) != first.json()["id"]


def test_500_long_polls_starve_nothing_and_are_all_woken(faulty):
    job_id = running(faulty, submit(faulty, submission(seed=HELD)))["id"]
    request = f"GET /v1/jobs/{job_id} HTTP/1.1\r\nHost: localhost\r\nPrefer: wait=60\r\n\r\n".encode()
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 1024), hard))
    polls = []
    try:
        for _ in range(500):
            polls.append(socket.create_connection(("127.0.0.1", faulty.http.base_url.port), timeout=30))
            polls[-1].sendall(request)
        other = submit(faulty)
        assert get(faulty, other)["status"] == "queued"
        assert faulty.http.get("/readyz").status_code == 200
        with faulty.store() as store:
            assert len(store.client_list()) < 100
        faulty.http.post(f"/v1/jobs/{job_id}/cancel")
        for poll in polls:
            with poll.makefile("rb") as answer:
                headers = dict(line.lower().split(b" ", 1) for line in iter(answer.readline, b"\r\n"))
                assert json.loads(answer.read(int(headers[b"content-length:"])))["status"] == "cancelled"
    finally:
        for poll in polls:
            poll.close()


def test_models_and_unknown_routes(server):
    models = {model["name"]: model for model in server.http.get("/v1/models").json()["models"]}
    assert set(models) == {"spherical", "matern", "gaussian", "exponential", "periodic", "table"}
    assert models["matern"]["parameters"] == ["sill", "range", "smoothness"]
    problem(server.http.get("/v2/jobs"), 404, "not_found")
    problem(server.http.put("/v1/jobs"), 405, "method_not_allowed")
    assert server.http.put("/v1/jobs").headers["allow"] == "GET, HEAD, POST"
    assert server.http.get("/v1/jobs/upload").headers["allow"] == "POST"
    for job_id in ("0" * 32, "x", "%00", "*"):
        problem(server.http.get(f"/v1/jobs/{job_id}"), 404, "job_not_found")
        problem(server.http.delete(f"/v1/jobs/{job_id}"), 404, "job_not_found")

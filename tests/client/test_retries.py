"""The clients on a bad network, and through a crash of the server."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import covband
from covband import Client, InputError, JobError, ServiceError
from tests.client.support import API_KEY, EXAMPLE, Network, assert_same_result
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import PATIENCE, eventually, free_port, serve
from tests.service.jobs import FAULTS, curves, open_gate

VALUES = curves()


def lost():
    return httpx.ReadError("Connection reset by peer")


@pytest.mark.parametrize("source", [VALUES, EXAMPLE], ids=["array", "file"])
def test_lost_answers_make_no_second_job(connect, lab, source):
    network = Network(lost(), httpx.Response(502, text="<html>Bad Gateway</html>"))
    client = connect(lab.url, API_KEY, transport=network)
    assert client.analyze(source, draws=200).bands
    assert [request.method for request in network.requests[:3]] == ["POST"] * 3
    assert len(list(client.jobs())) == 1


def test_only_the_callers_own_key_joins_two_submissions(client):
    assert client.submit(VALUES).id != client.submit(VALUES).id
    assert (
        client.submit(VALUES, idempotency_key="lot 4").id == client.submit(VALUES, idempotency_key="lot 4").id
    )
    with pytest.raises(InputError) as other:
        client.submit(VALUES + 1, idempotency_key="lot 4")
    assert other.value.code == "idempotency_conflict"


def test_a_delete_whose_answer_was_lost_succeeds(connect, lab):
    client = connect(lab.url, API_KEY, transport=Network(None, lost()))
    client.delete(client.submit(VALUES).id)
    assert list(client.jobs()) == []


def test_retry_after_is_obeyed_and_logged(connect, lab, caplog):
    busy = httpx.Response(429, headers={"Retry-After": "1"})
    start = time.monotonic()
    assert connect(lab.url, API_KEY, transport=Network(busy)).limits()
    assert time.monotonic() - start >= 1
    assert caplog.text.count("Trying again for up to") == 1


def test_https_to_a_plain_server_is_not_repeated(connect, lab, caplog):
    with pytest.raises(ServiceError, match="SSL"):
        connect(lab.url.replace("http", "https"), retry_seconds=10).limits()
    assert "Trying again" not in caplog.text


@pytest.mark.parametrize(
    "answer",
    [
        httpx.Response(200, text="<html>Log in</html>"),
        httpx.Response(301, headers={"Location": "/elsewhere"}),
        httpx.Response(500),
        httpx.Response(503, headers={"Retry-After": "3600"}),
    ],
    ids=lambda answer: answer.status_code,
)
def test_a_foreign_answer_is_named_at_once(connect, lab, answer):
    network = Network(answer)
    with pytest.raises(ServiceError, match="not as covband") as error:
        connect(lab.url, API_KEY, transport=network).limits()
    assert (error.value.code, error.value.status) == ("unexpected_answer", answer.status_code)
    assert len(network.requests) == 1


def test_a_dead_server_is_named_without_its_password(connect, dead_url):
    with pytest.raises(ServiceError) as error:
        connect(dead_url.replace("//", "//user:hunter2@"), retry_seconds=0.3).limits()
    assert (error.value.code, error.value.status) == ("unreachable", None)
    assert f"No answer from {dead_url} " in str(error.value)


def test_a_timeout_cuts_an_outage_short_and_names_the_job(connect, lab):
    network = Network(None, *(lost() for _ in range(12)))
    client = connect(lab.url, API_KEY, transport=network, retry_seconds=3600)
    with pytest.raises(JobError):
        client.analyze(VALUES, seed=HELD, timeout=0)
    (job,) = lab.http.get("/v1/jobs").json()["jobs"]
    with pytest.raises(ServiceError, match=job["id"]) as error:
        client.wait(job["id"], timeout=0.5)
    assert pickle.loads(pickle.dumps(error.value)).job_id == job["id"]


def test_waiting_is_a_long_poll_that_outlasts_the_read_timeout(connect, lab):
    network = Network()
    client = connect(lab.url, API_KEY, transport=network, timeout=20)
    client.wait(client.submit(VALUES, draws=200).id)
    poll = network.requests[1]
    assert (poll.headers["Prefer"], poll.extensions["timeout"]["read"]) == ("wait=30", 50)


def test_polls_are_spaced_where_a_proxy_drops_the_wait(connect, lab):
    network = Network(drop_header="Prefer")
    with pytest.raises(JobError):
        connect(lab.url, API_KEY, transport=network).analyze(VALUES, seed=HELD, timeout=0.6)
    assert len(network.requests) <= 6


def test_a_path_in_the_url_is_kept(connect, lab):
    network = Network()
    with pytest.raises(ServiceError):
        connect(f"{lab.url}/covband/", transport=network).limits()
    assert network.requests[0].url.path == "/covband/v1/limits"


@pytest.mark.parametrize(
    "url", ["127.0.0.1:8000", "", "http://", "http://127.0.0.1:port", "http://127.0.0.1:99999"]
)
def test_a_malformed_url_is_refused(url):
    with pytest.raises(ServiceError, match="in full"):
        Client(url)


def test_analyze_outlives_a_crash_of_the_whole_server(tmp_path):
    settings = {"variables": FAULTS, "port": free_port(), "lease_seconds": 2}
    stages = []
    with ThreadPoolExecutor(1) as pool, serve(tmp_path, **settings) as first, Client(first.url) as client:
        answer = pool.submit(
            client.analyze,
            VALUES,
            seed=HELD,
            timeout=PATIENCE,
            progress=lambda _, stage: stages.append(stage),
        )
        eventually(lambda: "held" in stages or answer.done())
        first.kill_all()
        open_gate(first)
        with serve(tmp_path, **first.settings, variables=FAULTS):
            assert_same_result(answer.result(), covband.analyze(VALUES, seed=HELD))
            assert [job.attempts for job in client.jobs()] == [2]

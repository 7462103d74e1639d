"""`covband gateway` and `covband worker` on a Redis of the operator's own."""

import re
import ssl
import subprocess

import httpx
import pytest
import redis

from covband_worker.store.errors import UnusableStore
from covband_worker.store.formats import FORMAT
from covband_worker.store.startup import RISKS, check_store
from tests.service.direct import DirectStore
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import Covband, ExternalStore, eventually, free_port, sentinel_of
from tests.service.jobs import (
    FAULTS,
    WAIT,
    assert_is_result_of,
    ended,
    open_gate,
    problem,
    running,
    submission,
    submit,
)

PASSWORD = "hunter2-hunter2"


def test_jobs_outlive_the_store_and_the_machine_of_their_worker(tmp_path):
    with ExternalStore(tmp_path / "redis") as store:
        settings = {"redis_url": store.url, "variables": FAULTS, "lease_seconds": 3}
        with Covband(tmp_path, "gateway", **settings) as gateway:
            held, queued = submit(gateway, submission(seed=HELD)), submit(gateway)
            with Covband(tmp_path, "worker", **settings):
                running(gateway, held)
            with Covband(tmp_path, "worker", **settings) as second:
                running(gateway, held, attempt=2)
                store.kill()
                for response in (
                    gateway.http.post("/v1/jobs", json=submission()),
                    gateway.http.get("/readyz"),
                ):
                    problem(response, 503, "store_unavailable")
                open_gate(gateway)
                eventually(lambda: second.events("store_unavailable"))
                store.start()
                assert_is_result_of(ended(gateway, held)["result"], submission(seed=HELD))
                assert ended(gateway, queued)["status"] == "succeeded"
                assert not second.events("child_ended")
                assert not gateway.events("store_at_risk")
                assert (second.stop(), gateway.stop()) == (0, 0)


def tls_sentinel(folder, primary_port, pem):
    files = "".join(f"tls-{name}-file {pem}\n" for name in ("cert", "key", "ca-cert"))
    config = files + "port 0\ntls-port {port}\ntls-auth-clients no\ntls-replication yes"
    return sentinel_of(folder / "sentinel", primary_port, PASSWORD, config)


def test_tls_to_redis_with_a_password_and_tls_to_callers(tmp_path, needs):
    pem, port = tmp_path / "loopback.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=loopback -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [needs("openssl"), *request.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True
    )
    flags = f"--tls-port {port} --tls-auth-clients no --requirepass {PASSWORD} --appendfsync no".split()
    untrusted = f"rediss://:{PASSWORD}@127.0.0.1:{port}/0"
    url = f"{untrusted}?ssl_ca_certs={pem}"
    with (
        ExternalStore(
            tmp_path, *flags, "--tls-cert-file", pem, "--tls-key-file", pem, program=needs("redis-server")
        ),
        Covband(tmp_path, "serve", redis_url=url, tls_certificate=pem, accept_risks="power_cut") as server,
        httpx.Client(verify=ssl.create_default_context(cafile=pem), trust_env=False, timeout=90) as http,
    ):
        job = http.post(f"{server.url}/v1/jobs", json=submission(), headers=WAIT).json()
        assert_is_result_of(job["result"], submission())
        assert server.url.startswith("https://")
        assert "appendfsync" in server.events("store_at_risk")[0]["advice"]
        assert PASSWORD not in server.log
        with tls_sentinel(tmp_path, port, pem) as sentinel:
            through = f"rediss+sentinel://:{PASSWORD}@127.0.0.1:{sentinel.port}/jobs?ssl_ca_certs={pem}"
            with DirectStore(through) as store:
                assert store.get(job["id"], "anonymous").summary.ended
            assert check_store(through, wait_seconds=30, accept_risks=RISKS)
        for wrong, cause in ((untrusted, "ssl_ca_certs"), (url.replace(PASSWORD, "hunter2"), "password")):
            with pytest.raises(UnusableStore, match=cause) as refusal:
                check_store(wrong, wait_seconds=0)
            assert "hunter2" not in str(refusal.value)


def test_a_store_that_may_lose_jobs_is_refused_untouched_and_the_named_commands_mend_it(tmp_path):
    (config := tmp_path / "redis.conf").write_text("appendonly no\nmaxmemory-policy allkeys-lru\n")
    store = ExternalStore(tmp_path)
    store.command[1:] = [config, "--bind", "127.0.0.1", "--port", str(store.port), "--dir", tmp_path]
    with store, store.client() as client:
        for command in ("gateway", "worker"):
            status, refusal = Covband(tmp_path, command, redis_url=store.url).outcome()
            assert (status, client.dbsize()) == (1, 0)
        assert "--accept-risks eviction,restart,power_cut." in refusal
        with pytest.raises(UnusableStore, match=r"with: CONFIG SET appendonly yes; CONFIG REWRITE"):
            check_store(store.url, wait_seconds=5, accept_risks=["eviction", "power_cut"])
        assert len(check_store(store.url, wait_seconds=5, accept_risks=RISKS)) == 3
        for command in re.findall(r"CONFIG [\w -]+", refusal):
            client.execute_command(*command.split())
        assert check_store(store.url, wait_seconds=5) == []


def test_a_store_that_hides_its_settings_gets_a_warning(tmp_path):
    with ExternalStore(tmp_path, "--rename-command", "CONFIG", "") as store:
        (warning,) = check_store(store.url, wait_seconds=5)
    assert "hides its settings" in warning


def test_a_store_of_a_later_format_or_none_at_all_is_refused(tmp_path):
    with ExternalStore(tmp_path) as store, redis.Redis.from_url(store.url, protocol=2) as client:
        assert check_store(store.url, wait_seconds=5) == []
        assert client.set("covband:format", FORMAT + 1, get=True) == b"%d" % FORMAT
        with pytest.raises(UnusableStore, match=f"has format {FORMAT + 1}"):
            check_store(store.url, wait_seconds=5)
    with pytest.raises(UnusableStore, match="cannot be reached"):
        check_store(store.url, wait_seconds=0)

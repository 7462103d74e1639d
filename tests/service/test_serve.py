"""Starting and stopping `covband serve` on its embedded store."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from covband_worker.store.connection import is_up
from tests.service.direct import DirectStore
from tests.service.faults.sitecustomize import CRASH_AT_START, CRASH_AT_WORK, HELD
from tests.service.harness import Covband, ExternalStore, eventually, is_running
from tests.service.jobs import FAULTS, WAIT, ended, get, open_gate, problem, running, submission, submit


def start(folder, **settings):
    return Covband(folder, "serve", variables=FAULTS, **settings)


def descendants(server):
    return psutil.Process(server.process.pid).children(recursive=True)


def one_line(command):
    assert command.process.wait(60) == 1
    (line,) = command.log.splitlines()
    return line


def newest_log(folder):
    return max((folder / "data/store/appendonlydir").glob("*.incr.aof"))


def test_sigterm_drains_and_ctrl_c_twice_puts_the_job_back(tmp_path):
    with start(tmp_path) as server, ThreadPoolExecutor() as pool:
        first, second = submit(server, submission(seed=HELD)), submit(server, submission(seed=HELD))
        running(server, first)
        family = descendants(server)
        poll = pool.submit(server.http.post, "/v1/jobs", json=submission(), headers=WAIT)
        eventually(lambda: len(server.http.get("/v1/jobs").json()["jobs"]) == 3)
        server.process.terminate()
        assert poll.result().status_code == 202
        eventually(lambda: not server.children("gateway"))
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", server.http.base_url.port)).close()
        open_gate(server)
        assert server.process.wait(60) == 0
        assert [line["job_id"] for line in server.events("job_succeeded")] == [first]
        assert not any(map(is_running, family))

    (tmp_path / "gate").unlink()
    with start(tmp_path, max_attempts=1) as server:
        running(server, second)
        family = descendants(server)
        server.process.send_signal(signal.SIGINT)
        eventually(lambda: not server.children("gateway"))
        assert server.stop(signal.SIGINT) == 0
        assert not any(map(is_running, family))

    with ExternalStore(tmp_path / "data/store", program=None) as stored, DirectStore(stored.url) as store:
        eventually(lambda: is_up(stored.url))
        statuses = [store.get(job_id, "anonymous").summary.status for job_id in (first, second)]
    assert statuses == ["succeeded", "queued"]


def test_a_restart_after_everything_was_killed_ends_each_job(tmp_path):
    # The folder's name is too long for a socket, and has characters that a URL or a shell would misread.
    settings = {"lease_seconds": 2, "data_dir": tmp_path / ("a 'long' #name %20 é" * 6)}
    with start(tmp_path, **settings) as server:
        done = ended(server, submit(server))
        held, queued = submit(server, submission(seed=HELD)), submit(server, **{"Idempotency-Key": "k"})
        running(server, held)
    open_gate(server)
    with start(tmp_path, **settings) as server:
        assert get(server, done["id"]) == done
        assert submit(server, **{"Idempotency-Key": "k"}) == queued
        assert [ended(server, job_id)["status"] for job_id in (held, queued)] == ["succeeded"] * 2
        assert server.stop() == 0


def test_no_child_outlives_a_killed_supervisor_and_an_orphaned_store_is_ended(tmp_path):
    with start(tmp_path) as server:
        job_id, family = submit(server), descendants(server)
        server.stop(signal.SIGKILL)
        eventually(lambda: not any(map(is_running, family)))
    with start(tmp_path, workers=0, port=server.http.base_url.port) as server:
        orphan = server.child("store")
        for guard in orphan.children():
            guard.kill()
        server.stop(signal.SIGKILL)
    try:
        assert is_running(orphan)
        with start(tmp_path, workers=0) as server:
            assert not is_running(orphan)
            assert get(server, job_id)["id"] == job_id
    finally:
        if is_running(orphan):
            orphan.kill()


def test_a_torn_tail_is_repaired_and_damage_before_a_job_is_not_hidden(tmp_path):
    ids = []
    for tail in (
        b"*1\r\n$5\r\nMULTI\r\n*4\r\n$4\r\nHSET\r\n$90\r\ncovb",
        b"*1\r\n$5\r\nMU" + bytes(4096),
        b"*1\r\n$5\r\nMULTI\r\n*2\r\n$6\r\nUNLINK\r\n$14\r\ncovband:format\r\n*4\r\n$4\r\nHS",
        b"",
    ):
        with start(tmp_path, workers=0) as server:
            assert len(server.events("torn_tail_cut")) == bool(ids)
            assert not server.events("child_ended")
            ids.insert(0, submit(server))
            assert [job["id"] for job in server.http.get("/v1/jobs").json()["jobs"]] == ids
        with newest_log(tmp_path).open("ab") as file:
            file.write(tail)
    damaged = newest_log(tmp_path).read_bytes().replace(b"$7\r\nHINCRBY", b"?7\r\nHINCRBY", 1)
    newest_log(tmp_path).write_bytes(damaged)
    refused = start(tmp_path)
    assert refused.process.wait(60) == 1
    assert "The store does not start" in refused.log.splitlines()[-1]
    assert newest_log(tmp_path).read_bytes() == damaged


def test_a_taken_port_a_used_folder_and_a_disk_that_is_nearly_full(tmp_path):
    with start(tmp_path, workers=0, min_free_disk_bytes=10**18) as server:
        port = server.http.base_url.port
        same_port, same_folder = start(tmp_path / "other", port=port), start(tmp_path)
        assert f"Port {port} on 127.0.0.1 is taken" in one_line(same_port)
        assert f"{tmp_path / 'data'} is in use" in one_line(same_folder)
        problem(server.http.post("/v1/jobs", json=submission()), 503, "store_full")
        assert server.http.get("/v1/jobs").json()["jobs"] == []
        with server.store() as store:
            # The log itself may be what fills the disk.
            store.set("dead", bytes(30_000_000))
            store.delete("dead")
            eventually(lambda: store.info()["aof_current_size"] < 1e6)
            promises = {
                "appendonly": "yes",
                "appendfsync": "always",
                "maxmemory-policy": "noeviction",
                "port": "0",
            }
            assert store.config_get(*promises) == promises
        assert (tmp_path / "data/store").stat().st_mode & 0o777 == 0o700


def test_a_supervisor_loads_neither_the_schema_nor_numpy():
    """Each start would wait for them."""
    code = "import sys, covband_service.processes.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"covband.schema", "numpy"}.isdisjoint(loaded)


def test_serve_gives_up_on_a_child_that_always_crashes_and_says_why(tmp_path):
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow" / CRASH_AT_START).write_text("5.5")
    slow = start(tmp_path / "slow")
    try:
        with start(tmp_path) as later:
            (tmp_path / CRASH_AT_WORK).touch()
            family = descendants(later)
            later.child("worker").kill()
            assert (later.process.wait(90), slow.process.wait(90)) == (1, 1)
    finally:
        slow.close()
    last = later.log.splitlines()[-1]
    assert "The worker has failed 5 times in a row" in last
    assert "TypeError at covband_worker.worker:" in last
    assert not any(map(is_running, family))
    last = slow.log.splitlines()[-1]
    assert "The worker does not start" in last
    assert "TypeError at covband_worker.job_kinds:" in last

"""The primary changes under a running service. All on loopback; `benchmarks/chaos_failover.py` uses hosts."""

import signal
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from covband_worker.store.errors import StoreUnavailable, UnusableStore
from covband_worker.store.startup import check_store
from tests.service.direct import DirectStore
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import Covband, ExternalStore, eventually, free_port, sentinel_of
from tests.service.jobs import FAULTS, ended, get, metrics, open_gate, problem, running, submission, submit
from tests.service.references import check, make_reference, trend

QUICK_SYNC = ("--repl-diskless-sync-delay", "0")


class Address(socketserver.ThreadingTCPServer):
    """Like a name in DNS: new connections go to `target`, and open ones stay where they are."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), None)
        self.target, self.url = target, f"redis://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, near, _):
        with socket.create_connection(("127.0.0.1", self.target.port)) as far:
            threading.Thread(target=self._pass_on, args=(far, near), daemon=True).start()
            self._pass_on(near, far)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @staticmethod
    def _pass_on(source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)


def replica_of(primary, folder, *flags, program):
    return ExternalStore(
        folder, "--replicaof", "127.0.0.1", str(primary.port), *QUICK_SYNC, *flags, program=program
    )


def wait_for_replicas(primary, count, **login):
    with primary.client(**login) as client:
        eventually(lambda: client.pipeline(False).set("probe", 1).wait(count, 100).execute()[1] == count)


@pytest.fixture(params=["valkey", "redis"])
def pair(request, tmp_path, needs):
    program = needs("redis-server") if request.param == "redis" else None
    with (
        ExternalStore(tmp_path / "primary", *QUICK_SYNC, program=program) as primary,
        replica_of(primary, tmp_path / "replica", program=program) as replica,
    ):
        wait_for_replicas(primary, 1)
        yield primary, replica


def test_open_connections_follow_a_failover_and_a_replica_is_named(pair, tmp_path):
    primary, replica = pair
    with pytest.raises(UnusableStore, match="is a replica"):
        check_store(replica.url, wait_seconds=0)
    with (
        Address(primary) as address,
        Covband(tmp_path, "serve", redis_url=address.url, variables=FAULTS) as server,
        primary.client() as old,
        ThreadPoolExecutor(8) as pool,
    ):
        held = running(server, submit(server, submission(seed=HELD)))["id"]
        # Several connections, each of which must find out for itself.
        list(pool.map(lambda _: get(server, held), range(32)))
        old.execute_command("FAILOVER")
        eventually(lambda: old.info("replication")["master_failover_state"] == "no-failover")
        for response in (server.http.get("/readyz"), server.http.post("/v1/jobs", json=submission())):
            assert "leads to a replica" in problem(response, 503, "store_unavailable")["detail"]

        address.target = replica
        # Not one more request is refused.
        new = list(pool.map(lambda _: submit(server), range(8)))
        open_gate(server)
        assert {ended(server, job_id)["status"] for job_id in (held, *new)} == {"succeeded"}
        assert get(server, held)["attempts"] == 1
        assert not server.events("child_ended")


@pytest.mark.parametrize("pair", ["valkey"], indirect=True)
def test_a_primary_that_falls_silent_is_left_by_workers_and_subscriptions(pair, tmp_path):
    primary, replica = pair
    with (
        Address(primary) as address,
        Covband(tmp_path, "serve", redis_url=address.url, min_replicas=1, variables=FAULTS) as server,
        replica.client() as new,
    ):
        held = running(server, submit(server, submission(seed=HELD)))["id"]
        primary.process.send_signal(signal.SIGSTOP)
        new.replicaof("NO", "ONE")
        address.target = replica
        open_gate(server)
        assert ended(server, held)["status"] == "succeeded"
        eventually(lambda: new.pubsub_channels() == [b"covband:ended"])


def test_no_job_is_accepted_before_its_replica_has_it(pair):
    primary, replica = pair
    with DirectStore(primary.url, min_replicas=1, store_timeout_seconds=1) as store, replica.client() as copy:
        replica.process.send_signal(signal.SIGSTOP)
        for _ in ("stored", "replayed"):
            with pytest.raises(StoreUnavailable, match="min_replicas"):
                store.submit(key="k")
        replica.process.send_signal(signal.SIGCONT)
        wait_for_replicas(primary, 1)
        assert copy.exists(f"covband:input:{store.submit(key='k')}")

        replica.kill()
        eventually(lambda: store.counts().obstacle == "replicas")
        with pytest.raises(StoreUnavailable, match="min_replicas"):
            store.submit()
        assert store.counts().queued == 1


@pytest.mark.parametrize("pair", ["redis"], indirect=True)
def test_a_set_up_that_waits_for_only_some_replicas_is_warned_of(pair, tmp_path):
    primary, first = pair
    with replica_of(primary, tmp_path / "second", program=first.command[0]) as second:
        wait_for_replicas(primary, 2)
        for min_replicas, at_risk in ((0, 1), (1, 1), (2, 0)):
            with Covband(tmp_path, "gateway", redis_url=primary.url, min_replicas=min_replicas) as gateway:
                advice = [line["advice"] for line in gateway.events("store_at_risk")]
                assert ["Set min_replicas" in each for each in advice] == [True] * at_risk
                assert metrics(gateway)["covband_store_at_risk", "failover"] == at_risk
        # A worker does not know the gateways' setting.
        with Covband(tmp_path, "worker", redis_url=primary.url) as worker:
            assert not worker.events("store_at_risk")
        with DirectStore(primary.url, min_replicas=2, store_timeout_seconds=1) as store:
            second.process.send_signal(signal.SIGSTOP)
            with pytest.raises(StoreUnavailable, match="min_replicas"):
                store.submit()


def test_sentinels_lead_to_the_new_primary(tmp_path, needs):
    program, login = needs("redis-server"), ("--requirepass", "p@ss", "--masterauth", "p@ss", *QUICK_SYNC)
    with ExitStack() as stack:
        primary = stack.enter_context(ExternalStore(tmp_path / "primary", *login, program=program))
        for name in ("one", "two"):
            stack.enter_context(replica_of(primary, tmp_path / name, *login, program=program))
        wait_for_replicas(primary, 2, password="p@ss")
        sentinel = stack.enter_context(
            sentinel_of(tmp_path / "sentinel", primary.port, "p@ss", "requirepass guard")
        )
        # The first sentinel of the list is down.
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"
        url = f"redis+sentinel://:p%40ss@{hosts}/jobs/2?sentinel_password=guard"
        for wrong, cause in (
            (url.replace("/jobs", "/other"), "No master found for 'other'"),
            (f"redis+sentinel://:p%40ss@{hosts}", "not valid"),
            (f"redis://:guard@127.0.0.1:{sentinel.port}", "is a sentinel"),
        ):
            with pytest.raises(UnusableStore, match=cause):
                check_store(wrong, wait_seconds=0)

        server = stack.enter_context(
            Covband(tmp_path, "serve", redis_url=url, min_replicas=1, variables=FAULTS)
        )
        reference_id = make_reference(server)
        seen = check(server, reference_id)
        jobs = [running(server, submit(server, submission(seed=HELD)))["id"], submit(server)]
        with primary.client(password="p@ss", db=2) as client:
            assert client.exists(f"covband:job:{jobs[0]}")
        primary.kill()
        open_gate(server)
        assert [ended(server, job_id)["status"] for job_id in jobs] == ["succeeded"] * 2
        eventually(lambda: server.http.post("/v1/jobs", json=submission()).status_code == 202)
        assert check(server, reference_id)["check"] == seen["check"]
        assert trend(server, reference_id)["checked"] == 2
        assert "p@ss" not in server.log
        assert not server.events("child_ended")

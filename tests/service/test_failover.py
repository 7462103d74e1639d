"""The primary changes under a running service. All on loopback; `benchmarks/chaos_failover.py` uses hosts."""

import asyncio
import signal
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial

import pytest

from covband_worker.store.errors import StoreUnavailable, UnusableStore
from covband_worker.store.record import Wanted
from covband_worker.store.startup import check_store
from covband_worker.store.trends import Period
from tests.service.direct import DirectStore
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import Covband, ExternalStore, eventually, free_port, sentinel_of
from tests.service.jobs import FAULTS, ended, get, metrics, open_gate, problem, running, submission, submit
from tests.service.references import check, make_reference, new_curves, trend
from tests.service.test_trends import Bench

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

        wait_for_replicas(replica, 1)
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
        Covband(tmp_path, "serve", redis_url=address.url, min_replicas=0, variables=FAULTS) as server,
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
    with DirectStore(primary.url, store_timeout_seconds=1) as store, replica.client() as copy:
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
        # As the manual says to do for one that is gone for good.
        store.client.unlink("covband:replicas")
        assert store.submit()


@pytest.mark.parametrize("pair", ["redis"], indirect=True)
def test_no_caller_is_told_of_a_change_that_a_failover_can_undo(pair):
    primary, replica = pair
    check_store(primary.url, wait_seconds=0)
    with DirectStore(primary.url, store_timeout_seconds=1) as store, replica.client() as copy:
        bench, gateway = Bench(store), store.gateway
        kept, deleted = bench.reference(), bench.reference()
        seen, erased = (bench.check(kept, new_curves()) for _ in range(2))
        unseen, cancelled = bench.submit(new_curves(), "check", kept), store.submit()
        worker, verdict = bench.work(unseen)
        stored = store.run(gateway.references.get(kept.info.id, owner="lab"))
        changes = [
            lambda: gateway.cancel(cancelled, owner="lab"),
            lambda: gateway.delete(erased, owner="lab"),
            lambda: gateway.references.delete(deleted.info.id, owner="lab"),
        ]
        page = {"owner": "lab", "cursor": None, "limit": 9}
        views = [
            *(partial(gateway.get, job_id, owner="lab") for job_id in (cancelled, erased, unseen)),
            lambda: gateway.references.get(deleted.info.id, owner="lab"),
            lambda: gateway.record.trend(stored, "lab", Wanted(Period.between(None, None)), None, 9, "UTC"),
            lambda: gateway.references.page(label=None, **page),
            lambda: gateway.page(kind="check", **page),
        ]

        def refusals(calls):
            async def all_at_once():
                return await asyncio.gather(*(call() for call in calls), return_exceptions=True)

            return [getattr(answer, "cause", None) for answer in store.run(all_at_once())]

        # The replica is still connected, and gets nothing more.
        replica.process.send_signal(signal.SIGSTOP)
        assert worker.succeed(unseen, verdict)
        assert refusals(changes) == ["replicas"] * len(changes)
        replica.kill()
        eventually(lambda: store.counts().obstacle == "replicas")
        assert refusals(changes + views) == ["replicas"] * len(changes + views)
        # What the replica had confirmed is still read.
        assert store.get(seen).result and store.run(gateway.references.get(kept.info.id, owner="lab"))

        replica.start()
        eventually(lambda: refusals(views) == [None] * len(views))
        assert copy.hget(f"covband:job:{unseen}", "status") == b"succeeded"
        assert not copy.exists(f"covband:job:{erased}", f"covband:reference:{deleted.info.id}")
        assert not store.client.exists("covband:unconfirmed")


@pytest.mark.parametrize("pair", ["valkey"], indirect=True)
def test_a_new_primary_does_not_confirm_what_the_old_one_did(pair):
    primary, replica = pair
    with DirectStore(replica.url, min_replicas=0) as store, primary.client() as old:
        store.client.replicaof("NO", "ONE")
        confirm = partial(store.gateway._calls._confirm, replicas=0)
        store.run(confirm(store.client.info()["master_replid"]))
        with pytest.raises(StoreUnavailable):
            store.run(confirm(old.info()["master_replid"]))


@pytest.mark.parametrize("pair", ["valkey"], indirect=True)
def test_replicas_stand_in_for_a_log_only_if_they_are_waited_for(pair):
    primary, _ = pair
    with primary.client() as client:
        client.config_set("appendfsync", "everysec")
        assert "power cut" in check_store(primary.url, wait_seconds=0)[0]
        with pytest.raises(UnusableStore, match="appendfsync always"):
            check_store(primary.url, wait_seconds=0, min_replicas=0)
        client.config_set("maxmemory-policy", "allkeys-lru")
        with pytest.raises(UnusableStore, match=r"--accept-risks eviction\.$"):
            check_store(primary.url, wait_seconds=0)


@pytest.mark.parametrize("pair", ["redis"], indirect=True)
def test_a_set_up_that_waits_for_only_some_replicas_is_warned_of(pair, tmp_path):
    primary, first = pair
    with replica_of(primary, tmp_path / "second", program=first.command[0]) as second:
        wait_for_replicas(primary, 2)
        for min_replicas, at_risk in ((1, 1), ("", 0)):
            with Covband(tmp_path, "gateway", redis_url=primary.url, min_replicas=min_replicas) as gateway:
                advice = [line["advice"] for line in gateway.events("store_at_risk")]
                assert ["min_replicas is less" in each for each in advice] == [True] * at_risk
                assert metrics(gateway)["covband_store_at_risk", "failover"] == at_risk
        second.process.send_signal(signal.SIGSTOP)
        with DirectStore(primary.url, store_timeout_seconds=1) as store, pytest.raises(StoreUnavailable):
            store.submit()
        with DirectStore(primary.url, min_replicas=1) as store:
            assert store.submit()


def test_sentinels_lead_to_the_new_primary(tmp_path, needs):
    program, login = needs("redis-server"), ("--requirepass", "p@ss", "--masterauth", "p@ss", *QUICK_SYNC)
    with ExitStack() as stack:
        primary = stack.enter_context(ExternalStore(tmp_path / "primary", *login, program=program))
        *_, away = (
            stack.enter_context(replica_of(primary, tmp_path / name, *login, program=program))
            for name in ("one", "two")
        )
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

        # Only the sentinel knows a replica that was away before covband's first start.
        with sentinel.client(password="guard") as client:
            eventually(lambda: len(client.sentinel_slaves("jobs")) == 2)
        away.kill()
        with primary.client(password="p@ss") as client:
            eventually(lambda: client.info()["connected_slaves"] == 1)
        assert "1 of 2 replica(s)" in check_store(url, wait_seconds=0)[0]
        with DirectStore(url) as store:
            assert store.counts().obstacle == "replicas"
        away.start()
        wait_for_replicas(primary, 2, password="p@ss")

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
        assert check(server, reference_id)["check"]["curves"] == seen["check"]["curves"]
        assert trend(server, reference_id)["checked"] == 2
        assert "p@ss" not in server.log
        assert not server.events("child_ended")

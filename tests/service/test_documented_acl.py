"""Every feature that touches the store works under the ACL as the manual prints it."""

import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from covband_worker.store.connection import is_up
from covband_worker.store.errors import UnusableStore
from covband_worker.store.scripts import GUARDED
from covband_worker.store.startup import check_store
from covband_worker.store.upkeep import upkeep_of
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import Covband, ExternalStore, eventually, free_port
from tests.service.jobs import (
    FAULTS,
    WAIT,
    assert_is_result_of,
    close_gate,
    curves,
    ended,
    metrics,
    open_gate,
    submission,
    submit,
)
from tests.service.references import use_every_feature
from tests.service.stores.make import CALLBACKS, SETTINGS
from tests.service.test_failover import QUICK_SYNC, replica_of, wait_for_replicas
from tests.service.test_move_store import move
from tests.service.test_stored_formats import (
    LATEST_SAVED,
    assert_serves_saved_jobs,
    assert_serves_saved_reference,
    copy_saved_store,
)

PATTERNS = ("~covband:*", "~rq:*", "&covband:*")
# Checked only at the start. The loss of one of these cannot stop a script half way.
UNGUARDED = ("select", "script|load", "evalsha", "wait", "publish", "subscribe")
# What `rq info`, `rq suspend` and `rq resume` send besides. covband itself sends none of them.
FOR_RQ_TOOLS = ("del", "expire", "zrangebyscore", "zremrangebyscore")
PAGE = (Path(__file__).parents[2] / "docs/operations.md").read_text()
PRINTED = re.search(r"ACL SETUSER covband on >PASSWORD (.*?)\n```", PAGE, re.DOTALL)[1]
WITHOUT_RQ_TOOLS = PRINTED.rpartition("\n")[0]
# Operators have typed this in, and must never need more for covband itself.
OF_RELEASE_0_2 = """~covband:* ~rq:* &covband:*
  +select +info +time +scan +evalsha +script|load +multi +exec +wait +publish +subscribe
  +get +set +exists +unlink +persist +pexpire +pexpireat +hget +hmget +hgetall +hset +hdel +hincrby +hlen
  +blmove +lmove +lpush +rpush +rpop +lrem +llen +lpos +lindex +sadd +srem +smembers +zadd +zrem +zcard
  +zrange +zscore"""
# covband asks for these, and does without.
OPTIONAL = {"config|get", "client|setinfo", "pubsub|numsub"}


@contextmanager
def as_user(store, rules):
    """The URL of a user with these rules. In the end, it has been refused nothing that matters."""
    with store.client() as client:
        client.execute_command("ACL", "SETUSER", "covband", "reset", "on", ">secret", *rules.split())
        yield store.url.replace("//", "//covband:secret@")
        assert {entry["object"] for entry in client.acl_log(100)} <= OPTIONAL


def test_the_manual_prints_what_the_code_needs_and_no_more_than_a_release_did():
    needed = {f"+{name}" for name in (*GUARDED, *UNGUARDED)}
    assert set(WITHOUT_RQ_TOOLS.split()) == {*PATTERNS, *needed} <= set(OF_RELEASE_0_2.split())
    assert PRINTED.removeprefix(WITHOUT_RQ_TOOLS).split() == [
        f"+{name}" for name in ("config|get", *FOR_RQ_TOOLS)
    ]


def test_a_migration_checks_first_and_needs_no_more(tmp_path):
    entries = copy_saved_store(1, tmp_path)
    with ExternalStore(tmp_path / "data/store", program=None) as store, store.client() as client:
        eventually(lambda: is_up(store.url))
        written = client.info()["aof_current_size"]
        for rule in sorted(set(WITHOUT_RQ_TOOLS.split()) - {"+select"}):
            rules = [each for each in WITHOUT_RQ_TOOLS.split() if each != rule]
            with pytest.raises(UnusableStore, match="ACL"), as_user(store, " ".join(rules)) as url:
                check_store(url, wait_seconds=0)
            assert client.info()["aof_current_size"] == written, rule
        client.acl_log_reset()
        with (
            as_user(store, WITHOUT_RQ_TOOLS) as url,
            Covband(tmp_path, "serve", redis_url=url, **SETTINGS) as server,
        ):
            assert_serves_saved_jobs(server, entries)


def test_a_move_and_every_kind_of_request_with_a_replica(tmp_path, needs):
    entries, program = copy_saved_store(LATEST_SAVED, tmp_path), needs("redis-server")
    with (
        ExternalStore(tmp_path / "primary", *QUICK_SYNC, program=program) as store,
        replica_of(store, tmp_path / "replica", program=program),
        as_user(store, WITHOUT_RQ_TOOLS) as url,
        store.client() as client,
    ):
        wait_for_replicas(store, 1)
        url = url.replace("/0", "/3")
        assert move(tmp_path, url)[0] == 0
        settings = SETTINGS | CALLBACKS | {"callback_hosts": f"127.0.0.1:{free_port()}"}
        with Covband(tmp_path, "serve", redis_url=url, variables=FAULTS, **settings) as server:
            # One of the saved jobs waits at the gate.
            open_gate(server)
            assert_serves_saved_jobs(server, entries)
            assert_serves_saved_reference(server, LATEST_SAVED)
            # The saved job's callback is to a port that is not allowed here, so the attempt fails.
            eventually(lambda: server.events("callback_failed"))
            client.script_flush()
            large = submission(curves(40, 3500))
            job = server.http.post("/v1/jobs", json=large, headers=WAIT | {"Idempotency-Key": "k"}).json()
            assert_is_result_of(job["result"], large)
            assert submit(server, large, **{"Idempotency-Key": "k"}) == job["id"]
            assert server.http.delete(job["links"]["self"]).status_code == 204
            close_gate(server)
            held = submit(server, submission(seed=HELD))
            assert server.http.post(f"/v1/jobs/{held}/cancel").status_code == 200
            use_every_feature(server)
            assert server.http.get("/readyz").status_code == 200
            assert metrics(server)["covband_store_at_risk", "failover"] == 0
            assert server.stop() == 0
        with upkeep_of(url) as upkeep:
            upkeep.move("lims", "lab")
            upkeep.apply_ttl(3600)
            assert list(upkeep.owners()) == ["lab"]


def test_rq_s_commands(tmp_path, needs):
    with (
        ExternalStore(tmp_path / "redis", program=needs("redis-server")) as store,
        as_user(store, PRINTED) as url,
        Covband(tmp_path, "serve", redis_url=url) as server,
    ):

        def rq(*arguments):
            return subprocess.check_output([sys.executable, "-m", "rq.cli", *arguments, "-u", url], text=True)

        ended(server, submit(server))
        rq("suspend", "--duration", "600")
        held_back = submit(server)
        assert "queue covband 1, 0 executing, 1 finished" in rq("info", "--raw")
        rq("resume")
        assert ended(server, held_back)["status"] == "succeeded"

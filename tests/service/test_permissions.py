"""A Redis user with narrow permissions loses no job."""

import re
from importlib.resources import files

import pytest

from covband_worker.store.errors import StoreUnavailable, UnusableStore
from covband_worker.store.scripts import GUARDED
from covband_worker.store.startup import check_store
from covband_worker.store.work import Outcome
from tests.service.direct import DirectStore, direct_store, start_next
from tests.service.harness import Covband, eventually
from tests.service.jobs import ended, problem, submission, submit

LUA = "".join(path.read_text() for path in (files("covband_worker.store") / "lua").iterdir())
SCRIPT_COMMANDS = {name.lower() for name in re.findall(r"\bcall\(\s*'(\w+)'", LUA)}
EVERYTHING = "~* &* +@all"


@pytest.fixture(params=["valkey", "redis"])
def store(request, tmp_path, needs):
    program = needs("redis-server") if request.param == "redis" else None
    with direct_store(tmp_path, program=program) as store:
        yield store


def user(store, rules):
    """Sets the rules of the user `app`, and returns its URL."""
    store.client.execute_command("ACL", "SETUSER", "app", "reset", "on", ">secret", *rules.split())
    return store.url.replace("//", "//app:secret@")


def contents(store):
    return {key: store.client.dump(key) for key in store.client.scan_iter()}


def test_the_guard_knows_every_command_of_the_scripts():
    assert {"time", "hset"} <= SCRIPT_COMMANDS <= set(GUARDED)


def test_the_start_names_what_is_missing(store):
    for rules, missing in {
        "~* +@all": r"NAME \+publish \+subscribe &covband:\*$",
        "~covband:* &* +@all": r"NAME ~rq:\*$",
        f"{EVERYTHING} -zrem -blmove": r"NAME \+blmove \+zrem$",
        f"{EVERYTHING} -time": r"NAME \+time$",
        f"{EVERYTHING} -@dangerous": "too narrow.*'info'",
        f"{EVERYTHING} -@scripting": "too narrow.*'script",
        f"{EVERYTHING} -wait": "too narrow.*'wait'",
    }.items():
        with pytest.raises(UnusableStore, match=missing):
            check_store(user(store, rules), wait_seconds=0, min_replicas=1)


def test_a_refused_command_stops_a_script_before_its_first_write(store):
    with DirectStore(user(store, EVERYTHING)) as app:
        running, queued, worker = app.submit(), app.submit(), app.worker()
        start_next(worker)
        before = contents(store)
        refusals = [f"{EVERYTHING} -{name}" for name in sorted(SCRIPT_COMMANDS)]
        for rules in (*refusals, "~covband:* &* +@all", "~rq:* %R~covband:* &* +@all"):
            user(store, rules)
            for step in (
                app.submit,
                app.worker("idle").claim,
                lambda: worker.succeed(running, Outcome(b"{}")),
                lambda: app.run(app.gateway.delete(queued, owner="lab")),
            ):
                with pytest.raises(StoreUnavailable, match="ACL"):
                    step()
            assert contents(store) == before, rules
        user(store, "~* +@all")
        assert worker.succeed(running, Outcome(b"{}"))
        assert app.get(running).summary.status == "succeeded"


def test_a_permission_that_is_taken_away_shows(store, tmp_path):
    with Covband(tmp_path, "serve", redis_url=user(store, EVERYTHING), accept_risks="power_cut") as server:
        store.client.execute_command("ACL", "SETUSER", "app", "-zadd")
        for response in (server.http.get("/readyz"), server.http.post("/v1/jobs", json=submission())):
            assert "ACL" in problem(response, 503, "store_unavailable")["detail"]
        eventually(lambda: server.events("store_unavailable", cause="permissions"))
        store.client.execute_command("ACL", "SETUSER", "app", "+zadd")
        assert ended(server, submit(server))["status"] == "succeeded"


def test_the_sweep_ends_a_stranded_job_or_runs_it_if_it_can(tmp_path):
    with direct_store(tmp_path) as store:
        lost, whole, sound, worker = store.submit(), store.submit(), store.submit(), store.worker()
        assert [start_next(store.worker(name)) for name in ("a", "b")] == [lost, whole]
        # As a refused PUBLISH left it in 0.1, whose worker then tried again and again.
        store.client.zrem("covband:running", lost, whole)
        store.client.delete(f"covband:input:{lost}", f"rq:job:{lost}")
        store.client.hincrby("covband:totals", "input_bytes", -(10**9))
        store.client.mset({f"other:{number}": "" for number in range(3000)})
        found = [job_id for _ in range(10) for job_id in worker.sweep()[1]]
        assert sorted(found) == sorted([lost, whole])
        assert store.get(lost).summary.error.code == "input_lost"
        for job_id in (whole, sound):
            assert start_next(worker) == job_id
            assert worker.succeed(job_id, Outcome(b"{}"))
        assert [store.counts().totals[name] for name in ("input_bytes", "reserved_bytes")] == [0, 0]

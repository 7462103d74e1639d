"""A change of keys hides nothing in silence."""

import pytest

from covband_service.processes import owners
from covband_service.settings import Settings, StartupError
from covband_worker.store.upkeep import Upkeep
from covband_worker.store.work import Outcome
from tests.service.direct import direct_store, start_next
from tests.service.harness import Covband
from tests.service.jobs import embedded_only, get
from tests.service.references import check, make_reference, trend
from tests.service.test_shares import assert_counts_what_is_stored, held

A, B, C = (letter * 16 for letter in "abc")


@pytest.fixture(scope="module")
def _store(tmp_path_factory):
    with direct_store(tmp_path_factory.mktemp("owners")) as store:
        yield store


@pytest.fixture
def store(_store):
    _store.client.flushdb()
    return _store


def first_owner(keys):
    return next(iter(Settings(api_keys=keys).owners().values()), "anonymous")


@pytest.mark.parametrize(
    ("before", "after", "outcome"),
    [
        ("", f"lab:{A}", "moved"),
        ("", f"lab:{A},lab:{B}", "moved"),
        ("", f"lab:{A},other:{B}", "refused"),
        (A, f"lab:{A},other:{B}", "moved"),
        (f"lab:{A}", A, "moved"),
        (f"lab:{A}", f"renamed:{A},other:{B}", "moved"),
        (f"lab:{A},lab:{B}", f"one:{A},two:{B}", "refused"),
        (A, B, "refused"),
        (f"{A},{B}", f"{C},{B}", "refused"),
        (f"{A},{B}", B, "told"),
        (f"{A},{B}", f"named:{B}", "told"),
        (f"lab:{A}", f"other:{B}", "told"),
        (f"lab:{A}", "", "told"),
        (f"anonymous:{A},other:{B}", f"other:{B}", "told"),
        (f"lab:{A}", f"lab:{B}", "kept"),
    ],
)
def test_data_follows_its_key_only_where_the_owner_is_certain(store, monkeypatch, before, after, outcome):
    logged, upkeep, owner = [], Upkeep(store.client), first_owner(before)
    monkeypatch.setattr(owners, "log", lambda event, *_, **fields: logged.append(fields.get("advice", "")))
    owners.settle_owners(upkeep, Settings(api_keys=before))
    job_id, command = store.submit(owner), f"covband owners move {owner} NAME"
    for _ in range(2):
        if outcome == "refused":
            with pytest.raises(StartupError, match=command):
                owners.settle_owners(upkeep, Settings(api_keys=after))
        else:
            owners.settle_owners(upkeep, Settings(api_keys=after))
    assert sum(command in advice for advice in logged) == (2 if outcome == "told" else 0)
    assert store.get(job_id, first_owner(after) if outcome == "moved" else owner)
    # Any name that no key has sets them aside.
    owners.move_owner(upkeep, *upkeep.owners(), "aside")
    owners.settle_owners(upkeep, Settings(api_keys=after))


def test_a_move_merges_open_and_ended_jobs_with_the_heir_s_own(store):
    worker, clash = store.worker(), store.submit("old", key="both")
    worker.succeed(start_next(worker), Outcome(b"{}"))
    running = store.submit("old", key="mine")
    start_next(worker)
    own = store.submit("new", key="both")
    queued = [store.submit("old") for _ in range(210)]
    total = sum(held(store.client).values())
    Upkeep(store.client).move("old", "new")

    assert held(store.client) == {"new": total}
    assert not store.client.keys("*:old*")
    assert [store.submit("new", key=key) for key in ("both", "mine")] == [own, running]
    listed = [each.decode() for each in store.client.zrange("covband:list:new", 0, -1)]
    assert sorted(listed) == sorted([clash, running, own, *queued])
    assert worker.succeed(running, Outcome(b"{}"))
    assert {start_next(store.worker(name)) for name in "abc"} == {own, *queued[:2]}
    assert store.run(store.gateway.delete(clash, owner="new"))
    assert store.submit("new", key="both") == own
    assert store.client.zrange("covband:expiring", 0, -1) == [f"{running}:new".encode()]
    assert_counts_what_is_stored(store.client)


@embedded_only
def test_an_operator_follows_the_refusal_and_finds_everything_again(tmp_path):
    # So deep that the store's socket lies elsewhere.
    place = {"data_dir": tmp_path / ("deep" * 20)}

    def run(*arguments, **settings):
        return Covband(tmp_path, *arguments, **place, **settings).outcome()

    with Covband(tmp_path, "serve", **place) as server:
        job = check(server, reference_id := make_reference(server))
        rows = trend(server, reference_id)
        assert server.stop() == 0
    keys = {"api_keys": f"lab:{A},other:{B}"}
    status, refusal = run("serve", **keys)
    assert (status, "covband owners move anonymous NAME" in refusal) == (1, True)
    assert run("owners", "move", "anonymous", "labb") == (
        0,
        "Moved 1 reference(s) and 2 job(s) from anonymous to labb.\n",
    )
    with Covband(tmp_path, "serve", workers=0, **place, **keys) as server:
        assert server.events("owner_has_no_key", owner="labb")
        assert run("owners")[1].splitlines()[1].split()[:3] == ["labb", "1", "2"]
        assert "The owners are: labb." in run("owners", "move", "lab", "labb")[1]
        assert run("owners", "move", "labb", "lab")[0] == 0
        server.http.headers["Authorization"] = f"Bearer {A}"
        assert (get(server, job["id"]), trend(server, reference_id)) == (job, rows)
        assert [each["id"] for each in server.http.get("/v1/references").json()["references"]] == [
            reference_id
        ]

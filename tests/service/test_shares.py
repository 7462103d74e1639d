"""Each key's bytes are counted and bounded, and the advice of a full store works."""

from dataclasses import replace

import pytest

import covband
from covband.errors import InputError
from covband.reference.file import checksum, decode, encode
from covband.schema.stored_references import ReferenceRequest
from covband_service.intake.admission import Admission
from covband_service.settings import Settings
from covband_worker.job_kinds import KINDS
from covband_worker.store.errors import Refused, StoreUnavailable
from covband_worker.store.startup import RISKS, check_store
from covband_worker.store.upkeep import Upkeep
from covband_worker.store.work import Outcome
from tests.service.direct import direct_store, new_job, start_next
from tests.service.harness import eventually
from tests.service.jobs import curves
from tests.service.references import GOOD, new_curves
from tests.service.test_trends import Bench

KEYS = "lab:0123456789abcdef,other:fedcba9876543210"
RESULT = curves(200, 500).tobytes()


def held(client):
    return {owner: holdings.size for owner, holdings in Upkeep(client).owners().items()}


def assert_counts_what_is_stored(client):
    """Every record is an item of its owner's, and the items add up."""
    items = {
        owner: dict(client.zrange(f"covband:held:{owner}", 0, -1, withscores=True)) for owner in held(client)
    }
    assert {owner: sum(each.values()) for owner, each in items.items()} == held(client)
    records = client.keys("covband:job:*") + client.keys("covband:reference:*")
    assert {key: client.hget(key, "owner").decode() for key in records} == {
        key: owner for owner, each in items.items() for key in each
    }


def analyse(store, owner="lab"):
    job_id, worker = store.submit(owner, new_job(result_bytes=len(RESULT))), store.worker()
    assert worker.succeed(start_next(worker), Outcome(RESULT))
    return job_id


def test_the_count_follows_the_store_s_memory_and_ends_at_nothing(tmp_path):
    with direct_store(tmp_path) as store:
        bench, client = Bench(store), store.client

        def assert_is_near_the_memory():
            assert_counts_what_is_stored(client)
            memory = sum(client.memory_usage(key, samples=0) for key in client.keys("covband:*"))
            assert held(client)["lab"] == pytest.approx(memory, rel=0.3)

        reference = bench.reference()
        checks = [bench.check(reference, new_curves(500, 500)) for _ in range(2)]
        assert_is_near_the_memory()
        analysis = analyse(store)
        assert_is_near_the_memory()

        # The migration finds the same figure as the writes did one by one.
        counted = held(client)
        client.unlink("covband:owners", "covband:held:lab")
        client.set("covband:format", "3 to 4")
        check_store(store.url, wait_seconds=0, accept_risks=RISKS)
        assert held(client) == counted

        erased = bench.check(reference, new_curves(30, 30))
        store.run(store.gateway.cancel(cancelled := store.submit(), owner="lab"))
        for job_id in (erased, cancelled):
            store.run(store.gateway.delete(job_id, owner="lab"))
        assert held(client) == counted

        Upkeep(client).apply_ttl(1)
        eventually(lambda: store.worker().sweep() and client.zcard("covband:held:lab") == 3)
        assert store.get(analysis) is None and all(store.get(job_id).summary.verdict for job_id in checks)
        assert bench.totals(reference)[0] == 2000
        assert_is_near_the_memory()
        store.run(bench.references.delete(reference.info.id, owner="lab"))
        assert held(client) == {}


def test_by_default_no_keys_can_fill_the_store_for_another(tmp_path):
    with direct_store(tmp_path, "--maxmemory", "24mb", api_keys=KEYS) as store:
        for owner in ("lab", "second"):
            with pytest.raises(Refused, match="max_stored_bytes_per_key") as refusal:
                for _ in range(30):
                    last = analyse(store, owner)
            assert refusal.value.code == "share_full"
        assert 8 << 20 < held(store.client)["lab"] < 12 << 20
        assert store.counts().obstacle is None
        analyse(store, "other")
        for job_id in store.client.zrange("covband:list:second", 0, -1):
            store.run(store.gateway.delete(job_id, owner="second"))
        assert analyse(store, "second") != last


def test_a_set_share_counts_references_and_asks_to_wait_for_open_jobs(tmp_path):
    with direct_store(tmp_path, max_stored_bytes_per_key="2MB") as store:
        bench = Bench(store)
        with pytest.raises(Refused, match="past its share"):
            for _ in range(30):
                bench.reference(curves(40, 300))
        assert 1_000_000 < held(store.client)["lab"] <= 2_000_000
        store.submit("other", new_job(result_bytes=1_500_000))
        with pytest.raises(Refused, match="when jobs have ended") as refusal:
            store.submit("other", new_job(result_bytes=1_500_000))
        assert refusal.value.code == "queue_full"


def test_a_full_store_is_not_ready_and_a_lower_ttl_makes_room_without_touching_a_trend(tmp_path):
    with direct_store(tmp_path, "--maxmemory", "12mb") as store:
        bench = Bench(store)
        bench.check(reference := bench.reference(), new_curves(2, 1))
        with pytest.raises(StoreUnavailable, match=r"Delete analyses.*lower result_ttl_seconds"):
            for _ in range(30):
                analyse(store)
        assert store.counts().obstacle == "full"
        Upkeep(store.client).apply_ttl(None)
        assert store.counts().obstacle == "full"
        Upkeep(store.client).apply_ttl(1)
        eventually(lambda: store.counts().obstacle is None)
        analyse(store)
        assert bench.totals(reference) == (3, 1)


def test_a_saved_reference_is_held_to_the_limits_of_any_other():
    frozen = decode(covband.Reference.fit(GOOD).to_bytes())

    def admit(label=None, own_label=None, **settings):
        changed = replace(frozen, info=frozen.info.model_copy(update={"label": own_label}))
        file = encode(replace(changed, info=changed.info.model_copy(update={"sha256": checksum(changed)})))
        request = ReferenceRequest(curves=[], label=label)
        return Admission(Settings(**settings), None).admit(KINDS["reference"], file, request, None)

    assert admit(own_label="x" * 200, max_values=GOOD.size)
    with pytest.raises(InputError, match="max_values"):
        admit(max_values=GOOD.size - 1)
    with pytest.raises(InputError, match="Send a label"):
        admit(own_label="x" * 201)
    assert admit("short", "x" * 201).label == "short"

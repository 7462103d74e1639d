"""API keys take turns, and none can fill the queue for the others."""

import random
from collections import Counter

import pytest

from covband_worker.store.errors import Refused
from covband_worker.store.work import Outcome
from tests.service.direct import direct_store, new_job, start_next
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import serve
from tests.service.jobs import FAULTS, curves, ended, open_gate, problem, running, submission, submit

KEYS = "bulk:0123456789abcdef,bench:fedcba9876543210"


@pytest.mark.parametrize(("workers", "keys"), [(1, 2), (1, 4), (3, 3), (2, 12)])
def test_a_key_s_next_job_waits_for_at_most_one_job_a_worker_of_each_other_key(tmp_path, workers, keys):
    rng = random.Random(workers * keys)
    with direct_store(tmp_path) as store:
        pool = {store.worker(str(number)): None for number in range(workers)}
        queued, owners = {str(key): [] for key in range(keys)}, {}
        # For each key with no job running: the jobs of others that ran while its next one waited.
        passed_by, longest = {}, 0
        for _ in range(400):
            owner, step = rng.choice(list(queued)), rng.random()
            if step < 0.3:
                for _ in range(rng.choice([1, 1, 1, 8]) if len(queued[owner]) < 3 else 0):
                    queued[owner].append(store.submit(owner))
                    owners[queued[owner][-1]] = owner
            elif step < 0.4 and queued[owner]:
                gone = queued[owner].pop(rng.randrange(len(queued[owner])))
                store.run(store.gateway.cancel(gone, owner=owner))
                passed_by.pop(owner, None)
            else:
                worker = rng.choice(list(pool))
                if pool[worker]:
                    worker.succeed(pool[worker], Outcome(b"{}"))
                pool[worker] = start_next(worker) if any(queued.values()) else None
                if started := pool[worker]:
                    assert started == queued[owners[started]].pop(0)
                    passed_by.pop(owners[started], None)
            busy = {job_id for job_id in pool.values() if job_id}
            for owner in queued:
                if queued[owner] and (owner in passed_by or owner not in map(owners.get, busy)):
                    passed_by.setdefault(owner, set()).update(busy)
                    longest = max([longest, *Counter(map(owners.get, passed_by[owner])).values()])
            assert store.client.llen("rq:queue:covband") == sum(map(len, queued.values()))
        assert 1 <= longest <= workers


def test_by_default_one_of_several_keys_gets_half_the_jobs_and_not_the_last_bytes(tmp_path):
    large = new_job(curves(60, 100))
    with direct_store(tmp_path, api_keys=KEYS, max_queued_jobs=6, max_queued_bytes=100_000) as store:
        store.submit("bulk", large)
        with pytest.raises(Refused, match="kept for keys with no open job"):
            store.submit("bulk", large)
        store.submit("bench", large)
        store.run(store.gateway.cancel(store.client.lindex("rq:queue:covband", 0), owner="bench"))
        for _ in range(2):
            store.submit("bulk")
        with pytest.raises(Refused, match="max_queued_jobs_per_key"):
            store.submit("bulk")


def test_a_small_job_passes_another_key_s_full_share(tmp_path):
    bulk, bench = ({"Authorization": f"Bearer {key.partition(':')[2]}"} for key in KEYS.split(","))
    with serve(tmp_path, variables=FAULTS, api_keys=KEYS, max_queued_jobs_per_key=5) as server:
        server.http.headers.update(bulk)
        assert server.http.get("/v1/limits").json()["max_queued_jobs_per_key"] == 5
        first = running(server, submit(server, submission(seed=HELD)))["id"]
        backlog = [submit(server, **{"Idempotency-Key": str(number)}) for number in range(4)]
        refusal = problem(server.http.post("/v1/jobs", json=submission()), 429, "queue_full")
        assert "max_queued_jobs_per_key" in refusal["detail"]
        assert submit(server, **{"Idempotency-Key": "0"}) == backlog[0]
        small = submit(server, **bench)
        open_gate(server)
        ended(server, backlog[-1])
        assert [line["job_id"] for line in server.events("job_started")] == [first, small, *backlog]

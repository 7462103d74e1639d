"""RQ's own commands tell the truth about covband's queue."""

import re
import subprocess
import sys

from rq import suspension

from tests.service.direct import direct_store, start_next
from tests.service.faults.sitecustomize import HELD, RAISES
from tests.service.harness import eventually
from tests.service.jobs import ended, get, metrics, open_gate, running, submission, submit


def rq(server, *arguments):
    url = server.settings.get("redis_url", f"unix://{server.settings['data_dir']}/store/socket")
    return subprocess.check_output([sys.executable, "-m", "rq.cli", *arguments, "--url", url], text=True)


def worker_counts(server, state):
    found = eventually(
        lambda: re.search(rf"{state} covband. jobs: (\d+) finished, (\d+)", rq(server, "info", "--raw"))
    )
    return [int(count) for count in found.groups()]


def test_rq_info_counts_and_rq_suspend_holds_jobs_back(faulty):
    ended(faulty, submit(faulty))
    ended(faulty, submit(faulty, submission(seed=RAISES)))
    held = running(faulty, submit(faulty, submission(seed=HELD)))["id"]
    queued = [submit(faulty) for _ in range(3)]
    assert "queue covband 3, 1 executing, 1 finished, 1 failed" in rq(faulty, "info", "--raw")
    rq(faulty, "suspend")
    try:
        open_gate(faulty)
        assert ended(faulty, held)["status"] == "succeeded"
        finished, failed = worker_counts(faulty, "suspended")
        assert finished >= 2 and failed >= 1
        assert {get(faulty, job_id)["status"] for job_id in queued} == {"queued"}
        assert metrics(faulty)["covband_workers_suspended",] == 1
    finally:
        rq(faulty, "resume")
    assert ended(faulty, queued[-1])["status"] == "succeeded"
    assert "queue covband 0, 0 executing, 5 finished, 1 failed" in rq(faulty, "info", "--raw")


def test_a_worker_that_was_waiting_starts_no_job_after_a_suspend(tmp_path):
    with direct_store(tmp_path) as store:
        job_id, worker = store.submit(), store.worker()
        suspension.suspend(store.client)
        assert worker.wait_and_claim() is None
        suspension.resume(store.client)
        assert start_next(worker) == job_id

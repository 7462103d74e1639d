"""A data folder of each store format, saved by the covband of its day, still opens."""

import json
import shutil
from pathlib import Path

import pytest

from covband_worker.store.connection import FORMAT
from tests.service.harness import Covband
from tests.service.jobs import assert_is_result_of, ended, get, submit
from tests.service.stores.make import KEY, SETTINGS


def holds(now, then):
    """Whether an answer has all that it had then. It may have gained fields."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_ended_jobs_read_as_they_did_and_open_ones_are_run(tmp_path, version):
    saved = Path(__file__).parent / f"stores/format-{version}"
    entries = json.loads((saved / "jobs.json").read_text())
    statuses = [entry["job"]["status"] for entry in entries]
    assert statuses == ["succeeded", "failed", "running", "cancelled", "queued", "queued"]
    shutil.copytree(saved / "data", tmp_path / "data")
    with Covband(tmp_path, "serve", **SETTINGS) as server:
        server.http.headers.update(KEY)
        for entry in entries:
            if entry["submission"]:
                assert_is_result_of(ended(server, entry["job"]["id"])["result"], entry["submission"])
            else:
                assert holds(get(server, entry["job"]["id"]), entry["job"])
        succeeded, *_, retried, _ = entries
        for output in ("result", "csv", "plot", "report"):
            assert server.http.get(succeeded["job"]["links"][output]).status_code == 200
        assert (
            submit(server, retried["submission"], **{"Idempotency-Key": "batch 17"}) == retried["job"]["id"]
        )
        listed = server.http.get("/v1/jobs").json()["jobs"]
        assert [job["id"] for job in reversed(listed)] == [entry["job"]["id"] for entry in entries]

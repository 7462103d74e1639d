"""Results count against the store's room, and a full store is still read and emptied."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
import redis

from covband import Result
from covband.render import to_csv, to_svg
from covband.render.report import web_view
from covband_worker.store.errors import StoreUnavailable
from covband_worker.store.scripts import PIECE_BYTES
from covband_worker.store.work import Outcome
from tests.service.direct import direct_store, new_job, start_next
from tests.service.harness import Covband, eventually
from tests.service.jobs import WAIT, curves, ended, get, metrics, problem, submission, submit

MIB = 1 << 20
LARGE = {"include": ["stationary_envelope"], "surface_points": 101, "levels": [0.5, 0.6, 0.7, 0.8, 0.9, 0.95]}


def large_result():
    body = submission()
    return body | {"options": body["options"] | LARGE}


def test_reserved_results_keep_the_store_within_its_memory(tmp_path):
    result = json.dumps(curves(400, 500).tolist()).encode()
    job = new_job(result_bytes=len(result))
    with direct_store(tmp_path, "--maxmemory", "32mb") as store:
        worker, accepted = store.worker(), []
        for _ in range(30):
            with suppress(StoreUnavailable):
                accepted.append(store.submit(job=job))
        assert 5 <= len(accepted) <= 32 * MIB // len(result)
        assert store.counts().totals["reserved_bytes"] == len(accepted) * len(result)
        assert store.counts().memory_room < len(result) + MIB
        for _ in accepted:
            assert worker.succeed(start_next(worker), Outcome(result))
        assert store.counts().memory_bytes < 32 * MIB
        assert store.counts().totals["reserved_bytes"] == 0
        pieces = store.client.hvals(f"covband:result:{accepted[0]}")
        assert max(map(len, pieces)) < 0.6 * PIECE_BYTES
        size, chunks = store.get(accepted[0]).result_json()
        assert (size, b"".join(chunks)) == (len(result), result)
        store.run(store.gateway.delete(accepted[0], owner="lab"))
        assert not store.client.keys(f"*{accepted[0]}*")


@pytest.mark.parametrize("mishap", ["cancelled", "taken over", "lost in a failover"])
def test_half_a_result_is_never_served_or_left_behind(tmp_path, monkeypatch, mishap):
    result = json.dumps(curves(300, 500).tolist()).encode()
    with direct_store(tmp_path) as store:
        job_id, worker = store.submit(), store.worker()
        start_next(worker)
        interrupt = {
            "cancelled": lambda: store.run(store.gateway.cancel(job_id, owner="lab")),
            "taken over": lambda: store.worker("successor").report_dead("worker"),
            "lost in a failover": lambda: store.client.delete(f"covband:result:{job_id}"),
        }[mishap]
        call = worker._call
        monkeypatch.setattr(worker, "_call", lambda *arguments: (call(*arguments), interrupt())[0])
        with suppress(StoreUnavailable):
            assert not worker.succeed(job_id, Outcome(result))
        assert store.get(job_id).result is None
        assert not store.client.keys("covband:result:*")


def test_a_result_of_several_pieces_is_read_whole_by_several_callers_at_once(server):
    job = server.http.post("/v1/jobs", json=large_result(), headers=WAIT).json()
    paths = [job["links"]["self"], job["links"]["result"]] * 2
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(server.http.get, paths))
    assert [answer.json() for answer in answers] == [job, job["result"]] * 2
    assert all(
        int(answer.headers["content-length"]) == len(answer.content) > PIECE_BYTES for answer in answers
    )
    assert server.http.get(job["links"]["csv"]).status_code == 200
    server.http.delete(job["links"]["self"])


def test_a_large_result_is_rendered_outside_the_gateway(server):
    small, large = (
        server.http.post("/v1/jobs", json=body | {"label": "lot 4"}, headers=WAIT).json()
        for body in (submission(), large_result())
    )
    links, result = large["links"], Result.model_validate(large["result"])
    (launcher,) = server.child("gateway").children()
    launcher.suspend()
    try:
        assert server.http.get(small["links"]["report"]).status_code == 200
        with pytest.raises(httpx.ReadTimeout):
            server.http.get(links["csv"], timeout=0.5)
    finally:
        launcher.resume()
    table = server.http.get(links["csv"])
    assert (table.text, table.headers["content-type"]) == (to_csv(result), "text/csv; charset=utf-8")
    assert server.http.head(links["csv"]).headers["content-length"] == str(len(table.content))
    assert server.http.get(links["plot"]).text == to_svg(result, label="lot 4")
    assert large["id"] in server.http.get(links["report"]).text
    assert server.http.get(f"/web/jobs/{large['id']}/view").content == web_view(result)
    problem(server.http.get(links["csv"], params={"part": "comparison"}), 404, "no_such_part")
    server.http.delete(links["self"])


class SmallDisk:
    """`covband serve` on a file system of its own, which no other process sees and which ends with it."""

    def __init__(self, folder, size):
        self._folder = folder / "d"
        self._folder.mkdir()
        mount = [
            "unshare",
            "-rm",
            "sh",
            "-c",
            f'mount -t tmpfs -o size={size} tmpfs "$0" && exec "$@"',
            self._folder,
        ]
        if sys.platform != "linux" or subprocess.call([*mount, "true"]):
            pytest.skip("a small file system cannot be mounted here")
        program = [*mount, sys.executable, "-m", "covband_service"]
        self.server = Covband(
            folder, "serve", program=program, data_dir=self._folder, min_free_disk_bytes="4MiB"
        )
        self.inside = Path(f"/proc/{self.server.process.pid}/root{self._folder}")

    def fill(self):
        with suppress(OSError), (self.inside / "filler").open("ab", buffering=0) as file:
            for _ in range(1000):
                file.write(bytes(MIB))


def test_a_small_disk_is_never_filled_and_deleting_makes_room(tmp_path):
    disk = SmallDisk(tmp_path, "24m")
    with disk.server as server:
        accepted = []
        while (response := server.http.post("/v1/jobs", json=large_result(), headers=WAIT)).is_success:
            accepted.append(response.json())
            assert len(accepted) < 100
        problem(response, 503, "store_full")
        assert {job["status"] for job in accepted} == {"succeeded"}
        for job in accepted:
            assert server.http.delete(job["links"]["self"]).status_code == 204
        eventually(lambda: server.http.post("/v1/jobs", json=large_result()).is_success)
        assert not server.events("child_ended")


def test_reading_and_deleting_outlast_a_disk_that_something_else_fills(tmp_path, monkeypatch):
    disk = SmallDisk(tmp_path, "32m")
    with disk.server as server:
        kept, erased = (ended(server, submit(server)) for _ in range(2))
        (log,) = disk.inside.glob("store/appendonlydir/*.incr.aof")
        eventually(lambda: log.stat().st_blocks * 512 > 8 * MIB)
        assert metrics(server)["covband_store_room_bytes", "disk"] > 0
        disk.fill()
        assert metrics(server)["covband_store_room_bytes", "disk"] == 0
        problem(server.http.post("/v1/jobs", json=submission()), 503, "store_full")
        assert server.http.delete(erased["links"]["self"]).status_code == 204
        assert get(server, kept["id"]) == kept
        assert not server.events("child_ended")

        # Hours later the space set aside is used up too. The store ends once, then stays up to be read.
        with log.open("r+b") as file:
            server.child("store").suspend()
            file.truncate(log.stat().st_size)
            disk.fill()
            server.child("store").resume()
        eventually(lambda: server.events("child_ended", child="store"))
        eventually(lambda: server.http.delete(f"/v1/jobs/{'0' * 32}").json()["code"] == "store_full")
        assert get(server, kept["id"]) == kept
        assert len(server.events("child_ended")) == 1

        (disk.inside / "filler").unlink()
        eventually(lambda: server.http.post("/v1/jobs", json=submission()).is_success)
        assert server.http.get(erased["links"]["self"]).status_code == 404
        monkeypatch.chdir(disk.inside / "store")
        with redis.Redis(unix_socket_path="socket") as store:
            assert store.config_get("appendfsync") == {"appendfsync": "always"}

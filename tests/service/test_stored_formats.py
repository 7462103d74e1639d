"""A data folder of each store format, saved by the covband of its day, still opens."""

import json
import shutil
from pathlib import Path

import pytest

from covband import Result
from covband.render import to_csv, to_html, to_svg
from covband_worker.store import formats, old_results
from covband_worker.store.connection import is_up
from covband_worker.store.errors import UnusableStore
from covband_worker.store.formats import FORMAT
from covband_worker.store.results import compressed_pieces
from covband_worker.store.scripts import PIECE_BYTES
from covband_worker.store.startup import check_store
from tests.service.direct import DirectStore, start_next
from tests.service.harness import Covband, ExternalStore, eventually
from tests.service.jobs import assert_is_result_of, curves, ended, get, metrics, submit
from tests.service.references import check, make_reference
from tests.service.stores.make import KEY, SETTINGS
from tests.service.test_shares import assert_counts_what_is_stored

STORES = Path(__file__).parent / "stores"
LATEST_SAVED = 3


def holds(now, then):
    """Whether an answer has all that it had then. It may have gained fields."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def copy_saved_store(version, folder):
    """Returns its jobs as they were seen."""
    saved = STORES / f"format-{version}"
    entries = json.loads((saved / "jobs.json").read_text())
    statuses = [entry["job"]["status"] for entry in entries]
    assert statuses == ["succeeded", "failed", "running", "cancelled", "queued", "queued"]
    shutil.copytree(saved / "data", folder / "data")
    return entries


def assert_serves_saved_jobs(server, entries):
    server.http.headers.update(KEY)
    for entry in entries:
        if entry["submission"]:
            assert_is_result_of(ended(server, entry["job"]["id"])["result"], entry["submission"])
        else:
            assert holds(get(server, entry["job"]["id"]), entry["job"])
    succeeded, *_, retried, _ = entries
    Result.model_validate_json(server.http.get(succeeded["job"]["links"]["result"]).content)
    for output in ("csv", "plot", "report"):
        assert server.http.get(succeeded["job"]["links"][output]).status_code == 200
    assert submit(server, retried["submission"], **{"Idempotency-Key": "batch 17"}) == retried["job"]["id"]
    listed = server.http.get("/v1/jobs").json()["jobs"]
    assert [job["id"] for job in reversed(listed)] == [entry["job"]["id"] for entry in entries]
    eventually(lambda: not any(metrics(server)[f"covband_jobs_{state}",] for state in ("queued", "running")))
    assert metrics(server)["covband_input_bytes",] == metrics(server)["covband_reserved_bytes",] == 0


def assert_serves_saved_reference(server, version):
    """Its open jobs run, and its trend has gained the row of the check among them."""
    saved = json.loads((STORES / f"format-{version}/reference.json").read_text())
    path = f"/v1/references/{saved['info']['id']}"
    assert holds(server.http.get(path).json(), saved["info"])
    assert server.http.get(f"{path}/file").content[-32:].hex() == saved["info"]["sha256"]
    kept = get(server, saved["check"]["id"])
    assert holds(kept, saved["check"] | {"expires_at": None}) and kept["verdict"]["samples"] == 2
    name = saved["points"][1]["curve_id"]
    assert "Distance" in server.http.get(kept["links"]["report"], params={"sample": name}).text
    assert kept["id"] in server.http.get(f"{path}/trend", params={"search": name}).text
    fitted, copied, repeat = (ended(server, job_id) for job_id in saved["queued"])
    assert (fitted["reference"]["curves"], copied["reference"]["sha256"]) == (40, saved["info"]["sha256"])
    for now, then in zip(repeat["check"]["curves"], saved["check"]["check"]["curves"], strict=True):
        assert (now["passed"], now["distance"]) == (then["passed"], pytest.approx(then["distance"]))
    points = server.http.get(f"{path}/trend").json()["points"]
    assert holds(points[:2], saved["points"])
    assert [point["check_id"] for point in points[2:]] == [repeat["id"]] * 2


@pytest.mark.parametrize("version", range(1, LATEST_SAVED + 1))
def test_ended_jobs_read_as_they_did_and_open_ones_are_run(tmp_path, version):
    entries = copy_saved_store(version, tmp_path)
    with Covband(tmp_path, "serve", **SETTINGS) as server:
        assert_serves_saved_jobs(server, entries)
        if version >= 3:
            assert_serves_saved_reference(server, version)
        with server.store() as client:
            assert_counts_what_is_stored(client)
        check(server, make_reference(server))


@pytest.fixture
def format_1(tmp_path):
    """The saved store, served but not migrated, and its jobs' ids."""
    ids = [entry["job"]["id"] for entry in copy_saved_store(1, tmp_path)]
    with ExternalStore(tmp_path / "data/store", program=None) as server, DirectStore(server.url) as store:
        eventually(lambda: is_up(server.url))
        yield store, ids


def test_a_migration_that_was_cut_short_goes_on_in_a_full_store(format_1, monkeypatch):
    store, (succeeded, _, stranded, _, *queued) = format_1
    result = json.dumps(curves(300, 500).tolist()).encode()
    store.client.hset(f"covband:job:{succeeded}", "result", result)
    store.client.zrem("covband:running", stranded)
    store.client.delete(f"covband:input:{stranded}")
    store.client.config_set("maxmemory", 1)

    def first_piece_only(text):
        for piece in compressed_pieces(text):
            yield piece
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(formats, "_SCRIPTS_A_SYNC", 1)
        patch.setattr(formats, "compressed_pieces", first_piece_only)
        check_store(store.url, wait_seconds=0)
    assert store.client.get("covband:format") == b"1 to 2"
    check_store(store.url, wait_seconds=0)
    assert b"".join(store.get(succeeded, "lims").result_json()[1]) == result
    assert not store.client.hexists(f"covband:job:{succeeded}", "result")
    assert store.get(stranded, "lims").summary.error.code == "input_lost"
    assert [start_next(store.worker(name)) for name in queued] == queued


def stored_result(store, job_id):
    size, chunks = store.get(job_id, "lims").result_json()
    text = b"".join(chunks)
    assert size == len(text)
    return text


@pytest.fixture
def format_3(tmp_path):
    """The saved store with old results added, the text of each by its job, and the job that 0.3 ran."""
    succeeded = copy_saved_store(3, tmp_path)[0]["job"]["id"]
    old = {release: (STORES / f"result-{release}.json").read_bytes() for release in ("0.1", "0.2")}
    long = json.loads(old["0.2"]) | {"summary": "Long. " * (PIECE_BYTES // 3)}
    texts = {
        **old,
        "several pieces": json.dumps(long).encode(),
        "fewer pieces": old["0.1"] + b" " * 11 * PIECE_BYTES,
        "cut off": old["0.2"][:-9],
        "no lags": old["0.1"].replace(b'"lags"', b'"legs"'),
    }
    with ExternalStore(tmp_path / "data/store", program=None) as server, DirectStore(server.url) as store:
        eventually(lambda: is_up(server.url))
        record = store.client.hgetall(f"covband:job:{succeeded}")
        for job_id, text in texts.items():
            pieces = dict(piece[:2] for piece in compressed_pieces(text))
            sizes = {b"result_bytes": len(text), b"result_pieces": len(pieces)}
            store.client.hset(f"covband:job:{job_id}", mapping=record | sizes)
            store.client.hset(f"covband:result:{job_id}", mapping=pieces)
        yield store, texts | {"0.3": stored_result(store, succeeded)}, succeeded


def test_old_results_are_upgraded_in_a_full_store_however_often_that_is_cut_short(format_3, monkeypatch):
    (store, texts, of_0_3), logged, upgraded = format_3, [], old_results.upgraded
    store.client.config_set("maxmemory", 1)
    monkeypatch.setattr(formats, "log", lambda event, *_, **fields: logged.append(fields.get("job_id")))
    for allowed in range(0, len(texts), 2):
        turns = iter(range(allowed))

        def until_cut(text, turns=turns):
            if next(turns, None) is None:
                raise KeyboardInterrupt
            return upgraded(text)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(old_results, "upgraded", until_cut)
            check_store(store.url, wait_seconds=0)
        assert store.client.get("covband:format") == b"3 to 4"
    check_store(store.url, wait_seconds=0)

    assert store.client.get("covband:format") == b"%d" % FORMAT
    assert holds(json.loads(stored_result(store, of_0_3)), json.loads(texts.pop("0.3")))
    assert set(logged) == {None, "cut off", "no lags"}
    for job_id, old in texts.items():
        new = stored_result(store, job_id)
        if job_id in logged:
            assert new == old
            continue
        assert new == upgraded(old)
        assert holds(json.loads(new), json.loads(old))
        result = Result.model_validate_json(new)
        assert all(render(result) for render in (to_csv, to_svg, to_html))
        expires_at, pieces = store.client.hmget(f"covband:job:{job_id}", "expires_at", "result_pieces")
        assert store.client.pexpiretime(f"covband:result:{job_id}") == int(expires_at)
        assert store.client.hlen(f"covband:result:{job_id}") == int(pieces)


def test_a_gateway_that_the_acl_hides_is_warned_of(format_1, monkeypatch):
    (store, _), logged = format_1, []
    monkeypatch.setattr(formats, "log", lambda event, *_, **fields: logged.append((event, fields["count"])))
    store.client.execute_command("ACL", "SETUSER", "default", "-pubsub")
    assert not formats.is_in_use(store.client) and not logged
    with store.client.pubsub() as gateway:
        gateway.subscribe("covband:ended")
        gateway.get_message(timeout=30)
        assert not formats.is_in_use(store.client)
    assert logged == [("other_gateways", 1)]


@pytest.mark.parametrize("version", range(1, FORMAT))
def test_no_migration_begins_while_a_gateway_or_a_worker_of_a_release_runs(format_1, monkeypatch, version):
    store, _ = format_1
    store.client.set("covband:format", version)
    with store.client.pubsub() as gateway:
        gateway.subscribe("covband:ended")
        gateway.get_message(timeout=30)
        with pytest.raises(UnusableStore, match=f"0.{version} still runs"):
            check_store(store.url, wait_seconds=0)
    eventually(lambda: not store.client.pubsub_channels())
    store.worker().check_in({"last_heartbeat": "then"})
    monkeypatch.setattr(formats, "sleep", lambda _: store.worker().check_in({"last_heartbeat": "now"}))
    with pytest.raises(UnusableStore, match="Stop all its gateways and workers"):
        check_store(store.url, wait_seconds=0)
    assert store.client.get("covband:format") == b"%d" % version
    # One that was killed is still listed for a while.
    check_store(store.url, wait_seconds=0)

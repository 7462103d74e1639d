"""What is on disk: erased curves leave it, and a backup of it is private and restores."""

import time

import pytest

from covband_service.processes import backup
from covband_service.settings import Settings, StartupError
from covband_worker.store.connection import is_up
from tests.service.harness import Covband, ExternalStore, eventually
from tests.service.jobs import curves, embedded_only, ended, get, submit
from tests.service.references import check, make_reference, post_check, trend


def is_on_disk(folder, values):
    def holds(path):
        try:
            return values[0].tobytes() in path.read_bytes()
        except OSError:
            return False

    return any(map(holds, folder.glob("data/store/**/*")))


def test_erased_curves_leave_the_disk_by_their_deadline_or_at_a_stop(tmp_path):
    first, second, kept = (curves(40, 24, seed) for seed in range(3))
    with Covband(tmp_path, "serve") as server, server.store() as store:

        def seconds_left():
            return int(store.hget("covband:upkeep", "purge_by")) / 1000 - time.time()

        ids = [make_reference(server, values) for values in (first, second, kept)]
        assert 3600 < seconds_left() <= 24 * 3600
        server.http.delete(f"/v1/references/{ids[0]}")
        assert 200 < seconds_left() <= 300
        assert is_on_disk(tmp_path, first)
        assert store.info()["aof_rewrites"] == 0
        # The five minutes have passed.
        store.hset("covband:upkeep", "purge_by", 1)
        eventually(lambda: not is_on_disk(tmp_path, first) and not store.info()["aof_rewrite_in_progress"])
        server.http.delete(f"/v1/references/{ids[1]}")
        assert 200 < seconds_left() <= 300
        assert store.info()["aof_rewrites"] == 1

        # A rewrite that was cut short has left the file that it was to replace.
        (log,) = tmp_path.glob("data/store/appendonlydir/*.incr.aof")
        store.hset("covband:upkeep", "purging", log.name)
        eventually(lambda: not is_on_disk(tmp_path, second))
        assert is_on_disk(tmp_path, kept)
        server.http.delete(f"/v1/references/{ids[2]}")
        assert server.stop() == 0
    assert not is_on_disk(tmp_path, kept)


@embedded_only
def test_a_backup_of_a_running_service_is_private_and_restores(server, tmp_path):
    job, checked = ended(server, submit(server)), check(server, make_reference(server))
    rows, folder = trend(server, checked["reference_id"]), tmp_path / "backups/monday"

    def back_up(**settings):
        return Covband(tmp_path, "backup", folder, **settings).outcome()

    assert "Check --data-dir" in back_up()[1]
    assert "--redis-dir" in back_up(data_dir=server.settings["data_dir"], redis_url="redis://127.0.0.1:1")[1]
    assert back_up(data_dir=server.settings["data_dir"])[0] == 0
    assert {path.stat().st_mode & 0o777 for path in folder.parent.rglob("*")} == {0o600, 0o700}
    assert "exists already" in back_up(data_dir=server.settings["data_dir"])[1]
    with Covband(tmp_path, "serve", workers=0, data_dir=folder) as restored:
        assert get(restored, job["id"]) == job
        assert trend(restored, checked["reference_id"]) == rows
        assert post_check(restored, checked["reference_id"]).status_code == 202


def test_a_backup_of_a_redis_outlasts_a_rewrite_and_half_a_write(tmp_path, monkeypatch, needs):
    program, copy = needs("redis-server"), backup.shutil.copyfileobj
    with ExternalStore(tmp_path / "redis", program=program) as store, store.client() as client:
        client.set("kept", 1)

        def copy_badly(source, target):
            client.bgrewriteaof()
            eventually(lambda: not client.info()["aof_rewrite_in_progress"])
            copy(source, target)
            if "incr" in source.name:
                target.write(b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$4\r\nkept\r\n*3\r\n$3\r\nSE")

        monkeypatch.setattr(backup.shutil, "copyfileobj", copy_badly)
        monkeypatch.setattr(backup.os, "umask", lambda _: None)
        backup.back_up(Settings(redis_url=store.url), tmp_path / "backup", tmp_path / "redis")
        # The files stay behind, and grow old.
        client.config_set("appendonly", "no")
        for settings, cause in ((Settings(redis_url=store.url), "keeps no log"), (Settings(), "--redis-url")):
            with pytest.raises(StartupError, match=cause):
                backup.back_up(settings, tmp_path / "stale", tmp_path / "redis")
    for name in ("kept", "later"):
        with ExternalStore(tmp_path / "backup/store", program=program) as store, store.client() as client:
            eventually(lambda: is_up(store.url))
            assert client.get(name) == b"1"
            client.set("later", 1)

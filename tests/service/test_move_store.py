"""`covband move-store`, from a saved embedded store to Redis."""

import pytest

from covband_worker.store.errors import UnusableStore
from covband_worker.store.startup import check_store
from tests.service.harness import Covband, ExternalStore
from tests.service.stores.make import KEY, SETTINGS
from tests.service.test_stored_formats import (
    LATEST_SAVED,
    assert_serves_saved_jobs,
    assert_serves_saved_reference,
    copy_saved_store,
)


def move(folder, url, **settings):
    return Covband(folder, "move-store", "--redis-url", url, **settings).outcome()


def test_jobs_results_and_keys_move_and_no_service_starts_on_half_a_copy(tmp_path, needs):
    entries = copy_saved_store(1, tmp_path)
    with ExternalStore(tmp_path / "redis", program=needs("redis-server")) as store, store.client() as client:
        status, log = move(tmp_path, store.url, data_dir=tmp_path / "misspelt")
        assert (status, "no embedded store" in log) == (1, True)

        client.set("covband:format", "being moved")
        client.config_set("maxmemory", 1)
        status, log = move(tmp_path, store.url)
        assert (status, "out of memory" in log) == (1, True)
        with pytest.raises(UnusableStore, match="has not finished"):
            check_store(store.url, wait_seconds=0)

        client.config_set("maxmemory", 0)
        client.zadd("covband:queued", {"left by the first attempt": 0})
        assert move(tmp_path, store.url)[0] == 0
        assert client.zscore("covband:queued", "left by the first attempt") is None
        assert client.pttl(f"covband:result:{entries[0]['job']['id']}") > 0
        status, log = move(tmp_path, store.url)
        assert (status, "holds jobs already" in log) == (1, True)
        with Covband(tmp_path, "serve", redis_url=store.url, **SETTINGS) as server:
            assert_serves_saved_jobs(server, entries)


def test_references_move_and_a_target_that_holds_only_references_is_left_alone(tmp_path, needs):
    copy_saved_store(LATEST_SAVED, tmp_path)
    with ExternalStore(tmp_path / "redis", program=needs("redis-server")) as store, store.client() as client:
        assert move(tmp_path, store.url)[0] == 0
        with Covband(tmp_path, "serve", redis_url=store.url, **SETTINGS) as server:
            server.http.headers.update(KEY)
            assert_serves_saved_reference(server, LATEST_SAVED)
        assert {client.pttl(key) for key in client.keys("covband:reference:*")} == {-1}
        client.delete(*client.keys("covband:job:*"))
        status, log = move(tmp_path, store.url)
        assert (status, "holds references already" in log) == (1, True)

"""Looks after the embedded store's log. A server quits when it cannot write that, and so answers no read."""

import ctypes
import os
import re
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from covband_worker.store.connection import connect
from covband_worker.store.errors import StoreUnavailable, as_store_unavailable
from covband_worker.store.scripts import UPKEEP_KEY, Mode, source

TORN_TAIL = "torn-tail"
"""The file that keeps what a start has cut off the log. It may hold curves, so it goes with that log."""
_MIB = 1 << 20
_LOOK_SECONDS = 0.5
# For deletes, and some hours of the workers' check-ins.
_SPARE_BYTES = 16 * _MIB
# At the server's default of 64 MB each large job would set off a rewrite, and be copied by it.
_REWRITE_FROM_BYTES = 256 * _MIB
_PAUSE_AFTER_FAILED_REWRITE_SECONDS = 60
# Above `ERASED_FOR` of `common.lua`, so a stop purges after any delete.
_PURGE_AHEAD_SECONDS = 600
_FALLOC_FL_KEEP_SIZE = 1


class DiskKeeper:
    """Keeps disk space set aside for the log, rewrites the log, and keeps the store up on a full disk."""

    def __init__(self, folder: Path, *, memory_bytes: int, min_free_bytes: int) -> None:
        self._folder = folder
        self._min_free_bytes = min_free_bytes
        self._usual_config = {"appendfsync": "always", "maxmemory": memory_bytes}
        self._takes_no_jobs = False
        self._rewritten_at = 0.0
        self._rewriting = threading.Lock()
        self.store_has_answered = False

    def config_for_start(self) -> dict[str, object]:
        """With no room at all, a store that does not sync stays up for reading. It must then take no job."""
        for leftover in self._folder.glob("temp-rewriteaof-*"):
            leftover.unlink()
        self.store_has_answered = False
        self._takes_no_jobs = self._room() < _MIB
        config = {"appendfsync": "no", "maxmemory": 1} if self._takes_no_jobs else self._usual_config
        return {**config, "auto-aof-rewrite-percentage": 0}

    def run(self, url: str, stopped: threading.Event) -> None:
        with connect(url) as client:
            while not stopped.wait(_LOOK_SECONDS):
                with suppress(StoreUnavailable), as_store_unavailable():
                    self._look(client)
                    self.store_has_answered = True

    def rewrite_now(self, url: str) -> bool:
        """Whether it worked. The server swaps the new log in only when that is whole and on disk."""
        client: Any
        with suppress(StoreUnavailable), as_store_unavailable(), connect(url) as client, self._rewriting:
            # One that is under way may have begun before the latest erasure.
            if _after_any_rewrite(client)["used_memory"] >= self._free():
                return False
            self._begin_rewrite(client)
            return bool(_after_any_rewrite(client)["aof_last_bgrewrite_status"] == "ok")
        return False

    def purge_before_stop(self, url: str) -> None:
        """A store that is stopped could not keep its deadline for erased curves."""
        with suppress(StoreUnavailable), as_store_unavailable(), connect(url) as client:
            if self._is_purge_due(client, time.time() + _PURGE_AHEAD_SECONDS):
                self.rewrite_now(url)

    def _look(self, client: Any) -> None:
        if self._takes_no_jobs and self._room() > 2 * _MIB:
            client.config_set(*(part for pair in self._usual_config.items() for part in pair))
            self._takes_no_jobs = False
        self._set_aside(_SPARE_BYTES + int(client.hget("covband:totals", "reserved_bytes") or 0))
        with self._rewriting:
            if self._is_worth_rewriting(client):
                self._begin_rewrite(client)

    def _is_worth_rewriting(self, client: Any) -> bool:
        """Whether the log is due a purge, or is large and half dead. What is live must fit once more."""
        info = client.info("memory", "persistence")
        pause = 0 if info["aof_last_bgrewrite_status"] == "ok" else _PAUSE_AFTER_FAILED_REWRITE_SECONDS
        live, free = info["used_memory"], self._free()
        if info["aof_rewrite_in_progress"] or time.monotonic() < self._rewritten_at + pause or live >= free:
            return False
        large = min(_REWRITE_FROM_BYTES, (free - self._min_free_bytes) / 4)
        return info["aof_current_size"] > max(2 * live, large) or self._is_purge_due(client, time.time())

    def _is_purge_due(self, client: Any, at: float) -> bool:
        """By `purge_within` of `common.lua`, or because the last purge was cut short and its file is left."""
        deadline, old_log = client.hmget(UPKEEP_KEY, "purge_by", "purging")
        if old_log and (self._folder / "appendonlydir" / old_log.decode()).exists():
            return True
        return bool(deadline) and int(deadline) / 1000 <= at

    def _begin_rewrite(self, client: Any) -> None:
        self._rewritten_at = time.monotonic()
        # On a full disk the store takes no write, and needs the rewrite all the more.
        with suppress(StoreUnavailable), as_store_unavailable():
            if log := newest_log(self._folder):
                client.register_script(source("startup", Mode.WRITE))(args=("begin_purge", log.name))
        (self._folder / TORN_TAIL).unlink(missing_ok=True)
        client.bgrewriteaof()

    def _set_aside(self, wanted: int) -> None:
        """Blocks beyond the log's end, which nothing else that fills the disk can take. Linux only."""
        log, wanted = newest_log(self._folder), min(wanted, self._room() // 2)
        if sys.platform == "linux" and log and _held_beyond_end(log) < 0.75 * wanted:
            with open(os.open(log, os.O_WRONLY), "wb") as file:
                start, length = ctypes.c_int64(log.stat().st_size), ctypes.c_int64(wanted)
                # Python's own posix_fallocate would lengthen the file. A file system may refuse, to no harm.
                ctypes.CDLL(None).fallocate(file.fileno(), _FALLOC_FL_KEEP_SIZE, start, length)

    def _free(self) -> int:
        return shutil.disk_usage(self._folder).free

    def _room(self) -> int:
        log = newest_log(self._folder)
        return self._free() + (_held_beyond_end(log) if log else 0)


def _after_any_rewrite(client: Any) -> Any:
    while (info := client.info("memory", "persistence"))["aof_rewrite_in_progress"]:
        time.sleep(0.02)
    return info


def newest_log(folder: Path) -> Path | None:
    """The file that a store in this folder appends to."""
    return _last_in_manifest(folder, r"^file (\S+) .*type i")


def snapshot_in(folder: Path) -> Path | None:
    """The log's base file, if it is a snapshot and not a list of commands."""
    return _last_in_manifest(folder, r"^file (\S+\.rdb) .*type b")


def _last_in_manifest(folder: Path, pattern: str) -> Path | None:
    """If a file that it lists is missing, the server itself refuses to start, and says so."""
    with suppress(FileNotFoundError):
        manifest = (folder / "appendonlydir/appendonly.aof.manifest").read_text(errors="replace")
        names: list[str] = re.findall(pattern, manifest, re.MULTILINE)
        if names and (path := folder / "appendonlydir" / names[-1]).exists():
            return path
    return None


def _held_beyond_end(path: Path) -> int:
    status = path.stat()
    return max(status.st_blocks * 512 - status.st_size, 0)

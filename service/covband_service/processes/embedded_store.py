"""The embedded store: a real Valkey or Redis on a private unix socket, with every write on disk at once."""

import fcntl
import logging
import os
import signal
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from typing import Self
from urllib.parse import quote

from covband_service.processes.children import Child
from covband_service.processes.store_servers import StoreServer, find_servers
from covband_service.processes.torn_tail import cut_torn_tail
from covband_service.settings import Settings, StartupError
from covband_worker.logs import log
from covband_worker.store.connection import is_up
from covband_worker.store.disk import DiskKeeper, snapshot_in

_LONGEST_SOCKET_PATH = 100
_LOCK_WAIT_SECONDS = 1
_ORPHAN_WAIT_SECONDS = 30
# By default glibc gives the buffers for each piece of a job back to the kernel, and faults them in again.
_REUSE_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(8 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}

# The server cannot watch the supervisor's lifeline, so a shell does, and stops their process group.
_GUARD = 'echo $$ >"$0"; exec 3<&0; (read -r _ <&3; kill 0) & exec "$@" </dev/null 3<&-'


class EmbeddedStore(Child):
    name = "store"

    def __init__(self, settings: Settings) -> None:
        self._data_dir = settings.data_dir.expanduser().resolve()
        self._folder = self._data_dir / "store"
        self._log = self._folder / "store.log"
        self._socket = self._folder / "socket"
        self._pid_file = self._folder / "store.pid"
        self._disk = DiskKeeper(
            self._folder,
            memory_bytes=settings.store_memory_bytes,
            min_free_bytes=settings.min_free_disk_bytes,
        )
        self._store_binary = settings.store_binary
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                self._folder.chmod(0o700)
                lock = stack.enter_context((self._data_dir / "lock").open("ab"))
                self._server_lock = stack.enter_context((self._folder / "lock").open("ab")).fileno()
            except OSError as error:
                raise StartupError(
                    f"Cannot use the data folder {self._data_dir}: {error.strerror}. Pass another --data-dir."
                ) from None
            if not _lock(lock.fileno(), _LOCK_WAIT_SECONDS):
                raise StartupError(
                    f"The data folder {self._data_dir} is in use by another covband serve. "
                    "Stop that one, or pass another --data-dir."
                )
            self._end_any_orphan()
            self._refuse_a_log_without_its_manifest()
            self._preferred, self._server = self._choose_servers()
            if len(os.fsencode(self._socket)) > _LONGEST_SOCKET_PATH:
                short = stack.enter_context(tempfile.TemporaryDirectory(prefix="covband-", dir="/tmp"))
                link, self._socket = self._socket, Path(short) / "socket"
                link.unlink(missing_ok=True)
                link.symlink_to(self._socket)
                stack.callback(link.unlink, missing_ok=True)
            stopped = threading.Event()
            stack.callback(stopped.set)
            threading.Thread(target=self._disk.run, args=(self.url, stopped), daemon=True).start()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def url(self) -> str:
        return f"unix://{quote(str(self._socket.resolve()))}"

    def is_served(self) -> bool:
        """Whether another command runs it. `url` then leads to that command's server."""
        with suppress(OSError), (self._data_dir / "lock").open("rb") as lock:
            return not _lock(lock.fileno(), 0)
        return False

    def prepare_to_stop(self) -> None:
        self._disk.purge_before_stop(self.url)

    def is_up(self) -> bool:
        return is_up(self.url)

    def start(self) -> None:
        if cut := cut_torn_tail(self._folder):
            log("torn_tail_cut", logging.WARNING, bytes=cut)
        config = {
            "dir": self._folder,
            "port": 0,
            "unixsocket": self._socket,
            "unixsocketperm": 700,
            "appendonly": "yes",
            "aof-load-truncated": "yes",
            "save": "",
            # A log of plain commands opens in every server. Their snapshots differ from version to version.
            "aof-use-rdb-preamble": "no",
            "rdbcompression": "no",
            "maxmemory-policy": "noeviction",
            "loglevel": "warning",
            # A crash report quotes the last command, and so curves.
            "crash-log-enabled": "no",
            **self._disk.config_for_start(),
        }
        flags = [str(part) for name, value in config.items() for part in (f"--{name}", value)]
        with self._log.open("wb") as output:
            command = ["/bin/sh", "-c", _GUARD, str(self._pid_file), str(self._server.path), *flags]
            # A server may refuse to start under a locale that is not installed.
            variables = {**_REUSE_MEMORY, "LC_ALL": "C"}
            self._spawn(command, variables=variables, keep=[self._server_lock], output=output.fileno())
        log("store_server", server=self._server.version, path=self._server.path, origin=self._server.origin)

    def hand_over_to_preferred_server(self) -> None:
        """If another server had to open the folder, it converts the log and stops, for the preferred one."""
        if self._server == self._preferred:
            return
        if not self._disk.rewrite_now(self.url) or snapshot_in(self._folder):
            advice = (
                f"{self._preferred.version} cannot read the data folder until its log is rewritten, so "
                f"{self._server.version} runs. Free some disk, and the next start will try again."
            )
            log("store_not_converted", logging.WARNING, advice=advice)
            return
        log("store_converted", to=self._preferred.version)
        self.send(signal.SIGTERM)
        while self.reap() is None:
            time.sleep(0.02)
        self._server = self._preferred

    def exit_reason(self) -> str | None:
        lines = []
        with suppress(OSError):
            lines = self._log.read_text(errors="replace").splitlines()
        lines = [line.partition(" # ")[2] or line for line in lines]
        # What follows "with args" is a part of a damaged command, which may be curves.
        relevant = [line.partition(", with args")[0] for line in lines if not line.startswith("WARNING")]
        return " ".join(relevant[-2:]) or None

    def is_own_fault(self, status: int) -> bool:
        # One that is killed while it loads may not fit in the machine's memory.
        return not self._disk.store_has_answered or super().is_own_fault(status)

    def _choose_servers(self) -> tuple[StoreServer, StoreServer]:
        """The best server, and the best that can read the folder as it is."""
        servers, snapshot = find_servers(self._store_binary), snapshot_in(self._folder)
        preferred = next(servers, None)
        if preferred is None:
            raise StartupError(
                "The embedded store finds no server to run. Install valkey-server or redis-server, "
                "or use a Redis of your own with --redis-url."
            )
        reader = next((server for server in chain([preferred], servers) if server.can_read(snapshot)), None)
        if reader is None:
            raise StartupError(
                f"No server on this machine can read {snapshot}. Name the server that wrote it with "
                "--store-binary, or restore a backup if it is damaged."
            )
        return preferred, reader

    def _refuse_a_log_without_its_manifest(self) -> None:
        """A server would start empty, and write over the log."""
        folder = self._folder / "appendonlydir"
        # A first start that was cut short leaves no more than an empty base file.
        files = [*folder.glob("*.incr.aof"), *folder.glob("*.base.*")]
        if not (folder / "appendonly.aof.manifest").exists() and any(file.stat().st_size for file in files):
            raise StartupError(
                f"{folder} holds a log without appendonly.aof.manifest. Put that back, or restore a backup."
            )

    def _end_any_orphan(self) -> None:
        """A server inherits this lock. While it is held, the pid file names that server's group."""
        for number in (signal.SIGTERM, signal.SIGKILL):
            if _lock(self._server_lock, _LOCK_WAIT_SECONDS):
                return
            with suppress(OSError, ValueError):
                os.killpg(int(self._pid_file.read_text()), number)
            if _lock(self._server_lock, _ORPHAN_WAIT_SECONDS):
                return
        raise StartupError(f"An earlier store still runs on {self._folder}. Stop it, then start again.")


def _lock(descriptor: int, wait_seconds: float) -> bool:
    """The kernel drops such a lock with its last holder, so a kill leaves none behind."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        else:
            return True

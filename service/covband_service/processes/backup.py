"""`covband backup`: a private copy of the store's log, which can be made while the store runs."""

import os
import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from covband_service.processes.torn_tail import cut_torn_tail
from covband_service.settings import Settings, StartupError
from covband_worker.store.connection import keeps_a_log
from covband_worker.store.disk import TORN_TAIL

_MANIFEST = "appendonly.aof.manifest"


def back_up(settings: Settings, folder: Path, redis_dir: Path | None = None) -> None:
    """`folder` becomes a data folder. It appears only once it is whole and on disk."""
    if bool(settings.redis_url) != bool(redis_dir):
        raise StartupError("To back up your own Redis, pass --redis-url and --redis-dir on its machine.")
    if settings.redis_url and not keeps_a_log(settings.redis_url):
        raise StartupError(
            "That Redis does not answer or keeps no log, so its files may be out of date. "
            "Check --redis-url, and that appendonly is yes."
        )
    source = (redis_dir or settings.data_dir / "store").expanduser() / "appendonlydir"
    if os.path.lexists(folder):
        raise StartupError(f"{folder} exists already. Name a new folder.")
    os.umask(0o077)
    try:
        if not (source / _MANIFEST).exists():
            raise StartupError(f"There is no store's log in {source}. Check --data-dir or --redis-dir.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".covband-", dir=folder.parent) as scratch:
            store = Path(scratch, "backup/store")
            (store / "appendonlydir").mkdir(parents=True)
            while not _copy_log(source, store / "appendonlydir"):
                pass
            # The copy may end in the middle of a write.
            cut_torn_tail(store)
            (store / TORN_TAIL).unlink(missing_ok=True)
            _sync(*store.parent.rglob("*"), store.parent)
            store.parent.rename(folder)
        _sync(folder.parent)
    except OSError as error:
        raise StartupError(f"No backup was made. {error}") from None
    print(f"Backed up {source} to {folder}.")


def _copy_log(source: Path, target: Path) -> bool:
    """False if a rewrite has just replaced a file. One that is already open stays whole through a rewrite."""
    manifest = (source / _MANIFEST).read_text()
    names = re.findall(r"^file (\S+) .*type [bi]", manifest, re.MULTILINE)
    with ExitStack() as stack:
        try:
            files = {name: stack.enter_context((source / name).open("rb")) for name in names}
        except FileNotFoundError:
            if manifest == (source / _MANIFEST).read_text():
                raise
            return False
        for name, file in files.items():
            with (target / name).open("wb") as copy:
                shutil.copyfileobj(file, copy)
    (target / _MANIFEST).write_text(manifest)
    return True


def _sync(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)

"""The store as a start, or an operator's command, sees it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from covband_worker.store.connection import connect
from covband_worker.store.errors import StoreUnavailable, as_store_unavailable
from covband_worker.store.formats import for_each_job
from covband_worker.store.scripts import UPKEEP_KEY, Mode, milliseconds, source


class Holdings(NamedTuple):
    jobs: int
    references: int
    size: int

    def __str__(self) -> str:
        return f"{self.references:,} reference(s) and {self.jobs:,} job(s)"


class Upkeep:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._read, self._write = (
            client.register_script(source("startup", mode)) for mode in (Mode.READ, Mode.WRITE)
        )

    def owners(self) -> dict[str, Holdings]:
        return {name.decode(): Holdings(*counts) for name, *counts in sorted(self._read(args=("owners",)))}

    def move(self, owner: str, heir: str) -> None:
        """If it is cut short, the rest moves when it is run again."""
        while self._write(args=("move_owner", owner, heir)):
            pass

    def apply_ttl(self, seconds: int | None) -> None:
        """Keep no job for longer than this after its end. `None` leaves each job its own time."""
        if seconds and self.recall("ttl") != str(seconds):
            for_each_job(self._write, "shorten_ttl", milliseconds(seconds))
        self.note("ttl", str(seconds or ""))

    def recall(self, name: str) -> str:
        return str((self._client.hget(UPKEEP_KEY, name) or b"").decode())

    def note(self, name: str, value: str) -> None:
        """For the next start. A store on a full disk must still start, so that it can be read."""
        with suppress(StoreUnavailable), as_store_unavailable():
            if value != self.recall(name):
                self._write(args=("note", name, value))


@contextmanager
def upkeep_of(url: str) -> Iterator[Upkeep]:
    with as_store_unavailable(), connect(url) as client:
        yield Upkeep(client)

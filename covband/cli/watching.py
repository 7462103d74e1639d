"""`covband check FOLDER --watch`: each new file once, when it is complete."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, NoReturn

from pydantic import BaseModel

from covband.cli.flags import UsageError
from covband.errors import CovbandError, ServiceError

_LOOK_SECONDS = 1
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload")


class _Entry(BaseModel):
    """A line of the journal: a file that was checked."""

    name: str
    size: int
    modified: int
    sha256: str
    curve_ids: list[str] = []
    """Those that were judged whole."""


class NewFile(NamedTuple):
    path: Path
    modified: datetime
    key: str
    """For a server, which then makes no second check even if the journal's last line was lost."""
    judged: list[str]
    """If it has only grown since it was checked, the curves that it had then."""


def usual_journal(folder: Path) -> Path:
    """It lies outside the folder, which may be the instrument's own to write in."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return home / "covband" / f"watched-{hashlib.sha256(bytes(folder.resolve())).hexdigest()[:16]}.jsonl"


class Watch:
    """`check` judges a file, and names the curves that were whole. `report` is told of any failure."""

    def __init__(
        self,
        folder: Path,
        journal: Path,
        settle_seconds: float,
        check: Callable[[NewFile], list[str]],
        report: Callable[[Path, Exception], object],
    ) -> None:
        self._folder, self._journal, self._settle_seconds = folder, journal, settle_seconds
        self._check, self._report = check, report
        self._latest: dict[str, _Entry] = {}
        self._contents: set[str] = set()
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}
        """Each file's size and time, and when it is due. One that was refused is due when it changes."""
        journal.parent.mkdir(parents=True, exist_ok=True)
        with journal.open("a+b") as lines:
            lines.seek(0)
            for line in lines:
                # A crash may have cut a line short.
                with suppress(ValueError):
                    self._remember(_Entry.model_validate_json(line))

    def run(self) -> NoReturn:
        while True:
            self.look()
            time.sleep(min(_LOOK_SECONDS, self._settle_seconds))

    def look(self) -> None:
        for path, state in sorted(self._files(), key=lambda file: file[1][1]):
            if self._seen.get(path, (None,))[0] != state:
                self._seen[path] = state, time.monotonic() + self._settle_seconds
            elif self._seen[path][1] <= time.monotonic():
                self._seen[path] = state, float("inf")
                try:
                    self._take(path, *state)
                except (CovbandError, OSError) as error:
                    self._report(path, error)
                    # The file is not at fault if the server is away, or if its writer still locks it.
                    if isinstance(error, ServiceError | OSError | UsageError):
                        self._seen[path] = state, time.monotonic() + 6 * self._settle_seconds

    def _files(self) -> Iterator[tuple[Path, tuple[int, int]]]:
        for path in self._folder.rglob("*"):
            is_hidden = any(part.startswith((".", "~")) for part in path.relative_to(self._folder).parts)
            if not is_hidden and path.suffix.lower() not in _UNFINISHED and path != self._journal:
                with suppress(OSError):
                    if path.is_file() and (found := path.stat()).st_size:
                        yield path, (found.st_size, found.st_mtime_ns)

    def _take(self, path: Path, size: int, modified: int) -> None:
        name = ascii(str(path.relative_to(self._folder)))
        before = self._latest.get(name)
        if before and (before.size, before.modified) == (size, modified):
            return
        content = path.read_bytes()
        entry = _Entry(name=name, size=size, modified=modified, sha256=hashlib.sha256(content).hexdigest())
        if before and hashlib.sha256(content[: before.size]).hexdigest() == before.sha256:
            entry.curve_ids = list(before.curve_ids)
        if entry.sha256 not in self._contents:
            key = hashlib.sha256(bytes(self._journal.resolve()) + content).hexdigest()
            when = datetime.fromtimestamp(min(modified / 1e9, time.time()), UTC)
            entry.curve_ids += self._check(NewFile(path, when, key, entry.curve_ids))
        with self._journal.open("ab") as journal:
            journal.write(b"\n" + entry.model_dump_json().encode())
            journal.flush()
            os.fsync(journal.fileno())
        self._remember(entry)

    def _remember(self, entry: _Entry) -> None:
        self._latest[entry.name] = entry
        self._contents.add(entry.sha256)

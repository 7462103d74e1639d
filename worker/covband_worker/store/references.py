"""References, as a gateway sees them. A wrong id raises `Refused`."""

import json
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any
from weakref import WeakValueDictionary

from pydantic import BaseModel

from covband.reference.file import decode
from covband.reference.frozen import Frozen
from covband.schema.reference import ReferenceInfo, ReferenceSummary
from covband.schema.stored_references import ListedReference, ReferencePage
from covband_worker.failures import REFERENCE_DELETED
from covband_worker.store.calls import StoreCalls, as_dict
from covband_worker.store.errors import Refused
from covband_worker.store.results import StoredResult
from covband_worker.store.scripts import Mode
from covband_worker.store.trends import as_time


class StoredReference(BaseModel, frozen=True):
    """What names a reference and its file."""

    id: str
    label: str | None = None
    sha256: str
    file_bytes: int
    file_pieces: int
    lineage: str = ""
    """The ids of the references that it grew from, newest first."""

    @property
    def versions(self) -> list[str]:
        return [self.id, *self.lineage.split()]


def named(reference: Frozen, reference_id: str, label: str | None, lineage: str = "") -> Frozen:
    """As this server calls it. Its file and its checksum stay as they are."""
    names = {"id": reference_id, "label": label, "extends": lineage.partition(" ")[0] or None}
    return replace(reference, info=reference.info.model_copy(update=names))


class LoadedReferences:
    """The latest reference, and as many before it as fit in `most_bytes`. They never change or go stale."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._loaded: dict[StoredReference, tuple[Frozen, int]] = {}

    def get(self, stored: StoredReference) -> Frozen | None:
        if stored not in self._loaded:
            return None
        self._loaded[stored] = self._loaded.pop(stored)
        return self._loaded[stored][0]

    def load(self, stored: StoredReference, file: bytes) -> Frozen:
        self._make_room(len(file))
        return self.keep(stored, named(decode(file), stored.id, stored.label, stored.lineage), len(file))

    def keep(self, stored: StoredReference, reference: Frozen, size: int) -> Frozen:
        self._make_room(size)
        self._loaded[stored] = reference, size
        return reference

    def _make_room(self, needed: int) -> None:
        while self._loaded and needed + sum(size for _, size in self._loaded.values()) > self._most_bytes:
            del self._loaded[next(iter(self._loaded))]


class ReferenceStore:
    def __init__(self, calls: StoreCalls) -> None:
        self._calls, self._read = calls, partial(read_own, calls)
        self._files: WeakValueDictionary[StoredReference, StoredResult] = WeakValueDictionary()

    async def get(self, reference_id: str, *, owner: str) -> StoredReference:
        return StoredReference(**as_dict(await self._read("get_reference", reference_id, owner)))

    async def info_json(self, reference_id: str, *, owner: str) -> bytes:
        return bytes(as_dict(await self._read("get_reference", reference_id, owner, "info"))["info"])

    async def file(self, reference: StoredReference) -> StoredResult:
        """Its pieces are not compressed. The requests that hold it at one time share it."""
        file = self._files.setdefault(reference, StoredResult(reference.file_bytes, reference.file_pieces))
        if not await file.load(partial(self._calls.call, Mode.READ, "piece", "reference", reference.id)):
            raise Refused("reference_not_found")
        return file

    async def page(self, *, owner: str, cursor: str | None, limit: int, label: str | None) -> ReferencePage:
        records, cursor = await self._calls.page("list_references", owner, cursor, limit, {"label": label})
        listed = [
            ListedReference(
                **json.loads(each["summary"]), created_at=as_time(each["created_at"]), checked=each["checked"]
            )
            for each in map(as_dict, records)
        ]
        return ReferencePage(references=listed, next_cursor=cursor)

    async def delete(self, reference_id: str, *, owner: str) -> None:
        """Its checks go some at a time. If that is cut short, the reference stays until the next call."""
        arguments = ("delete_reference", reference_id, owner, REFERENCE_DELETED.model_dump_json())
        while await self._read(*arguments, mode=Mode.WRITE) == b"more":
            pass

    async def relabel(self, reference_id: str, *, owner: str, label: str) -> ReferenceInfo:
        info = ReferenceInfo.model_validate_json(await self.info_json(reference_id, owner=owner))
        info = info.model_copy(update={"label": label})
        fields = chain.from_iterable(described(info).items())
        await self._read("relabel", reference_id, owner, *fields, mode=Mode.WRITE)
        return info


def described(info: ReferenceInfo) -> dict[str, str]:
    """The fields of a reference's record that hold its label."""
    summary = info.model_dump_json(include=set(ReferenceSummary.model_fields))
    return {"info": info.model_dump_json(), "summary": summary} | (
        {"label": info.label} if info.label else {}
    )


async def read_own(calls: StoreCalls, *arguments: Any, mode: Mode = Mode.READ) -> Any:
    if (found := await calls.call(mode, *arguments)) is None:
        raise Refused("reference_not_found")
    return found

"""References and their trends, as a gateway sees them. A wrong id raises `Refused`."""

import json
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from pydantic import BaseModel

from covband.reference.file import decode
from covband.reference.frozen import Frozen
from covband.reference.trend import DRIFT_HISTORY, RUN, build_trend
from covband.schema.reference import ReferenceInfo, Trend, TrendPoint
from covband.schema.stored_references import ListedReference, ReferencePage
from covband_worker.failures import REFERENCE_DELETED
from covband_worker.store.calls import StoreCalls, as_dict
from covband_worker.store.errors import Refused
from covband_worker.store.results import StoredResult
from covband_worker.store.scripts import Mode
from covband_worker.store.trends import Period, as_time, point_of, position_of

_ROWS_A_CALL = 2000


class StoredReference(BaseModel, frozen=True):
    """What names a reference and its file."""

    id: str
    label: str | None = None
    sha256: str
    file_bytes: int
    file_pieces: int


def named(reference: Frozen, reference_id: str, label: str | None) -> Frozen:
    """As this server calls it. Its file and its checksum stay as they are."""
    return replace(reference, info=reference.info.model_copy(update={"id": reference_id, "label": label}))


class LoadedReferences:
    """The latest reference, and as many before it as fit in `most_bytes`. They never change or go stale."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._loaded: dict[StoredReference, Frozen] = {}

    def get(self, stored: StoredReference) -> Frozen | None:
        if stored in self._loaded:
            self._loaded[stored] = self._loaded.pop(stored)
        return self._loaded.get(stored)

    def load(self, stored: StoredReference, file: bytes) -> Frozen:
        while self._loaded and sum(each.file_bytes for each in (*self._loaded, stored)) > self._most_bytes:
            del self._loaded[next(iter(self._loaded))]
        self._loaded[stored] = named(decode(file), stored.id, stored.label)
        return self._loaded[stored]


class ReferenceStore:
    def __init__(self, calls: StoreCalls) -> None:
        self._calls = calls
        self._files: WeakValueDictionary[StoredReference, StoredResult] = WeakValueDictionary()

    async def get(self, reference_id: str, *, owner: str) -> StoredReference:
        return StoredReference(**as_dict(await self._read("get_reference", reference_id, owner)))

    async def info_json(self, reference_id: str, *, owner: str) -> bytes:
        return bytes(as_dict(await self._read("get_reference", reference_id, owner, "info"))["info"])

    async def file(self, reference: StoredReference) -> StoredResult:
        """Its pieces are not compressed. The requests that hold it at one time share it."""
        file = self._files.setdefault(reference, StoredResult(reference.file_bytes, reference.file_pieces))
        if not await file.load(partial(self._calls.call, Mode.READ, "reference_piece", reference.id)):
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
        problem = REFERENCE_DELETED.model_dump_json()
        if not await self._calls.call(Mode.WRITE, "delete_reference", reference_id, owner, problem):
            raise Refused("reference_not_found")

    async def trend(
        self, reference_id: str, *, owner: str, period: Period, cursor: str | None, limit: int
    ) -> Trend:
        """The first page holds the period's newest rows."""
        before = min(cursor or period.end, period.end)

        async def read(latest_size: int) -> Trend:
            info, page, latest, checked, failures = await self._read(
                "trend", reference_id, owner, period.start, period.end, before, limit + 1, latest_size
            )
            return build_trend(
                ReferenceInfo.model_validate_json(info),
                [point_of(row) for row in reversed(page[:limit])],
                latest=[point_of(row) for row in reversed(latest)],
                checked=checked,
                failures=failures,
                next_cursor=position_of(page[limit - 1]) if len(page) > limit else None,
            )

        trend = await read(RUN)
        # A drift may have begun before the run that shows it.
        return await read(DRIFT_HISTORY) if trend.drift and trend.checked > RUN else trend

    async def all_points(
        self, reference_id: str, *, owner: str, period: Period
    ) -> AsyncIterator[list[TrendPoint]]:
        """The whole period, oldest first, some at a time."""
        first = f"[{period.start}"
        while rows := await self._read(
            "trend_rows", reference_id, owner, first, f"({period.end}", _ROWS_A_CALL
        ):
            yield [point_of(row) for row in rows]
            first = f"({position_of(rows[-1])}~"

    async def _read(self, *arguments: Any) -> Any:
        if (found := await self._calls.call(Mode.READ, *arguments)) is None:
            raise Refused("reference_not_found")
        return found

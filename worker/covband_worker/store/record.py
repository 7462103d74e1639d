"""The samples on record under a reference, as a gateway sees them. A wrong id raises `Refused`."""

import math
from collections.abc import AsyncIterator, Iterable
from functools import partial
from typing import NamedTuple

from pydantic_core import to_json

from covband.reference.trend import DRIFT_HISTORY, RUN, build_trend
from covband.schema.reference import ReferenceInfo
from covband.schema.trend import Trend, TrendPoint
from covband_worker.store.calls import StoreCalls
from covband_worker.store.errors import Refused
from covband_worker.store.kept_checks import KeptCheck
from covband_worker.store.references import StoredReference, read_own
from covband_worker.store.results import StoredResult
from covband_worker.store.scripts import Mode
from covband_worker.store.trends import Period, folded, point_of, position_of

_ROWS_A_CALL = 2000
_CHECKS_A_CALL = 200


class Wanted(NamedTuple):
    """Which rows to list. Those that were withdrawn come only with `withdrawn`, which `None` allows."""

    period: Period
    search: str = ""
    passed: bool | None = None
    withdrawn: bool | None = False


class RecordStore:
    def __init__(self, calls: StoreCalls) -> None:
        self._calls, self._read = calls, partial(read_own, calls)

    async def trend(
        self,
        reference: StoredReference,
        owner: str,
        wanted: Wanted,
        cursor: str | None,
        limit: int,
        zone: str,
    ) -> tuple[Trend, list[TrendPoint]]:
        """The first page holds the newest rows. Beside it come the latest samples of any drift."""
        start, end = wanted.period
        page = await self._rows(
            reference, owner, wanted, f"({min(cursor or end, end)}", f"[{start}", limit + 1
        )
        points = [point_of(*each) for each in reversed(page[:limit])]
        cursor = position_of(page[limit - 1][0]) if len(page) > limit else None
        # A drift may have begun before the run that shows it.
        for size in (RUN, DRIFT_HISTORY):
            info, rows, checked, failures = await self._read("trend", reference.id, owner, start, end, size)
            latest = [point_of(row, reference.id) for row in reversed(rows)]
            counts = {"checked": checked, "failures": failures, "next_cursor": cursor, "time_zone": zone}
            trend = build_trend(ReferenceInfo.model_validate_json(info), points, latest=latest, **counts)
            if not trend.drift or len(rows) < size:
                break
        return trend, latest[latest.index(trend.drift_start) :][-RUN:] if trend.drift_start else []

    async def all_points(
        self, reference: StoredReference, owner: str, wanted: Wanted
    ) -> AsyncIterator[list[TrendPoint]]:
        """Oldest first, some at a time."""
        first, last = f"[{wanted.period.start}", f"({wanted.period.end}"
        while rows := await self._rows(reference, owner, wanted, first, last, _ROWS_A_CALL, is_rising=True):
            yield [point_of(*each) for each in rows]
            first = f"({position_of(rows[-1][0])}~"

    async def _rows(
        self,
        reference: StoredReference,
        owner: str,
        wanted: Wanted,
        first: str,
        last: str,
        count: int,
        is_rising: bool = False,
    ) -> list[tuple[bytes, str]]:
        """From the first bound on, each with the version of the reference that holds it."""
        sets = {False: "trend", True: "withdrawn", None: "both"}[wanted.withdrawn]
        verdict = {True: "p", False: "f", None: ""}[wanted.passed]
        found, order = list[tuple[bytes, str]](), [] if is_rising else ["REV"]
        for version in reference.versions:
            own, bound = list[bytes](), first
            while bound and len(own) < count:
                query = (sets, folded(wanted.search), verdict, bound, last, count - len(own), *order)
                rows, bound = await self._read("find_rows", reference.id, owner, version, *query)
                own += rows
            found += [(row, version) for row in own]
        return sorted(found, reverse=not is_rising)[:count]

    async def checks(
        self, reference: StoredReference, check_ids: Iterable[str], owner: str, most_bytes: float = math.inf
    ) -> dict[str, KeptCheck]:
        """Those that are the owner's and in the reference's trend, until they pass `most_bytes`."""
        found, call = {}, partial(self._calls.call, Mode.READ)
        for check_id in check_ids:
            if most_bytes > 0 and (stored := await call("kept_check", check_id, owner, *reference.versions)):
                verdicts, piece_count, first_piece = stored
                curves = StoredResult(0, piece_count, first_piece)
                is_whole = await curves.load(partial(call, "piece", "check", check_id))
                found[check_id] = KeptCheck(verdicts, curves.pieces if is_whole else [])
                most_bytes -= len(verdicts) + sum(map(len, curves.pieces))
        return found

    async def withdraw(self, check_id: str, owner: str, sample_id: str, reason: str) -> None:
        if not await self._calls.call(
            Mode.WRITE, "withdraw", check_id, owner, *map(to_json, [sample_id, reason])
        ):
            raise Refused("sample_not_found")

    async def receipt(self, reference: StoredReference, period: Period) -> str:
        """For an archive that is begun now, and so holds each check of the period that has ended."""
        return "-".join([reference.id, *period, f"{await self._calls.call(Mode.READ, 'time'):015}"])

    async def free_curves(self, reference: StoredReference, owner: str, receipt: str) -> int:
        """Of the checks that its archive holds whole. Returns how many had theirs until now."""
        freed, (_, start, end, time) = 0, receipt.split("-")
        async for points in self.all_points(reference, owner, Wanted(Period(start, end), withdrawn=None)):
            ids = list(dict.fromkeys(point.check_id for point in points))
            for at in range(0, len(ids), _CHECKS_A_CALL):
                batch = ids[at : at + _CHECKS_A_CALL]
                freed += await self._calls.call(Mode.WRITE, "free_curves", owner, start, end, time, *batch)
        return freed

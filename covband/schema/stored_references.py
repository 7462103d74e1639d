"""References on a server: the requests that make and use them, and their list."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_core import from_json

from covband.schema.base import Reply, Request
from covband.schema.check import CheckOptions, Metadata
from covband.schema.job import CurvesRequest
from covband.schema.reference import ReferenceOptions, ReferenceSummary
from covband.schema.submission import CurveIds, Curves, Label, Remark, with_example


def _written_as_a_date(value: object) -> object:
    # Pydantic would take 20260105 for seconds since 1970.
    if isinstance(value, datetime):
        return value
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value):
        # In a URL, the plus sign of a time zone arrives as a blank.
        return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", value)
    raise ValueError("write it as 2026-01-05T09:30:00Z")


def _plausible(time: datetime) -> datetime:
    if time.utcoffset() is None:
        raise ValueError("give the time with its zone, as 2026-01-05T09:30:00+01:00, or with Z for UTC")
    # A row from the future would stay the trend's latest, and hide a drift.
    if not datetime.fromtimestamp(0, UTC) <= time <= datetime.now(UTC) + timedelta(days=1):
        raise ValueError("it must lie between 1970 and tomorrow. Check the date, and the instrument's clock")
    return time


def _times(value: object) -> object:
    """A union would report each fault twice, at places that no caller knows. In a form, a list is JSON."""
    if isinstance(value, str) and value.startswith("["):
        value = from_json(value)
    if isinstance(value, list):
        return [_time(each) for each in value]
    return None if value is None else _time(value)


def _time(value: object) -> datetime:
    written = _written_as_a_date(value)
    return _plausible(written if isinstance(written, datetime) else datetime.fromisoformat(str(written)[:50]))


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (LookupError, ValueError, OSError):
        raise ValueError("name a time zone, such as Europe/Berlin") from None


Time = Annotated[datetime, BeforeValidator(_written_as_a_date)]
TimeZone = Annotated[str, Field(max_length=50), AfterValidator(_known_zone)]


class ReferenceRequest(CurvesRequest):
    """Good curves, measured at the same points. Only `curves` is required, unless it `extends` another."""

    route = "/v1/references"
    model_config = with_example(range(1, 21), label="good lots", options={"level": 0.95})

    curves: Curves = Field([])
    """One curve a row, `null` for a missing value. A level of 0.95 needs 19 curves or subjects."""
    subjects: CurveIds | None = None
    """One id for each curve. Curves of one subject, such as scans of one sample, may be dependent."""
    groups: CurveIds | None = None
    """One name for each curve. The option `good` says which groups are good, and by default all are."""
    y_label: Label | None = None
    """What the values are, for axes and reports."""
    label: Label | None = None
    """Your own name for the reference, and for its job."""
    extends: Label | None = None
    """A stored reference. The new one holds its curves and these, under its options. Its trend goes on."""
    samples: Annotated[dict[Label, CurveIds], Field(max_length=500)] | None = None
    """With `extends`: samples on record that are to count as good, as lists of ids by their check's id."""
    options: ReferenceOptions = ReferenceOptions()
    """How to make the reference."""


class CheckRequest(CurvesRequest):
    """New curves to judge. Only `curves` is required."""

    route = "/v1/references/{id}/checks"
    model_config = with_example(range(1), curve_ids=["sample 17"])

    curves: Curves
    """One curve a row, `null` for a missing value. One curve is a list of one row."""
    subjects: CurveIds | None = None
    """One id for each curve. Curves with one id are scans of one sample, and get one verdict."""
    label: Label | None = None
    """Your own name for the check."""
    metadata: Metadata | None = None
    """Up to 20 names, each with a short text or a number, such as the lot, the operator or the instrument."""
    measured_at: Annotated[datetime | list[datetime] | None, BeforeValidator(_times)] = None
    """When the curves were measured, with the time zone: one time, or one for each. By default, now."""
    options: CheckOptions = CheckOptions()
    """How to take the curves."""


class ReferenceChange(Request):
    """What can change in a stored reference."""

    label: Remark
    """Its new name. Its checksum, and the checks that were made, stay as they are."""


class Freed(Reply):
    """The outcome of freeing curves."""

    checks: int
    """The number of checks whose curves were erased."""


class ListedReference(ReferenceSummary):
    """A stored reference, in short."""

    created_at: datetime
    """When its job was accepted."""
    checked: int
    """The number of samples in its trend."""


class ReferencePage(Reply):
    """Some of the caller's references, newest first."""

    references: list[ListedReference]
    """The references."""
    next_cursor: str | None = None
    """Send it as `cursor` for the next page. `null` on the last."""

"""Curves or files as the multipart form that an upload route takes."""

import io
import json
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import ExitStack, asynccontextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from covband.batch.inputs import as_batch, as_plain, as_table, of_one_length, options_of
from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.readers import named_files, names_files
from covband.readers.refusals import STRETCH
from covband.schema.base import parse
from covband.schema.job import CURVE_FIELDS, CurvesRequest
from covband.schema.read_options import ReadOptions
from covband.schema.reading import ReaderDoubts
from covband.schema.reference import ReferenceSummary
from covband.schema.stored_references import CheckRequest, ReferenceRequest

Moment = datetime | date | str | None

_NO_VALUES = "There are no values. Give a table of numbers, one curve a row."
_INTERPOLATE = {"align": "interpolate"}
_Part = tuple[str, bytes | BinaryIO]


@asynccontextmanager
async def upload_form(
    request: type[CurvesRequest],
    curves: Any,
    fields: Mapping[str, Any],
    read: Mapping[str, object] | None,
    options: Mapping[str, object],
    reference: Callable[[], Awaitable[ReferenceSummary]] | None = None,
) -> AsyncIterator[dict[str, Any]]:
    """The `data` and `files` for httpx, which can be sent again for as long as the context lasts.

    A reference that is extended without curves goes as `json`. `reference` fetches the one that is named.

    What the request has no field for is not sent, such as the groups of a check's curves.
    """
    # Importing `Reference` for `isinstance` would load the statistics, which a client does not need.
    if request is ReferenceRequest and hasattr(curves, "to_bytes") and hasattr(curves, "check"):
        curves = [("reference.covband", curves.to_bytes())]
    if request is CheckRequest:
        times = fields["measured_at"]
        times = [with_zone(each) for each in times] if np.ndim(times) else with_zone(times)
        curves, fields = as_table(curves), {**fields, "measured_at": times}
    texts = _checked_texts(request, fields, read, options)
    if curves is None and "extends" in texts:
        as_json = {name: json.loads(texts[name]) for name in ("samples", "options") if name in texts}
        yield {"json": texts | as_json}
        return
    described = {name: fields.get(name) for name in CURVE_FIELDS}
    # The server reads an array as a file, so its fix for other x than a reference's is this read option.
    aligning = _INTERPOLATE if reference and read == _INTERPOLATE else {}
    with ExitStack() as stack:
        if names_files(curves):
            parts, batch = _file_parts(curves, stack), as_batch(_no_values(fields), **described)
        elif read and read not in (STRETCH["read"], aligning, {"align": None}):
            raise InputError("invalid_field", "'read' applies to a file, and these curves are not one.")
        else:
            batch, stretch = as_batch(curves, **described), read == STRETCH["read"]
            named = await reference() if reference and (stretch or batch.history.lengths) else None
            batch = of_one_length(batch, stretch, named)
            texts.pop("read", None)
            parts = [_matrix_part(batch)]
            if doubts := _doubts_of(batch):
                texts["doubts"] = doubts
            if of_the_matrix := ({"channels": True} if batch.channels else {}) | aligning:
                texts["read"] = json.dumps(of_the_matrix)
        for name in request.model_fields.keys() & CURVE_FIELDS:
            value = batch.given_ids if name == "curve_ids" else getattr(batch, name)
            if isinstance(value, str):
                texts[name] = value
            elif value is not None and len(value):
                texts[name] = json.dumps(value, default=np.ndarray.tolist)
        yield {"data": texts, "files": [("file", (*part, "application/octet-stream")) for part in parts]}


def with_zone(moment: Moment) -> str | None:
    """As elsewhere in Python, a date or a time without a zone is local."""
    if moment is None:
        return None
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            raise InputError("invalid_field", "Write a time as in 2026-01-05T09:30:00+01:00.") from None
    time = moment if isinstance(moment, datetime) else datetime(moment.year, moment.month, moment.day)
    # Through its timestamp, since pandas's own astimezone takes no naive time.
    return datetime.fromtimestamp(datetime.timestamp(time)).astimezone().isoformat()


def _checked_texts(
    request: type[CurvesRequest],
    fields: Mapping[str, Any],
    read: Mapping[str, object] | None,
    options: Mapping[str, object],
) -> dict[str, str]:
    """The form's fields that do not describe the curves. A fault in them is refused before any upload."""
    texts = {name: text for name, text in fields.items() if text is not None and name not in CURVE_FIELDS}
    texts = as_plain(texts)
    request.without_curves(texts)
    texts = {name: text if isinstance(text, str) else json.dumps(text) for name, text in texts.items()}
    for name in ("reference_id", "extends"):
        if texts.get(name) == "":
            # In a form, a blank field counts as absent, and the reference would silently go.
            raise InputError("invalid_field", f"'{name}' is empty. Give a reference's id, or None.")
    if options:
        texts["options"] = options_of(request.options_model(), options).model_dump_json(exclude_unset=True)
    if read:
        texts["read"] = parse(ReadOptions, dict(read), at="/read").model_dump_json(exclude_unset=True)
    return texts


def _no_values(fields: Mapping[str, Any]) -> Any:
    """Stands in for the curves of a file, so that what describes them can be checked here."""
    return [] if fields.get("channels") is None else np.empty((0, len(fields["channels"]), 0))


def _doubts_of(batch: CurveSet) -> str | None:
    """What the server should know of a file that the caller has read."""
    known: dict[str, Any] = (
        dict(batch.reading) | {"read_by_caller": batch.reading.record} if batch.reading else {}
    )
    known["suggested_subjects"] = next(iter(batch.likely_subjects.values()), None)
    known["durations"] = None if batch.durations is None else batch.durations.tolist()
    known["duration_label"] = batch.duration_label
    doubts = {name: known[name] for name in ReaderDoubts.model_fields if known.get(name)}
    return ReaderDoubts.model_construct(**doubts).model_dump_json(include=set(doubts)) if doubts else None


def _matrix_part(batch: CurveSet) -> _Part:
    if not batch.values.size:
        code = "too_few_points" if len(batch.values) else "too_few_curves"
        raise InputError(code, _NO_VALUES, [Fault("/curves", _NO_VALUES)])
    matrix = io.BytesIO()
    np.save(matrix, batch.values, allow_pickle=False)
    return "curves.npy", matrix


def _file_parts(source: Any, stack: ExitStack) -> list[_Part]:
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        # Only a single file is streamed: thousands of them cannot all be open.
        return [(_name(source), stack.enter_context(open(source, "rb")))]
    parts: list[_Part] = []
    if not isinstance(source, list | tuple | str | os.PathLike):
        source = [(_name(getattr(source, "name", None)), source)]
    items = source if isinstance(source, list | tuple) else [source]
    for name, each in named_files(items):
        if not isinstance(each, str | os.PathLike):
            parts.append((name, _content(each)))
        else:
            # The reading lists a hidden file as set aside, and what it holds need not leave this machine.
            is_hidden = Path(name).name.startswith(".") and each not in items
            parts.append((name, b"" if is_hidden else Path(each).read_bytes()))
    if not parts:
        raise InputError("no_curves", "The folder holds no files.")
    return [(name.encode(errors="replace").decode(), content) for name, content in parts]


def _content(source: Any) -> bytes:
    if isinstance(source, io.TextIOBase):
        raise TypeError("Give a path, bytes, or a file opened in binary mode ('rb').")
    # A pipe can be read once, and httpx takes a wrong length from a file that unpacks as it is read.
    return bytes(source.read() if hasattr(source, "read") else source)


def _name(path: object) -> str:
    name = os.path.basename(path) if isinstance(path, str | os.PathLike) else ""
    return str(name).encode(errors="replace").decode() or "curves"

"""Curves or files as the multipart form that the upload route takes."""

import io
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from covband.batch import as_batch
from covband.batch.inputs import options_of
from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.readers import named_files
from covband.schema.base import Request, parse
from covband.schema.job import JobRequestHead
from covband.schema.reading import ReaderDoubts, ReadOptions

File = str | os.PathLike[str] | bytes | BinaryIO
Files = File | Sequence[str | os.PathLike[str] | tuple[str, bytes | BinaryIO]]

_NO_VALUES = "There are no values. Give a table of numbers, one curve a row."
_Part = tuple[str, bytes | BinaryIO]


class BatchFields(NamedTuple):
    """What a caller says of the curves. Each that is not None replaces their own."""

    x: Any = None
    curve_ids: Any = None
    subjects: Any = None
    groups: Any = None
    x_label: str | None = None
    y_label: str | None = None


@contextmanager
def upload_form(
    curves: Any,
    batch: BatchFields,
    read: Mapping[str, Any] | None,
    options: Mapping[str, Any],
    head: type[Request] = JobRequestHead,
    **job: str | None,
) -> Iterator[dict[str, Any]]:
    """The `data` and `files` of a request, which can be sent again for as long as the context lasts.

    `head` is the model of the route's fields. What it lacks is not sent, such as a check's groups.
    """
    texts = {name: text for name, text in job.items() if text is not None}
    parse(head, texts)
    if texts.get("reference_id") == "":
        # In a form, a blank field counts as absent, and the comparison would silently go.
        raise InputError("invalid_field", "'reference_id' is empty. Give a reference's id, or None.")
    if options:
        texts["options"] = options_of(type(head.model_fields["options"].default), options).model_dump_json(
            exclude_unset=True
        )
    if read:
        texts["read"] = parse(ReadOptions, dict(read), at="/read").model_dump_json(exclude_unset=True)
    with ExitStack() as stack:
        if _are_files(curves):
            parts, raw = _file_parts(curves, stack), as_batch([], **batch._asdict())
        elif read:
            raise InputError("invalid_field", "'read' applies to a file, and these curves are not one.")
        else:
            raw = as_batch(curves, **batch._asdict())
            parts = [_matrix_part(raw)]
            reading = raw.reading and raw.reading.model_copy(update={"read_by_caller": raw.reading.record})
            doubts = {name for name in ReaderDoubts.model_fields if getattr(reading, name, None)}
            if reading and doubts:
                texts["doubts"] = reading.model_dump_json(include=doubts)
        for name in batch._fields:
            value = raw.given_ids if name == "curve_ids" else getattr(raw, name)
            if name in head.model_fields and value is not None:
                texts[name] = (
                    value if isinstance(value, str) else json.dumps(value, default=np.ndarray.tolist)
                )
        yield {"data": texts, "files": [("file", (*part, "application/octet-stream")) for part in parts]}


def _are_files(curves: Any) -> bool:
    if isinstance(curves, list | tuple) and curves:
        first = curves[0]
        is_named_file = (
            isinstance(first, tuple) and len(first) == 2 and isinstance(first[1], bytes | io.IOBase)
        )
        return is_named_file or isinstance(first, str | os.PathLike)
    return isinstance(curves, str | os.PathLike | bytes | io.IOBase)


def _matrix_part(raw: CurveSet) -> _Part:
    if not raw.values.size:
        code = "too_few_points" if len(raw.values) else "too_few_curves"
        raise InputError(code, _NO_VALUES, [Fault("/curves", _NO_VALUES)])
    matrix = io.BytesIO()
    np.save(matrix, raw.values, allow_pickle=False)
    return "curves.npy", matrix


def _file_parts(source: Any, stack: ExitStack) -> list[_Part]:
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        # Only a single file is streamed: thousands of them cannot all be open.
        return [(_name(source), stack.enter_context(open(source, "rb")))]
    parts: list[_Part] = []
    if not isinstance(source, list | tuple | str | os.PathLike):
        source = [(_name(getattr(source, "name", None)), source)]
    for name, each in named_files(source if isinstance(source, list | tuple) else [source]):
        if not isinstance(each, str | os.PathLike):
            parts.append((name, _content(each)))
        else:
            # The reading lists a hidden file as set aside, and what it holds need not leave this machine.
            is_hidden = Path(each).name.startswith(".") and source != [each]
            parts.append((name, b"" if is_hidden else Path(each).read_bytes()))
    if not parts:
        raise InputError("no_curves", "The folder holds no files.")
    return [(name.encode(errors="replace").decode(), content) for name, content in parts]


def _content(source: Any) -> bytes:
    if isinstance(source, io.TextIOBase):
        raise TypeError("Give a path, bytes, or a file opened in binary mode ('rb').")
    # A pipe can be read once, and httpx takes a wrong length from a file that unpacks as it is read.
    return source if isinstance(source, bytes) else bytes(source.read())


def _name(path: object) -> str:
    name = os.path.basename(path) if isinstance(path, str | os.PathLike) else ""
    return str(name).encode(errors="replace").decode() or "curves"

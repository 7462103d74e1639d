"""Curves or a file as the multipart form that the upload route takes."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

import numpy as np

from covband.batch.inputs import as_batch, as_options
from covband.errors import Fault, InputError
from covband.schema.base import parse
from covband.schema.job import JobRequestHead
from covband.schema.reading import ReadOptions

File = str | os.PathLike[str] | bytes | BinaryIO
_NO_VALUES = "There are no values. Give a table of numbers, one curve a row."


@contextmanager
def upload_form(
    curves: Any,
    x: Any = None,
    curve_ids: Any = None,
    *,
    read: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **texts: str | None,
) -> Iterator[dict[str, Any]]:
    """The `data` and `files` of a request, which can be sent again for as long as the context lasts."""
    fields = {name: text for name, text in texts.items() if text is not None}
    parse(JobRequestHead, fields)
    if options:
        fields["options"] = as_options(dict(options)).model_dump_json(exclude_unset=True)
    if read:
        fields["read"] = parse(ReadOptions, dict(read), at="/read").model_dump_json(exclude_unset=True)
    with ExitStack() as stack:
        if isinstance(curves, str | os.PathLike | bytes | io.IOBase):
            if x is not None or curve_ids is not None:
                raise InputError(
                    "invalid_field",
                    "A file gives its own x and ids. To replace them, pass the values of read_curves(file).",
                )
            file = _file_part(curves, stack)
        elif read:
            raise InputError("invalid_field", "'read' applies to a file, and these curves are not one.")
        else:
            raw = as_batch(curves, x=x, curve_ids=curve_ids)
            values, x, curve_ids = raw.values, raw.x, raw.curve_ids
            if not values.size:
                code = "too_few_points" if len(values) else "too_few_curves"
                raise InputError(code, _NO_VALUES, [Fault("/curves", _NO_VALUES)])
            if x is not None:
                fields["x"] = json.dumps(x.tolist())
            if curve_ids is not None:
                fields["curve_ids"] = json.dumps(curve_ids)
            matrix = io.BytesIO()
            np.save(matrix, np.ascontiguousarray(values), allow_pickle=False)
            file = ("curves.npy", matrix)
        yield {"data": fields, "files": {"file": (*file, "application/octet-stream")}}


def _file_part(source: Any, stack: ExitStack) -> tuple[str, Any]:
    if isinstance(source, bytes):
        return "curves", source
    if isinstance(source, io.TextIOBase):
        raise TypeError("Give a path, bytes, or a file opened in binary mode ('rb').")
    if isinstance(source, io.IOBase):
        # httpx takes the length from the descriptor, which is wrong for a file that unpacks as it is read.
        return _name(getattr(source, "name", None)), source.read()
    file = stack.enter_context(open(source, "rb"))  # noqa: SIM115
    # A pipe can be read once, and a retry must send the same bytes.
    return _name(os.fspath(source)), file if file.seekable() else file.read()


def _name(path: object) -> str:
    name = os.path.basename(path) if isinstance(path, str) else ""
    return name.encode(errors="replace").decode() or "curves"

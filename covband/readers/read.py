"""From a path, bytes or an open file to checked curves."""

import gzip
import hashlib
import io
import os
import tempfile
import zlib
from contextlib import ExitStack
from typing import Any, BinaryIO, cast

import numpy as np

from covband.readers.curve_set import CurveSet
from covband.readers.findings import Found, ReadLog, unique_ids
from covband.readers.formats.registry import read_file
from covband.readers.formats.source import Source
from covband.readers.refusals import Limits, one_curve, refusal, unreadable
from covband.readers.suspect_values import refuse_doubtful_marks, refuse_missing_value_code
from covband.readers.text.encoding import BLOCK_BYTES, byte_blocks
from covband.readers.text.numbers import tidy
from covband.schema.base import parse
from covband.schema.reading import Reading, ReadOptions


def read_curves(
    source: str | os.PathLike[str] | bytes | BinaryIO,
    *,
    name: str | None = None,
    max_values: int = 10_000_000,
    max_unpacked_bytes: int = 256 * 2**20,
    **read: Any,
) -> CurveSet:
    """Read a batch of curves from a path, from bytes, or from a file opened in binary mode.

    The format is told from the content; `name` is only recorded. `read` takes the fields of `ReadOptions`,
    such as `layout`, `sheet` and `columns`. A file that can be read in two ways raises `InputError`, which
    names the option that settles it.
    """
    options = parse(ReadOptions, read, at="/read")
    limits = Limits(max_values, max_unpacked_bytes)
    log = ReadLog()
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            name = name or os.path.basename(source)
            source = stack.enter_context(open(source, "rb"))
        file = _seekable(source, stack)
        digest = hashlib.sha256()
        for block in byte_blocks(file):
            digest.update(block)
        # A file's numbers may be near the limits of a float, and differences between them may overflow.
        with np.errstate(all="ignore"):
            found = read_file(Source(_unzipped(file, limits, stack), options, limits, log))
            _check(found, options, limits, log)
    curve_ids = unique_ids(found.names, log)
    if found.x is None and log.facts["format"] != "npy":
        log.notes.append("The file gives no x, so the points are taken as even steps from 0 to 1.")
    reading = Reading(
        file_name=tidy(name)[:255] if name else None,
        file_sha256=digest.hexdigest(),
        layout=found.layout,
        curves=found.values.shape[0],
        points=found.values.shape[1],
        missing=int(np.isnan(found.values).sum()),
        set_aside=log.parts,
        set_aside_count=log.part_count,
        notes=log.notes,
        **log.facts,
    )
    return CurveSet(np.ascontiguousarray(found.values), found.x, curve_ids, reading)


def _scratch_file(stack: ExitStack) -> BinaryIO:
    return cast(BinaryIO, stack.enter_context(tempfile.SpooledTemporaryFile(8 * BLOCK_BYTES)))


def _seekable(source: bytes | BinaryIO, stack: ExitStack) -> BinaryIO:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
        raise TypeError("Give a path, bytes, or a file opened in binary mode ('rb').")
    if source.seekable():
        return source
    copy = _scratch_file(stack)
    while block := source.read(BLOCK_BYTES):
        copy.write(block)
    return copy


def _unzipped(file: BinaryIO, limits: Limits, stack: ExitStack) -> BinaryIO:
    file.seek(0)
    if file.read(2) != b"\x1f\x8b":
        return file
    plain = _scratch_file(stack)
    file.seek(0)
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as packed:
            while block := packed.read(BLOCK_BYTES):
                limits.check_unpacked(plain.tell() + len(block))
                plain.write(block)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise unreadable("The gzip file is damaged or cut short. Pack or send it again.") from None
    return plain


def _check(found: Found, options: ReadOptions, limits: Limits, log: ReadLog) -> None:
    count, points = found.values.shape
    limits.check_values(count * points)
    if log.facts["format"] == "npy":
        return
    if not count or not points:
        raise refusal("no_curves", "No curves are left in the file. Check the read options.")
    if count == 1:
        raise one_curve(points)
    if options.missing is None and log.facts["format"] != "jcamp":
        refuse_missing_value_code(found.values)
    if log.facts["format"] == "text":
        refuse_doubtful_marks(found, options, log.facts["separator"])

"""From a path, bytes or an open file to checked curves."""

import codecs
import gzip
import hashlib
import io
import os
import re
import tempfile
import zlib
from contextlib import ExitStack
from typing import Any, BinaryIO, cast

import numpy as np

from covband.readers._cells import tidy
from covband.readers._curve_set import CurveSet
from covband.readers._delimited import read_delimited
from covband.readers._doubts import refuse_doubtful_marks, refuse_stand_in
from covband.readers._encoding import BLOCK_BYTES, binary_refusal, byte_blocks, open_text
from covband.readers._findings import Account, Found, unique_ids
from covband.readers._jcamp import read_jcamp
from covband.readers._json import read_json
from covband.readers._json_text import is_json
from covband.readers._npy import read_npy
from covband.readers._refusals import Limits, bad_option, one_curve, refusal, unreadable
from covband.readers._workbook import read_workbook
from covband.schema.base import parse
from covband.schema.reading import FileFormat, Reading, ReadOptions

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, a workbook with a password, or another binary Office file",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"MATLAB 7": "a MATLAB file",
    b"PAR1\x15": "a Parquet file",
    b"<?xml": "an XML document",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"version https://git-lfs": "a Git LFS pointer, and not the file that it stands for",
}
_TABLE_OPTIONS = set(ReadOptions.model_fields) - {"sheet", "separator", "encoding"}
_OPTIONS_OF: dict[FileFormat, set[str]] = {
    "text": _TABLE_OPTIONS | {"separator", "encoding"},
    "xlsx": _TABLE_OPTIONS | {"sheet"},
    "json": _TABLE_OPTIONS | {"encoding"},
    "jcamp": {"layout", "rows", "columns", "encoding"},
    "npy": {"layout"},
}
_JCAMP_START = re.compile(r"^\s*##\s*(?:TITLE|JCAMP[-_ ]?DX)\s*=", re.IGNORECASE | re.MULTILINE)
_JCAMP_RECORD = re.compile(r"^\s*##[^=\n]{1,40}=", re.MULTILINE)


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
    account = Account()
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
            found = _read(_unzipped(file, limits, stack), options, limits, account)
            _check(found, options, limits, account)
    curve_ids = unique_ids(found.names, account)
    if found.x is None and account.facts["format"] != "npy":
        account.notes.append("The file gives no x, so the points are taken as even steps from 0 to 1.")
    reading = Reading(
        file_name=tidy(name)[:255] if name else None,
        file_sha256=digest.hexdigest(),
        layout=found.layout,
        curves=found.values.shape[0],
        points=found.values.shape[1],
        missing=int(np.isnan(found.values).sum()),
        set_aside=account.parts,
        set_aside_count=account.part_count,
        notes=account.notes,
        **account.facts,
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


def _head(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read(64)


def _unzipped(file: BinaryIO, limits: Limits, stack: ExitStack) -> BinaryIO:
    if not _head(file).startswith(b"\x1f\x8b"):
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


def _read(file: BinaryIO, options: ReadOptions, limits: Limits, account: Account) -> Found:
    def is_format(kind: FileFormat, matches: object) -> bool:
        if matches:
            account.facts["format"] = kind
            for option, value in options:
                if value is not None and option not in _OPTIONS_OF[kind]:
                    raise bad_option(option, f"does not apply to this file, which is {kind}. Leave it out.")
        return bool(matches)

    head = _head(file)
    if not head:
        raise refusal("no_curves", "The file is empty. Export it again.")
    for start, kind in _OTHER_FORMATS.items():
        if head.removeprefix(codecs.BOM_UTF8).lower().startswith(start.lower()):
            raise binary_refusal(kind)
    if is_format("npy", head.startswith(b"\x93NUMPY")):
        return read_npy(file, options, limits)
    if is_format("xlsx", head.startswith((b"PK\x03\x04", b"PK\x05\x06"))):
        return read_workbook(file, options, limits, account)
    text = open_text(file, options.encoding, account)
    top = re.sub(r"\n\s+", "\n", next(text.blocks())[:8192].lstrip())
    if is_format("json", is_json(top)):
        return read_json(text, options, limits, account)
    if is_format("jcamp", _JCAMP_START.search(top) and len(_JCAMP_RECORD.findall(top)) > 1):
        return read_jcamp(text, options, limits, account)
    is_format("text", True)
    return read_delimited(text, options, limits, account)


def _check(found: Found, options: ReadOptions, limits: Limits, account: Account) -> None:
    count, points = found.values.shape
    limits.check_values(count * points)
    if account.facts["format"] == "npy":
        return
    if not count or not points:
        raise refusal("no_curves", "No curves are left in the file. Check the read options.")
    if count == 1:
        raise one_curve(points)
    if options.missing is None and account.facts["format"] != "jcamp":
        refuse_stand_in(found.values)
    if account.facts["format"] == "text":
        refuse_doubtful_marks(found, options, account.facts["separator"])

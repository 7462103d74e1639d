"""Compressed files, and zips: files that hold other files."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, BinaryIO

from covband.errors import InputError
from covband.readers.refusals import MAX_FILES, Limits, too_many_files, unreadable
from covband.readers.text.encoding import BLOCK_BYTES, byte_blocks

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[BinaryIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_UTF8_NAMES = 0x800
_ENTRY_SIGNATURE = b"PK\x01\x02"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, OverflowError, ValueError)


def decompressed(file: BinaryIO, limits: Limits) -> BinaryIO:
    """What a gzip, bzip2 or xz file holds, or any other file as it is."""
    file.seek(0)
    start = file.read(10)
    for name, (signature, opener) in _COMPRESSIONS.items():
        if re.match(signature, start):
            file.seek(0)
            try:
                with opener(file) as packed:
                    return _unpacked(packed, limits)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise unreadable(f"The {name} file is damaged or cut short. Pack or send it again.") from None
    return file


def _unpacked(stream: IO[bytes], limits: Limits) -> BinaryIO:
    plain = io.BytesIO()
    while block := stream.read(BLOCK_BYTES):
        limits.count_unpacked(len(block))
        plain.write(block)
    plain.seek(0)
    return plain


@contextmanager
def zip_errors(what: str = "zip file") -> Iterator[None]:
    """Turns whatever a damaged archive raises into a refusal."""
    try:
        yield
    except InputError:
        raise
    except _ZIP_ERRORS:
        raise unreadable(f"The {what} is damaged or cut short. Save or send it again.") from None


def open_zip(file: BinaryIO, limits: Limits) -> zipfile.ZipFile:
    """The archive, if its directory keeps within the limits."""
    # Counted first, since opening makes an object of every entry. A workbook inside has its own.
    if sum(block.count(_ENTRY_SIGNATURE) for block in byte_blocks(file)) > 40 * MAX_FILES:
        raise too_many_files()
    with zip_errors():
        archive = zipfile.ZipFile(file)
    entries = archive.infolist()
    if len(entries) > 2 * MAX_FILES:
        raise too_many_files()
    limits.check_unpacked(sum(entry.file_size for entry in entries))
    if any(entry.flag_bits & 1 for entry in entries):
        raise unreadable("The zip file has a password. Pack the files without one.")
    # The other methods unpack a block without any bound on its size.
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise unreadable(
            "The zip file is packed by an unusual method. Pack it again with deflate, the default."
        )
    return archive


def entry_name(entry: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 and do not say so, and `zipfile` then reads the name as cp437."""
    with suppress(UnicodeError):
        if not entry.flag_bits & _UTF8_NAMES:
            return entry.filename.encode("cp437").decode()
    return entry.filename


def member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, limits: Limits) -> BinaryIO:
    with zip_errors(), archive.open(entry) as stream:
        return _unpacked(stream, limits)

"""Every format: how it is recognised, how it is read, and the read options that apply to it."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass

from covband.readers.findings import ROLES, Found
from covband.readers.formats.arrays import is_mat, is_npz, read_mat, read_npy, read_npz
from covband.readers.formats.delimited import read_delimited
from covband.readers.formats.jcamp import is_jcamp, read_jcamp
from covband.readers.formats.json import read_json
from covband.readers.formats.json_text import is_json
from covband.readers.formats.source import Source
from covband.readers.formats.workbook import read_workbook
from covband.readers.refusals import bad_option, refusal
from covband.readers.suspect_values import refuse_missing_value_code
from covband.readers.text.encoding import binary_refusal, byte_blocks
from covband.schema.reading import FileFormat, ReadOptions


@dataclass(frozen=True)
class Format:
    name: FileFormat
    matches: Callable[[Source], bool]
    read: Callable[[Source], Found]
    options: set[str]


def _starts_with(*signatures: bytes) -> Callable[[Source], bool]:
    return lambda source: source.first_bytes.startswith(signatures)


def _zip_with(*names: str) -> Callable[[Source], bool]:
    return lambda source: source.zip_names.issuperset(names)


def _is_xls(source: Source) -> bool:
    """Other Office files have the same container, but no stream of this name."""
    if not source.first_bytes.startswith(b"\xd0\xcf\x11\xe0"):
        return False
    names = [f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book")]
    if not any(name in block for block in byte_blocks(source.file) for name in names):
        raise binary_refusal("a workbook with a password, or an Office file that is no .xls workbook")
    return True


_ANY_FORMAT = {"align", "ignore_files", *ROLES}
_TABLE = set(ReadOptions.model_fields) - {"sheet", "separator", "encoding"}
_WORKBOOK = _TABLE | {"sheet"}
_VARIABLES = {"layout", "table", "x_column", "missing"}
# The first that matches is taken. Binary formats come first, since the others refuse a binary file.
_ZIPPED_FORMATS = (
    Format("xlsx", _zip_with("xl/workbook.xml"), read_workbook, _WORKBOOK),
    Format("ods", _zip_with("content.xml", "meta-inf/manifest.xml"), read_workbook, _WORKBOOK),
    Format("npz", is_npz, read_npz, _VARIABLES),
)
_FORMATS = (
    *_ZIPPED_FORMATS,
    Format("xls", _is_xls, read_workbook, _WORKBOOK),
    Format("mat", is_mat, read_mat, _VARIABLES),
    Format("npy", _starts_with(b"\x93NUMPY"), read_npy, {"layout"}),
    Format("json", is_json, read_json, _TABLE | {"encoding"}),
    Format("jcamp", is_jcamp, read_jcamp, {"layout", "rows", "columns", "encoding"}),
    Format("text", lambda _: True, read_delimited, _TABLE | {"separator", "encoding"}),
)
_UNSUPPORTED = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 7": "a MATLAB file of version 7.3, which is HDF5 (saved with the flag -v7, it can be read)",
    b"PAR1\x15": "a Parquet file",
    b"<?xml": "an XML document",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"version https://git-lfs": "a Git LFS pointer, and not the file that it stands for",
}


def is_archive(source: Source) -> bool:
    """Whether a zip holds other files, and is not a format that is packed as one."""
    if source.zip_names & {"[content_types].xml"} and "xl/workbook.xml" not in source.zip_names:
        raise binary_refusal("an Office document, or a workbook that is not xlsx")
    return not any(each.matches(source) for each in _ZIPPED_FORMATS)


def read_file(source: Source) -> Found:
    if not source.first_bytes:
        raise refusal("no_curves", "The file is empty. Export it again.")
    for start, kind in _UNSUPPORTED.items():
        if source.first_bytes.removeprefix(codecs.BOM_UTF8).lower().startswith(start.lower()):
            raise binary_refusal(kind)
    found = next(each for each in _FORMATS if each.matches(source))
    source.log.facts["format"] = found.name
    for option, value in source.options:
        if value is not None and option not in found.options | _ANY_FORMAT:
            raise bad_option(option, f"does not apply to this file, which is {found.name}. Leave it out.")
    curves = found.read(source)
    source.limits.check_values(curves.values.size)
    if not curves.values.size:
        raise refusal("no_curves", "No curves are left in the file. Check the read options.")
    if "missing" in found.options and source.options.missing is None:
        refuse_missing_value_code(curves.values)
    return curves

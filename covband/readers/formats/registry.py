"""Every format: how it is recognised, how it is read, and the read options that apply to it."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass

from covband.readers.findings import ROLES, Found
from covband.readers.formats.delimited import read_delimited
from covband.readers.formats.jcamp import is_jcamp, read_jcamp
from covband.readers.formats.json import read_json
from covband.readers.formats.json_text import is_json
from covband.readers.formats.npy import read_npy
from covband.readers.formats.source import Source
from covband.readers.formats.workbook import read_workbook
from covband.readers.refusals import bad_option, refusal
from covband.readers.suspect_values import refuse_missing_value_code
from covband.readers.text.encoding import binary_refusal
from covband.schema.reading import FileFormat, ReadOptions


@dataclass(frozen=True)
class Format:
    name: FileFormat
    matches: Callable[[Source], bool]
    read: Callable[[Source], Found]
    options: set[str]


def _starts_with(*signatures: bytes) -> Callable[[Source], bool]:
    return lambda source: source.first_bytes.startswith(signatures)


def _zip_with(name: str) -> Callable[[Source], bool]:
    return lambda source: name in (n.lower().replace("\\", "/") for n in source.zip_names)


_TABLE_OPTIONS = set(ReadOptions.model_fields) - {"sheet", "separator", "encoding"}
_ANY_FORMAT = {"align", "ignore_files", *ROLES}
_ZIPPED_FORMATS = (Format("xlsx", _zip_with("xl/workbook.xml"), read_workbook, _TABLE_OPTIONS | {"sheet"}),)
# The first that matches is taken. Binary formats come first, since the others refuse a binary file.
_FORMATS = (
    Format("npy", _starts_with(b"\x93NUMPY"), read_npy, {"layout"}),
    *_ZIPPED_FORMATS,
    Format("json", is_json, read_json, _TABLE_OPTIONS | {"encoding"}),
    Format("jcamp", is_jcamp, read_jcamp, {"layout", "rows", "columns", "encoding"}),
    Format("text", lambda _: True, read_delimited, _TABLE_OPTIONS | {"separator", "encoding"}),
)
_UNSUPPORTED = {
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


def is_archive(source: Source) -> bool:
    """Whether this is a zip of other files, and not a format that is packed as one."""
    return source.archive is not None and not any(each.matches(source) for each in _ZIPPED_FORMATS)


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

"""Every format: how it is recognised, how it is read, and the read options that apply to it."""

from collections.abc import Callable
from dataclasses import dataclass

from covband.curves import CurveSet
from covband.readers.channels import refuse_channels_in_a_column
from covband.readers.findings import ROLES
from covband.readers.formats.arrays import is_mat, is_npz, read_mat, read_npy, read_npz
from covband.readers.formats.columnar import FEATHER_SIGNATURES, is_parquet, read_columnar
from covband.readers.formats.delimited import read_delimited
from covband.readers.formats.jcamp import is_jcamp, read_jcamp
from covband.readers.formats.json import read_json
from covband.readers.formats.json_text import is_json
from covband.readers.formats.not_read import OLE_SIGNATURE, refuse_known_format
from covband.readers.formats.r_data import is_r_data, read_r_data
from covband.readers.formats.source import Source
from covband.readers.formats.spectrometers import OPUS_SIGNATURE, is_spc, read_opus, read_spc
from covband.readers.formats.workbook import read_workbook
from covband.readers.gathering import as_samples, with_blanks_as_time
from covband.readers.refusals import bad_option, listed, refusal
from covband.readers.suspect_values import refuse_missing_value_code
from covband.readers.text.encoding import binary_refusal
from covband.readers.text.quantities import name_pattern, name_patterns
from covband.readers.text.words import has_digit
from covband.schema.read_options import ReadOptions
from covband.schema.reading import FileFormat


@dataclass(frozen=True)
class Format:
    name: FileFormat
    matches: Callable[[Source], bool]
    read: Callable[[Source], CurveSet]
    options: set[str]


def _starts_with(*signatures: bytes) -> Callable[[Source], bool]:
    return lambda source: source.first_bytes.startswith(signatures)


def _zip_with(*names: str) -> Callable[[Source], bool]:
    return lambda source: source.zip_names.issuperset(names)


_ANY_FORMAT = {"align", "channels", "ignore_files", *ROLES}
_TABLE = set(ReadOptions.model_fields) - {"per_file", "sheet", "separator", "encoding", "time_zone"}
_WORKBOOK = _TABLE | {"sheet"}
_VARIABLES = {"layout", "table", "x_column", "missing", "columns", "cut", "leg"}
# The first that matches is taken. Binary formats come first, since the others refuse a binary file.
_ZIPPED_FORMATS = (
    Format("xlsx", _zip_with("xl/workbook.xml"), read_workbook, _WORKBOOK),
    Format("ods", _zip_with("content.xml", "meta-inf/manifest.xml"), read_workbook, _WORKBOOK),
    Format("npz", is_npz, read_npz, _VARIABLES),
)
_FORMATS = (
    *_ZIPPED_FORMATS,
    Format("xls", _starts_with(OLE_SIGNATURE), read_workbook, _WORKBOOK),
    Format("parquet", is_parquet, read_columnar, _TABLE - {"table"}),
    Format("feather", _starts_with(*FEATHER_SIGNATURES), read_columnar, _TABLE - {"table"}),
    Format("r", is_r_data, read_r_data, _TABLE | {"time_zone"}),
    Format("opus", _starts_with(OPUS_SIGNATURE), read_opus, {"table"}),
    Format("spc", is_spc, read_spc, set()),
    Format("mat", is_mat, read_mat, _VARIABLES),
    Format("npy", _starts_with(b"\x93NUMPY"), read_npy, {"layout", "cut", "leg"}),
    Format("json", is_json, read_json, _TABLE | {"encoding"}),
    Format("jcamp", is_jcamp, read_jcamp, {"layout", "rows", "columns", "encoding"}),
    Format("text", lambda _: True, read_delimited, _TABLE | {"separator", "encoding"}),
)


def is_archive(source: Source) -> bool:
    """Whether a zip holds other files, and is not a format that is packed as one."""
    if "[content_types].xml" in source.zip_names and "xl/workbook.xml" not in source.zip_names:
        raise binary_refusal("an Office document, or a workbook that is not xlsx")
    return not any(each.matches(source) for each in _ZIPPED_FORMATS)


def read_file(source: Source) -> CurveSet:
    if not source.first_bytes:
        raise refusal("no_curves", "The file is empty. Export it again.")
    refuse_known_format(source)
    found = next(each for each in _FORMATS if each.matches(source))
    source.log.facts["format"] = found.name
    for option, value in source.options:
        if value is not None and option not in found.options | _ANY_FORMAT:
            raise bad_option(option, f"does not apply to this file, which is {found.name}. Leave it out.")
    curves = found.read(source)
    source.limits.check_values(curves.values.size)
    # A field or a sheet that is numbered as the curves are is one of them, whatever it holds.
    others = [
        part.name for part in source.log.parts if part.kind in ("field", "sheet") and has_digit(part.name)
    ]
    living = name_patterns(curves.curve_ids) if others else set()
    source.log.unread += [name for name in others if name_pattern(name) in living]
    if not curves.values.size and source.log.unread:
        part = "column" if curves.layout == "columns" else "row"
        raise refusal(
            "no_curves", f"The {part} of values {listed(source.log.unread)} is empty, or holds no number."
        )
    if not curves.values.size:
        raise refusal("no_curves", "No curves are left in the file. Check the read options.")
    if "missing" in found.options and source.options.missing is None:
        refuse_missing_value_code(curves.values.reshape(-1, curves.values.shape[-1]))
    refuse_channels_in_a_column(curves, source.log, source.options)
    curves = as_samples(curves, source.options, source.log)
    return with_blanks_as_time(curves, source.options, source.log)

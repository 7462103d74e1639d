"""How a file is to be read, and the record of how it was."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict

from covband.schema.base import Reply, Request, ValidUnicode, WholeFloat

Layout = Literal["rows", "columns", "long"]
Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]
DecimalMark = Literal["point", "comma"]
FileFormat = Literal["text", "xlsx", "json", "jcamp", "npy"]

_MARK_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space", ".": "point"}


def _mark_by_name(value: object) -> object:
    return _MARK_NAMES.get(value, value) if isinstance(value, str) else value


def _one_as_list(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _in_order(ends: list[int]) -> list[int]:
    if ends[0] > ends[1]:
        raise ValueError("give [first, last]")
    return ends


_Text = Annotated[str, Strict(), Field(min_length=1, max_length=200), ValidUnicode]
_Position = Annotated[int, Strict(), Field(ge=1, le=10**9), WholeFloat]
_PositionOrZero = Annotated[int, Strict(), Field(ge=0, le=10**9), WholeFloat]
_Columns = Annotated[
    list[_Text | _Position], Field(max_length=20_000, fail_fast=True), BeforeValidator(_one_as_list)
]


class ReadOptions(Request):
    """Settles what a file leaves open. Whatever is left out is worked out from the file.

    A column is named by its heading or by its position from 1. In text, `#3` is a position, and `A:B` is
    every column from A to B.
    """

    layout: Layout | None = None
    """One curve a row, one curve a column, or `long`: one value a row, beside its curve's id and its x."""
    sheet: _Text | _Position | None = None
    """The sheet of a workbook, by name or by position from 1."""
    columns: _Columns | None = None
    """The columns that hold the curves' values. In long form there is one."""
    id_columns: _Columns | None = None
    """The columns that together name a curve, in the `rows` and `long` layouts."""
    x_column: _Text | _PositionOrZero | None = None
    """The column that holds x, in the `columns` and `long` layouts. 0 says that there is none."""
    ignore_columns: _Columns | None = None
    """Columns to set aside."""
    header_row: _PositionOrZero | None = None
    """The row that holds the headings, counted from 1. 0 says that there is none."""
    rows: Annotated[list[_Position], Field(min_length=2, max_length=2), AfterValidator(_in_order)] | None = (
        None
    )
    """Read only from this first row to this last, and `header_row`. In JCAMP-DX, these count spectra."""
    missing: Annotated[list[_Text], Field(max_length=50)] | None = None
    """Further spellings of a missing value, such as `-999`. An empty list says that there are none."""
    separator: Annotated[Separator, BeforeValidator(_mark_by_name)] | None = None
    """What stands between the cells of a text file. `space` is any run of blanks."""
    decimal: Annotated[DecimalMark, BeforeValidator(_mark_by_name)] | None = None
    """The decimal mark of numbers written as text."""
    encoding: _Text | None = None
    """The encoding of a text file, such as `utf-8`, `cp1252` or `shift_jis`."""


class SetAside(Reply):
    """A part of the file that is neither a curve's values nor its x."""

    kind: Literal["row", "column", "sheet", "block", "field"]
    """What sort of part it is."""
    position: int
    """Its place among the parts of its kind, from 1."""
    name: str
    """Its heading or its first words."""
    reason: str
    """Why it was set aside."""


class Reading(Reply):
    """How a file was read."""

    file_name: str | None = None
    """The file's name, where it had one."""
    file_sha256: str
    """The SHA-256 of the file's bytes."""
    format: FileFormat
    """The kind of file, told from its content."""
    layout: Layout
    """How the curves lay in it."""
    curves: int
    """The number of curves."""
    points: int
    """The number of points on each."""
    missing: int
    """The number of missing values."""
    encoding: str | None = None
    """The encoding of a text file."""
    separator: Separator | None = None
    """What stood between its cells."""
    decimal: DecimalMark | None = None
    """Its decimal mark."""
    sheet: str | None = None
    """The sheet that was read."""
    sheets: list[str] = Field([])
    """Every sheet of a workbook."""
    header_row: int | None = None
    """The row that gave the headings, from 1."""
    id_columns: list[str] = Field([])
    """The columns that named the curves."""
    x_label: str | None = None
    """The heading or the unit of x, where the file gave one."""
    set_aside: list[SetAside] = Field([])
    """What was not read as curves: the first 100 parts."""
    set_aside_count: int = 0
    """How many parts were set aside in all."""
    notes: list[str] = Field([])
    """What else was decided while reading, and the option that changes it."""


class CurveSample(Reply):
    """A few of the curves at a few of their points: enough to draw."""

    x: list[float]
    """The points, rising. Even steps from 0 to 1 where the file gives no x."""
    curve_ids: list[str]
    """The curves shown."""
    curves: list[list[float | None]]
    """One curve a row, `null` for a missing value."""


class Preview(Reading):
    """How a file would be read."""

    curve_ids: list[str]
    """The id of every curve, in the file's order."""
    x: list[float] | None
    """Every x, in the file's order, or `null` where the file gives none."""
    sample: CurveSample
    """At most 200 curves at 400 points."""

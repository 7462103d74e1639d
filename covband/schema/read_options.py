"""How a file is to be read."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self, TypedDict
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, Strict, model_validator

from covband.schema.base import Number, Reply, Request, ValidUnicode, WholeFloat

Layout = Literal["rows", "columns", "long"]
Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]
DecimalMark = Literal["point", "comma"]

PERIOD_PATTERN = r"^([1-9][0-9]{0,5})? ?(s|min|h|d|w|y)$"
_MARK_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space", ".": "point"}


def _mark_by_name(value: object) -> object:
    return _MARK_NAMES.get(value, value) if isinstance(value, str) else value


def _one_as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _in_order(ends: list[int]) -> list[int]:
    if ends[0] > ends[1]:
        raise ValueError("give [first, last]")
    return ends


def _known_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError("give a zone such as 'Europe/Berlin' or 'UTC'")
    return name


_Text = Annotated[str, Strict(), Field(min_length=1, max_length=200), ValidUnicode]
_FileName = Annotated[str, Strict(), Field(min_length=1, max_length=255), ValidUnicode]
_Position = Annotated[int, Strict(), Field(ge=1, le=10**9), WholeFloat]
_PositionOrZero = Annotated[int, Strict(), Field(ge=0, le=10**9), WholeFloat]
_Columns = Annotated[
    list[_Text | _Position], Field(max_length=20_000, fail_fast=True), BeforeValidator(_one_as_list)
]
MOST_WANTED = 1_000
"""The values that one entry of `where` may list."""
_Wanted = Annotated[
    list[Annotated[str, Strict(), Field(max_length=200), ValidUnicode] | Number],
    Field(min_length=1, max_length=MOST_WANTED, fail_fast=True),
    BeforeValidator(_one_as_list, json_schema_input_type=str | float | list[str | float]),
]


MOST_CHANNELS = 200
_Names = Annotated[list[_Text], Field(min_length=1, max_length=MOST_CHANNELS), BeforeValidator(_one_as_list)]
_Channels = Annotated[Annotated[bool, Strict()] | _Names, Field(union_mode="left_to_right")]


def _as_period(value: object) -> object:
    """`1d` from `1 day`."""
    words = r"(?i)(?<![a-z])(?:(s)ec(?:ond)?|(min)(?:ute)?|(h)(?:ou)?r|(d)ay|(w)eek|(y)ear)s?$"
    if isinstance(value, str):
        value = re.sub(words, lambda word: word[word.lastindex or 0].lower(), value)
        if not re.fullmatch(PERIOD_PATTERN, value):
            raise ValueError("Give a whole length of time, such as 1d or 15min, or a number in units of x")
    return value


_Period = Annotated[str, Strict(), Field(pattern=PERIOD_PATTERN)] | Annotated[Number, Field(gt=0)]


class Cut(Request):
    """How one long recording is cut into curves: give `every` or `at`. Incomplete ends are set aside."""

    every: Annotated[_Period | None, BeforeValidator(_as_period)] = None
    """Equal pieces: by the clock, as `1d`, `12h`, `15min`, `30s`, `1w` or `1y`, or a length in units of x."""
    at: _Text | _Position | Annotated[list[Number], Field(min_length=2, max_length=100_000)] | None = None
    """Cycles, each stretched to 101 points from 0 to 100: the column that marks events, or their x."""
    mark: _Text | None = None
    """Where that column marks several kinds of event, the one that starts a cycle."""

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.every is None) == (self.at is None):
            raise ValueError("give either 'every' or 'at'")
        if self.mark is not None and not isinstance(self.at, str | int):
            raise ValueError("'mark' goes with a column in 'at'")
        return self


class SavedPlan(Reply):
    """How files of one kind are read. A reference keeps it, so that its checks need no read options."""

    options: dict[str, Any] = Field({})
    """The read options that were given, but for those that choose among samples."""
    settled: dict[str, Any] = Field({})
    """What was worked out from the files, as read options."""
    headings: list[list[str]] = Field([])
    """Such a file has one of these rows of headings. `0` stands for any number, and "" for any cell."""
    width: int = 0
    """It has this many columns. 0 allows any number."""
    height: int = 0
    """The read option `rows` holds only for a file with this many rows."""
    marks: list[str] = Field([])
    """What else it has: its format if it is no table, its other sheets, and the label of its table."""
    points: int = 0
    """The number of points on each curve."""
    one_curve: bool = False
    """Whether each file gave one curve."""
    blank_names: list[str] = Field([])
    """What had no values or never changed, and was named unlike the curves. Then it is no dead sample."""
    other_names: list[str] = Field([])
    """The series that were no curves, such as a temperature."""


class Expected(NamedTuple):
    """What a reference tells the reader of a check."""

    plan: SavedPlan
    x: Any = None
    """That of the good curves, as an array."""


_NO_PLAN = SavedPlan()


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
    subject_column: _Text | _Position | None = None
    """The column that holds each curve's subject. With one curve a column it is a row."""
    group_column: _Text | _Position | None = None
    """The column that holds each curve's group. With one curve a column it is a row."""
    table: _Text | _Position | None = None
    """One of several tables or variables, by label or by position from 1."""
    where: Annotated[dict[_Text, _Wanted], Field(max_length=20)] | None = None
    """Keep the rows that have this value, or one of these values, in each column that is named."""
    channels: _Channels | None = None
    """Samples have several channels: these columns, or these values of a column of ids. `true` takes all."""
    align: Literal["interpolate", "stretch"] | None = None
    """Put curves with different x on one grid, or `stretch` each sample from 0 to 100 and keep its duration.

    Where a measured x stalls or jitters, the values at each x are averaged.
    """
    leg: _Position | None = None
    """Where x turns back, as in heating and cooling, the stretch between turns to read, counted from 1."""
    cut: Cut | None = None
    """Cut one long recording into curves: into equal pieces, or into cycles at events."""
    time_zone: Annotated[_Text, AfterValidator(_known_zone)] | None = None
    """The zone, such as `Europe/Berlin`, of times that a file of R keeps without one."""
    ignore_files: (
        Annotated[list[_Text], Field(max_length=5_000, fail_fast=True), BeforeValidator(_one_as_list)] | None
    ) = None
    """Among several files, those to set aside: names, or patterns such as `*.log`."""
    per_file: Annotated[dict[_FileName, dict[str, Any]], Field(max_length=5_000)] | None = None
    """Among several files, read options for single ones, by their names. They come before the others."""
    _judged_singly: bool = PrivateAttr(False)
    _among_others: bool = PrivateAttr(False)
    _expected: Expected | None = PrivateAttr(None)

    @property
    def expected(self) -> Expected | None:
        """Set where the curves are read for a check."""
        return self._expected

    @property
    def saved_plan(self) -> SavedPlan:
        return self._expected.plan if self._expected else _NO_PLAN

    @property
    def judged_singly(self) -> bool:
        """Whether one curve is enough. Then none may lose its ends because another is short."""
        return self._judged_singly

    @property
    def may_be_one_sample(self) -> bool:
        """Whether a whole file could be one. A reference's long form says otherwise."""
        return (self._judged_singly or self._among_others) and self.saved_plan.settled.get("layout") != "long"

    def among_others(self, own: dict[str, Any]) -> Self:
        """For one file of several, with its `own` options."""
        options = self.model_copy(update=own)
        options._among_others = True
        return options

    def for_judging_singly(self, expected: Expected | None) -> Self:
        """The same options with that flag, which is the reader's and no caller's to set."""
        options = self.model_copy()
        options._judged_singly, options._expected = True, expected
        return options


class ReadKeywords(TypedDict, total=False):
    """The fields of `ReadOptions` as keyword arguments. One value stands for a list of one."""

    layout: Layout | None
    sheet: str | int | None
    columns: str | int | Sequence[str | int] | None
    id_columns: str | int | Sequence[str | int] | None
    x_column: str | int | None
    ignore_columns: str | int | Sequence[str | int] | None
    header_row: int | None
    rows: Sequence[int] | None
    missing: Sequence[str] | None
    separator: Separator | Literal[",", ";", "\t", "|", " "] | None
    decimal: DecimalMark | Literal[".", ","] | None
    encoding: str | None
    subject_column: str | int | None
    group_column: str | int | None
    table: str | int | None
    where: Mapping[str, str | float | Sequence[str | float]] | None
    channels: str | Sequence[str] | bool | None
    align: Literal["interpolate", "stretch"] | None
    leg: int | None
    cut: Cut | Mapping[str, Any] | None
    time_zone: str | None
    ignore_files: str | Sequence[str] | None
    per_file: Mapping[str, Mapping[str, Any]] | None

"""How a file is to be read, and the record of how it was."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self, TypedDict
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, Strict, model_validator

from covband.schema.base import Number, Reply, Request, ValidUnicode, WholeFloat
from covband.schema.preprocessing import Preprocessing
from covband.schema.warnings import ResultWarning

Layout = Literal["rows", "columns", "long"]
Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]
DecimalMark = Literal["point", "comma"]
FileFormat = Literal[
    "text",
    "xlsx",
    "json",
    "jcamp",
    "npy",
    "xls",
    "ods",
    "mat",
    "npz",
    "parquet",
    "feather",
    "r",
    "opus",
    "spc",
]
Part = Literal["row", "column", "sheet", "block", "field", "file"]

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
_Wanted = Annotated[
    list[Annotated[str, Strict(), Field(max_length=200), ValidUnicode] | Number],
    Field(min_length=1, max_length=1_000, fail_fast=True),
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


class SetAside(Reply):
    """A part of the file that is neither a curve's values nor its x."""

    kind: Part
    """What sort of part it is."""
    position: int
    """Its place among the parts of its kind, from 1."""
    name: str
    """Its heading or its first words."""
    reason: str
    """Why it was set aside."""


class TableSummary(Reply):
    """One of the tables or variables of a file that has several."""

    position: int
    """Its place among them, from 1."""
    label: str
    """Its title or name, or else where it lies."""
    curves: int | None
    """The number of its curves, or `null` if it cannot be read without further options."""
    points: int | None
    """The number of points on each."""


class ReadRecord(Reply):
    """What it takes to read the same curves again."""

    file_sha256: str
    """The SHA-256 of the file, as in the job's `reading`."""
    options: dict[str, Any]
    """The read options that were given."""


class Reading(Reply):
    """How a file was read."""

    file_name: str | None = None
    """The file's name, where it had one."""
    file_sha256: str
    """The SHA-256 of the file's bytes. For several files, that of their own SHA-256s, one a line."""
    format: FileFormat
    """The kind of file, told from its content. Of several files, the first is described."""
    layout: Layout
    """How the curves lay in it."""
    curves: int
    """The number of curves."""
    points: int
    """The number of points on each."""
    channels: list[str] = Field([])
    """The channels of each sample, if there are any."""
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
    y_label: str | None = None
    """The heading or the unit of the values, where the file gave one."""
    files: list[str] = Field([])
    """The files that gave curves, where there were several: the first 100."""
    file_count: int = 1
    """How many files gave curves."""
    tables: list[TableSummary] = Field([])
    """The file's tables or variables, where it has several."""
    table: int | None = None
    """The position of the one that was read."""
    label_columns: list[str] = Field([])
    """Columns that say something of each curve, and could be `subject_column` or `group_column`."""
    suggested_subject_column: str | None = None
    """The one that seems to hold subjects. It is applied only if given as `subject_column`."""
    suggested_group_column: str | None = None
    """The one that seems to hold groups. It is applied only if given as `group_column`."""
    suggested_units: dict[str, int] = Field({})
    """By those two options: the number of subjects, and the number of curves in the smallest group."""
    suggested_groups: dict[str, int] = Field({})
    """The groups in `suggested_group_column`, each with its number of curves."""
    set_aside: list[SetAside] = Field([])
    """What was not read as curves: the first 100 parts."""
    set_aside_count: int = 0
    """How many parts were set aside in all."""
    unread_samples: list[str] = Field([])
    """What stood where a sample stands, and gave no curve. A check is refused until `exclude` names each."""
    plan: SavedPlan | None = None
    """How a reference of these curves would read new files."""
    notes: list[str] = Field([])
    """What else was decided while reading, and the option that changes it."""
    warnings: list[ResultWarning] = Field([])
    """The notes that are doubts. The result repeats them."""
    options: dict[str, Any] = Field({})
    """The read options that were given."""
    read_by_caller: ReadRecord | None = None
    """For a matrix that a client made from another file with read options, that file and those options."""

    @property
    def record(self) -> ReadRecord | None:
        """Without read options, the file alone gives the same curves again."""
        if self.read_by_caller or not self.options:
            return self.read_by_caller
        return ReadRecord(file_sha256=self.file_sha256, options=self.options)


class ReaderDoubts(Request):
    """What a `Reading` says to the analysis, for curves that the caller has read and uploads as a matrix."""

    warnings: list[ResultWarning] = Field([])
    """The result repeats them."""
    suggested_subject_column: Annotated[str, Strict(), ValidUnicode] | None = None
    """The column that seemed to hold subjects."""
    suggested_group_column: Annotated[str, Strict(), ValidUnicode] | None = None
    """The column that seemed to hold groups."""
    suggested_units: dict[Literal["subject_column", "group_column"], Annotated[int, Strict()]] = Field({})
    """The number of those subjects, and the number of curves in the smallest of those groups."""
    suggested_groups: dict[Annotated[str, ValidUnicode], Annotated[int, Strict()]] = Field({}, max_length=20)
    """Those groups, each with its number of curves."""
    unread_samples: list[Annotated[str, Strict(), ValidUnicode]] = Field([])
    """The samples that gave no curve."""
    plan: SavedPlan | None = None
    """How a reference is to read new files."""
    read_by_caller: ReadRecord | None = None
    """The caller's file and read options, if there were any options. The result holds them."""
    suggested_subjects: list[Annotated[str, Strict(), Field(max_length=1000), ValidUnicode]] = Field([])
    """What `suggested_subject_column` holds for each curve."""
    durations: list[Annotated[Number, Field(gt=0)]] = Field([])
    """How long each sample took, if the samples were stretched."""
    duration_label: Annotated[str, Strict(), Field(max_length=200), ValidUnicode] | None = None
    """What x was before that."""


class CurveSample(Reply):
    """A few of the curves at a few of their points: enough to draw."""

    x: list[float]
    """The points, rising. Even steps from 0 to 1 where the file gives no x."""
    curve_ids: list[str]
    """The curves shown."""
    curves: list[list[float | None]]
    """One curve a row, `null` for a missing value."""
    subjects: list[str] | None = None
    """Their subjects, where the curves have any."""
    groups: list[str] | None = None
    """Their groups, where the curves have any."""
    y_label: str | None = None
    """What the values are, if they were treated."""


class Preview(Reading):
    """How a file would be read."""

    curve_ids: list[str]
    """The id of every curve, in the file's order."""
    x: list[float] | None
    """Every x, in the file's order, or `null` where the file gives none."""
    subjects: list[str] | None = None
    """The subject of every curve, where the curves have any."""
    groups: list[str] | None = None
    """The group of every curve, where the curves have any."""
    sample: CurveSample
    """At most 200 curves at 400 points, as the `options` select and treat them."""
    preprocessing: Preprocessing | None = None
    """What was done to the sample."""

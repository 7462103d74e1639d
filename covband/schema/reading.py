"""The record of how a file was read."""

from typing import Annotated, Any, Literal

from pydantic import Field, Strict

from covband.schema.base import Number, Reply, Request, ValidUnicode
from covband.schema.preprocessing import Preprocessing
from covband.schema.read_options import DecimalMark, Layout, SavedPlan, Separator
from covband.schema.warnings import ResultWarning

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

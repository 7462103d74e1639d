"""How a table is read, as a value that can be printed, tested and corrected."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Literal

from covband.schema.reading import DecimalMark, Layout, Separator

Role = Literal["x", "id", "value", "subject", "group", "unused"]


@dataclass(frozen=True)
class Dialect:
    """How a text file writes its cells."""

    separator: Separator
    decimal: DecimalMark | None
    """None if it cannot be told."""
    aligned_width: int = 0
    """The usual number of cells, where columns are lined up with blanks."""


@dataclass(frozen=True)
class ReadPlan:
    """Rows count from 1. The plan of a refused file holds what was settled before the refusal."""

    roles: tuple[Role, ...]
    """One for each column."""
    layout: Layout | None = None
    header_row: int | None = None
    """The row of headings, or 0 if there is none. With one curve a row it gives x, and otherwise names."""
    rows: tuple[int, int] | None = None
    """The first and the last row of values."""
    dialect: Dialect | None = None
    cells: dict[int, list[str]] = field(default_factory=dict, repr=False, compare=False)
    """The first cells of the file's first rows and of the table's, by row, to show to a person."""
    cuts: list[dict[str, Any]] = field(default_factory=list, repr=False, compare=False)
    """Where the table looks like one long recording, the fixes that would cut it."""

    def columns(self, role: Role) -> list[int]:
        """From 0."""
        return [column for column, own in enumerate(self.roles) if own == role]

    def with_role(self, role: Role, columns: Iterable[int]) -> "ReadPlan":
        """These columns, counted from 0, and no others have the role."""
        chosen = set(columns)
        others = ("unused" if own == role else own for own in self.roles)
        return replace(self, roles=tuple(role if n in chosen else own for n, own in enumerate(others)))

    def options(self) -> dict[str, Any]:
        """The read options that ask for this plan."""
        x, subjects, groups = (self.columns(role) for role in ("x", "subject", "group"))
        options = {
            "layout": self.layout,
            "header_row": self.header_row,
            "rows": self.rows and list(self.rows),
            "columns": as_ranges(self.columns("value")) or None,
            "id_columns": as_ranges(self.columns("id")) or None,
            "x_column": x[0] + 1 if x else 0 if self.layout == "columns" and "value" in self.roles else None,
            "subject_column": subjects[0] + 1 if subjects else None,
            "group_column": groups[0] + 1 if groups else None,
        }
        return {name: value for name, value in options.items() if value is not None}


def as_ranges(columns: Iterable[int]) -> list[str]:
    """Rising columns, counted from 0, as a read option names them."""
    runs = ([c + 1 for _, c in run] for _, run in groupby(enumerate(columns), lambda pair: pair[1] - pair[0]))
    return [f"#{run[0]}:#{run[-1]}" if len(run) > 1 else f"#{run[0]}" for run in runs]

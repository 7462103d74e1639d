"""How a table is read, as a plain value. Guessers propose one, and `layouts.executor` reads by it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal, NamedTuple

from covband.schema.read_options import Layout

Role = Literal["x", "id", "value", "subject", "group", "unused"]


class NotCurve(NamedTuple):
    """A series that lies among the curves and is none."""

    number: int
    reason: str
    is_lifeless: bool = False
    """Only its values speak against it, so it may be a dead sample."""


@dataclass(frozen=True)
class ReadPlan:
    """Positions count from 0, except in `header_row` and `rows`, which are those of the read options.

    The plan of a refused file holds what was settled before the refusal.
    """

    width: int
    height: int = 0
    usual_width: int = 0
    """The number of cells in a row of values."""
    layout: Layout | None = None
    header_row: int | None = None
    """The row of headings, or 0 if there is none. With one curve a row it gives x, and otherwise names."""
    rows: tuple[int, int] | None = None
    """The first and the last row of values."""
    x_columns: tuple[int, ...] = ()
    value_columns: tuple[int, ...] = ()
    id_columns: tuple[int, ...] = ()
    subject_columns: tuple[int, ...] = ()
    group_columns: tuple[int, ...] = ()
    caption_rows: tuple[int, ...] = ()
    """Every row above the values that labels the columns."""
    name_rows: tuple[int, ...] = ()
    """Those of them that together name the curves, with one curve a column."""
    x_rows: Literal["none", "header", "alternate"] = "none"
    """Where x is, with one curve a row. With `alternate`, every curve lies under its own."""
    not_curves: tuple[NotCurve, ...] = ()
    cells: dict[int, list[str]] = field(default_factory=dict, repr=False, compare=False)
    """Both ends of the first and last rows of the file and the table, by row from 1, to show to a person."""
    cuts: list[dict[str, Any]] = field(default_factory=list, repr=False, compare=False)
    """Where the table looks like one long recording, the fixes that would cut it."""

    @property
    def roles(self) -> tuple[Role, ...]:
        """One for each column. Of two roles of a column, the later one here is shown."""
        roles: dict[int, Role] = {}
        for role in ("subject", "group", "id", "x", "value"):
            roles |= dict.fromkeys(getattr(self, f"{role}_columns"), role)
        if self.layout == "columns":
            roles |= {self.value_columns[series.number]: "unused" for series in self.not_curves}
        return tuple(roles.get(column, "unused") for column in range(self.width))

    def columns(self, role: Role) -> list[int]:
        return [column for column, shown in enumerate(self.roles) if shown == role]


def as_ranges(columns: Iterable[int]) -> list[str]:
    """Rising columns, counted from 0, as a read option names them."""
    ranges = []
    for _, run in groupby(enumerate(columns), lambda pair: pair[1] - pair[0]):
        first, *rest = (column + 1 for _, column in run)
        ranges.append(f"#{first}:#{rest[-1]}" if rest else f"#{first}")
    return ranges

"""The first rows and columns of a file, with the role that each was given, for a person to correct."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from covband.readers.plan import Role
from covband.readers.read import Content, Item, PathLike, plan_reading
from covband.readers.refusals import Limits
from covband.schema.reading import Layout


@dataclass(frozen=True)
class Corner:
    """Rows count from 1. Of a refused file, it holds what was settled before the refusal."""

    cells: dict[int, list[str]]
    """By row. All rows have the same length."""
    roles: Sequence[Role]
    """One for each column of the file, which may have more than are shown."""
    layout: Layout | None
    header_row: int | None
    rows: tuple[int, int] | None
    """The first and the last row of values."""


def read_corner(source: PathLike | Content | Sequence[Item], limits: Limits, **read: Any) -> Corner | None:
    """None for a file that is no table, such as JSON. Of several files, it is the first that is at fault."""
    plan, _ = plan_reading(source, limits, **read)
    if plan is None or not (width := max(map(len, plan.cells.values()), default=0)):
        return None
    cells = {row: texts + [""] * (width - len(texts)) for row, texts in sorted(plan.cells.items())}
    return Corner(cells, plan.roles, plan.layout, plan.header_row, plan.rows)

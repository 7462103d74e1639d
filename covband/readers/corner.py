"""The rows and columns at the ends of a file, with the role that each was given, for a person to correct."""

from typing import Any

from covband.readers.read import plan_reading
from covband.readers.refusals import Limits
from covband.readers.sources import Files
from covband.readers.tables.grid import shown_columns


def read_corner(source: Files, limits: Limits, **read: Any) -> dict[str, Any] | None:
    """These fields of the plan, or None for a file that is no table. Of several, it is the first at fault."""
    plan, _ = plan_reading(source, limits, **read)
    if plan is None or not any(plan.cells.values()):
        return None
    columns = [column + 1 for column in shown_columns(plan.width)]
    cells = {row: texts + [""] * (len(columns) - len(texts)) for row, texts in sorted(plan.cells.items())}
    return {"cells": cells, "columns": columns} | {
        name: getattr(plan, name) for name in ("roles", "layout", "header_row", "rows")
    }

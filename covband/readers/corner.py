"""The first rows and columns of a file, with the role that each was given, for a person to correct."""

from typing import Any

from covband.readers.read import Files, plan_reading
from covband.readers.refusals import Limits


def read_corner(source: Files, limits: Limits, **read: Any) -> dict[str, Any] | None:
    """These fields of the plan, or None for a file that is no table. Of several, it is the first at fault."""
    plan, _ = plan_reading(source, limits, **read)
    if plan is None or not (width := max(map(len, plan.cells.values()), default=0)):
        return None
    cells = {row: texts + [""] * (width - len(texts)) for row, texts in sorted(plan.cells.items())}
    return {"cells": cells} | {
        name: getattr(plan, name) for name in ("roles", "layout", "header_row", "rows")
    }

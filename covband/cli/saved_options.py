"""The options of `covband analyze` from a saved file: options alone, a submission, a result or a job."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from covband.schema.result import Result


@dataclass(frozen=True)
class SavedOptions:
    options: dict[str, Any]
    sha256: str | None = None
    """Of the values that a saved result came from."""


def read_saved(path: Path) -> SavedOptions:
    """Raises `OSError` or `ValueError`."""
    saved = json.loads(path.read_bytes())
    if isinstance(saved, dict) and "curves" in saved:
        saved = saved.get("options", {})
    try:
        result = Result.model_validate(_inside(saved, "result"))
    except ValidationError:
        options = _inside(saved, "result", "settings", "options")
        if not isinstance(options, dict):
            raise ValueError("it holds no object of options") from None
        return SavedOptions(options)
    return SavedOptions(_as_asked(result), result.data.sha256)


def _inside(saved: object, *fields: str) -> object:
    for field in fields:
        saved = saved.get(field, saved) if isinstance(saved, dict) else saved
    return saved


def _as_asked(result: Result) -> dict[str, Any]:
    """The settings less what was worked out from the data, which must follow another x_range or method."""
    options = result.settings.model_dump()
    start, end = options["domain"]
    if options["max_lag"] == (end - start) / 2:
        del options["max_lag"]
    if (start, end) == (result.data.x_min, result.data.x_max):
        del options["domain"]
    if result.knot_selection.rule != "given":
        options["knots"] = result.knot_selection.rule
    return options

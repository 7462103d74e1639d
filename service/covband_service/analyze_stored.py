"""The options of `covband analyze` from a saved file: options alone, a submission, a result or a job."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from covband.schema.result import Result


@dataclass(frozen=True)
class Stored:
    options: dict[str, Any]
    sha256: str | None = None
    """Of the values that a stored result came from."""


def read_stored(path: Path) -> Stored:
    """Raises `OSError` or `ValueError`."""
    stored = json.loads(path.read_bytes())
    if isinstance(stored, dict) and "curves" in stored:
        stored = stored.get("options", {})
    try:
        result = Result.model_validate(_inside(stored, "result"))
    except ValidationError:
        options = _inside(stored, "result", "settings", "options")
        if not isinstance(options, dict):
            raise ValueError("it holds no object of options") from None
        return Stored(options)
    return Stored(_as_asked(result), result.data.sha256)


def _inside(stored: object, *fields: str) -> object:
    for field in fields:
        stored = stored.get(field, stored) if isinstance(stored, dict) else stored
    return stored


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

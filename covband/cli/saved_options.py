"""The options of `covband analyze` from a saved file: options alone, a submission, a result or a job."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from covband.schema.reading import ReadRecord
from covband.schema.result import Result


@dataclass(frozen=True)
class SavedOptions:
    options: dict[str, Any]
    sha256: str | None = None
    """Of the values that a saved result came from."""
    reading: ReadRecord | None = None

    def overridden_by(self, flags: dict[str, Any]) -> dict[str, Any]:
        # A saved count of components would silently win over a share given now.
        cleared = {"components": None} if "variance_explained" in flags else {}
        return self.options | cleared | flags


def read_saved(path: Path) -> SavedOptions:
    """Raises `OSError` or `ValueError`."""
    saved = json.loads(path.read_bytes())
    try:
        result = Result.model_validate(_inside(saved, "result"))
    except ValidationError:
        is_submission = isinstance(saved, dict) and "curves" in saved
        options = (
            saved.get("options", {}) if is_submission else _inside(saved, "result", "settings", "options")
        )
        if not isinstance(options, dict):
            raise ValueError("it holds no object of options") from None
        return SavedOptions(options)
    asked = _without_resolved(result) if result.options is None else result.options.model_dump()
    return SavedOptions(asked, result.data.sha256, result.reading)


def _inside(saved: object, *fields: str) -> object:
    for field in fields:
        saved = saved.get(field, saved) if isinstance(saved, dict) else saved
    return saved


def _without_resolved(result: Result) -> dict[str, Any]:
    """A result of 0.1 has only settings. What came from the data must follow another x_range or method."""
    options = result.settings.model_dump()
    start, end = options["domain"]
    if options["max_lag"] == (end - start) / 2:
        del options["max_lag"]
    if (start, end) == (result.data.x_min, result.data.x_max):
        del options["domain"]
    if result.knot_selection.rule != "given":
        options["knots"] = result.knot_selection.rule
    return options

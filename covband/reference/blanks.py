"""A reader sets aside a sample that has no values. A check must not pass as if it had never been sent."""

import re
from collections.abc import Sequence

from covband.curves import CurveSet
from covband.errors import refusal
from covband.readers.findings import BELOW_THE_VALUES, NO_VALUES, UNLIKE_THE_FILES
from covband.render.text import listed
from covband.schema.reading import Reading, SetAside

_PART_OF_A_CURVE = {"rows": "row", "columns": "column"}


def without_blanks(given: CurveSet, exclude: Sequence[str]) -> list[str]:
    """The rest of `exclude`. Raises `InputError` for a blank sample that it does not name."""
    reading = given.reading
    if not (reading and reading.set_aside):
        return list(exclude)
    ids = set(given.given_ids or ())
    stems = {_stem(each) for each in ids}
    blanks = [part.name for part in reading.set_aside if _is_blank_sample(part, reading, stems)]
    if unnamed := [name for name in blanks if name not in exclude]:
        them = "it" if len(unnamed) == 1 else "them"
        detail = (
            f"There are no values to judge in {listed(unnamed)}. Measure {them} again, or leave {them} out."
        )
        fix = {"label": f"Leave out {listed(unnamed, 3)}", "options": {"exclude": [*exclude, *unnamed]}}
        raise refusal("too_many_missing", "/curves", detail, [fix])
    return [name for name in exclude if name in ids or name not in blanks]


def _is_blank_sample(part: SetAside, reading: Reading, stems: set[str]) -> bool:
    if part.kind == "file":
        # The reader warns where such a file has the ending of the others.
        has_doubt = any(each.code == "set_aside" and each.severity == "warning" for each in reading.warnings)
        return has_doubt and part.reason.startswith(UNLIKE_THE_FILES)
    if part.kind != _PART_OF_A_CURVE.get(reading.layout) or not part.name:
        return False
    # A last row may also be a footer, unless it is named as the curves are.
    return part.reason == NO_VALUES or (part.reason == BELOW_THE_VALUES and _stem(part.name) in stems)


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)

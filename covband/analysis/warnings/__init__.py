"""What a reader of a result should be told. The codes are stable; the words may change.

A `warning` makes the result doubtful, and a `note` does not. A message holds no API syntax: its `fix` does.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from covband.batch.remedies import named
from covband.curves import CurveSet
from covband.schema.options import Options
from covband.schema.warnings import Fix, ResultWarning

_MOST_LISTED = 1000


def about_curves(
    code: str, message: str, curves: CurveSet, rows: Sequence[int], fix: Fix | None = None, *, doubtful: bool
) -> ResultWarning:
    """A warning, or if it is not `doubtful` a note, that lists the curves at these rows."""
    ids = [curves.curve_ids[row] for row in rows[:_MOST_LISTED]]
    return ResultWarning(
        code=code, message=message, severity="warning" if doubtful else "note", curve_ids=ids, fix=fix
    )


def reader_doubts(curves: CurveSet) -> Iterator[ResultWarning]:
    """The reader's doubts, but for those about curves that are left out already."""
    excluded = curves.history.excluded
    for doubt in curves.reading.warnings if curves.reading else ():
        if doubt.curve_ids and set(doubt.curve_ids) <= set(excluded):
            continue
        fix = doubt.fix
        if fix and (doubted := fix.options.get("exclude")):
            both = list(dict.fromkeys([*excluded, *doubted]))
            merged = fix.model_copy(update={"options": fix.options | {"exclude": both}})
            fix = merged if set(doubted) <= set(curves.given.given_ids or ()) else None
        yield doubt.model_copy(update={"fix": fix})


def notes_last(warnings: Iterable[ResultWarning]) -> list[ResultWarning]:
    return sorted(warnings, key=lambda warning: warning.severity != "warning")


def first_fix(fixes: Sequence[Mapping[str, Any]]) -> Fix | None:
    return Fix.model_validate(fixes[0]) if fixes else None


def copies_message(curves: CurveSet, pairs: Sequence[tuple[int, int]], most: int) -> str:
    shown = ", ".join(
        f"{named(curves, [copy])} repeats {named(curves, [first])}" for first, copy in pairs[:most]
    )
    return f"Some curves are exact copies ({len(pairs):,} in all): {shown}."


def including(options: Options, label: str, *parts: str) -> Fix | None:
    if set(parts) <= set(options.include):
        return None
    return Fix(label=label, options={"include": list(dict.fromkeys([*options.include, *parts]))})

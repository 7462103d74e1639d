"""The plan that a reference keeps of its files, and the reading of a new file by it.

It is kept as read options, whose meaning no release changes. A new file is read with them, and the outcome
counts only if the file shows the same width and headings. Otherwise it is read afresh.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.channels import refuse_pooled_channels
from covband.readers.findings import MOST_LISTED, ROLES, ReadLog
from covband.readers.labels import names_groups
from covband.readers.plan import ReadPlan, as_ranges
from covband.readers.refusals import LIMIT_CODES, listed
from covband.readers.table_choice import Attempt
from covband.readers.tables.grid import SHOWN_COLUMNS
from covband.readers.text.quantities import are_units, name_pattern
from covband.schema.base import parse
from covband.schema.read_options import ReadOptions, SavedPlan

# A table in these is one reading among several, so its columns are no read options.
_OF_VARIABLES = ("json", "mat", "npz", "npy")
# Each file shows these by itself, so the reference's are tried only where that fails.
_LAST_RESORT = ("header_row", "separator", "decimal")


def plan_of_file(curves: CurveSet, options: ReadOptions, log: ReadLog) -> SavedPlan:
    plan = log.plan if log.plan and log.plan.layout else ReadPlan(0)
    values = plan.columns("value")
    one_curve = len(curves.values) == 1 or (plan.layout == "columns" and len(values) == 1)
    kept = _lasting_options(options, plan, log, one_curve=one_curve)
    settled = {} if options.cut or log.facts["format"] in _OF_VARIABLES else _as_options(plan, log)
    if curves.durations is not None:
        kept["align"] = "stretch"
    if curves.channels:
        kept["channels"] = list(curves.channels)
    if plan.layout == "long" and curves.channels:
        # The channels go by their names, and a single sample does not show which columns are ids.
        settled.pop("columns", None)
        settled |= {"id_columns": as_ranges(plan.id_columns)} if plan.id_columns else {}
    headings = _headings(plan)
    is_fixed = one_curve or bool({"columns", "ignore_columns"} & {*kept, *settled})
    if plan.layout == "columns" and not one_curve:
        # More samples may follow, under any names. A chosen quantity comes round with each.
        is_fixed, end = False, values[1 if "columns" in kept else 0]
        headings = [
            [t if c < end or c in plan.x_columns[:1] else "" for c, t in enumerate(r)] for r in headings
        ]
    return SavedPlan(
        options=kept,
        settled=settled,
        marks=_marks(kept, log),
        width=plan.usual_width if is_fixed else 0,
        height=plan.height,
        headings=headings,
        one_curve=one_curve,
        blank_names=sorted(log.blank_names)[:MOST_LISTED],
        other_names=sorted(log.other_names)[:MOST_LISTED],
    )


def _lasting_options(
    options: ReadOptions, plan: ReadPlan, log: ReadLog, *, one_curve: bool
) -> dict[str, Any]:
    """Without those that choose among samples, which would keep new ones from being judged."""
    dropped = {"ignore_files", "per_file", *ROLES}
    if options.cut:
        dropped |= {"rows", "cut"} if isinstance(options.cut.at, list) else {"rows"}
    elif not one_curve and plan.layout == "columns":
        chosen = [str(each) for each in options.columns or ()]
        comes_round = len(chosen) == 1 and ":" not in chosen[0]
        dropped |= {"ignore_columns"} if comes_round else {"ignore_columns", "columns"}
    elif not one_curve:
        dropped |= {"rows", "where"} if log.unmatched else {"rows"}
    if any(map(names_groups, options.where or ())):
        dropped.add("where")
    kept = options.model_dump(mode="json", exclude_none=True, exclude=dropped)
    if options.table and "table" in log.facts and plan.layout is None:
        kept["table"] = _table_label(log)
    return kept


def _as_options(plan: ReadPlan, log: ReadLog) -> dict[str, Any]:
    settled: dict[str, Any] = {"layout": plan.layout} | {name: log.facts.get(name) for name in _LAST_RESORT}
    if plan.layout == "long" or (plan.layout == "rows" and plan.x_rows == "none"):
        settled["columns"] = as_ranges(plan.value_columns)
    settled = {name: value for name, value in settled.items() if value}
    if plan.x_columns or plan.layout == "long":
        settled["x_column"] = min(plan.x_columns, default=-1) + 1
    return settled


def _table_label(log: ReadLog) -> str:
    tables = log.facts.get("tables", [])
    return next((str(table.label) for table in tables if table.position == log.facts["table"]), "")


def _marks(options: dict[str, Any], log: ReadLog) -> list[str]:
    marks = [] if log.plan else [str(log.facts.get("format"))]
    if "sheet" in options:
        marks += [name for name in log.facts.get("sheets", []) if name != log.facts.get("sheet")]
    return [*marks, name_pattern(_table_label(log))] if "table" in options else marks


def _headings(plan: ReadPlan) -> list[list[str]]:
    """The start of each row of headings, or else of the row above the values. Numbers in them may change."""
    above = [row + 1 for row in plan.caption_rows] or [first - 1 for first in (plan.rows or ())[:1]]
    rows = [plan.cells[row][:SHOWN_COLUMNS] for row in above if row in plan.cells]
    return [list(map(name_pattern, cells)) for cells in [row for row in rows if not are_units(row)] or rows]


def has_headings(plan: ReadPlan, saved: SavedPlan) -> bool:
    """By their letters, since the separator of a file without numbers is unknown."""
    usual = [re.findall(r"[^\W\d]", str(row)) for row in saved.headings if any(map(str.isalpha, str(row)))]
    return any(re.findall(r"[^\W\d]", str(row[:SHOWN_COLUMNS])) in usual for row in plan.cells.values())


def common_plan(plans: Sequence[SavedPlan], strays: set[str]) -> SavedPlan:
    """That of the commonest kind of file, with the headings that all of that kind share.

    `strays` are the patterns of the names of files beside them that held no curves.
    """
    kinds = [repr((plan.options, plan.marks, plan.width, len(plan.headings))) for plan in plans]
    commonest = Counter(kinds).most_common(1)[0][0]
    alike = [plan for plan, kind in zip(plans, kinds, strict=True) if kind == commonest]
    shared: dict[str, Any] = {
        name: sorted(more.union(*(getattr(plan, name) for plan in alike)))[:MOST_LISTED]
        for name, more in {"blank_names": strays, "other_names": set()}.items()
    }
    shared["headings"] = [
        [texts[0] if len(set(texts)) == 1 else "" for texts in zip(*rows, strict=False)]
        for rows in zip(*(plan.headings for plan in alike), strict=True)
    ]
    return alike[0].model_copy(update=shared)


def read_by_plan(
    read: Callable[[ReadOptions, ReadLog], CurveSet], own: ReadOptions, log: ReadLog
) -> CurveSet:
    """One file of a check. The caller's `own` options come before the plan's."""
    saved = own.saved_plan

    def read_with(inherited: dict[str, Any], log: ReadLog) -> CurveSet:
        options = parse(ReadOptions, inherited | own.model_dump(exclude_none=True), at="/read")
        curves = read(options.for_judging_singly(own.expected), log)
        log.facts["options"] = {name: inherited[name] for name in saved.options if name in inherited}
        if "where" in inherited and not (own.where or saved.one_curve):
            log.unread += log.unmatched
        if len(curves.values) > 1:
            refuse_pooled_channels([curves], log, options)
        return curves

    planned = None
    for inherited in _trials(saved):
        attempt = Attempt.at("", partial(read_with, inherited), log)
        has_moved = "rows" in inherited and attempt.log.plan and attempt.log.plan.height != saved.height
        if _is_of_the_kind(saved, attempt) and not has_moved:
            if attempt.shape and (saved.width or attempt.shape[1] == saved.points):
                return attempt.take(log)
            planned = planned or attempt
    afresh = Attempt.at("", partial(read_with, {}), log)
    # Few headings tell a table of many curves, so one that has the reference's points another way is so read.
    if planned and (saved.width or not afresh.shape or afresh.shape[1] != saved.points):
        return planned.take(log)
    if unused := saved.options.keys() - own.model_fields_set:
        without = f"the reference's read options {listed(sorted(unused))}"
        log.warn(f"A file is laid out in another way, so it was read without {without}.", severity="note")
    return afresh.take(log)


def _trials(saved: SavedPlan) -> Iterator[dict[str, Any]]:
    if not (saved.options or saved.settled):
        return
    yield {name: value for name, value in saved.settled.items() if name not in _LAST_RESORT} | saved.options
    # Rows that were given by number may have moved, under a longer preamble.
    moved = {"rows", "header_row"} & saved.options.keys()
    yield {name: value for name, value in (saved.settled | saved.options).items() if name not in moved}


def _is_of_the_kind(saved: SavedPlan, attempt: Attempt) -> bool:
    if isinstance(error := attempt.outcome, InputError):
        if error.code in LIMIT_CODES:
            raise error
        if error.code in ("invalid_read_option", "invalid_field"):
            return False
    plan = attempt.log.plan or ReadPlan(0)
    if _marks(saved.options, attempt.log) != saved.marks or saved.width not in (0, plan.usual_width):
        return False
    headings = _headings(plan)
    if not (saved.headings and headings):
        return saved.headings == headings
    telling = [row for row in saved.headings if any(row)] or saved.headings
    return any(
        all(a in ("", b) for a, b in zip(old, new, strict=False)) for old in telling for new in headings
    )

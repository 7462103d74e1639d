"""A batch's subjects, blocks and groups, and the checks that there are enough of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covband.batch.remedies import exclusion
from covband.curves import CurveSet, RowNumbers
from covband.errors import refusal
from covband.schema.base import quoted
from covband.schema.options import Options
from covband.stats.arrays import Integers
from covband.stats.design import Design

FEWEST_SUBJECTS = 5
MOST_GROUPS = 20
NO_SUBJECT_COLUMN = {"subject_column": None}


def numbered(names: Sequence[str]) -> Integers:
    """A number for each name, in the order in which the names first come."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], dtype=np.intp)


def design_of(batch: CurveSet, block_length: int | None = None) -> Design:
    """A block never spans two groups, and a curve that was left out keeps its room in its block."""
    groups = None if batch.groups is None else numbered(batch.groups)
    subjects = None if batch.subjects is None else numbered(batch.subjects)
    if block_length:
        turns = turns_of(batch)
        blocks = turns // min(block_length, int(turns.max()) + 1)
        subjects = blocks if groups is None else blocks * len(batch.group_names) + groups
    return Design.of(len(batch.values), subjects, groups)


def turns_of(batch: CurveSet) -> Integers:
    """For each curve, how many of its group were given before it."""
    given = batch.given
    turns = np.arange(len(given.values))
    if batch.groups is not None and given.groups is not None:
        groups = numbered(given.groups)
        order = np.argsort(groups, kind="stable")
        turns[order] = turns - np.searchsorted(groups[order], groups[order])
    return turns[batch.given_rows]


def checked_design(batch: CurveSet, options: Options) -> Design:
    """With `block_length` "auto", it has no blocks yet."""
    _check_method(batch, options)
    design = design_of(batch, None if options.block_length == "auto" else options.block_length)
    if batch.groups is None:
        for name in ("reference", "margin", "mean_margin"):
            if getattr(options, name) is not None:
                detail = f"`{name}` is for a comparison, and no groups were given. Name each curve's group."
                raise refusal("invalid_groups", f"/options/{name}", detail)
    else:
        _check_group_names(batch.group_names, options.reference)
        for group in range(len(batch.group_names)):
            _check_group(batch, design, options, group)
    if design.units < FEWEST_SUBJECTS:
        pointer, units, remedy = (
            ("/options/block_length", "blocks", "Lower `block_length`, or send more curves.")
            if options.block_length
            else ("/subjects", "subjects", "Measure more subjects: more curves of the same ones do not help.")
        )
        detail = f"A band needs at least {FEWEST_SUBJECTS} independent {units}, and this has {design.units}."
        raise refusal(
            "too_few_subjects", pointer, f"{detail} {remedy}", _for_more_units(batch, design, options)
        )
    return design


def _check_method(batch: CurveSet, options: Options) -> None:
    if batch.subjects is not None and options.block_length:
        detail = "Subjects and `block_length` both say which curves are dependent. Give one of them."
        fix = {"label": "Use the subjects alone", "options": {"block_length": None}}
        raise refusal("invalid_subjects", "/options/block_length", detail, [fix])
    given = {
        "/subjects": batch.subjects,
        "/groups": batch.groups,
        "/options/block_length": options.block_length,
    }
    if options.method == "paper" and (pointers := [at for at, value in given.items() if value is not None]):
        detail = (
            "The paper's method is for one batch of independent curves, so it takes no subjects, blocks or"
            " groups. Use the calibrated method."
        )
        fix = {"label": "Use the calibrated method", "options": {"method": "calibrated"}}
        raise refusal("unsupported_by_method", pointers[0], detail, fix)


def _check_group_names(names: list[str], reference: str | None) -> None:
    if not 2 <= len(names) <= MOST_GROUPS:
        advice = "Leave the groups out."
        if len(names) > 1:
            advice = (
                "If these name samples, give them as subjects. To follow many batches over time, make a"
                " reference of the good ones, and check the others against it."
            )
        detail = f"A comparison takes 2 to {MOST_GROUPS} groups, and this has {len(names)}. {advice}"
        raise refusal("invalid_groups", "/groups", detail)
    if reference is not None and reference not in names:
        detail = f"There is no group {quoted(reference)}. The groups are {', '.join(map(quoted, names))}."
        raise refusal("invalid_groups", "/options/reference", detail)


def _check_group(batch: CurveSet, design: Design, options: Options, group: int) -> None:
    name, rows = batch.group_names[group], np.flatnonzero(design.curve_groups == group)
    can_go = len(batch.group_names) > 2 and options.reference != name
    if (size := design.group_sizes[group]) < FEWEST_SUBJECTS:
        units = "blocks" if options.block_length else "curves" if size == len(rows) else "subjects"
        detail = (
            f"A group needs at least {FEWEST_SUBJECTS} independent {units}, and {quoted(name)} has {size}."
            f" Measure more{', or leave the group out' if can_go else ''}."
        )
        raise refusal("group_too_small", "/groups", detail, _for_more_units(batch, design, options))
    values = batch.values[rows]
    if np.max(np.fmax.reduce(values) - np.fmin.reduce(values)) <= 1e-9 * batch.spread:
        detail = (
            f"The curves of group {quoted(name)} are all the same, so it has no covariance."
            " Send curves that differ."
        )
        raise refusal("no_variation", "/groups", detail, exclusion(batch, rows.tolist()) if can_go else None)


def _for_more_units(batch: CurveSet, design: Design, options: Options) -> list[dict[str, Any]]:
    """Shorter blocks come first: they lose no curves. Dropping the subjects may narrow the band too far."""
    fixes: list[dict[str, Any]] = []
    groups = design.curve_groups
    shorter = int(np.bincount(groups).min()) // FEWEST_SUBJECTS
    if isinstance(options.block_length, int) and shorter:
        fixes.append({"label": f"Use blocks of {shorter}", "options": {"block_length": shorter}})
    is_small = design.group_sizes < FEWEST_SUBJECTS
    if np.count_nonzero(~is_small) >= 2:
        fixes += exclusion(batch, np.flatnonzero(is_small[groups]).tolist())
    if batch.subjects is not None:
        label = "Drop the subjects, if the curves are independent"
        if batch.reading and batch.reading.options.get("subject_column"):
            fixes.append({"label": label, "read": NO_SUBJECT_COLUMN})
        else:
            fixes.append({"label": label, "subjects": list(RowNumbers(len(batch.given.values)))})
    return fixes

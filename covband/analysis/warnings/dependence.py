"""Warnings that the curves are not as many independent draws from one population as they seem."""

from collections.abc import Iterator

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.render.treatment import likeness_text
from covband.schema.base import quoted
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.diagnostics.dependence import TOO_ALIKE, Likeness

_CHECKED_CURVES, _ENOUGH_CURVES, _ENOUGH_SUBJECTS = 10, 20, 15
# Neighbours that correlate by r raise the variance of a covariance by (1 + r^2) / (1 - r^2): here by 28%.
_MILD_CORRELATION = 0.35
_TOO_NARROW = "If they are dependent, the band is too narrow and the tests reject too often."


def about_units(smoothed: Smoothed) -> Iterator[ResultWarning]:
    yield from _too_few(smoothed)
    batch = smoothed.plan.batch
    if batch.reading and (column := batch.reading.suggested_group_column) and batch.groups is None:
        yield ResultWarning(
            code="ungrouped_classes",
            message=f"The file's column {quoted(column)} names classes of curves, and they were pooled. Any"
            " difference between their means then counts as covariance. Compare them as groups instead.",
            fix=_fix(smoothed, f"Compare by {quoted(column)}", read={"group_column": column}),
        )
    if found := _alike_blocks(smoothed) if smoothed.plan.block_length else _not_allowed_for(smoothed):
        yield found


def _too_few(smoothed: Smoothed) -> Iterator[ResultWarning]:
    design = smoothed.curves.design
    fewest = int(design.group_sizes.min())
    where = " in the smallest group" if design.groups > 1 else ""
    if design.has_repeats or where:
        what = "blocks" if smoothed.plan.block_length else "subjects"
        if design.units == len(design.cell):
            what = "curves"
        if fewest < _ENOUGH_SUBJECTS:
            more = "A longer run would give more." if smoothed.plan.block_length else f"Measure more {what}."
            yield ResultWarning(
                code="few_subjects",
                message=f"There are only {fewest} independent {what}{where}. Levels are checked from"
                f" {_ENOUGH_SUBJECTS} up; with fewer the bands are a rough guide, and the tests can detect"
                " little."
                f" {more}",
            )
    elif fewest < _ENOUGH_CURVES:
        is_checked = fewest >= _CHECKED_CURVES and smoothed.plan.options.method == "calibrated"
        level = "The band is wide" if is_checked else "The band's level is a rough guide with so few"
        yield ResultWarning(
            code="few_curves",
            message=f"There are only {fewest} curves. {level}, and the tests can detect little.",
            severity="note" if is_checked else "warning",
        )
    repeating = len(np.unique(design.unit[design.repeats > 1])) if design.has_repeats else 0
    if not smoothed.plan.block_length and 2 <= repeating < _ENOUGH_SUBJECTS <= fewest:
        yield ResultWarning(
            code="few_subjects",
            message=f"Only {repeating} subjects have several curves, so the split between and within"
            f" subjects, and the repeatability, are a rough guide. Repeat {_ENOUGH_SUBJECTS} or more for"
            " that. The band for the whole covariance is not affected.",
            severity="note",
        )


def _not_allowed_for(smoothed: Smoothed) -> ResultWarning | None:
    plan = smoothed.plan
    if not plan.found or plan.allowed_for:
        return None
    message = f"{likeness_text(plan.found.record)}. {_TOO_NARROW}"
    if not plan.found.are_enough_for_a_band(plan.batch):
        message += " They are of too few subjects to allow for that, so measure more."
        return ResultWarning(code="dependent_curves", message=message)
    return ResultWarning(
        code="dependent_curves",
        message=message,
        severity="note" if plan.options.dependence == "ignore" else "warning",
        fix=_fix(smoothed, "Allow for the dependence", options={"dependence": "auto"}),
    )


def _alike_blocks(smoothed: Smoothed) -> ResultWarning | None:
    means = smoothed.curves.cell_means
    likeness = Likeness.of(means.values, means.grid.points, means.design.group)
    if likeness.of_neighbours <= TOO_ALIKE or likeness.correlation <= _MILD_CORRELATION:
        return None
    return ResultWarning(
        code="dependent_curves",
        message=f"Blocks of {smoothed.plan.block_length} are still more alike than chance allows."
        f" {_TOO_NARROW} Set a higher `block_length` if that leaves enough blocks, or measure a longer run.",
    )


def _fix(smoothed: Smoothed, label: str, **change: object) -> Fix:
    """The paper's method takes no subjects, blocks or groups, so the fix leaves it."""
    fix = Fix.model_validate({"label": label, **change})
    if smoothed.plan.options.method == "paper":
        return fix.model_copy(update={"options": fix.options | {"method": "calibrated"}})
    return fix

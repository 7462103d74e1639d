"""Warnings that the curves are not as many independent draws from one population as they seem."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.batch.membership import FEWEST_SUBJECTS
from covband.batch.selection import Batch
from covband.schema.base import quoted
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.arrays import Floats
from covband.stats.diagnostics.dependence import (
    TOO_ALIKE,
    directions,
    label_likeness,
    neighbour_correlation,
    neighbour_likeness,
)

_CHECKED_CURVES, _ENOUGH_CURVES, _ENOUGH_SUBJECTS = 10, 20, 15
# Neighbours that correlate by r raise the variance of a covariance by (1 + r^2) / (1 - r^2): here by 28%.
_MILD_CORRELATION = 0.35
_NEGLIGIBLE_CORRELATION = 0.1
_MOST_SEARCHED_IDS = 20_000
_ID_PARTS = re.compile(r"\d+|[^\W\d_]+")


def about_units(smoothed: Smoothed) -> Iterator[ResultWarning]:
    design, batch = smoothed.curves.design, smoothed.plan.batch
    fewest, where = int(design.group_sizes.min()), " in the smallest group" * (len(design.group_sizes) > 1)
    if design.has_repeats or where:
        what = (
            "curves"
            if design.units == len(design.cell)
            else "blocks"
            if smoothed.block_length
            else "subjects"
        )
        if fewest < _ENOUGH_SUBJECTS:
            more = "A longer run would give more." if smoothed.block_length else f"Measure more {what}."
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
    repeating = len(np.unique(design.unit[design.repeats > 1]))
    if not smoothed.block_length and 2 <= repeating < _ENOUGH_SUBJECTS <= fewest:
        yield ResultWarning(
            code="few_subjects",
            message=f"Only {repeating} subjects have several curves, so the split between and within"
            f" subjects, and the repeatability, are a rough guide. Repeat {_ENOUGH_SUBJECTS} or more for"
            " that. The band for the whole covariance is not affected.",
            severity="note",
        )
    reading = batch.raw.reading
    if reading and reading.suggested_group_column and batch.raw.groups is None:
        column = reading.suggested_group_column
        yield ResultWarning(
            code="ungrouped_classes",
            message=f"The file's column {quoted(column)} names classes of curves, and they were pooled. Any"
            " difference between their means then counts as covariance. Compare them as groups instead.",
            fix=_fix(smoothed, f"Compare by {quoted(column)}", read={"group_column": column}),
        )
    if batch.raw.subjects is None and (found := _dependence(smoothed)):
        yield found


def _dependence(smoothed: Smoothed) -> ResultWarning | None:
    design, batch = smoothed.curves.design, smoothed.plan.batch
    scores = design.cell_means(smoothed.scores) if design.has_repeats else smoothed.scores
    if len(design.group_sizes) > 1:
        scores = scores[np.argsort(design.group, kind="stable")]
    likeness = neighbour_likeness(directions(scores))
    column = batch.raw.reading and batch.raw.reading.suggested_subject_column
    narrow = "If they are dependent, the band is too narrow and the tests reject too often."
    if smoothed.block_length:
        message = f"Blocks of {smoothed.block_length} are still more alike than chance allows. {narrow}"
        message += " Raise `block_length` if that leaves enough blocks, or measure a longer run."
        r = neighbour_correlation(design.cell_means(smoothed.routed.coefficients), smoothed.smoother.basis)
        is_alike = likeness > TOO_ALIKE and r > _MILD_CORRELATION
        return ResultWarning(code="dependent_curves", message=message) if is_alike else None
    if likeness <= TOO_ALIKE and not column:
        return None
    message = f"Curves that follow one another are more alike than chance allows. {narrow} "
    is_mild = False
    if column:
        message = message * (likeness > TOO_ALIKE) + (
            f"The file's column {quoted(column)} seems to name subjects with several curves each."
            + f" {narrow}" * (likeness <= TOO_ALIKE)
        )
        fix = _fix(smoothed, f"Take the subjects from {quoted(column)}", read={"subject_column": column})
    elif subjects := _subjects_in_ids(batch, directions(smoothed.scores), likeness):
        first = [row for row, name in enumerate(subjects) if name == subjects[0]][:3]
        named = ", ".join(quoted(batch.raw.curve_ids[row]) for row in first if batch.raw.curve_ids)
        message += f"The ids seem to name subjects: {named} would be the subject {quoted(subjects[0])}."
        fix = _fix(smoothed, "Take the subjects from the ids", subjects=subjects)
    else:
        r = neighbour_correlation(smoothed.routed.coefficients, smoothed.smoother.basis)
        if r < _NEGLIGIBLE_CORRELATION:
            return None
        if is_mild := r < _MILD_CORRELATION:
            message = (
                f"Curves that follow one another are a little alike (correlation {r:.2f}), so the band may be"
                " a little too narrow. "
            )
        message += (
            "If they are repeats of one sample, name their subjects. If they drift through a run, count"
            " neighbours as blocks. A file that is merely sorted looks like this too, and needs nothing."
        )
        fix = _fix(smoothed, "Count neighbours as blocks", options={"block_length": "auto"})
    return ResultWarning(
        code="dependent_curves", message=message, severity="note" if is_mild else "warning", fix=fix
    )


def _fix(smoothed: Smoothed, label: str, **change: object) -> Fix:
    """The paper's method takes no subjects, blocks or groups, so the fix leaves it."""
    fix = Fix.model_validate({"label": label, **change})
    if smoothed.plan.options.method == "paper":
        return fix.model_copy(update={"options": fix.options | {"method": "calibrated"}})
    return fix


def _subjects_in_ids(batch: Batch, u: Floats, to_beat: float) -> list[str] | None:
    """Each id less one of its words or numbers, if that explains the likeness better than the order does."""
    ids, best = batch.raw.curve_ids, None
    if ids is None or len(ids) > _MOST_SEARCHED_IDS:
        return None
    for place, count in ((-1, 2), (0, 2), (-1, 1), (-2, 1), (-3, 1), (0, 1), (1, 1), (2, 1)):
        names = _without_parts(ids, place, count)
        labels = np.unique(np.array(names)[batch.rows], return_inverse=True)[1]
        if FEWEST_SUBJECTS <= labels.max() + 1 <= 0.75 * len(labels):
            likeness = label_likeness(u, labels)
            if likeness > to_beat * (1 + 1e-9):
                best, to_beat = names, likeness
    return best


def _without_parts(ids: Sequence[str], place: int, count: int) -> list[str]:
    """`count` parts go: from `place` on or, counting from the end, up to it."""
    names = []
    for name in ids:
        parts = list(_ID_PARTS.finditer(name))
        first = place if place >= 0 else len(parts) + place - count + 1
        if first >= 0 and first + count <= len(parts):
            name = (name[: parts[first].start()] + name[parts[first + count - 1].end() :]).strip(
                " _-.#()"
            ) or name
        names.append(name)
    return names

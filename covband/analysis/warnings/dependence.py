"""Warnings that the curves are not as many independent draws from one population as they seem."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.batch.design import FEWEST_SUBJECTS
from covband.curves import CurveSet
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
_TOO_NARROW = "If they are dependent, the band is too narrow and the tests reject too often."
_NEIGHBOURS_ALIKE = f"Curves that follow one another are more alike than chance allows. {_TOO_NARROW} "
_ADVICE = (
    "If they are repeats of one sample, name their subjects. If they drift through a run, count neighbours as"
    " blocks. A file that is merely sorted looks like this too, and needs nothing."
)
_CUT_ADVICE = "They were cut from one recording, so count neighbours as blocks."
_ID_PARTS = re.compile(r"\d+|[^\W\d_]+")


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
    if batch.subjects is None and (found := _dependence(smoothed)):
        yield found


def _too_few(smoothed: Smoothed) -> Iterator[ResultWarning]:
    design = smoothed.curves.design
    fewest = int(design.group_sizes.min())
    where = " in the smallest group" if design.groups > 1 else ""
    if design.has_repeats or where:
        what = "blocks" if smoothed.block_length else "subjects"
        if design.units == len(design.cell):
            what = "curves"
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


def _dependence(smoothed: Smoothed) -> ResultWarning | None:
    batch = smoothed.plan.batch
    likeness = neighbour_likeness(directions(_in_turn(smoothed, smoothed.scores)))
    if smoothed.block_length:
        return _alike_blocks(smoothed) if likeness > TOO_ALIKE else None
    if column := batch.reading and batch.reading.suggested_subject_column:
        message = f"The file's column {quoted(column)} seems to name subjects with several curves each."
        return ResultWarning(
            code="dependent_curves",
            message=_NEIGHBOURS_ALIKE + message if likeness > TOO_ALIKE else f"{message} {_TOO_NARROW}",
            fix=_fix(smoothed, f"Take the subjects from {quoted(column)}", read={"subject_column": column}),
        )
    if likeness <= TOO_ALIKE:
        return None
    # The dates that name a recording's pieces are no subjects.
    by_id = None if were_cut(batch) else _subjects_by_id(smoothed, likeness)
    return by_id or _alike_neighbours(smoothed)


def were_cut(batch: CurveSet) -> bool:
    """Whether the curves are the pieces of one recording, and so neighbours in time."""
    record = batch.reading and batch.reading.record
    return bool(record and record.options.get("cut"))


def _in_turn(smoothed: Smoothed, rows: Floats) -> Floats:
    """A row for each curve or block, one group after another: a neighbour is the next of the same group."""
    design = smoothed.curves.design
    rows = design.cell_means(rows) if design.has_repeats else rows
    return rows[np.argsort(design.group, kind="stable")] if design.groups > 1 else rows


def _correlation(smoothed: Smoothed) -> float:
    return neighbour_correlation(_in_turn(smoothed, smoothed.routed.coefficients), smoothed.smoother.basis)


def _alike_blocks(smoothed: Smoothed) -> ResultWarning | None:
    if _correlation(smoothed) <= _MILD_CORRELATION:
        return None
    return ResultWarning(
        code="dependent_curves",
        message=f"Blocks of {smoothed.block_length} are still more alike than chance allows. {_TOO_NARROW}"
        " Raise `block_length` if that leaves enough blocks, or measure a longer run.",
    )


def _subjects_by_id(smoothed: Smoothed, likeness: float) -> ResultWarning | None:
    batch = smoothed.plan.batch
    ids = batch.given.given_ids
    if ids is None or not (subjects := subjects_in_ids(batch, ids, directions(smoothed.scores), likeness)):
        return None
    first = [quoted(name) for name, subject in zip(ids, subjects, strict=True) if subject == subjects[0]]
    return ResultWarning(
        code="dependent_curves",
        message=f"{_NEIGHBOURS_ALIKE}The ids seem to name subjects: {', '.join(first[:3])} would be the"
        f" subject {quoted(subjects[0])}.",
        fix=_fix(smoothed, "Take the subjects from the ids", subjects=subjects),
    )


def _alike_neighbours(smoothed: Smoothed) -> ResultWarning | None:
    r = _correlation(smoothed)
    if r < _NEGLIGIBLE_CORRELATION:
        return None
    mild = (
        f"Curves that follow one another are a little alike (correlation {r:.2f}), so the band may be a"
        " little too narrow. "
    )
    return ResultWarning(
        code="dependent_curves",
        message=(mild if r < _MILD_CORRELATION else _NEIGHBOURS_ALIKE)
        + (_CUT_ADVICE if were_cut(smoothed.plan.batch) else _ADVICE),
        severity="note" if r < _MILD_CORRELATION else "warning",
        fix=_fix(smoothed, "Count neighbours as blocks", options={"block_length": "auto"}),
    )


def _fix(smoothed: Smoothed, label: str, **change: object) -> Fix:
    """The paper's method takes no subjects, blocks or groups, so the fix leaves it."""
    fix = Fix.model_validate({"label": label, **change})
    if smoothed.plan.options.method == "paper":
        return fix.model_copy(update={"options": fix.options | {"method": "calibrated"}})
    return fix


def subjects_in_ids(batch: CurveSet, ids: Sequence[str], u: Floats, to_beat: float) -> list[str] | None:
    """Each id without one of its words or numbers, if that explains the likeness better than the order."""
    if len(ids) > _MOST_SEARCHED_IDS:
        return None
    best = None
    for index, count in ((-1, 2), (0, 2), (-1, 1), (-2, 1), (-3, 1), (0, 1), (1, 1), (2, 1)):
        names = _without_parts(ids, index, count)
        labels = np.unique(np.array(names)[batch.given_rows], return_inverse=True)[1]
        if FEWEST_SUBJECTS <= labels.max() + 1 <= 0.75 * len(labels):
            likeness = label_likeness(u, labels)
            if likeness > to_beat * (1 + 1e-9):
                best, to_beat = names, likeness
    return best


def _without_parts(ids: Sequence[str], index: int, count: int) -> list[str]:
    """Drops `count` parts from `index` on. A negative index is that of the last part that goes."""
    names = []
    for name in ids:
        parts = list(_ID_PARTS.finditer(name))
        first = index if index >= 0 else len(parts) + index - count + 1
        if first >= 0 and first + count <= len(parts):
            rest = name[: parts[first].start()] + name[parts[first + count - 1].end() :]
            name = rest.strip(" _-.#()") or name
        names.append(name)
    return names

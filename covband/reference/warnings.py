"""What the maker of a reference, and the reader of a check, should know."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from covband.analysis.warnings import about_curves, copies_message, first_fix, notes_last, reader_doubts
from covband.batch.remedies import exclusion, first_sparse_x, named, stray_x
from covband.batch.selection import FEWEST_CURVES
from covband.curves import CurveSet
from covband.reference.frozen import Frozen
from covband.render.text import counted, in_a_row, listed, number, percent
from covband.render.verdict_wording import TRIVIAL_SHARE
from covband.schema.base import quoted
from covband.schema.reference import ReferenceInfo, ReferenceOptions
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.arrays import Flags, Floats, Integers
from covband.stats.reference.calibration import odd_curves
from covband.stats.reference.distances import DISTANCE_KINDS, Limits, outside_range
from covband.stats.reference.ranks import fewest_subjects

_MOST_CLASSES = 20
_USUAL_LEVELS = (0.99, 0.95, 0.9, 0.8)
# A gap this wide, as a share of the points, can hide a whole peak.
_WIDE_GAP = 0.02
# As a share of the span from the good curves' lowest value to their highest.
_FAR_OUTSIDE = 0.5
_OLD_LIMITS = (
    "This reference has format 1. It keeps its verdicts, but a new one would be sounder: it would leave out a"
    " wrong curve among the good ones, and fail curves that lie near none of them. To make it anew, make a"
    " reference from the same files with the same options, or extend this one with no new curves."
)


def fewest_good(level: float) -> int:
    return max(fewest_subjects(level), FEWEST_CURVES)


def highest_level(subjects: int) -> float | None:
    """Of the usual ones, for so many good subjects."""
    return next((each for each in _USUAL_LEVELS if fewest_good(each) <= subjects), None)


def about_reference(
    untreated: CurveSet,
    batch: CurveSet,
    subjects: Integers,
    copies: Sequence[tuple[int, int]],
    is_kept: Flags,
    limits: Limits,
    options: ReferenceOptions,
) -> list[ResultWarning]:
    found = [
        *reader_doubts(batch),
        None if options.good else _classes(batch, options.level),
        _odd(batch, subjects, is_kept, limits, options),
        _copies(batch, copies),
        *_about_gaps(untreated),
    ]
    return notes_last(filter(None, found))


def _note(code: str, message: str) -> ResultWarning:
    return ResultWarning(code=code, message=message, severity="note")


def _classes(batch: CurveSet, level: float) -> ResultWarning | None:
    given, reading = batch.given, batch.given.reading
    advice = (
        "A new curve passes if it is like any of them. If only some are good, name those in `good`, and the"
        " reference will show how many of the others it fails."
    )
    if given.groups is not None:
        sizes = Counter(given.groups[row] for row in batch.given_rows.tolist())
        message = f"The curves of all {len(sizes)} groups count as good. {advice}"
        fixes = _one_good_class(sizes, level, {}) if len(sizes) <= _MOST_CLASSES else []
        note = ResultWarning(code="ungrouped_classes", message=message, severity="note", fixes=fixes)
        return note if len(sizes) > 1 else None
    if not (reading and (column := reading.suggested_group_column)):
        return None
    message = f"The file's column {quoted(column)} names classes of curves, and all count as good. {advice}"
    fixes = _one_good_class(reading.suggested_groups, level, {"group_column": column})
    return ResultWarning(code="ungrouped_classes", message=message, fixes=fixes)


def _one_good_class(sizes: Mapping[str, int], level: float, read: dict[str, str]) -> list[Fix]:
    """A choice for each class that has enough curves for some level."""
    fixes = []
    for name, size in sizes.items():
        label = f"Take only {quoted(name)} as good"
        if size >= fewest_good(level):
            fixes.append(Fix(label=label, options={"good": [name]}, read=read))
        elif lower := highest_level(size):
            label += f", and lower the level to {percent(lower)}"
            fixes.append(Fix(label=label, options={"good": [name], "level": lower}, read=read))
    return fixes


def about_not_good(info: ReferenceInfo, far_curves: CurveSet) -> Iterator[ResultWarning]:
    if ids := [each.id for each in info.left_out]:
        message = (
            f"Check why {listed(ids)} {'lies' if len(ids) == 1 else 'lie'} so far from the rest. If such"
            " samples are good, name them in `keep`, and curves like them will pass. If they are not, name"
            " their curves in `exclude`, and they will no longer count in the share of good curves that fail."
        )
        kept = info.options.keep if isinstance(info.options.keep, list) else []
        fix = Fix(label=f"Keep {listed(ids)}", options={"keep": [*kept, *ids]})
        yield about_curves("left_out", message, far_curves, range(len(far_curves.values)), fix, doubtful=True)
    if names := [each.name for each in info.challenges if each.failed < each.samples]:
        message = (
            f"The reference passes some curves of {listed(names)}, so a pass does not rule those out. A"
            " preprocessing step, or a range of x in which they differ more, may tell them apart."
        )
        yield ResultWarning(code="challenges_passed", message=message)


def _odd(
    batch: CurveSet, subjects: Integers, is_kept: Flags, limits: Limits, options: ReferenceOptions
) -> ResultWarning | None:
    rows, times, kinds = odd_curves(limits.calibration)
    if not rows.size:
        return None
    shown = []
    for row, factor, kind in zip(rows[:3], times, kinds, strict=False):
        respect = DISTANCE_KINDS[kind].replace("local", "one place")
        shown.append(
            f"{named(batch, [row])} ({number(factor, 2)} times as far as the median curve, in {respect})"
        )
    shown += [f"{len(rows) - 3:,} more"] if len(rows) > 3 else []
    left = len(np.unique(np.delete(subjects, rows)))
    fixes = exclusion(batch, rows.tolist()) if left >= fewest_subjects(options.level) else []
    message = (
        f"{counted(len(rows), 'good curve')} {'stands' if len(rows) == 1 else 'stand'} out from the others:"
        f" {in_a_row(shown)}. Such curves count as usual variation, so faults like them can pass. Leave one"
        " out only if it is not a good one, since curves like it will then fail."
    )
    doubtful = not is_kept[subjects[rows]].all()
    return about_curves("odd_curves", message, batch, rows.tolist(), first_fix(fixes), doubtful=doubtful)


def _copies(batch: CurveSet, copies: Sequence[tuple[int, int]]) -> ResultWarning | None:
    if not copies:
        return None
    message = f"{copies_message(batch, copies, 3)} Each counts with its original, as one."
    return about_curves("duplicate_curves", message, batch, [copy for _, copy in copies], doubtful=False)


def _about_gaps(batch: CurveSet) -> Iterator[ResultWarning]:
    if batch.reading and (unread := batch.reading.unread_samples):
        yield _note("set_aside", f"The reference is made without {listed(unread)}, which gave no curve.")
    if batch.missing:
        message = (
            f"Values are missing ({batch.missing:,} of {batch.values.size:,})."
            " Each gap was filled along the mean curve."
        )
        yield _note("missing_values", message)
    if batch.history.sparse_x:
        shown = first_sparse_x(batch)
        yield _note(
            "points_left_out", f"Points at which hardly any curve has a value are not judged: x = {shown}."
        )
    if stray := stray_x(batch):
        yield ResultWarning(code="x_out_of_order", message=stray.message)


def about_check(frozen: Frozen, curves: CurveSet, gaps: Flags) -> Iterator[ResultWarning]:
    yield from curves.history.warnings
    if frozen.format == 1:
        yield _note("old_reference", _OLD_LIMITS)
    for doubt in reader_doubts(curves):
        # A curve that is unlike the others is what a check is there to find, so it is not to be left out.
        yield doubt.model_copy(update={"fix": None}) if doubt.fix and doubt.fix.options else doubt
    if rows := np.flatnonzero(gaps.any(axis=1)).tolist():
        yield _gaps(frozen.x, curves, rows, gaps[rows])
    if rows := frozen.holds(curves.values):
        message = (
            f"The reference was made from {named(curves, rows)}, so a pass says nothing about"
            f" {'it' if len(rows) == 1 else 'them'}. Check curves that it has not seen."
        )
        yield about_curves("own_curves", message, curves, rows, doubtful=True)


def about_passes(frozen: Frozen, curves: CurveSet, passed: Sequence[bool]) -> Iterator[ResultWarning]:
    """Doubts a pass far outside the good range. To fail it would fail 5% more of good muscle forces."""
    ends = np.stack([curves.values.min(axis=-1), curves.values.max(axis=-1)], axis=-1)
    excess = outside_range(ends, frozen.lowest, frozen.highest).max(axis=-1)
    is_far = (excess > _FAR_OUTSIDE).reshape(len(passed), -1) & np.c_[passed]
    if rows := np.flatnonzero(is_far.any(axis=1)).tolist():
        channels = list(compress(curves.channels, is_far.any(axis=0)))
        message = (
            f"Do not trust the pass of {named(curves, rows)}. Some values lie far outside all that the good"
            f" curves have{f' in {listed(channels)}' if channels else ''}. Those differ so much among"
            " themselves that the limits are wide."
        )
        yield about_curves("odd_curves", message, curves, rows, doubtful=True)


def about_the_range(curves: CurveSet, shares: Floats, x: Floats) -> Iterator[ResultWarning]:
    """`shares` of the curves lie at `x`, where the reference has no points."""
    if rows := np.flatnonzero(shares > TRIVIAL_SHARE).tolist():
        message = (
            f"A fault in {named(curves, rows)} would go unseen where the reference has no points, between"
            f" x = {x.min():.6g} and {x.max():.6g}. To judge that part, make a reference that covers it."
        )
        yield about_curves("partly_judged", message, curves, rows, doubtful=True)


def _gaps(x: Floats, curves: CurveSet, rows: list[int], gaps: Flags) -> ResultWarning:
    edges = np.diff(gaps.astype(np.int8), prepend=0, append=0)
    starts, ends = np.argwhere(edges == 1), np.argwhere(edges == -1)
    widest = int((ends - starts)[:, 1].argmax())
    (row, first), last = starts[widest], ends[widest, 1] - 1
    message = (
        f"Values are missing in {named(curves, rows)} ({np.count_nonzero(gaps):,} in all)."
        " The verdict rests on the values that are there."
    )
    is_wide = last - first + 1 > max(_WIDE_GAP * len(x), 2)
    if is_wide:
        message += (
            f" A fault in {named(curves, [rows[row]])} from x = {x[first]:.6g} to {x[last]:.6g} would go"
            " unseen."
        )
    return about_curves("missing_values", message, curves, rows, doubtful=is_wide)

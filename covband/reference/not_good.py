"""The curves that come with a reference and are not taken as good: its challenges, and those left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.batch.design import numbered
from covband.batch.selection import at_rising_x, check_sizes, without_excluded
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.reference.frozen import Frozen
from covband.render.text import listed
from covband.schema.base import quoted
from covband.schema.reference import Challenge, LeftOut, ReferenceOptions
from covband.stats.arrays import Flags, Floats, Integers, blocks


def challenges_in(given: CurveSet, options: ReferenceOptions) -> CurveSet:
    """The curves of the groups that `good` does not name. Without that option there are none."""
    curves = without_excluded(given, options.exclude)
    if not options.good:
        return curves.take(np.arange(0))
    if curves.groups is None:
        raise _without_groups(given)
    good, groups = set(options.good), set(curves.groups)
    for number, name in enumerate(options.good):
        if name not in groups:
            detail = f"There is no group {quoted(name)}. The groups are {listed(curves.group_names, 20)}."
            raise refusal("invalid_groups", f"/options/good/{number}", detail)
    return curves.take(np.flatnonzero([name not in good for name in curves.groups]))


def _without_groups(given: CurveSet) -> InputError:
    detail = "`good` names groups, and the curves have none. Give `groups` or the read option 'group_column'."
    if column := given.reading and given.reading.suggested_group_column:
        fix = {"label": f"Take the groups from {quoted(column)}", "read": {"group_column": column}}
        return refusal("invalid_groups", "/options/good", detail, [fix])
    return refusal("invalid_groups", "/options/good", detail)


def at_points_of(batch: CurveSet, challenges: CurveSet) -> CurveSet:
    rising = at_rising_x(challenges, batch.positions[[0, -1]].tolist())
    challenges = rising.at_columns(np.searchsorted(rising.positions, batch.positions))
    check_sizes(challenges)
    return challenges


def kept_subjects(batch: CurveSet, subjects: Integers, keep: Sequence[str] | bool) -> Flags:
    """For each subject, whether `keep` names it or one of its curves. Subjects' ids go first."""
    is_kept = np.full(subjects.max() + 1, keep is True)
    if keep and not isinstance(keep, bool):
        row_of = {
            name: row for ids in (batch.curve_ids, batch.subjects or ()) for row, name in enumerate(ids)
        }
        for number, name in enumerate(keep):
            if name not in row_of:
                detail = (
                    f"There is no good curve or subject {quoted(name)} to keep."
                    f" Ids look like {quoted((batch.subjects or batch.curve_ids)[0])}."
                )
                raise refusal("unknown_curve", f"/options/keep/{number}", detail)
            is_kept[subjects[row_of[name]]] = True
    return is_kept


def distances_from(frozen: Frozen, curves: CurveSet) -> Floats:
    """Those that a check would give, for untreated curves at the reference's x."""
    treated = frozen.treated(frozen.completed(replace(curves, x=frozen.x)))
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = [
            frozen.measure(treated, rows)[1].ratios for rows in blocks(len(curves.values), frozen.lowest.size)
        ]
    return np.asarray(np.vstack(ratios).max(axis=1))


def judged_challenges(frozen: Frozen, curves: CurveSet) -> list[Challenge]:
    if not curves.groups:
        return []
    distances, groups = distances_from(frozen, curves), numbered(curves.groups)
    by_group = np.split(distances[np.argsort(groups)], np.cumsum(np.bincount(groups))[:-1])
    return [
        Challenge(name=name, samples=len(each), failed=int((each > 1).sum()), smallest_distance=each.min())
        for name, each in zip(curves.group_names, by_group, strict=True)
    ]


def judged_left_out(frozen: Frozen, curves: CurveSet, subjects: Integers, distances: Floats) -> list[LeftOut]:
    """One for each subject, by its furthest curve."""
    if not subjects.size:
        return []
    # A block bears the name of its first curve, which need not be the far one.
    is_block = frozen.info.dependence and frozen.info.dependence.block_length
    ids = (not is_block and curves.subjects) or curves.curve_ids
    order = np.argsort(-distances, kind="stable")
    furthest = order[np.sort(np.unique(subjects[order], return_index=True)[1])]
    return [LeftOut(id=ids[row], distance=distances[row]) for row in furthest.tolist()]

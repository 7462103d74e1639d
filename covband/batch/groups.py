"""Checks that the groups can be compared."""

import numpy as np

from covband.batch.membership import FEWEST_SUBJECTS
from covband.batch.selection import Batch
from covband.errors import refusal
from covband.schema.base import quoted
from covband.schema.options import Options
from covband.stats.design import Design

MOST_GROUPS = 20


def reference_group(batch: Batch, design: Design, options: Options) -> int | None:
    """The reference's place among the groups, or None without groups. Raises if they cannot be compared."""
    names = batch.membership.group_names
    if not names:
        if asked := [
            name for name in ("reference", "margin", "mean_margin") if getattr(options, name) is not None
        ]:
            detail = f"`{asked[0]}` is for a comparison, and no groups were given. Name each curve's group."
            raise refusal("invalid_groups", f"/options/{asked[0]}", detail)
        return None
    if not 2 <= len(names) <= MOST_GROUPS:
        advice = "Leave the groups out."
        if len(names) > 1:
            advice = (
                "If these name samples, give them as subjects. To follow many batches over time, make a"
                " reference of the good ones, and check the others against it."
            )
        detail = f"A comparison takes 2 to {MOST_GROUPS} groups, and this has {len(names)}. {advice}"
        raise refusal("invalid_groups", "/groups", detail)
    if options.reference is not None and options.reference not in names:
        detail = (
            f"There is no group {quoted(options.reference)}. The groups are {', '.join(map(quoted, names))}."
        )
        raise refusal("invalid_groups", "/options/reference", detail)
    reference = 0 if options.reference is None else names.index(options.reference)
    for group in range(len(names)):
        _check_group(batch, design, options, group)
    return reference


def _check_group(batch: Batch, design: Design, options: Options, group: int) -> None:
    names, of_curves = batch.membership.group_names, design.group[design.cell]
    name, rows = quoted(names[group]), np.flatnonzero(of_curves == group)
    can_go = len(names) > 2 and options.reference != names[group]
    without = batch.exclusion(rows.tolist(), options) if can_go else None
    if (size := design.group_sizes[group]) < FEWEST_SUBJECTS:
        what = "blocks" if options.block_length else "curves" if size == len(rows) else "subjects"
        detail = (
            f"A group needs at least {FEWEST_SUBJECTS} independent {what}, and {name} has {size}."
            f" Measure more{', or leave the group out' if can_go else ''}."
        )
        raise refusal("group_too_small", "/groups", detail, without)
    values = batch.values[rows]
    if np.max(np.fmax.reduce(values) - np.fmin.reduce(values)) <= 1e-9 * batch.spread:
        detail = (
            f"The curves of group {name} are all the same, so it has no covariance. Send curves that differ."
        )
        raise refusal("no_variation", "/groups", detail, without)

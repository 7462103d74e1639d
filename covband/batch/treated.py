"""A batch after `preprocess` and `x_exclude`, and the refusal of a step that cannot be done."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from covband.batch.selection import FEWEST_POINTS, Batch, Chosen, Excluding, batch_of
from covband.batch.treatment import StepFailed, treat
from covband.errors import Fault, InputError, RefusalWithChoices, refusal
from covband.schema.options import Options
from covband.schema.preprocessing import StepSpec
from covband.stats.arrays import Floats

# With more curves at fault than this share, the step is what does not suit.
_MOST_LEFT_OUT = 0.2
# What is left of curves that the steps made equal is rounding error.
_LEAST_VARIATION = 1e-11


def treated_batch(batch: Batch, options: Options, *, leave_room: bool = False) -> Batch:
    """`leave_room` is as in `treat`."""
    steps = options.preprocess
    if not (steps or options.x_exclude):
        return batch
    try:
        treated = treat(batch.values.copy(), batch.x, steps, options.x_exclude, leave_room=leave_room)
    except StepFailed as failed:
        raise step_refusal(failed, steps, batch, batch.x, options, may_change_steps=True) from None
    if (left := len(treated.columns)) < FEWEST_POINTS:
        name, remedy = (
            ("x_exclude", "Leave out less") if options.x_exclude else ("preprocess", "Lower max_shift")
        )
        detail = f"A curve needs at least {FEWEST_POINTS} points, and `{name}` leaves {left}. {remedy}."
        raise refusal("too_few_points", f"/options/{name}", detail)
    for place, (start, end) in enumerate(options.x_exclude):
        first, last = (0.0, 1.0) if batch.raw.x is None else (batch.raw.x.min(), batch.raw.x.max())
        if end < first or start > last:
            detail = (
                f"x runs from {first:.10g} to {last:.10g}, so this leaves out nothing. Give it in units of x."
            )
            raise refusal("invalid_field", f"/options/x_exclude/{place}", detail)
    differences = np.fmax.reduce(treated.values) - np.fmin.reduce(treated.values)
    size = max(np.fmax.reduce(treated.values, None), -np.fmin.reduce(treated.values, None))
    if steps and not np.fmax.reduce(differences) > _LEAST_VARIATION * _kept_scale(batch, steps, size):
        detail = "The steps make all the curves the same, so nothing is left to study. Drop a step."
        raise refusal("no_variation", "/options/preprocess", detail)
    found = batch_of(treated.values, batch.x, treated.columns, batch, batch.membership)
    return replace(
        found,
        sparse_x=np.union1d(batch.sparse_x, found.sparse_x),
        untreated=batch,
        learnt=treated.learnt,
        shifts=treated.shifts,
    )


def _kept_scale(batch: Batch, steps: Sequence[StepSpec], size: float) -> float:
    """Steps that only subtract leave the rounding error of the values that they were given."""
    only_subtract = all(spec.step in ("center", "detrend", "baseline") for spec in steps)
    return max(size, *map(abs, batch.extremes)) if only_subtract else size


def step_refusal(
    failed: StepFailed,
    steps: Sequence[StepSpec],
    chosen: Chosen,
    x: Floats,
    options: Excluding,
    *,
    may_change_steps: bool,
) -> InputError:
    """Names the step, the curve and the point. A reference's steps cannot change for a new curve."""
    cause, name, curves = failed.cause, steps[failed.number].step, failed.cause.curves
    pointer, why = f"/options/preprocess/{failed.number}", cause.why
    if curves:
        why = f"curve {chosen.named(curves[:1])} {why}"
        pointer = f"/curves/{chosen.rows[curves[0]]}"
    if failed.column is not None:
        at, given = x[failed.column], chosen.raw.x
        why = f"at x = {at:.10g}, {why}"
        column = np.abs((np.linspace(0, 1, chosen.given_points) if given is None else given) - at).argmin()
        pointer += f"/{column}"
    earlier = f" after {steps[failed.number - 1].step}" if failed.number and curves else ""
    detail = f"The step {name} cannot be done{earlier}: {why}."
    if len(curves) > 1:
        detail += f" That holds for {len(curves):,} curves in all."
    choices: list[dict[str, Any] | None] = []
    if curves and len(curves) <= (
        _MOST_LEFT_OUT * len(chosen.rows) if may_change_steps else len(chosen.rows) - 1
    ):
        choices.append(chosen.exclusion(curves, options))
    if may_change_steps:
        detail += f" {cause.remedy}{', or leave out such curves' if choices else ''}."
        others = [spec.model_dump() for number, spec in enumerate(steps) if number != failed.number]
        choices.append({"label": f"Drop the step {name}", "options": {"preprocess": others}})
    else:
        detail += " The reference needs this step, so measure it again."
    error = RefusalWithChoices(
        "cannot_preprocess", detail, [Fault(pointer, detail)], next(iter(choices), None)
    )
    error.choices = choices
    return error

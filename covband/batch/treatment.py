"""Runs the preprocessing steps over curves, and then leaves out the intervals of `x_exclude`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from covband.batch.channels import by_channel
from covband.batch.remedies import FEWEST_POINTS, exclusion, named
from covband.batch.selection import usable
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.schema.preprocessing import StepSpec, as_step
from covband.stats.arrays import Flags, Floats, blocks
from covband.stats.filters import bridged
from covband.stats.preprocessing import Shift, Step, Untreatable

Spans = Sequence[Sequence[float]]

_FEWEST_VALUES = 3
# With more curves at fault than this share, the step is what does not suit.
_MOST_LEFT_OUT = 0.2
# What is left of curves that the steps made equal is rounding error.
_LEAST_VARIATION = 1e-11
_ONLY_SUBTRACT = ("center", "detrend", "baseline")


def treat(
    curves: CurveSet,
    steps: Sequence[StepSpec],
    x_exclude: Spans,
    *,
    learnt: Sequence[Floats] | None = None,
    leave_room: bool = False,
) -> CurveSet:
    """The curves, which must be at rising x, after the steps. Raises `InputError` if one cannot be done.

    With `learnt`, the steps are a reference's, and learn nothing from these curves. With `leave_room`,
    `shift` drops all the points that it might ever leave empty, so that any later curve fits the rest.
    """
    if not (steps or x_exclude):
        return curves
    if curves.channels:

        def of_channel(channel: CurveSet, number: int) -> CurveSet:
            own = learnt and learnt[number * len(steps) :]
            return treat(channel, steps, x_exclude, learnt=own, leave_room=leave_room)

        return by_channel(curves, of_channel)
    # All the steps work in this one copy.
    treated = replace(curves, values=curves.values.copy()).having(untreated=curves)
    for number, step in enumerate(map(as_step, steps)):
        try:
            with np.errstate(all="ignore"):
                treated = _after(step, treated, None if learnt is None else learnt[number], leave_room)
        except Untreatable as cause:
            raise _step_refusal(cause, treated, steps, number, may_change_steps=learnt is None) from None
    return _keeping(treated, outside(treated.positions, x_exclude))


def treated_batch(
    batch: CurveSet, steps: Sequence[StepSpec], x_exclude: Spans, *, leave_room: bool = False
) -> CurveSet:
    """As `treat`, with the checks that enough is left for a covariance."""
    treated = treat(batch, steps, x_exclude, leave_room=leave_room)
    if treated is batch:
        return batch
    if (left := len(treated.positions)) < FEWEST_POINTS:
        name, remedy = ("x_exclude", "Leave out less") if x_exclude else ("preprocess", "Lower max_shift")
        detail = f"A curve needs at least {FEWEST_POINTS} points, and `{name}` leaves {left}. {remedy}."
        raise refusal("too_few_points", f"/options/{name}", detail)
    first, last = batch.given.positions.min(), batch.given.positions.max()
    for number, (start, end) in enumerate(x_exclude):
        if end < first or start > last:
            detail = (
                f"x runs from {first:.10g} to {last:.10g}, so this leaves out nothing. Give it in units of x."
            )
            raise refusal("invalid_field", f"/options/x_exclude/{number}", detail)
    sizes = treated.extremes
    if all(spec.step in _ONLY_SUBTRACT for spec in steps):
        # Such steps leave the rounding error of the values that they were given.
        sizes = max(sizes, batch.extremes, key=lambda ends: max(map(abs, ends)))
    if steps and not treated.spread > _LEAST_VARIATION * max(map(abs, sizes)):
        detail = "The steps make all the curves the same, so nothing is left to study. Drop a step."
        raise refusal("no_variation", "/options/preprocess", detail)
    return usable(treated)


def outside(x: Floats, intervals: Spans) -> Flags:
    is_outside = np.ones(len(x), dtype=bool)
    for start, end in intervals:
        is_outside &= (x < start) | (x > end)
    return is_outside


def _after(step: Step, curves: CurveSet, known: Floats | None, leave_room: bool) -> CurveSet:
    values, x = curves.values, curves.positions
    _each_block(values, lambda rows: _require_values(values[rows]))
    learnt = step.learn(values, x) if known is None else known
    curves = curves.having(learnt=(*curves.history.learnt, learnt))
    if isinstance(step, Shift):
        return _shifted(step, curves, learnt, leave_room)

    def apply(rows: slice) -> None:
        gaps = np.isnan(values[rows])
        if step.bridges_gaps and gaps.any():
            treated = step.apply(bridged(values[rows], x), x, learnt)
            values[rows] = np.where(step.spoilt(gaps), np.nan, treated)
        else:
            values[rows] = step.apply(values[rows], x, learnt)

    _each_block(values, apply)
    return curves


def _each_block(values: Floats, action: Callable[[slice], None]) -> None:
    """Goes on after a curve that cannot be treated, so that one fix can name them all."""
    first: Untreatable | None = None
    curves: list[int] = []
    # Quarter blocks, since a step makes several copies of one.
    for rows in blocks(len(values), 4 * values.shape[1]):
        try:
            action(rows)
        except Untreatable as cause:
            if not cause.curves:
                raise
            first = first or cause
            curves += [rows.start + curve for curve in cause.curves]
    if first:
        raise Untreatable(first.why, first.remedy, curves, first.point)


def _require_values(block: Floats) -> None:
    few = np.flatnonzero(block.shape[1] - np.count_nonzero(np.isnan(block), axis=1) < _FEWEST_VALUES)
    if few.size:
        raise Untreatable(f"has fewer than {_FEWEST_VALUES} values", "Drop the step", few.tolist())


def _shifted(step: Shift, curves: CurveSet, template: Floats, leave_room: bool) -> CurveSet:
    values, x = curves.values, curves.positions
    shifts, max_shift = np.empty(len(values)), step.shift_limit(x)

    def move(rows: slice) -> None:
        shifts[rows] = step.shifts(values[rows], x, template)
        values[rows] = step.moved(values[rows], x, shifts[rows])

    _each_block(values, move)
    lowest, highest = (-max_shift, max_shift) if leave_room else (shifts.min(), shifts.max())
    tolerance = 1e-9 * max_shift
    is_covered = (x >= x[0] + highest - tolerance) & (x <= x[-1] + lowest + tolerance)
    earlier = curves.history.shifts
    return _keeping(curves.having(shifts=shifts if earlier is None else earlier + shifts), is_covered)


def _keeping(curves: CurveSet, is_kept: Flags) -> CurveSet:
    """The kept points move to the front of the matrix's own memory, which spares a second copy."""
    if is_kept.all():
        return curves
    values, points = curves.values, int(np.count_nonzero(is_kept))
    packed = values.reshape(-1)[: len(values) * points].reshape(len(values), points)
    for rows in blocks(*values.shape):
        packed[rows] = values[rows].compress(is_kept, axis=1)
    return replace(curves, values=packed, x=curves.positions[is_kept])


def _step_refusal(
    cause: Untreatable, curves: CurveSet, steps: Sequence[StepSpec], number: int, *, may_change_steps: bool
) -> InputError:
    """Names the step, the curve and the point. A reference's steps cannot change for a new curve."""
    name, rows = steps[number].step, cause.curves
    pointer, why = f"/options/preprocess/{number}", cause.why
    if rows:
        why = f"curve {named(curves, rows[:1])} {why}"
        pointer = f"/curves/{curves.given_rows[rows[0]]}"
    if cause.point is not None:
        why = f"at x = {curves.positions[cause.point]:.10g}, {why}"
        pointer += f"/{curves.given_columns[cause.point]}"
    earlier = f" after {steps[number - 1].step}" if number and rows else ""
    detail = f"The step {name} cannot be done{earlier}: {why}."
    if len(rows) > 1:
        detail += f" That holds for {len(rows):,} curves in all."
    most_left_out = _MOST_LEFT_OUT * len(curves.values) if may_change_steps else len(curves.values) - 1
    fixes: list[dict[str, Any]] = exclusion(curves, rows) if 0 < len(rows) <= most_left_out else []
    if may_change_steps:
        detail += f" {cause.remedy}{', or leave out such curves' if fixes else ''}."
        others = [spec.model_dump() for other, spec in enumerate(steps) if other != number]
        fixes.append({"label": f"Drop the step {name}", "options": {"preprocess": others}})
    else:
        detail += " The reference needs this step, so measure it again."
    return refusal("cannot_preprocess", pointer, detail, fixes)

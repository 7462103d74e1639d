"""Runs the preprocessing steps over a batch, and then leaves out the intervals of `x_exclude`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from covband.errors import CovbandError
from covband.schema.preprocessing import StepSpec, as_step
from covband.stats.arrays import Flags, Floats, Integers, blocks
from covband.stats.filters import bridged
from covband.stats.preprocessing import Shift, Step, Untreatable

_FEWEST_VALUES = 3


@dataclass
class StepFailed(CovbandError):
    """The caller knows the curves' names and their places in the submission, and words the refusal."""

    number: int
    cause: Untreatable
    column: int | None
    """The first curve's point at fault, among the columns that were given."""


@dataclass(frozen=True)
class Treated:
    values: Floats
    columns: Integers
    """The place of each point that is left, among those that were given."""
    learnt: tuple[Floats, ...] = ()
    """What each step learnt from the batch."""
    shifts: Floats | None = None
    """How far each curve was moved along x."""


def treat(
    values: Floats,
    x: Floats,
    specs: Sequence[StepSpec],
    x_exclude: Sequence[Sequence[float]],
    *,
    learnt: Sequence[Floats] | None = None,
    leave_room: bool = False,
) -> Treated:
    """Overwrites `values`, which must be C-contiguous and at rising x. Raises `StepFailed`.

    With `learnt`, the steps learn nothing from these curves. With `leave_room`, `shift` drops all that it
    might ever leave empty, so that any later curve fits the same points.
    """
    treated = Treated(values, np.arange(len(x)))
    for number, step in enumerate(map(as_step, specs)):
        at = x[treated.columns]
        try:
            with np.errstate(all="ignore"):
                treated = _after(step, treated, at, None if learnt is None else learnt[number], leave_room)
        except Untreatable as cause:
            column = None if cause.point is None else int(treated.columns[cause.point])
            raise StepFailed(number, cause, column) from None
    return _keeping(treated, outside(x[treated.columns], x_exclude))


def outside(x: Floats, intervals: Sequence[Sequence[float]]) -> Flags:
    is_outside = np.ones(len(x), dtype=bool)
    for start, end in intervals:
        is_outside &= (x < start) | (x > end)
    return is_outside


def _after(step: Step, treated: Treated, x: Floats, known: Floats | None, leave_room: bool) -> Treated:
    values = treated.values
    _each_block(values, lambda rows: _require_values(values[rows]))
    learnt = step.learn(values, x) if known is None else known
    treated = replace(treated, learnt=(*treated.learnt, learnt))
    if isinstance(step, Shift):
        return _shifted(step, treated, x, leave_room)

    def apply(rows: slice) -> None:
        gaps = np.isnan(values[rows])
        if step.bridges_gaps and gaps.any():
            values[rows] = np.where(
                step.spoilt(gaps), np.nan, step.apply(bridged(values[rows], x), x, learnt)
            )
        else:
            values[rows] = step.apply(values[rows], x, learnt)

    _each_block(values, apply)
    return treated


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


def _shifted(step: Shift, treated: Treated, x: Floats, leave_room: bool) -> Treated:
    values, shifts, reach = treated.values, np.empty(len(treated.values)), step.reach(x)

    def move(rows: slice) -> None:
        shifts[rows] = step.shifts(values[rows], x, treated.learnt[-1])
        values[rows] = step.moved(values[rows], x, shifts[rows])

    _each_block(values, move)
    back, forth = (-reach, reach) if leave_room else (shifts.min(), shifts.max())
    slack = 1e-9 * reach
    in_all = shifts if treated.shifts is None else treated.shifts + shifts
    return _keeping(
        replace(treated, shifts=in_all), (x >= x[0] + forth - slack) & (x <= x[-1] + back + slack)
    )


def _keeping(treated: Treated, kept: Flags) -> Treated:
    """The kept points move to the front of the matrix's own memory, which spares a second copy."""
    if kept.all():
        return treated
    values, points = treated.values, int(np.count_nonzero(kept))
    packed = values.reshape(-1)[: len(values) * points].reshape(len(values), points)
    for rows in blocks(*values.shape):
        packed[rows] = values[rows].compress(kept, axis=1)
    return replace(treated, values=packed, columns=treated.columns[kept])

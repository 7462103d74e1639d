"""Judges new curves against a frozen reference."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from covband.analysis.cost import Cost
from covband.analysis.stages import Progress, Stages
from covband.batch.selection import Chosen, check_sizes, kept_rows
from covband.batch.treated import step_refusal
from covband.batch.treatment import StepFailed, Treated, treat
from covband.curves import CurveSet
from covband.errors import refusal
from covband.reference.alignment import aligned
from covband.reference.blanks import without_blanks
from covband.reference.cost import check_cost
from covband.reference.frozen import Frozen
from covband.reference.pictures import reference_picture, shown_points
from covband.reference.warnings import about_check
from covband.render.treatment import preprocessing_record
from covband.render.verdict_wording import check_summary
from covband.schema.reading import ReadRecord
from covband.schema.reference import (
    Check,
    CheckedCurve,
    CheckOptions,
    CheckPicture,
    Distances,
    ReferenceSummary,
)
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import Flags, blocks, with_nulls
from covband.stats.reference.distances import WAYS
from covband.stats.reference.ranks import chance_of_failures
from covband.version import __version__

_MOST_STRETCHES = 5
_MOST_DRAWN = 10
# Far beyond any limit. A distance must stay finite, since JSON has no infinity.
_FURTHEST = 1e100


@dataclass(frozen=True)
class CheckPlan:
    """New curves that can all be judged."""

    frozen: Frozen
    curve_ids: list[str]
    treated: Treated
    gaps: Flags
    """(curve, point of the reference's `x`): the values that were missing, and are filled in."""
    options: CheckOptions
    sha256: str
    warnings: list[ResultWarning]
    cost: Cost
    reading: ReadRecord | None


def prepare_check(
    frozen: Frozen, raw: CurveSet, options: CheckOptions, *, admit: Callable[[Cost], None] | None = None
) -> CheckPlan:
    """Make every check, or raise `InputError`. `admit` sees the cost before any heavy step, and may raise."""
    chosen = Chosen(kept_rows(len(raw.values), raw.given_ids, without_blanks(raw, options.exclude)), raw)
    if not (chosen.rows.size and raw.values.size):
        raise refusal("too_few_curves", "/curves", "There is no curve to check. Send at least one.")
    curve_ids = [chosen.id_of(row) for row in range(len(chosen.rows))]
    gapped = int(np.count_nonzero(np.isnan(raw.values).any(axis=1)))
    cost = check_cost(frozen, len(curve_ids), gapped, len(ascii(curve_ids)))
    if admit:
        admit(cost)
    for rows in (chosen.rows[block] for block in blocks(len(chosen.rows), chosen.given_points)):
        check_sizes(raw.values[rows], rows, np.arange(chosen.given_points))
    found = aligned(frozen, raw, chosen.rows, align=bool(options.align))
    values, blanks = found.values, np.isnan(found.values)
    gaps = blanks & frozen.is_needed
    _refuse_too_many_gaps(frozen, chosen, gaps, options)
    values[blanks] = np.nan  # NaN has many bit patterns.
    sha256 = hashlib.sha256(np.ascontiguousarray(values, "<f8").data).hexdigest()
    warnings = [*found.warnings, *about_check(frozen, chosen, values, gaps, options)]
    for row in np.flatnonzero(blanks.any(axis=1)).tolist():
        values[row] = frozen.completed(values[row])
    steps, x_exclude = frozen.info.options.preprocess, frozen.info.options.x_exclude
    try:
        treated = treat(values, frozen.x, steps, x_exclude, learnt=frozen.learnt, leave_room=True)
    except StepFailed as failed:
        raise step_refusal(failed, steps, chosen, frozen.x, options, may_change_steps=False) from None
    record = raw.reading.record if raw.reading else None
    return CheckPlan(frozen, curve_ids, treated, gaps, options, sha256, warnings, cost, record)


def _refuse_too_many_gaps(frozen: Frozen, chosen: Chosen, gaps: Flags, options: CheckOptions) -> None:
    missing, points = np.count_nonzero(gaps, axis=1), frozen.is_needed.sum()
    if missing.any() and (rows := np.flatnonzero(missing > frozen.most_missing).tolist()):
        detail = (
            f"A curve can be judged if it lacks at most {frozen.most_missing:,} of the reference's"
            f" {points:,} points. {chosen.named(rows)} {'lacks' if len(rows) == 1 else 'lack up to'}"
            f" {missing.max():,}. Measure {'it' if len(rows) == 1 else 'them'} again."
        )
        fix = chosen.exclusion(rows, options) if len(rows) < len(missing) else None
        raise refusal("too_many_missing", f"/curves/{chosen.rows[rows[0]]}", detail, fix)


def run_check(plan: CheckPlan, progress: Progress | None = None) -> Check:
    info = plan.frozen.info
    with (
        Stages(progress, plan.cost.seconds).stage("checking", 0.0, 1.0),
        np.errstate(over="ignore", invalid="ignore"),
    ):
        curves = [each for rows in blocks(*plan.treated.values.shape) for each in _verdicts(plan, rows)]
        picture = _picture(plan, curves)
    failures = sum(not curve.passed for curve in curves)
    check = Check(
        summary="",
        passed=not failures,
        failures=failures,
        expected_failures=len(curves) * info.false_alarms.estimate,
        p_value=chance_of_failures(failures, len(curves), info.subjects, info.level),
        warnings=sorted(plan.warnings, key=lambda warning: warning.severity != "warning"),
        reference=ReferenceSummary(**{name: getattr(info, name) for name in ReferenceSummary.model_fields}),
        curves=curves,
        preprocessing=preprocessing_record(info.options, info.x_label, plan.treated.shifts, plan.curve_ids),
        options=plan.options,
        reading=plan.reading,
        data_sha256=plan.sha256,
        picture=picture,
        version=__version__,
    )
    return check.model_copy(update={"summary": check_summary(check)})


def _verdicts(plan: CheckPlan, rows: slice) -> Iterator[CheckedCurve]:
    limits, x, values = plan.frozen.limits, plan.frozen.judged_x, plan.treated.values[rows]
    measured = limits.measure(values)
    ratios = np.fmin(measured.ratios, _FURTHEST)
    distances, missing = ratios.max(axis=1), np.count_nonzero(plan.gaps[rows], axis=1).tolist()
    p_values = plan.frozen.ranks.p_values(distances).tolist()
    for row, (curve_id, distance) in enumerate(zip(plan.curve_ids[rows], distances.tolist(), strict=True)):
        reason, stretches = WAYS[ratios[row].argmax()], list[tuple[int, int]]()
        if 1 < distance < _FURTHEST:
            reason, stretches = limits.fault(values[row], ratios[row], measured.leftovers[row])
        yield CheckedCurve(
            id=curve_id,
            passed=distance <= 1,
            distance=distance,
            p_value=p_values[row],
            reason=reason,
            where=[[float(x[first]), float(x[last])] for first, last in stretches[:_MOST_STRETCHES]],
            distances=Distances(**dict(zip(WAYS, ratios[row].tolist(), strict=True))),
            missing=missing[row],
        )


def _picture(plan: CheckPlan, curves: list[CheckedCurve]) -> CheckPicture:
    frozen, limits = plan.frozen, plan.frozen.limits
    rows = np.argsort([-curve.distance for curve in curves], kind="stable")[:_MOST_DRAWN]
    values = plan.treated.values[rows]
    leftovers = limits.measure(values).leftovers
    worst = np.abs([leftovers / limits.leftover_limit, values - limits.variation.mean]).argmax(axis=-1)
    shown = shown_points(len(frozen.judged_x), worst.ravel())
    values[plan.gaps[rows][:, plan.treated.columns]] = np.nan
    around = reference_picture(
        frozen.judged_x, frozen.lowest, frozen.highest, limits, frozen.info.options, shown
    )
    return CheckPicture(
        **dict(around),
        curve_ids=[curves[row].id for row in rows],
        curves=with_nulls(values[:, shown]),
        leftovers=leftovers[:, shown].tolist(),
    )

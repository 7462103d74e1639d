"""Judges new curves against a frozen reference."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covband.analysis.cost import Cost
from covband.analysis.stages import Progress, Stages
from covband.analysis.warnings import notes_last
from covband.batch.remedies import exclusion, named
from covband.batch.selection import check_sizes, without_excluded
from covband.curves import CurveSet
from covband.errors import refusal
from covband.reference.alignment import aligned
from covband.reference.beyond import beyond_the_reference
from covband.reference.cost import check_cost
from covband.reference.frozen import Frozen
from covband.reference.pictures import MOST_SHOWN_CURVES, reference_picture, shown_points
from covband.reference.samples import about_scans, samples_of
from covband.reference.warnings import about_check, about_passes, about_the_range
from covband.render.text import listed
from covband.render.treatment import preprocessing_record
from covband.render.verdict_wording import check_summary, furthest_first, scans_of
from covband.schema.check import (
    Check,
    CheckedCurve,
    CheckedSample,
    CheckOptions,
    CheckPicture,
    Distances,
    Metadata,
)
from covband.schema.reference import ReferenceInfo, ReferenceSummary
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import Flags, Floats, blocks, with_nulls
from covband.stats.reference.distances import DISTANCE_KINDS, FURTHEST, Fault
from covband.stats.reference.ranks import chance_of_failures
from covband.version import __version__


@dataclass(frozen=True)
class CheckPlan:
    """New curves that can all be judged."""

    frozen: Frozen
    curves: CurveSet
    """Treated, with their gaps filled in."""
    gaps: Flags
    """(curve, point of the reference's `x`): where a value was missing, in any channel."""
    beyond: Floats
    """The share of each curve that lies where the reference has no points."""
    options: CheckOptions
    sha256: str
    warnings: list[ResultWarning]
    cost: Cost

    @property
    def curve_ids(self) -> list[str]:
        return list(self.curves.curve_ids)


def prepare_check(
    frozen: Frozen, given: CurveSet, options: CheckOptions, *, admit: Callable[[Cost], None] | None = None
) -> CheckPlan:
    """Make every check, or raise `InputError`. `admit` sees the cost before any heavy step, and may raise."""
    curves = every_sample(given, options.exclude)
    if not curves.values.size:
        raise refusal("too_few_curves", "/curves", "There is no curve to check. Send at least one.")
    gapped = int(np.count_nonzero(curves.gaps.any(axis=1)))
    cost = check_cost(frozen, curves, gapped)
    if admit:
        admit(cost)
    check_sizes(curves)
    measured, curves = curves, aligned(frozen, curves, align=bool(options.align))
    beyond, x = beyond_the_reference(frozen, measured)
    del measured
    gaps = curves.gaps & frozen.is_needed
    _refuse_too_many_gaps(frozen, curves)
    sha256, warnings = curves.sha256(with_x=False), list(about_check(frozen, curves, gaps))
    warnings[:0] = about_the_range(curves, beyond, x)
    # Each stage replaces the last, so that at most two copies of the values are held.
    curves = frozen.completed(curves)
    curves = frozen.treated(curves)
    return CheckPlan(frozen, curves.having(untreated=None), gaps, beyond, options, sha256, warnings, cost)


def every_sample(given: CurveSet, exclude: Sequence[str]) -> CurveSet:
    """Whatever stood where a sample stands is judged, or is named in `exclude`, or refuses the check."""
    unread = given.reading.unread_samples if given.reading else []
    excluded = set(exclude)
    if unnamed := [name for name in unread if name not in excluded]:
        names, them = listed(unnamed, 10), "it" if len(unnamed) == 1 else "them"
        detail = f"No values to judge were read for {names}. Measure {them} again, or leave {them} out."
        fix = {"label": f"Leave out {listed(unnamed)}", "options": {"exclude": [*exclude, *unnamed]}}
        raise refusal("too_many_missing", "/curves", detail, [fix])
    absent = set(unread).difference(given.given_ids or ()) if unread else set()
    return without_excluded(given, [name for name in exclude if name not in absent]).having(excluded=exclude)


def _refuse_too_many_gaps(frozen: Frozen, curves: CurveSet) -> None:
    missing, points = curves.most_missing(frozen.is_needed), frozen.is_needed.sum()
    if missing.any() and (rows := np.flatnonzero(missing > frozen.most_missing).tolist()):
        lack, them = ("lacks", "it") if len(rows) == 1 else ("lack up to", "them")
        detail = (
            f"A curve can be judged if it lacks at most {frozen.most_missing:,} of the reference's"
            f" {points:,} points. {named(curves, rows)} {lack} {missing.max():,}{_in_channels(curves, rows)}."
            f" Measure {them} again."
        )
        fixes = exclusion(curves, rows) if len(rows) < len(missing) else []
        raise refusal("too_many_missing", f"/curves/{curves.given_rows[rows[0]]}", detail, fixes)


def _in_channels(curves: CurveSet, rows: list[int]) -> str:
    if not curves.channels:
        return ""
    gapped = np.flatnonzero(np.isnan(curves.values[rows]).any(axis=(0, 2)))
    return f", in {listed([curves.channels[each] for each in gapped.tolist()])}"


def run_check(plan: CheckPlan, progress: Progress | None = None, metadata: Metadata | None = None) -> Check:
    info = plan.frozen.info
    with (
        Stages(progress, plan.cost.seconds).stage("checking", 0.0, 1.0),
        np.errstate(over="ignore", invalid="ignore"),
    ):
        curves = [
            each for rows in blocks(len(plan.gaps), plan.frozen.lowest.size) for each in _verdicts(plan, rows)
        ]
        samples = samples_of(curves, plan.curves.subjects)
        picture = picture_of(plan, samples, curves)
        doubts = list(about_passes(plan.frozen, plan.curves, [each.passed for each in curves]))
    check = Check(
        summary="",
        **_totals(info, samples),
        warnings=notes_last([*doubts, *about_scans(samples), *plan.warnings]),
        reference=ReferenceSummary(**{name: getattr(info, name) for name in ReferenceSummary.model_fields}),
        samples=samples,
        curves=curves,
        metadata=metadata or {},
        preprocessing=preprocessing_record(
            info.options, info.x_label, plan.curves.history.shifts, plan.curve_ids
        ),
        options=plan.options,
        reading=plan.curves.reading and plan.curves.reading.record,
        data_sha256=plan.sha256,
        picture=picture,
        version=__version__,
    )
    return check.model_copy(update={"summary": check_summary(check)})


def _totals(info: ReferenceInfo, samples: Sequence[CheckedSample]) -> dict[str, Any]:
    failures = sum(not sample.passed for sample in samples)
    return {
        "passed": not failures,
        "failures": failures,
        "expected_failures": len(samples) * info.false_alarms.estimate,
        "p_value": chance_of_failures(failures, len(samples), info.subjects, len(info.left_out), info.level),
    }


def one_sample(check: Check, info: ReferenceInfo, sample: CheckedSample) -> Check:
    """What the check says of one of its samples. The picture stays as it is."""
    own = set(sample.curve_ids)
    parts = {
        "samples": [sample],
        "curves": [curve for curve in check.curves if curve.id in own],
        "warnings": [each for each in check.warnings if own.intersection(each.curve_ids or own)],
    }
    check = check.model_copy(update=parts | _totals(info, [sample]))
    return check.model_copy(update={"summary": check_summary(check)})


def _verdicts(plan: CheckPlan, rows: slice) -> Iterator[CheckedCurve]:
    frozen, durations = plan.frozen, plan.curves.durations
    values, measured = frozen.measure(plan.curves, rows)
    ratios = measured.ratios
    distances, missing = ratios.max(axis=1), np.count_nonzero(plan.gaps[rows], axis=1).tolist()
    p_values = frozen.ranks.p_values(distances).tolist()
    curve_ids, beyond = plan.curves.curve_ids[rows], plan.beyond[rows]
    not_judged = (beyond + (1 - beyond) * missing / frozen.is_needed.sum()).tolist()
    channels = np.abs(measured.leftovers / frozen.limits.leftover_limit).max(axis=2).argmax(axis=1).tolist()
    for row, distance in enumerate(distances.tolist()):
        fault = Fault(DISTANCE_KINDS[ratios[row].argmax()], channels[row], [])
        if 1 < distance < FURTHEST:
            fault = frozen.limits.fault(values[row], ratios[row])
        finding = frozen.finding(values[row], fault)
        if distance > 1 and fault.kind == "duration" and durations is not None:
            finding["difference"] = durations[rows][row] - frozen.limits.usual_duration
        yield CheckedCurve(
            id=curve_ids[row],
            passed=distance <= 1,
            distance=distance,
            p_value=p_values[row],
            reason=fault.kind,
            **finding,
            distances=Distances(**dict(zip(DISTANCE_KINDS, ratios[row].tolist(), strict=False))),
            missing=missing[row],
            not_judged=not_judged[row],
        )


def picture_of(plan: CheckPlan, samples: list[CheckedSample], curves: list[CheckedCurve]) -> CheckPicture:
    frozen, limits = plan.frozen, plan.frozen.limits
    drawn = scans_of(furthest_first(samples)[:MOST_SHOWN_CURVES], curves)[:MOST_SHOWN_CURVES]
    row_of = {name: row for row, name in enumerate(plan.curves.curve_ids)}
    rows = np.array([row_of[scan.id] for scan in drawn])
    name = furthest_first(samples)[0].channel
    channel = frozen.info.channels.index(name) if name else 0
    judged, measured = frozen.measure(plan.curves, rows)
    departures = measured.leftovers / limits.leftover_limit, limits.split(judged - limits.variation.mean)
    shown = shown_points(len(frozen.judged_x), np.abs(departures)[:, :, channel].argmax(axis=-1).ravel())
    gaps = plan.gaps[rows][:, None, np.searchsorted(frozen.x, frozen.judged_x)]
    values = np.where(gaps, np.nan, plan.curves.values[rows].reshape(measured.leftovers.shape))
    return CheckPicture(
        **dict(reference_picture(frozen, shown, channel, values[0])),
        curve_ids=[scan.id for scan in drawn],
        curves=with_nulls(values[:, channel, shown]),
        leftovers=frozen.in_own_units(measured.leftovers)[:, channel, shown].tolist(),
    )

"""From good curves to a frozen reference."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from covband.analysis.cost import Cost
from covband.analysis.dependence import Units
from covband.analysis.fixes import Submission
from covband.analysis.stages import Progress, Stages
from covband.analysis.warnings import notes_last
from covband.batch.channels import by_channel, channel_labels, each_channel, side_by_side, usual_size
from covband.batch.design import numbered
from covband.batch.remedies import exclusion, named
from covband.batch.selection import FEWEST_CURVES, are_all_the_same, select_batch, usable
from covband.batch.treatment import outside, treated_batch
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.reference import file
from covband.reference.beyond import refuse_cut_curves
from covband.reference.cost import fit_cost
from covband.reference.extending import together
from covband.reference.frozen import Frozen, as_judged, without_gaps
from covband.reference.not_good import (
    at_points_of,
    challenges_in,
    distances_from,
    judged_challenges,
    judged_left_out,
    kept_subjects,
)
from covband.reference.pictures import reference_picture, shown_points
from covband.reference.units import folds_of, units_of_good_curves
from covband.reference.warnings import about_not_good, about_reference, fewest_good, highest_level
from covband.render.text import counted, listed, percent
from covband.render.treatment import likeness_text, preprocessing_record, treated_label
from covband.render.verdict_wording import reference_summary
from covband.schema.curves import Interval
from covband.schema.reference import ReferenceInfo, ReferenceOptions, ReferencePicture
from covband.stats.arrays import Flags, Floats, Integers
from covband.stats.diagnostics.values import duplicate_pairs
from covband.stats.reference.calibration import calibrated, far_subjects
from covband.stats.reference.distances import Limits
from covband.stats.reference.held_out import HeldOut, held_out
from covband.stats.reference.ranks import Ranks, false_alarms, fewest_subjects
from covband.stats.reference.variation import weights_of
from covband.version import __version__

_MOST_MISSING_IF_GOOD = 0.25
_MOST_KEPT_DISTANCES = 1000
# As many subjects as the lowest level needs.
_FEWEST_LEFT = 4
# Among fewer, lone good curves are too common to be taken for far ones.
_FEWEST_HALVED = 80
# Heavy-tailed curves grow a little lonelier in halves too, which would hide a wrong one among them.
_MUCH_LONELIER = 1.5
_NO_PICTURE = ReferencePicture(x=[], mean=[], lowest=[], highest=[], limit=[])


@dataclass(frozen=True)
class FitPlan:
    """Good curves that have passed every check."""

    untreated: CurveSet
    treated: CurveSet
    subjects: Integers
    copies: list[tuple[int, int]]
    """(first, repeat) for each curve that equals an earlier one of another subject."""
    is_kept: Flags
    """For each subject, whether it stays however far out it lies."""
    challenges: CurveSet
    """At the points of `untreated`. There may be none."""
    options: ReferenceOptions
    cost: Cost
    found: Units | None
    folds: Integers

    @cached_property
    def sizes(self) -> Floats | None:
        """Of the channels, if there are several."""
        channels = each_channel(self.treated)
        return np.array([usual_size(each.values) for each in channels]) if len(channels) > 1 else None

    def held_out(self, folds: Integers | None = None) -> HeldOut:
        values, channels = as_judged(self.treated.values, self.sizes), max(len(self.treated.channels), 1)
        return held_out(values, self.folds if folds is None else folds, channels, self.treated.durations)


def prepare_fit(
    given: CurveSet, options: ReferenceOptions, *, admit: Callable[[Cost], None] | None = None
) -> FitPlan:
    """Make every check, or raise `InputError`. `admit` sees the cost before any heavy step, and may raise."""
    return Submission(given, options, partial(_checked, admit=admit)).planned()


def _checked(given: CurveSet, options: ReferenceOptions, admit: Callable[[Cost], None] | None) -> FitPlan:
    if (count := len(given.values) - len(set(options.exclude))) < FEWEST_CURVES:
        raise _too_few(max(count, 0), "curve", options.level)
    challenges = challenges_in(given, options)
    if (count := count - len(challenges.values)) < FEWEST_CURVES:
        raise _too_few(count, "good curve", options.level)
    # The good groups are pooled, as files of many curves each are.
    not_good = [*options.exclude, *challenges.curve_ids]
    batch = by_channel(
        replace(given, groups=None), lambda each, _: select_batch(each, not_good, options.x_range)
    )
    batch = batch.having(given=replace(batch.given, groups=given.groups), excluded=options.exclude)
    refuse_cut_curves(given, batch, options.x_range)
    needed = fewest_subjects(options.level)
    subjects, copies = _independent(batch)
    if (count := int(subjects.max()) + 1) < needed:
        noun = "distinct curve" if copies else "good curve" if options.good else "curve"
        raise _too_few(count, "subject" if given.subjects else noun, options.level)
    challenges = at_points_of(batch, challenges)
    _refuse_patchy_curves(batch, "A good curve", options)
    _refuse_patchy_curves(challenges, "A challenge", options)
    cost = fit_cost(batch, challenges, options)
    if admit:
        admit(cost)
    treated = _treated(batch, options)
    is_sought = options.dependence == "auto" and not given.subjects
    found = units_of_good_curves(side_by_side(each_channel(treated)), needed) if is_sought else None
    if found:
        batch, treated = (replace(each, subjects=found.subjects) for each in (batch, treated))
        subjects, copies = _independent(batch)
        if (count := int(subjects.max()) + 1) < needed:
            raise _too_few(count, "subject", options.level, found)
    is_kept, folds = kept_subjects(batch, subjects, options.keep), folds_of(subjects, found)
    return FitPlan(batch, treated, subjects, copies, is_kept, challenges, options, cost, found, folds)


def _treated(batch: CurveSet, options: ReferenceOptions) -> CurveSet:
    steps, x_exclude = options.preprocess, options.x_exclude
    return by_channel(
        without_gaps(batch), lambda each, _: treated_batch(each, steps, x_exclude, leave_room=True)
    )


def _too_few(count: int, noun: str, level: float, found: Units | None = None) -> InputError:
    needed = fewest_good(level)
    detail = (
        f"A reference that passes {percent(level)} of good curves needs at least {counted(needed, noun)}, and"
        f" this has {count}. Measure {max(needed - count, 1):,} more"
    )
    lower = highest_level(count)
    detail += f", or lower the level to {lower}." if lower else "."
    fixes = [{"label": f"Lower the level to {percent(lower)}", "options": {"level": lower}}] if lower else []
    if found:
        detail = f"{likeness_text(found.record)}, so they count as one subject. {detail}"
        fixes.append({"label": "The curves are known to be independent", "options": {"dependence": "ignore"}})
    if noun == "subject":
        detail += " More curves of the same subjects do not help."
        return refusal("too_few_subjects", "/subjects", detail, fixes)
    return refusal("too_few_curves", "/curves", detail, fixes)


def _independent(batch: CurveSet) -> tuple[Integers, list[tuple[int, int]]]:
    """Each curve's subject. A copy joins its original's, or each would vouch for the other when left out."""
    subjects = np.arange(len(batch.values)) if batch.subjects is None else numbered(batch.subjects)
    copies, merged = duplicate_pairs(as_judged(batch.values, None), subjects), np.arange(len(subjects))
    for first, copy in copies:
        merged[subjects[copy]] = merged[subjects[first]]
    return np.unique(merged[subjects], return_inverse=True)[1], copies


def _refuse_patchy_curves(batch: CurveSet, what: str, options: ReferenceOptions) -> None:
    if not batch.values.size or batch.observed is None:
        return
    needed = outside(batch.positions, options.x_exclude)
    shares = batch.most_missing(needed) / max(needed.sum(), 1)
    if rows := np.flatnonzero(shares > _MOST_MISSING_IF_GOOD).tolist():
        detail = (
            f"{what} may lack at most {percent(_MOST_MISSING_IF_GOOD)} of its values"
            f"{' in each channel' * bool(batch.channels)}, and"
            f" {named(batch, rows)} {'lacks' if len(rows) == 1 else 'lack'} more. Leave out such curves, or"
            " set x_range to where all have values."
        )
        raise refusal(
            "too_many_missing", f"/curves/{batch.given_rows[rows[0]]}", detail, exclusion(batch, rows)
        )


def freeze(plan: FitPlan, label: str | None = None, progress: Progress | None = None) -> Frozen:
    with Stages(progress, plan.cost.seconds).stage("fitting", 0.0, 1.0):
        limits, loneliness = plan.held_out()
        far = _far_rows(plan, limits, loneliness)
        frozen, distances = _frozen_without(plan, far, limits, label)
        # A subject that passes among the others would change no limit, and nobody would call it far.
        if not (fails := np.isin(plan.subjects[far], plan.subjects[far[distances > 1]])).all():
            far = far[fails]
            frozen, distances = _frozen_without(plan, far, limits, label)
        far_curves = plan.untreated.take(far)
        left_out = judged_left_out(frozen, far_curves, plan.subjects[far], distances)
        challenges = judged_challenges(frozen, plan.challenges)
    picture = reference_picture(frozen, shown_points(len(frozen.judged_x)))
    info = frozen.info.model_copy(update={"left_out": left_out, "challenges": challenges, "picture": picture})
    warnings = notes_last([*about_not_good(info, far_curves), *info.warnings])
    info = info.model_copy(update={"warnings": warnings, "summary": reference_summary(info)})
    if far.size or challenges:
        frozen = replace(frozen, not_good=together([replace(far_curves, groups=None), plan.challenges]))
    checksum = file.checksum(replace(frozen, info=info))
    return replace(frozen, info=info.model_copy(update={"sha256": checksum}))


def _far_rows(plan: FitPlan, limits: Limits, loneliness: Floats) -> Integers:
    """The curves of the subjects that are to be left out."""
    values = limits.split(as_judged(plan.treated.values, plan.sizes))
    is_far = far_subjects(values, plan.subjects, loneliness) & ~plan.is_kept
    if is_far.any() and len(is_far) >= _FEWEST_HALVED:
        # Where each curve has an event at a place of its own, chance leaves a few alone, and new ones would
        # fail all around them. Half of such curves leave many alone, so only a wrong one is still far.
        halves = np.bincount(plan.folds, loneliness[:, 0]).argsort().argsort()[plan.folds] % 2
        in_halves = plan.held_out(halves).loneliness
        among_all, among_half = np.quantile([loneliness[:, 1], in_halves[:, 1]], 0.95, axis=1)
        if among_half > _MUCH_LONELIER * among_all:
            is_far &= far_subjects(values, plan.subjects, in_halves)
    is_enough_left = np.count_nonzero(~is_far) >= _FEWEST_LEFT
    return np.flatnonzero(is_far[plan.subjects] & is_enough_left)


def _frozen_without(plan: FitPlan, far: Integers, of_all: Limits, label: str | None) -> tuple[Frozen, Floats]:
    """And the distances of those rows from it."""
    good, count = _without(plan, far) if far.size else plan, len(np.unique(plan.subjects[far]))
    limits = good.held_out().limits if far.size else of_all
    frozen = _frozen(good, calibrated(limits, good.subjects, plan.options.level, count), count, label)
    return frozen, distances_from(frozen, plan.untreated.take(far)) if far.size else np.empty(0)


def _without(plan: FitPlan, rows: Integers) -> FitPlan:
    """The steps learn again too, since a wrong curve may have misled them."""
    kept = np.delete(np.arange(len(plan.subjects)), rows)
    untreated = plan.untreated.take(kept)
    by_channel(untreated, partial(_varied, plan, rows))
    old_numbers, subjects = np.unique(plan.subjects[kept], return_inverse=True)
    row_of = {old: new for new, old in enumerate(kept.tolist())}
    return replace(
        plan,
        untreated=untreated,
        treated=_treated(untreated, plan.options),
        subjects=subjects,
        copies=[(row_of[first], row_of[copy]) for first, copy in plan.copies if copy in row_of],
        is_kept=plan.is_kept[old_numbers],
        folds=np.unique(plan.folds[kept], return_inverse=True)[1],
    )


def _varied(plan: FitPlan, far: Integers, rest: CurveSet, channel: int) -> CurveSet:
    """A channel in which only the far curves varied would have no scale without them."""
    if not are_all_the_same(rest):
        return usable(rest)
    batch = each_channel(plan.untreated)[channel]
    rows = far[(np.abs(batch.values[far] - rest.envelope[0]) > rest.spread).any(axis=1)].tolist()
    is_block = plan.found and plan.found.record.block_length
    ids = list(dict.fromkeys(((not is_block and batch.subjects) or batch.curve_ids)[row] for row in rows))
    kept = plan.options.keep if isinstance(plan.options.keep, list) else []
    fix = {"label": f"Keep {listed(ids)}", "options": {"keep": [*kept, *ids]}}
    # Among fewer, a kept curve that is like no other would set the limit, and any fault would pass.
    needed = fewest_subjects(1 - (1 - plan.options.level) / (len({*plan.subjects[far]}) + len(kept) + 1))
    detail = (
        f"The curves are all the same but for {listed(ids)}, and what lies so far out is left out. Send"
        f" curves that vary or, given {needed:,} good samples or more, name it in `keep`."
    )
    raise refusal("no_variation", "/curves", detail, [fix] * (len(plan.is_kept) >= needed))


def _frozen(plan: FitPlan, limits: Limits, left_out: int, label: str | None) -> Frozen:
    """All that the good curves settle."""
    untreated, batch, options = plan.untreated, plan.treated, plan.options
    ranks = Ranks(limits.calibration.max(axis=1), weights_of(plan.subjects))
    lowest, highest = batch.envelope
    estimate, lower, upper = false_alarms(ranks.subjects, left_out, options.level)
    curve_ids = list(batch.curve_ids)
    info = ReferenceInfo(
        label=label,
        sha256="",
        curves=len(batch.values),
        subjects=ranks.subjects,
        level=options.level,
        false_alarms=Interval(estimate=estimate, lower=lower, upper=upper),
        x_label=batch.x_label,
        y_label=treated_label(batch.x_label, batch.y_label, options.preprocess),
        channels=batch.channels,
        channel_labels=[
            treated_label(batch.x_label, each, options.preprocess) for each in channel_labels(batch)
        ],
        usual_duration=limits.usual_duration,
        duration_label=batch.duration_label,
        summary="",
        warnings=about_reference(untreated, batch, plan.subjects, plan.copies, plan.is_kept, limits, options),
        dependence=plan.found.record if plan.found else None,
        points=len(batch.positions),
        options=options,
        preprocessing=preprocessing_record(options, batch.x_label, batch.history.shifts, curve_ids),
        distances=ranks.quantiles(_MOST_KEPT_DISTANCES).tolist(),
        picture=_NO_PICTURE,
        reading=batch.reading,
        version=__version__,
    )
    return Frozen(
        format=file.FORMAT,
        info=info,
        given_x=batch.given.positions,
        has_x=batch.given.x is not None,
        x=untreated.positions,
        # The caller may change the array that it gave.
        curves=untreated.values.copy(),
        durations=batch.durations,
        curve_ids=curve_ids,
        y_label=batch.y_label,
        subjects=plan.subjects,
        subject_ids=batch.subjects,
        not_good=None,
        learnt=batch.history.learnt,
        judged_x=batch.positions,
        lowest=lowest,
        highest=highest,
        sizes=plan.sizes,
        limits=limits,
    )

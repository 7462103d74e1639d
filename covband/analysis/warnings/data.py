"""Warnings about the curves, their values and their x."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.analysis.warnings import about_curves, copies_message, first_fix, including
from covband.batch.remedies import exclusion, first_sparse_x, named, stray_x, window
from covband.batch.selection import FEWEST_CURVES
from covband.curves import CurveSet
from covband.render.text import as_percent
from covband.schema.options import Options
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.arrays import median
from covband.stats.diagnostics.values import (
    duplicate_pairs,
    grows_with_its_level,
    scatter_share,
    wrapped_angles,
)
from covband.stats.smoothing.knots import widest_gap

_MOST_HARMLESS_COPIES = 0.15
# Of the variance, beyond what as many ordinary curves would make up. Above it, the odd curves dominate.
_MOST_HARMLESS_SHARE = 0.5
# In standard deviations of the kurtosis, whose law is skewed: about three Gaussian batches in 100 pass it.
_HEAVY_TAILS = 2.1
# Set on soil spectra, whose band falls short with so few units. benchmarks/cautions.py measures the rule.
_HARMFUL_KURTOSIS, _ENOUGH_FOR_HEAVY_TAILS = 1.25, 50
_NEARLY_ALL = 0.9
# Of what is left once the offsets are gone. Where this much is the curves' scale, SNV is the better step.
_MUCH_SCATTER = 0.25
_PER_CURVE_STEPS = {"center", "snv", "msc", "detrend", "baseline"}


def _to_leave_out(
    batch: CurveSet, code: str, message: str, rows: list[int], *, doubtful: bool
) -> ResultWarning:
    return about_curves(code, message, batch, rows, first_fix(exclusion(batch, rows)), doubtful=doubtful)


def about_copies(smoothed: Smoothed) -> Iterator[ResultWarning]:
    batch, curves = smoothed.plan.batch, smoothed.curves
    # A copy is a fault of the file, even where it happens to share a block with its original.
    stated = np.arange(len(curves)) if smoothed.plan.allowed_for else curves.design.cell
    if pairs := duplicate_pairs(batch.values, stated):
        doubtful, distinct = len(pairs) > _MOST_HARMLESS_COPIES * len(curves), len(curves) - len(pairs)
        message = copies_message(batch, pairs, 5)
        cells = curves.design.cell[np.array(pairs)]
        if np.ptp(curves.design.unit[cells], axis=1).any():
            message += (
                " The band counts each as an independent curve, which makes it"
                f" {'too' if doubtful else 'a little too'} narrow."
            )
        if np.ptp(curves.design.group[cells], axis=1).any():
            message += " A copy in another group makes the groups look more alike than they are."
        if distinct < FEWEST_CURVES:
            message += f" Only {distinct} curves differ, which is too few for any band."
        yield _to_leave_out(
            batch, "duplicate_curves", message, [copy for _, copy in pairs], doubtful=doubtful
        )


def about_sizes(smoothed: Smoothed) -> Iterator[ResultWarning]:
    """A dominant curve, odd curves and heavy tails often share one cause. Then only the first warns."""
    has_warned = False
    for found in filter(None, (_dominant(smoothed), _odd(smoothed), _heavy_tails(smoothed))):
        yield found.model_copy(update={"severity": "note"}) if has_warned else found
        has_warned |= found.severity == "warning"


def _dominant(smoothed: Smoothed) -> ResultWarning | None:
    if not smoothed.dominant:
        return None
    row, share = smoothed.dominant
    message = (
        f"Curve {named(smoothed.plan.batch, [row])} alone makes up {share:.0%} of the variance."
        " Check it, and compare with a run that leaves it out."
    )
    return _to_leave_out(smoothed.plan.batch, "dominant_curve", message, [row], doubtful=True)


def _odd(smoothed: Smoothed) -> ResultWarning | None:
    if not (odd := smoothed.flagged):
        return None
    values, batch = smoothed.curves.values, smoothed.plan.batch
    share = float(np.square(values[odd]).sum() / np.vdot(values, values))
    shown = [f"{named(batch, [row])} ({smoothed.odd_reason(row)})" for row in odd[:3]]
    if len(odd) > 3:
        shown.append(f"{len(odd) - 3} more")
    differ = "One curve differs" if len(odd) == 1 else f"{len(odd)} curves differ"
    make = "It makes" if len(odd) == 1 else "They make"
    message = f"{differ} from the rest by more than chance: {', '.join(shown)}."
    # The share of a dominant curve is told already, and is one of the variance without noise.
    if not smoothed.dominant:
        message += f" {make} up {as_percent(share)} of the variance."
    message += " Nothing was left out: check the measurement first."
    doubtful = share - len(odd) / len(values) > _MOST_HARMLESS_SHARE
    if len(odd) <= max(3, len(values) / 10):
        return _to_leave_out(batch, "odd_curves", message, odd, doubtful=doubtful)
    message += (
        " So many point to a skewed or a mixed batch more than to faults: try the step `log`, or groups."
    )
    return _to_keep(smoothed, "odd_curves", message, doubtful=doubtful)


def _heavy_tails(smoothed: Smoothed) -> ResultWarning | None:
    tails, odd = smoothed.covariance.tails, smoothed.flagged
    if tails.ratio <= max(1.1, 1 + _HEAVY_TAILS * tails.sd):
        return None
    message = "The batch has heavy tails: a few curves lie much further out than Gaussian ones would. "
    are_few = smoothed.curves.design.group_sizes.min() < _ENOUGH_FOR_HEAVY_TAILS
    if not (are_few and tails.ratio > _HARMFUL_KURTOSIS) and smoothed.plan.options.method != "paper":
        return ResultWarning(
            code="heavy_tails", message=message + "The band allows for that.", severity="note"
        )
    message += "The band may hold the truth less often than its level says, mostly by lying too low. "
    if odd:
        names = named(smoothed.plan.batch, odd, 3)
        message += f"Check {names}. If such curves are real, keep them and measure more."
    else:
        message += "Look for mixed groups, or measure more curves."
    return _to_keep(smoothed, "heavy_tails", message, doubtful=True)


def _to_keep(smoothed: Smoothed, code: str, message: str, *, doubtful: bool) -> ResultWarning:
    """About odd curves that are likely real. Leaving them out would make the band lie lower still."""
    fix = including(smoothed.plan.options, "Rank the curves by how odd they are", "curves")
    return about_curves(code, message, smoothed.plan.batch, smoothed.flagged, fix, doubtful=doubtful)


def about_values(smoothed: Smoothed) -> Iterator[ResultWarning]:
    batch, options = smoothed.plan.batch, smoothed.plan.options
    if not smoothed.covariance.has_signal:
        yield ResultWarning(
            code="no_signal",
            message="The curves differ by little more than noise: neighbouring points are not shown to vary"
            " together. There is no covariance to model. Check that each row is one curve, in the order of"
            " x.",
        )
    given = batch.history.untreated or batch
    is_unwrapped = any(spec.step == "unwrap" for spec in options.preprocess)
    if not is_unwrapped and (wrapped := wrapped_angles(given.values, *given.extremes)):
        turn, rows = wrapped
        message = (
            f"The values look like angles that wrap around at {'360°' if turn == 360 else '2π'}, in"
            f" {len(rows)} of the curves ({named(batch, rows)}). Each full turn counts as variation, so the"
            " variance is far too large. Add the step `unwrap`."
        )
        fix = _adding({"step": "unwrap", "period": turn}, "Unwrap the angles", options, first=True)
        yield about_curves("wrapped_angles", message, batch, rows, fix, doubtful=True)
    if batch.missing:
        filled = ""
        if "surface_envelope" in options.include:
            filled = " The published envelope alone fills each gap from a spline."
        yield ResultWarning(
            code="missing_values",
            message=f"Values are missing ({batch.missing} of {batch.values.size}). Each curve counts on its"
            f" own points, which assumes that a value's absence has nothing to do with its size.{filled}",
            severity="note",
        )


def about_x(smoothed: Smoothed) -> Iterator[ResultWarning]:
    batch, grid = smoothed.plan.batch, smoothed.plan.grid
    if batch.history.sparse_x:
        curves = "curves of a group" if batch.groups else "curves"
        yield ResultWarning(
            code="points_left_out",
            message=f"Points at which fewer than 3 {curves} have a"
            f" value were left out ({len(batch.history.sparse_x)} in all): x = {first_sparse_x(batch)}.",
            severity="note",
        )
    # An x that came in even, rising steps has no stray point and no gap.
    if grid.is_even and batch.x is batch.given.x:
        return
    if stray := stray_x(batch):
        yield ResultWarning(code="x_out_of_order", message=stray.message, fix=first_fix(stray.fixes))
    steps = np.diff(grid.points)
    if steps.max() > max(widest_gap(len(grid)), 3 * median(steps)):
        x, widest = batch.positions, int(steps.argmax())
        side = x[: widest + 1] if 2 * widest > len(steps) else x[widest + 1 :]
        yield ResultWarning(
            code="gap_in_x",
            message=f"There are no points between x = {x[widest]:g} and {x[widest + 1]:g}. The"
            " splines are a guess there, and the band does not allow for it. Analyse one side at a time.",
            fix=first_fix(window(batch, side[0], side[-1])),
        )


def about_ties(smoothed: Smoothed) -> Iterator[ResultWarning]:
    if not {"mean", "variance", "surface"} & set(smoothed.plan.options.include):
        return
    x = smoothed.plan.batch.positions
    if (tied := np.flatnonzero(smoothed.unseen.shares)).size:
        yield ResultWarning(
            code="tied_values",
            message=f"Many curves have the very same value at {len(tied):,} of the {len(x):,} points, first"
            f" at x = {x[tied[0]]:.6g}. The bands there allow for rare curves that differ, which a batch of"
            " this size may lack. Where hardly any differ, the variance has no upper limit.",
            severity="note",
        )


def _adding(step: dict[str, Any], label: str, options: Options, *, first: bool) -> Fix:
    steps = [spec.model_dump() for spec in options.preprocess]
    return Fix(label=label, options={"preprocess": [step, *steps] if first else [*steps, step]})


def _offset_share(smoothed: Smoothed) -> float:
    """Of the variance, what lies in the curves' own means. A spline has its curve's mean, and no gaps."""
    sums = smoothed.routed.coefficients @ smoothed.smoother.gram.sum(axis=0)
    # The centred curves have a mean square of 1, with each missing value counted as 0.
    seen = 1 - smoothed.plan.batch.missing / smoothed.curves.values.size
    return float(sums @ sums) / len(sums) / len(smoothed.curves.grid) ** 2 * seen


def about_treatment(smoothed: Smoothed) -> Iterator[ResultWarning]:
    options, batch, curves = smoothed.plan.options, smoothed.plan.batch, smoothed.curves
    steps = {spec.step for spec in options.preprocess}
    if batch.extremes[0] > 0 and not steps and grows_with_its_level(batch.values):
        yield ResultWarning(
            code="skewed_values",
            message="The values are positive and skewed: a few curves lie many times higher than most. Their"
            " logarithms are far more even, and would suit the band better.",
            severity="note",
            fix=_adding({"step": "log"}, "Take logarithms", options, first=True),
        )
    elif not steps & _PER_CURVE_STEPS and (share := _offset_share(smoothed)) >= _NEARLY_ALL:
        has_scatter = scatter_share(curves.values, curves.mean / curves.scale) >= _MUCH_SCATTER
        step, label = (
            ("snv", "Take out offset and scale (SNV)") if has_scatter else ("center", "Take out the offset")
        )
        yield ResultWarning(
            code="mostly_offset",
            message=f"The curves differ mostly by an offset, which makes up {min(share, 0.99):.0%} of their"
            " variance and hides how their shapes vary. If the offset is not what you study, take it out with"
            " the step `center`, or with `snv`, which also takes out each curve's scale.",
            severity="note",
            fix=_adding({"step": step}, label, options, first=False),
        )

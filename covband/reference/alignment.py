"""Brings new curves to a reference's points, or says why they cannot be."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from covband.batch.channels import by_channel
from covband.batch.remedies import exclusion, named
from covband.batch.selection import rising_columns
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.readers.gathering import STEPS
from covband.reference.frozen import MOST_MISSING, Frozen
from covband.render.text import as_percent, listed
from covband.render.units import duration_unit, unit_of
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import Flags, Floats, blocks, median
from covband.stats.filters import bridged, matching_points, stretched

# Beyond these ratios of span and of step, x is in other units, or too coarse to show the same detail.
_WIDEST, _COARSEST = 5, 4
_SPELLINGS = {r"1/cm|cm\^?-1|cm⁻¹": "cm-1", r"[µμu]m": "µm", r"sec(onds)?": "s", r"deg": "°"}
_SPELLINGS |= {"minutes": "min", "hours": "h", "days": "d"}


def aligned(frozen: Frozen, curves: CurveSet, *, align: bool | None = None) -> CurveSet:
    """A copy of the curves at the reference's `x`, with NaN where they have no value.

    Other x is interpolated if `align` or the read option of that name allows it, or if the good curves were.
    `align` is None where there is no such option to offer, since only a check has one.
    """
    curves = _with_its_channels(frozen, _with_durations(frozen, curves))
    return by_channel(curves, lambda channel, _: _aligned(frozen, channel, align))


def _with_its_channels(frozen: Frozen, curves: CurveSet) -> CurveSet:
    """In the reference's order. A channel that it lacks is named, since a pass says nothing about it."""
    wanted, given = frozen.info.channels, list(curves.channels)
    if wanted == given:
        return curves
    if not wanted:
        detail = (
            f"The reference has no channels, and these samples have {listed(given, 12)}. Give one of them."
        )
        raise refusal("invalid_channels", "/channels", detail)
    if missing := [name for name in wanted if name not in given]:
        detail = (
            f"The reference judges the channels {listed(wanted, 12)}, and these samples lack"
            f" {listed(missing, 12) if given else 'channels'}. Give them all, by name."
        )
        raise refusal("invalid_channels", "/channels", detail)
    matched = replace(curves, values=curves.values[:, list(map(given.index, wanted))], channels=wanted)
    if others := [name for name in given if name not in wanted]:
        return _noting(matched, "partly_judged", f"The reference does not have {listed(others)}.", "warning")
    return matched


def _with_durations(frozen: Frozen, curves: CurveSet) -> CurveSet:
    """A reference of stretched samples stretches new ones too. Having its number of points proves nothing."""
    if frozen.durations is None:
        return curves
    ours, theirs = frozen.info.duration_label, curves.duration_label
    if curves.durations is None:
        theirs = STEPS if curves.x is None else curves.x_label or "x"
    # An archive's table numbers the steps of samples that had no x.
    if ours and theirs and (ours, theirs) != (STEPS, "step") and (ours == STEPS) != (theirs == STEPS):
        cause = "came without x. Leave it out" if ours == STEPS else "came with x. Give it"
        raise refusal("incompatible_x", "/x", f"The good samples {cause} here too, to compare durations.")
    _check_unit(ours, theirs, duration_unit)
    if curves.durations is not None:
        return curves
    x, points = curves.x, curves.values.shape[-1]
    order = rising_columns(curves)
    x = np.arange(points, dtype=float) if x is None else x[order]
    values, durations, rows = stretched(x, curves.values[..., order], len(frozen.given_x))
    if rows:
        detail = f"There are too few values to stretch {named(curves, rows)}. Measure again."
        raise refusal(
            "too_many_missing", f"/curves/{curves.given_rows[rows[0]]}", detail, exclusion(curves, rows)
        )
    return replace(curves, values=values, x=frozen.given_x, durations=durations, x_label=None)


def _noting(
    curves: CurveSet, code: str, message: str, severity: Literal["note", "warning"] = "note"
) -> CurveSet:
    note = ResultWarning(code=code, message=message, severity=severity)
    return curves.having(warnings=[*curves.history.warnings, note])


def _aligned(frozen: Frozen, curves: CurveSet, align: bool | None) -> CurveSet:
    as_the_good_ones = "align" in frozen.expected.plan.options
    is_allowed = align or as_the_good_ones or bool(curves.reading and curves.reading.options.get("align"))
    if is_allowed and not frozen.has_x:
        curves = _at_its_length(frozen, curves)
    if curves.x is None or not frozen.has_x:
        return _by_position(frozen, curves)
    _check_unit(frozen.info.x_label, curves.x_label)
    order = rising_columns(curves)
    x = curves.x[order]
    nearest, is_there = matching_points(frozen.x, x)
    is_same_grid = len(x) > 1 and bool(matching_points(x, np.sort(frozen.given_x))[1].all())
    if is_same_grid and is_there[frozen.is_needed].mean() >= 1 - MOST_MISSING:
        values = curves.values.take(order[nearest], axis=1)
        values[:, ~is_there] = np.nan
        return replace(curves, values=values, x=frozen.x)
    covered = _covered(frozen, x)
    if not is_allowed:
        detail = f"{_both(frozen, x)} Interpolate them onto the reference's points"
        if align is None and curves.reading is None:
            raise refusal("different_x", "/x", f"{detail}, or give a file and the read option 'align'.")
        change = {"options" if curves.reading is None else "read": {"align": "interpolate"}}
        # A choice and no safe answer: interpolating can hide a fault between the reference's points.
        choice = {"label": "Interpolate onto the reference's x", **change}
        raise refusal("different_x", "/x", f"{detail} with `align`.", [choice])
    if is_there.all():
        return replace(curves.at_columns(order[nearest]), x=frozen.x)
    values = np.empty((len(curves.values), len(frozen.x)))
    for rows in blocks(len(values), 8 * len(x)):
        values[rows] = _interpolated(curves.values[rows, order], x, frozen.x, straight=as_the_good_ones)
    values[:, ~covered] = np.nan
    message = (
        "The curves were interpolated onto the reference's x, and its own curves were not."
        " That can make a good curve fail, and can hide detail between the points."
    )
    if as_the_good_ones:
        message = "The curves were interpolated onto the reference's x, as its own curves were."
    return _noting(replace(curves, values=values, x=frozen.x), "interpolated", message)


def _at_its_length(frozen: Frozen, curves: CurveSet) -> CurveSet:
    """To the length of the good curves, unless they are far too short for that."""
    points, wanted = curves.values.shape[1], len(frozen.given_x)
    if points == wanted or points * _COARSEST < wanted:
        return curves
    values = _interpolated(curves.values, np.linspace(0, 1, points), frozen.given_x, straight=True)
    message = f"The curves were stretched from {points:,} points to the reference's {wanted:,}."
    return _noting(replace(curves, values=values, x=None), "interpolated", message)


def _wrong_length(frozen: Frozen, points: int) -> InputError:
    without, remedy = (
        ("The new curves have no x", "Give their x, or all of the reference's points in its order.")
        if frozen.has_x
        else ("The reference has no x", "Send the same points, or make the reference again with its x.")
    )
    detail = (
        f"{without}, so points can only be matched by position. The reference's curves came with"
        f" {len(frozen.given_x):,} points, and these have {points:,}. {remedy}"
    )
    return refusal("different_x", "/curves", detail)


def _by_position(frozen: Frozen, curves: CurveSet) -> CurveSet:
    if (points := curves.values.shape[1]) != len(frozen.given_x):
        raise _wrong_length(frozen, points)
    matched = replace(curves, values=curves.values.take(frozen.given_columns, axis=1), x=frozen.x)
    # Refusals find a point's column by its x.
    matched = matched.having(given=replace(curves.given, x=frozen.given_x))
    if (curves.x is not None) == frozen.has_x:
        return matched
    message = "The reference has no x, so the points were matched by position, in the order given."
    if frozen.has_x:
        first, last = frozen.given_x[[0, -1]]
        message = (
            f"The curves have no x, so they were taken to run from {first:.6g} to {last:.6g}, as the good"
            " ones did."
        )
    return _noting(matched, "matched_by_position", message)


def _both(frozen: Frozen, x: Floats) -> str:
    given = frozen.given_x
    return (
        f"The new curves have {len(x):,} points from {x[0]:.10g} to {x[-1]:.10g}, and the reference's have"
        f" {len(given):,} from {given.min():.10g} to {given.max():.10g}."
    )


def _check_unit(of_good: str | None, of_new: str | None, unit: Callable[[str], str] = unit_of) -> None:
    ours, theirs = (_spelt(unit(label or "")) for label in (of_good, of_new))
    if ours and theirs and ours != theirs:
        detail = f"The new curves' x is in {theirs}, and the reference's is in {ours}. Convert it first."
        raise refusal("incompatible_x", "/x", detail)


def _covered(frozen: Frozen, x: Floats) -> Flags:
    """The reference's points that interpolation can reach. Raises if those are too few."""
    remedy = "Check that it is the same kind of measurement, and give x in the reference's units."
    if len(x) < 2 or np.ptp(x) > _WIDEST * np.ptp(frozen.given_x):
        raise refusal("incompatible_x", "/x", f"{_both(frozen, x)} {remedy}")
    steps, reference_steps = np.diff(x), np.gradient(frozen.x)
    around = steps[np.searchsorted(x[1:-1], frozen.x)]
    is_inside = (frozen.x >= x[0] - steps[0] / 2) & (frozen.x <= x[-1] + steps[-1] / 2)
    covered = is_inside & (around <= _COARSEST * np.maximum(reference_steps, median(reference_steps)))
    if covered[frozen.is_needed].mean() < 1 - MOST_MISSING:
        inside = is_inside[frozen.is_needed].mean()
        why = "are far too sparse" if inside >= 1 - MOST_MISSING else f"cover {as_percent(inside)} of it"
        raise refusal("incompatible_x", "/x", f"{_both(frozen, x)} The new points {why}. {remedy}")
    return np.asarray(covered)


def _spelt(unit: str) -> str:
    for spellings, usual in _SPELLINGS.items():
        if re.fullmatch(spellings, unit, re.I):
            return usual
    return unit.lower()


def _interpolated(block: Floats, x: Floats, onto: Floats, *, straight: bool) -> Floats:
    """A point next to a gap is missing.

    Straight lines blunt every peak, so they are only for curves whose reference was blunted alike.
    """
    gaps, after = np.isnan(block), np.searchsorted(x[1:-1], onto) + 1
    whole = np.nan_to_num(bridged(block, x))
    if straight:
        values = np.array([np.interp(onto, x, curve) for curve in whole])
    else:
        from scipy.interpolate import CubicSpline

        values = CubicSpline(x, whole, axis=1)(onto)
    return np.where(gaps[:, after - 1] | gaps[:, after], np.nan, values)

"""Values that were read without a fault, but that look as if they meant something else."""

import warnings

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Flags, Floats, ReadLog
from covband.readers.refusals import ambiguous, decimal_fixes, listed, read_fix
from covband.readers.sequences import known
from covband.readers.sizes import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE
from covband.schema.read_options import ReadOptions

_MISSING_VALUE_CODES = (-999.0, -9999.0, -99999.0, -999.25, -999.9, -9999.9, -32768.0, 9999.0, 99999.0)
_SAMPLE_VALUES = 100_000
_COMPARED_POINTS = 100
_TYPICAL_CURVES = 2_000
_CURVES_AT_ONCE = 20_000
# A size is unlike the rest beyond this factor, if it also lies this many of their usual deviations away.
_FACTOR, _DEVIATIONS = 10, 6
# Correlations with the median curve: most curves reach the first, and an unlike one stays under the second.
_ALIKE, _UNLIKE = 0.9, 0.3
_LARGEST_SHARE = 0.25
_COMPARED_CURVES, _MOST_AT_AN_END = 300, 30
# A step is a jump if it is this many times as large as any before it.
_JUMP = 5


def refuse_missing_value_code(values: Floats) -> None:
    """A value such as -999, far from all the others, most likely stands for a missing one."""
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if extreme in _MISSING_VALUE_CODES:
            rest = values[(values != extreme) & ~np.isnan(values)]
            if len(rest) and np.abs(rest - extreme).min() > np.ptp(rest):
                raise ambiguous(
                    f"The value {extreme:g} lies far from all others and may stand for a missing value. Set "
                    f"the read option 'missing' to ['{extreme:g}'] if it does, or to [] if it was measured.",
                    fix=[
                        read_fix(f"Take {extreme:g} as missing", missing=[f"{extreme:g}"]),
                        read_fix(f"Take {extreme:g} as measured", missing=[]),
                    ],
                )


def refuse_doubtful_marks(found: CurveSet, options: ReadOptions, separator: str) -> None:
    """Points that may group thousands, and commas that may be both separator and decimal mark."""
    sample = found.values[: _SAMPLE_VALUES // found.values.shape[1] + 1]
    is_grouped = _looks_grouped(sample) or (found.x is not None and _looks_grouped(found.x))
    if options.decimal is None and is_grouped:
        raise ambiguous(
            "Whole numbers below 1000 stand beside numbers such as 1.250, so the point may group thousands. "
            "Set the read option 'decimal' to 'comma' if it does, or to 'point' if it is the decimal mark.",
            fix=decimal_fixes("comma", "point"),
        )
    across = sample if found.layout == "rows" else found.values[:200, :_SAMPLE_VALUES].T
    if separator == "comma" and options.separator is None and _looks_split(across):
        raise ambiguous(
            "The columns look like the two halves of numbers with a decimal comma. Save the file with "
            "semicolons or tabs, or, if each column is a number, set the read option 'separator' to 'comma'.",
            fix=[read_fix("Take each column as a number", separator="comma")],
        )


def _looks_grouped(values: Floats) -> bool:
    """Whether numbers such as 950 and 1.050 stand together, with nothing between or beyond them."""
    sizes = np.abs(known(values))
    fractions, hundreds = sizes[sizes != np.round(sizes)], sizes[sizes >= 100]
    if not len(fractions) or not len(hundreds) or hundreds.max() >= 1000:
        return False
    if fractions.min() <= 1 or 5 * fractions.max() >= hundreds.min():
        return False
    # An x in steps of 5 or 10 may never fill the third decimal, but it drops from 995 to 1.
    if values.ndim == 1 and hundreds.max() >= 900 and fractions.min() <= 1.1:
        return True
    thousandths = np.round(fractions * 1000)
    return bool(np.allclose(fractions * 1000, thousandths, rtol=0) and (thousandths % 5).any())


def _looks_split(table: Floats) -> bool:
    """Whether columns of small and of large whole numbers take turns."""
    if len(table) < 5 or table.shape[1] < 10 or (table != np.round(table)).any():
        return False
    swings = np.diff(np.log1p(np.median(np.abs(table), axis=0)))
    turns = (swings[1:] * swings[:-1] < 0) & (np.abs(swings[1:]) > 1)
    return bool(turns.mean() >= 0.9)


def like_points(values: Floats) -> slice:
    """All the points but a few at either end, to which the curves jump far more than anywhere else."""
    count, few = values.shape[1], min(values.shape[1] // 4, _MOST_AT_AN_END)
    if count < POINTS_OF_A_CURVE or not len(values):
        return slice(0, count)
    steps = np.diff(values[:_COMPARED_CURVES], axis=1)
    # A lab value of the curves' size still differs from its neighbour by another amount in each.
    sizes = np.nan_to_num([_median(np.abs(steps)), _median(np.abs(steps - _median(steps)))])

    def beyond_a_jump(sizes: Floats) -> int:
        largest = np.maximum.accumulate(sizes[:, few:], axis=1)[:, -few - 1 : -1]
        jumps = np.asarray(((sizes[:, -few:] > _JUMP * largest) & (largest > 0)).any(axis=0))
        return few - int(jumps.argmax()) if jumps.any() else 0

    return slice(beyond_a_jump(sizes[:, ::-1]), count - beyond_a_jump(sizes))


def warn_of_unlike_ends(found: CurveSet, log: ReadLog) -> None:
    """Where no read option can leave points out, as in an array."""
    if len(x := found.positions[like_points(found.values)]) < len(found.positions):
        fix = {"label": "Leave them out", "options": {"x_range": [x[0], x[-1]]}}
        log.warn("A few points at an end are unlike the rest, so they may be lab values.", fix=fix)


def warn_of_unlike_curves(values: Floats, ids: list[str], log: ReadLog) -> None:
    """The last net under every layout: a curve that is wholly unlike the rest may be no sample at all."""
    if len(values) < CURVES_OF_A_BATCH or values.shape[1] < POINTS_OF_A_CURVE:
        return
    named = {curve for warning in log.warnings for curve in warning.curve_ids}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        unlike = np.flatnonzero(_are_unlike(values[:, :: values.shape[1] // _COMPARED_POINTS + 1]))
    odd = [ids[row] for row in unlike[:1000].tolist() if ids[row] not in named]
    if odd and len(unlike) <= _LARGEST_SHARE * len(values):
        log.point_out(
            odd,
            f"Read as curves, though wholly unlike the rest in size or shape: {listed(odd)}. If they are not "
            "samples, leave them out with the option 'exclude'.",
            "unlike_the_rest",
        )


def _are_unlike(values: Floats) -> Flags:
    typical = slice(None, None, len(values) // _TYPICAL_CURVES + 1)
    median_curve = np.nan_to_num(_median(values[typical]))
    parts = np.array_split(values, len(values) // _CURVES_AT_ONCE + 1)
    mean, spread, correlation = np.concatenate([_features(part, median_curve) for part in parts], axis=1)
    usual_spread = np.median(spread[typical])
    unlike = _is_far(mean, typical, _FACTOR * usual_spread, _FACTOR)
    if usual_spread > 0:
        unlike |= _is_far(np.log(spread), typical, np.log(_FACTOR), _DEVIATIONS)
    if np.quantile(correlation[typical], _LARGEST_SHARE) > _ALIKE:
        unlike |= correlation < _UNLIKE
    return unlike


def _median(curves: Floats) -> Floats:
    """At each point, of the values that are there."""
    middle = np.count_nonzero(~np.isnan(curves), axis=0) // 2
    return np.take_along_axis(np.sort(curves, axis=0), middle[None], axis=0).ravel()


def _features(curves: Floats, median_curve: Floats) -> Floats:
    """Each curve's mean, standard deviation and correlation with the median curve, which fills its gaps."""
    gaps = np.isnan(curves)
    if gaps.any():
        shift = np.nan_to_num(np.nanmean(curves - median_curve, axis=1, keepdims=True))
        curves = np.where(gaps, median_curve + shift, curves)
    mean = curves.mean(axis=1)
    centred, shape = curves - mean[:, None], median_curve - median_curve.mean()
    norm = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    correlation = np.nan_to_num(centred @ shape / (norm * np.linalg.norm(shape)))
    return np.array([mean, norm / np.sqrt(len(shape)), correlation])


def _is_far(numbers: Floats, typical: slice, least: float, deviations: float) -> Flags:
    distances = np.abs(numbers - np.median(numbers[typical]))
    # The upper quartile, since a batch may fall into two levels.
    deviation = np.quantile(distances[typical], 0.75, method="lower")
    return np.asarray(distances > max(least, deviations * deviation))

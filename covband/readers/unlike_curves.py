"""The last net under every layout: a curve that is wholly unlike the rest may be no sample at all."""

import warnings

import numpy as np

from covband.readers.findings import Flags, Floats, ReadLog
from covband.readers.refusals import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE, listed

_COMPARED_POINTS = 100
_TYPICAL_CURVES = 2_000
# A size is unlike the rest beyond this factor, if it also lies this many of their usual deviations away.
_FACTOR, _DEVIATIONS = 10, 6
# Correlations with the median curve: most curves reach the first, and an unlike one stays under the second.
_ALIKE, _UNLIKE = 0.9, 0.3
_LARGEST_SHARE = 0.25
_CURVES_AT_ONCE = 20_000


def warn_of_unlike_curves(values: Floats, ids: list[str], log: ReadLog) -> None:
    if len(values) < CURVES_OF_A_BATCH or values.shape[1] < POINTS_OF_A_CURVE:
        return
    named = {curve for warning in log.warnings for curve in warning.curve_ids}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        unlike = np.flatnonzero(_are_unlike(values[:, :: values.shape[1] // _COMPARED_POINTS + 1]))
    odd = [ids[place] for place in unlike[:1000].tolist() if ids[place] not in named]
    if odd and len(unlike) <= _LARGEST_SHARE * len(values):
        log.point_out(
            odd,
            f"Read as curves, though wholly unlike the rest in size or shape: {listed(odd)}. If they are not "
            "samples, leave them out with the option 'exclude'.",
            "unlike_the_rest",
        )


def _are_unlike(values: Floats) -> Flags:
    typical = values[:: len(values) // _TYPICAL_CURVES + 1]
    usual = np.nan_to_num(_median(typical))
    parts = np.array_split(values, len(values) // _CURVES_AT_ONCE + 1)
    level, size, likeness = np.concatenate([_features(part, usual) for part in parts], axis=1)
    usual_level, usual_size, usual_likeness = _features(typical, usual)
    middle = np.median(usual_size)
    far = _is_far(level, usual_level, _FACTOR * middle, _FACTOR)
    if middle > 0:
        far |= _is_far(np.log(size), np.log(usual_size), np.log(_FACTOR), _DEVIATIONS)
    if np.quantile(usual_likeness, _LARGEST_SHARE) > _ALIKE:
        far |= likeness < _UNLIKE
    return far


def _median(curves: Floats) -> Floats:
    """At each point, of the values that are there."""
    middle = np.count_nonzero(~np.isnan(curves), axis=0) // 2
    return np.take_along_axis(np.sort(curves, axis=0), middle[None], axis=0).ravel()


def _features(curves: Floats, usual: Floats) -> Floats:
    """Each curve's mean, standard deviation and correlation with the usual curve, which fills its gaps."""
    gaps = np.isnan(curves)
    if gaps.any():
        shift = np.nan_to_num(np.nanmean(curves - usual, axis=1, keepdims=True))
        curves = np.where(gaps, usual + shift, curves)
    level = curves.mean(axis=1)
    centred, shape = curves - level[:, None], usual - usual.mean()
    length = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    likeness = np.nan_to_num(centred @ shape / (length * np.linalg.norm(shape)))
    return np.array([level, length / np.sqrt(len(usual)), likeness])


def _is_far(numbers: Floats, typical: Floats, least: float, deviations: float) -> Flags:
    middle = np.median(typical)
    # The upper quartile, since a batch may fall into two levels.
    deviation = np.quantile(np.abs(typical - middle), 0.75, method="lower")
    return np.asarray(np.abs(numbers - middle) > max(least, deviations * deviation))

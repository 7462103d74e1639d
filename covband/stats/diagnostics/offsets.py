"""Signs that a preprocessing step would show more than the untreated curves do."""

import numpy as np

from covband.stats.arrays import Floats, evenly_picked

_POINTS = 16
# Among 20 Gaussian curves, the skewness at one point passes this about once in 50 batches.
_STRONG_SKEW = 1.1


def offset_share(centred: Floats) -> float:
    """The share of the variance that lies in the curves' own means."""
    offsets = centred.mean(axis=1)
    return float(centred.shape[1] * (offsets @ offsets) / np.vdot(centred, centred))


def scatter_share(centred: Floats, mean: Floats) -> float:
    """Of the variance that the offsets leave, the share that runs along the mean curve's shape."""
    shape, offsets = mean - mean.mean(), centred.mean(axis=1)
    left = np.vdot(centred, centred) - centred.shape[1] * (offsets @ offsets)
    along = centred @ shape
    has_shape = shape @ shape > left / len(centred) > 0
    return float(along @ along / (shape @ shape) / left) if has_shape else 0.0


def grows_with_its_level(positive: Floats) -> bool:
    """Whether most points have a strong skew that logarithms would at least halve."""
    values = positive[:, evenly_picked(positive.shape[1], _POINTS)]
    before, after = _median_skewness(values), _median_skewness(np.log(values))
    return before > _STRONG_SKEW and abs(after) < before / 2


def _median_skewness(values: Floats) -> float:
    z = values - np.nanmean(values, axis=0)
    z /= np.nanmax(np.abs(z), axis=0) + 1e-300
    return float(np.median(np.nanmean(z * z * z, axis=0) / (np.nanmean(z * z, axis=0) ** 1.5 + 1e-300)))

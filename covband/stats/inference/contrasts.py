"""One group against another: bands for their difference, and p-values adjusted over several groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.stats.arrays import Flags, Floats, row_dots
from covband.stats.calibration import FEWEST_EFFECTIVE_UNITS, UNITS_PER_EFFECTIVE_UNIT
from covband.stats.inference.engine import Difference, Inference, Sample, SharedDifference
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler
from covband.stats.terms import Bootstrap, Terms


def difference(
    samples: Sequence[Sample],
    pairing: Pairing,
    resampler: Resampler,
    beside: Sequence[Sample] = (),
    among: Flags | None = None,
) -> Inference:
    """The band for one sample less the other. It holds `among` some coordinates, or at all.

    Independent groups keep their own replicates, which also serve the bands `beside`. Groups that share
    subjects are resampled by subject. Where they share all, each subject has one term for the difference.
    """
    group, reference = samples
    if not pairing.pairs:
        return Difference(group, reference).inference(beside, among)
    if not pairing.is_complete:
        return SharedDifference(group, reference, pairing, resampler).inference(among=among)
    one, other = group.terms, reference.terms
    bootstrap = Bootstrap(
        inflation=max(one.bootstrap.inflation, other.bootstrap.inflation),
        widening=max(one.bootstrap.widening, other.bootstrap.widening),
        least_variance=one.bootstrap.least_variance,
    )
    if group.log:
        terms = Terms(one.values, one.units, other.values, bootstrap=bootstrap)
    else:
        first, second = (each.estimate[:, None] + each.influence for each in (one, other))
        terms = Terms(first - second, one.units, bootstrap=bootstrap)
    return Sample(terms, resampler, log=group.log).inference(among=among)


def has_spread(squares: Floats) -> Flags:
    """Whether several units carry the variance at each point, from the terms of z^2, (point, cluster).

    Their effective number is (sum z^2)^2 / sum z^4: a third of the units for Gaussian curves, and 1 where one
    curve differs from the rest. A variance that rests on so few may be off by any factor.
    """
    effective_units = squares.sum(axis=1) ** 2 / (row_dots(squares, squares) + 1e-300)
    fewest = min(FEWEST_EFFECTIVE_UNITS, squares.shape[1] / UNITS_PER_EFFECTIVE_UNIT)
    return np.asarray((effective_units >= fewest) & (squares.mean(axis=1) > 1e-18))


def widened_to(inference: Inference, estimate: Floats) -> Inference:
    """The band, widened on one side to hold the same band around another `estimate`."""
    shift = estimate - inference.estimate
    return replace(inference, bias_bounds=np.maximum([-shift, shift], 0))


def holm(p_values: Sequence[float]) -> list[float]:
    """Of m p-values, the i-th smallest times m - i + 1, kept rising and at most 1.

    Holm (1979), Scandinavian Journal of Statistics 6, 65-70.
    """
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return list(np.minimum(adjusted, 1).tolist())

"""One group against another: bands for their difference, and p-values adjusted over several groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, row_dots
from covband.stats.calibration import FEWEST_EFFECTIVE_UNITS, UNITS_PER_EFFECTIVE_UNIT
from covband.stats.inference.engine import Inference, infer, infer_difference
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler, Suprema
from covband.stats.terms import Bootstrap, Terms, Theory


def difference(
    group: Terms, reference: Terms, pairing: Pairing, resampler: Resampler, *, log: bool = False
) -> Inference:
    """The band for group - reference, or with `log` for the log of their ratio.

    Independent groups are resampled each by itself, and groups that share subjects by subject. Where they
    share all, each subject has one term for the difference.
    """
    if not pairing.is_complete:
        return infer_difference(group, reference, pairing, resampler, log=log)
    bootstrap = Bootstrap(
        inflation=max(group.bootstrap.inflation, reference.bootstrap.inflation),
        widening=max(group.bootstrap.widening, reference.bootstrap.widening),
        least_variance=group.bootstrap.least_variance,
    )
    if log:
        ratio = Terms(group.values, group.units, reference.values, bootstrap=bootstrap)
        return infer(ratio, resampler, log=True)
    one, other = (terms.estimate[:, None] + terms.influence for terms in (group, reference))
    return infer(Terms(one - other, group.units, bootstrap=bootstrap), resampler)


def has_spread(squares: Floats) -> Flags:
    """Whether several units carry the variance at each point, from the terms of z^2, (point, cluster).

    Their effective number is (sum z^2)^2 / sum z^4: a third of the units for Gaussian curves, and 1 where one
    curve differs from the rest. A variance that rests on so few may be off by any factor.
    """
    effective_units = squares.sum(axis=1) ** 2 / (row_dots(squares, squares) + 1e-300)
    fewest = min(FEWEST_EFFECTIVE_UNITS, squares.shape[1] / UNITS_PER_EFFECTIVE_UNIT)
    return np.asarray((effective_units >= fewest) & (squares.mean(axis=1) > 1e-18))


def ratio_along_x(
    group: Terms, reference: Terms, is_known: Flags, pairing: Pairing, resampler: Resampler
) -> Inference:
    """The band for the log ratio of two variances. It has no edges where the ratio is not known."""
    # Where it is known nowhere, the draws decide nothing.
    points = np.flatnonzero(is_known) if is_known.any() else np.arange(1)
    known = difference(_at(group, points), _at(reference, points), pairing, resampler, log=True)
    errors = np.ones(len(is_known))
    errors[points] = known.errors
    return replace(
        known,
        estimate=np.log(group.estimate / reference.estimate),
        errors=errors,
        suprema=Suprema(known.suprema.draws * is_known.any()),
        skew_factors=np.zeros((2, len(errors))),
        bias_bounds=np.where(is_known, 0, [[np.inf], [np.inf]]),
    )


def _at(variances: Terms, points: Integers) -> Terms:
    theory = Theory(np.asarray(variances.theory.variance)[points], heavy_tails=variances.theory.heavy_tails)
    return replace(variances, values=variances.values[points], theory=theory)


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

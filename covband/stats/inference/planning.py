"""What other numbers of units would give, with this batch as the pilot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from covband.stats.calibration import COMPARISON_DEVIATE, COMPARISON_DEVIATE_UNITS, CRITICAL_VALUE_UNITS
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.inference.engine import infer, skew_factors_of, with_raised_lower_edge
from covband.stats.inference.resampling import Resampler, Suprema
from covband.stats.terms import Terms


def expected_half_widths(
    terms: Terms, counts: Sequence[int], level: float, resampler: Resampler
) -> list[float]:
    """For each number G of units, half the mean width of the band.

    se and a are those of the pilot's terms at that G, and the pilot's q is scaled as 1 + 6 / G.
    A smaller batch would show less of the pilot's heavy tails.
    """
    pilot = infer(terms, resampler)
    limits = pilot.suprema.draws / (1 + CRITICAL_VALUE_UNITS / terms.units)
    widths = []
    for units in counts:
        values = terms.estimate[:, None] + terms.influence * np.sqrt((terms.units - 1) / (units - 1))
        theory = replace(terms.theory, heavy_tails=terms.theory.heavy_tails * min(1, units / terms.units))
        study = replace(terms, values=values, units=units, theory=theory)
        planned = replace(
            pilot,
            errors=study.standard_errors[0],
            skew_factors=np.sort(skew_factors_of(study), axis=0),
            suprema=Suprema(limits * (1 + CRITICAL_VALUE_UNITS / units)),
        )
        lower, upper = with_raised_lower_edge(planned, study).band(level)
        widths.append(float(np.mean(upper - lower) / 2))
    return widths


def detectable_ratio(covariance: LagCovariance, units: int) -> float:
    """R with ln R = (2.6 + 5 / G + z_0.8) sqrt(2 / (G - 1)) sd(U(0)) / C(0), for two groups of G units.

    A comparison takes the smallest of three p-values, so its deviate at 5% is well above 1.96.
    """
    terms = covariance.terms
    spread = terms.standard_errors[1][0] * np.sqrt(terms.units - 1) / covariance.positive_variance
    deviate = COMPARISON_DEVIATE + COMPARISON_DEVIATE_UNITS / units + ndtri(0.8)
    return float(np.exp(min(deviate * np.sqrt(2 / (units - 1)) * spread, 50)))

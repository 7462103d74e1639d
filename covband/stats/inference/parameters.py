"""How fitted parameters follow the estimate, to first order, and the intervals that this gives them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.stats.arrays import Floats, Integers, Matrix
from covband.stats.calibration import FIT_WEIGHT_UNITS
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.inference.engine import pointwise_half_widths, standard_errors
from covband.stats.inference.resampling import Resampler
from covband.stats.models.families import Family, Parameter
from covband.stats.models.fitting import Fit
from covband.stats.terms import Bootstrap, Terms

# In logs. An interval that spans more than this says nothing.
_LONGEST_REACH = 10.0

Ends = tuple[float | None, float | None]


@dataclass(frozen=True)
class LinearFit:
    """A fit with the slopes J and the `weighting` W."""

    family: Family
    fit: Fit
    weighting: Matrix

    @cached_property
    def inside(self) -> list[str]:
        """The parameters that are on no bound."""
        return [name for name in self.fit.moving if name not in self.fit.on_bound]

    @property
    def response_inside(self) -> Floats:
        """(W J)^+ W for the parameters `inside`, (parameter, lag)."""
        places = [self.fit.moving.index(name) for name in self.inside]
        response = self._response if len(places) == len(self._response) else self._response_of(places)
        return response / max(self._size, 1e-30)

    def left(self, tested: Integers, values: NDArray[Any]) -> NDArray[Any]:
        """(I - J (W J)^+ W) values at `tested` lags. With what the fit absorbs, a test is far too lenient."""
        slopes = self.fit.jacobian[tested] / self._size
        absorbed = self._response.astype(values.dtype) @ values
        return np.asarray(values[tested] - slopes.astype(values.dtype) @ absorbed)

    @cached_property
    def _size(self) -> float:
        """J is taken in this unit, since it may be too large or too small for single precision."""
        return float(np.abs(self.fit.jacobian).max()) or 1.0

    @cached_property
    def _response(self) -> Floats:
        return self._response_of(slice(None))

    def _response_of(self, places: slice | list[int]) -> Floats:
        weighted = self.weighting @ (self.fit.jacobian[:, places] / self._size)
        return np.asarray(np.linalg.pinv(weighted, 1e-7) @ self.weighting)


def parameter_intervals(
    fits: list[LinearFit], covariance: LagCovariance, resampler: Resampler, level: float
) -> list[dict[str, Ends]]:
    """value x exp(-+ q se), where the terms of a log parameter are its linear response (W J)^+ W U.

    That response shrinks as the curves grow, so it is resampled as a ratio to U(0). A parameter on a bound
    gets no interval, and an end beyond a bound is None.
    """
    if not (responses := [each.response_inside for each in fits if each.inside]):
        return [{} for _ in fits]
    terms = covariance.terms
    sizes = 1 + terms.influence[0] / covariance.positive_variance
    bootstrap = Bootstrap(stretch=terms.bootstrap.stretch)
    logs = Terms(np.vstack(responses) @ terms.influence, terms.units, sizes, bootstrap=bootstrap)
    # The weights of the fit are estimates too, and the band's allowance for absent large curves carries over.
    widening = (1 + FIT_WEIGHT_UNITS / terms.units) * standard_errors(terms)[0][0] / terms.errors[0]
    reaches = iter((widening * pointwise_half_widths(logs, resampler, level)).tolist())
    return [
        {
            name: _ends(each.family.parameters[name], each.fit.parameters[name], next(reaches))
            for name in each.inside
        }
        for each in fits
    ]


def _ends(parameter: Parameter, value: float, reach: float) -> Ends:
    if not reach < _LONGEST_REACH:
        return None, None
    (least, most), lower, upper = parameter.bounds, value * math.exp(-reach), value * math.exp(reach)
    return lower if lower > least else None, upper if upper < most else None

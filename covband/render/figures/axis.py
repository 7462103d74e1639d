"""Round ticks with short labels, for values in any units."""

import itertools
import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from covband.stats.arrays import Floats

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS = "\N{MINUS SIGN}"
_TIMES = "\N{MULTIPLICATION SIGN}"
_MOST_DIGITS = 6
_WIDEST_RATIO = 1000.0


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]
    title: str
    """With the offset and the power of ten that the tick labels leave out."""
    log: bool = False
    name: str = ""
    """The bare title, where the web client may choose other ticks as it zooms."""
    falling: bool = False
    """It is drawn from high to low."""

    @property
    def ends(self) -> tuple[float, float]:
        return (self.high, self.low) if self.falling else (self.low, self.high)

    def share(self, values: ArrayLike) -> Floats:
        """0 where it starts and 1 where it ends. Far outside, a bounded stand-in."""
        positions, ends = np.asarray(values, dtype=float), np.array(self.ends)
        with np.errstate(over="ignore", divide="ignore"):
            if self.log:
                positions, ends = np.log(np.maximum(positions, 0)), np.log(ends)
            shares = (positions - ends[0]) / (ends[1] - ends[0])
        return np.asarray(np.clip(shares, -1e9, 1e9))


def axis(title: str, values: ArrayLike, *, ticks: int = 6, margin: float = 0.0) -> Axis:
    """An axis that spans `values`, widened at each end by the share `margin`, with about so many ticks."""
    name, finite = title, np.asarray(values, dtype=float)
    low, high = float(np.nanmin(finite)), float(np.nanmax(finite))
    if high - low <= 1e-14 * abs(high):
        # A constant gets a tenth of its size on each side, or 1 if it is 0.
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    low, high = low - margin * (high - low), high + margin * (high - low)

    for count in itertools.count(ticks):
        step = round_step((high - low) / count)
        first, last = math.ceil(Decimal(repr(low)) / step), math.floor(Decimal(repr(high)) / step)
        if last > first:
            break
    marks = [index * step for index in range(first, last + 1)]
    offset = Decimal(0)
    if max(map(abs, marks)).adjusted() - step.adjusted() >= _MOST_DIGITS:
        offset = marks[0]
        title += f" {_MINUS if offset > 0 else '+'} {abs(offset).normalize():{_notation(offset)}}"
    power = max(step, *(abs(mark - offset) for mark in marks)).adjusted()
    if -3 < power < 5:
        power = 0
    else:
        title += f" ({_TIMES}10{str(power).translate(_SUPERSCRIPTS)})"
    decimals = max(0, power - step.adjusted())
    labels = [f"{(mark - offset).scaleb(-power):.{decimals}f}".replace("-", _MINUS) for mark in marks]
    return Axis(low, high, dict(zip(map(float, marks), labels, strict=True)), title, name=name)


def ratio_axis(title: str, values: ArrayLike) -> Axis:
    """A logarithmic axis around 1, on which a half lies as far down as double lies up."""
    ratios = np.clip(np.asarray(values, dtype=float), 1 / _WIDEST_RATIO, _WIDEST_RATIO)
    low, high = min(0.48, float(np.nanmin(ratios)) / 1.05), max(2.1, float(np.nanmax(ratios)) * 1.05)
    leading = (1, 2, 5) if high / low < 300 else (1,)
    marks = [digit * 10.0**power for power in range(-3, 4) for digit in leading]
    return Axis(low, high, {mark: f"{mark:g}" for mark in marks if low <= mark <= high}, title, log=True)


def round_step(rough: float) -> Decimal:
    """The nearest of 1, 2 and 5 times a power of ten."""
    exact = Decimal(rough)
    leading = float(exact.scaleb(-exact.adjusted()))
    nearest = min((1, 2, 5, 10), key=lambda candidate: abs(math.log(candidate / leading)))
    return Decimal(nearest).scaleb(exact.adjusted()).normalize()


def _notation(value: Decimal) -> str:
    return "f" if -5 < value.adjusted() < 16 else "e"

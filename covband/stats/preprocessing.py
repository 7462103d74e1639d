"""The steps that treat curves before they are analysed or checked. Each is declared once, in `STEPS`.

A step sees a block of curves at rising x. What it needs from the whole batch it learns first, so that a
reference can keep that, and treat a new curve exactly as it treated the old ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from covband.stats.arrays import Flags, Floats, blocks, evenly_picked, row_dots
from covband.stats.filters import (
    EvenGrid,
    baseline,
    best_lags,
    bridged,
    orthonormal_polynomials,
    savitzky_golay,
)

# A curve whose spread is a smaller share of its size is flat but for rounding.
_FLAT = 1e-13
_SIDES = {"up": 1.0, "down": -1.0, "both": 0.0}
_CURVES_TO_FIND_PEAKS = 9
_LEAST_SLOPE = 1e-6


class Untreatable(Exception):
    """A step cannot treat these curves, or any if none is named. `point` is the first curve's bad value."""

    def __init__(self, why: str, remedy: str, curves: Sequence[int] = (), point: int | None = None) -> None:
        self.why, self.remedy, self.curves, self.point = why, remedy, list(curves), point


def _refuse(faulty: Flags, why: str, remedy: str) -> None:
    """`faulty` has a flag for each curve or for each value."""
    if faulty.any():
        curves = np.flatnonzero(faulty.reshape(len(faulty), -1).any(axis=1)).tolist()
        raise Untreatable(why, remedy, curves, int(faulty[curves[0]].argmax()) if faulty.ndim > 1 else None)


@dataclass(frozen=True)
class Step(ABC):
    """The fields are the step's settings, and the docstring's first line describes it to callers."""

    bridges_gaps: ClassVar[bool] = True
    """Whether it sees missing values joined by straight lines. They are missing again afterwards."""
    label_format: ClassVar[str] = "{}"
    """Makes the name of the treated values from that of the given ones."""
    keeps_unit: ClassVar[bool] = True

    def seconds(self, curves: int, points: int) -> float:
        """About what it takes on one core, for admission."""
        return curves * points * 10e-9

    def learn(self, values: Floats, x: Floats) -> Floats:
        return np.empty(0)

    @abstractmethod
    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats: ...

    @abstractmethod
    def words(self) -> str:
        """Completes "The curves were ..."."""

    def label(self, name: str, unit: str, x_unit: str) -> tuple[str, str]:
        """The name and the unit of the treated values."""
        return self.label_format.format(name), unit if self.keeps_unit else ""

    def spoilt(self, gaps: Flags) -> Flags:
        """The values that are missing after the step."""
        return gaps


@dataclass(frozen=True)
class Log(Step):
    """Takes the natural logarithm."""

    bridges_gaps = False
    label_format = "ln {}"
    keeps_unit = False

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        why = "is not above 0, so it has no logarithm"
        _refuse(block <= 0, why, "Keep a stretch of x without such values")
        return np.log(block)

    def words(self) -> str:
        return "turned into natural logarithms"


@dataclass(frozen=True)
class Absorbance(Log):
    """Takes -log10, which turns transmittance or reflectance into absorbance."""

    label_format = "Absorbance"

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        return np.asarray(super().apply(block, x, learnt) / -np.log(10))

    def words(self) -> str:
        return "turned into absorbance (-log10)"


@dataclass(frozen=True)
class Unwrap(Step):
    """Undoes jumps of a full turn in angles."""

    period: float = 360.0
    bridges_gaps = False

    def learn(self, values: Floats, x: Floats) -> Floats:
        """The circular mean of the first values. Curves that start at 359 and at 1 belong together."""
        first_seen = np.isnan(values).argmin(axis=1)
        starts = values[np.arange(len(values)), first_seen] / self.period
        mean = np.angle(np.nansum(np.exp(2j * np.pi * starts))) / (2 * np.pi)
        return np.array([(mean + np.round(np.nanmedian(starts) - mean)) * self.period])

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        held, gaps = block, np.isnan(block)
        if gaps.any():
            # A gap takes the last value before it, or else the curve's first.
            columns = np.where(gaps, gaps.argmin(axis=1)[:, None], np.arange(len(x)))
            held = np.take_along_axis(block, np.maximum.accumulate(columns, axis=1), axis=1)
        turns = np.round(np.diff(held, prepend=learnt[0]) / self.period).cumsum(axis=1)
        return np.asarray(block - self.period * turns)

    def words(self) -> str:
        return f"unwrapped (a full turn is {self.period:.6g})"


@dataclass(frozen=True)
class Center(Step):
    """Subtracts each curve's mean."""

    label_format = "{}, centred"

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        return np.asarray(block - block.mean(axis=1, keepdims=True))

    def words(self) -> str:
        return "centred at their own means"


@dataclass(frozen=True)
class Snv(Step):
    """Subtracts each curve's mean, and divides by its standard deviation: the standard normal variate."""

    label_format = "{}, SNV"
    keeps_unit = False

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        means = block.mean(axis=1)
        centred = block - means[:, None]
        sd = np.sqrt(row_dots(centred, centred) / (len(x) - 1))
        _refuse(sd <= _FLAT * np.abs(means), "is flat, so it has no spread to divide by", "Use center")
        return np.asarray(centred / sd[:, None])

    def words(self) -> str:
        return "centred and scaled one by one (SNV)"


@dataclass(frozen=True)
class Normalize(Step):
    """Scales each curve so that its area, its largest value or its length is 1."""

    by: Literal["area", "max", "length"] = "area"

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        if self.by == "area":
            sizes = np.abs(block) @ np.convolve(np.diff(x), [0.5, 0.5])  # The trapezoidal rule.
        else:
            sizes = np.abs(block).max(axis=1) if self.by == "max" else np.sqrt(row_dots(block, block))
        _refuse(sizes == 0, "is 0 everywhere, so it cannot be scaled", "Drop the step")
        return np.asarray(block / sizes[:, None])

    def words(self) -> str:
        size = {"area": "an area", "max": "a height", "length": "a length"}[self.by]
        return f"scaled to {size} of 1"

    def label(self, name: str, unit: str, x_unit: str) -> tuple[str, str]:
        return f"{name}, normalised", _per("1", x_unit) if self.by == "area" else ""


def _per(unit: str, x_unit: str) -> str:
    if not (unit and x_unit):
        return ""
    return f"{unit}/{x_unit}" if x_unit.removesuffix("²").isalpha() else f"{unit}/({x_unit})"


@dataclass(frozen=True)
class Detrend(Step):
    """Subtracts each curve's least-squares polynomial."""

    order: int = 1
    label_format = "{}, detrended"

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        if len(x) < self.order + 3:
            raise Untreatable(f"{len(x)} points leave too little beside this polynomial", "Lower its order")
        basis = np.vstack([values for values, _ in orthonormal_polynomials(x, x[:1], self.order)]).T
        return np.asarray(block - (block @ basis) @ basis.T)

    def words(self) -> str:
        trend = "a straight line" if self.order == 1 else f"a polynomial of order {self.order}"
        return f"freed of {trend}"


@dataclass(frozen=True)
class Baseline(Step):
    """Subtracts a smooth baseline, and keeps the peaks that stand on it or hang from it.

    It is asymmetric least squares (Eilers, "Parametric time warping", Analytical Chemistry 76, 2004).
    """

    stiffness: float | None = None
    peaks: Literal["up", "down", "both"] | None = None
    label_format = "{} over baseline"

    def seconds(self, curves: int, points: int) -> float:
        return (curves + min(curves, _CURVES_TO_FIND_PEAKS)) * (1e-3 + points * 1.5e-6)

    def learn(self, values: Floats, x: Floats) -> Floats:
        """The side of the peaks, judged from a line through the middle of some curves. In doubt it is up."""
        if self.peaks:
            return np.array([_SIDES[self.peaks]])
        some = _some_curves(values, x, _CURVES_TO_FIND_PEAKS)
        peaks = self._peaks(some, x, _SIDES["both"])
        # Between close peaks of one side lie valleys, so two sides count only where the rest is quiet.
        lesser_height = min(peaks.max(axis=1).mean(), -peaks.min(axis=1).mean())
        if np.mean(np.abs(peaks) < lesser_height / 10) > 0.8:
            return np.array([_SIDES["both"]])
        above, below = np.sum(peaks[peaks > 0] ** 2), np.sum(peaks[peaks < 0] ** 2)
        return np.array([_SIDES["down" if below > 2 * above else "up"]])

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        # A reference of format 1 learnt nothing, and its peaks point up.
        return self._peaks(block, x, learnt[0] if learnt.size else _SIDES["up"])

    def _peaks(self, block: Floats, x: Floats, side: float) -> Floats:
        # The penalty on second differences must grow with the fourth power of the points to bend alike.
        stiffness, grid = self.stiffness or min((len(x) / 32) ** 4, 1e12), EvenGrid(x)
        return block - grid.back(np.array([baseline(row, stiffness, side) for row in grid.onto(block)]))

    def words(self) -> str:
        return "freed of a smooth baseline"


def _some_curves(values: Floats, x: Floats, most: int) -> Floats:
    """Bridged. Sorting makes the choice independent of the rows' order."""
    sums = np.sum(values, axis=1, where=~np.isnan(values))
    return bridged(values[np.argsort(sums)[evenly_picked(len(values), most)]], x)


@dataclass(frozen=True)
class Savgol(Step):
    """Smooths, or takes a derivative per unit of x, with a Savitzky-Golay filter."""

    window: int = 11
    order: int = 2
    derivative: int = 0

    def seconds(self, curves: int, points: int) -> float:
        return curves * points * (10 + 2 * self.window) * 1e-9 + points * self.window * 1e-6

    def __post_init__(self) -> None:
        if self.window % 2 == 0:
            raise ValueError(f"the window must be odd, so that it has a middle: use {self.window + 1}")
        if not self.derivative <= self.order < self.window:
            raise ValueError("the order must be at least the derivative, and less than the window")

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        if self.window > len(x):
            why = f"the window of {self.window} points is longer than the curves, which have {len(x)}"
            raise Untreatable(why, "Shorten the window")
        return savitzky_golay(block, x, self.window, self.order, self.derivative)

    def spoilt(self, gaps: Flags) -> Flags:
        """Beside a long gap, a value would come too much from the bridge."""
        from scipy.ndimage import uniform_filter1d

        return gaps | (uniform_filter1d(gaps.astype(np.float32), self.window, axis=1) > 0.34)

    def words(self) -> str:
        done = f"turned into {self._derivative}s" if self.derivative else "smoothed"
        return f"{done} (Savitzky-Golay, {self.window} points, order {self.order})"

    def label(self, name: str, unit: str, x_unit: str) -> tuple[str, str]:
        if not self.derivative:
            return name, unit
        for _ in range(self.derivative):
            unit = _per(unit, x_unit)
        return f"{name}, {self._derivative}", unit.replace(f"/{x_unit}/{x_unit}", f"/{x_unit}²")

    @property
    def _derivative(self) -> str:
        return f"{('1st', '2nd', '3rd', '4th')[self.derivative - 1]} derivative"


@dataclass(frozen=True)
class Msc(Step):
    """Takes out each curve's offset and scale against the batch's mean: multiplicative scatter correction."""

    label_format = "{}, MSC"

    def learn(self, values: Floats, x: Floats) -> Floats:
        mean = _mean_curve(values, x)
        slopes = [self._slopes(bridged(values[rows], x), mean) for rows in blocks(*values.shape)]
        why = "does not rise and fall with the mean curve, so it has no scale against it"
        _refuse(np.concatenate(slopes) <= _LEAST_SLOPE, why, "Use snv")
        return mean

    @staticmethod
    def _slopes(block: Floats, mean: Floats) -> Floats:
        shape = mean - mean.mean()
        return np.asarray((block - block.mean(axis=1, keepdims=True)) @ shape / (shape @ shape))

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        # A new curve of another material keeps its own way up, so that it stays unlike the mean and fails.
        slopes = np.abs(self._slopes(block, learnt)).clip(_LEAST_SLOPE)
        return np.asarray((block - block.mean(axis=1, keepdims=True)) / slopes[:, None] + learnt.mean())

    def words(self) -> str:
        return "corrected for scatter (MSC)"


def _mean_curve(values: Floats, x: Floats) -> Floats:
    """Of the bridged curves: a mean of those that have a value would jump wherever one lacks it."""
    mean = np.sum([bridged(values[block], x).sum(axis=0) for block in blocks(*values.shape)], axis=0)
    if np.ptp(mean) <= _FLAT * np.abs(values[0][~np.isnan(values[0])]).max() * len(values):
        raise Untreatable("the mean curve is flat, so there is nothing to match", "Drop the step")
    return np.asarray(mean / len(values))


@dataclass(frozen=True)
class Shift(Step):
    """Moves each curve along x to match the batch's mean, and drops the ends that are left empty."""

    max_shift: float | None = None
    bridges_gaps = False

    def seconds(self, curves: int, points: int) -> float:
        return curves * (10e-6 + points * 50e-9)

    def shift_limit(self, x: Floats) -> float:
        """The furthest that a curve may move."""
        span = float(x[-1] - x[0])
        step = span / (len(x) - 1)
        limit = self.max_shift or max(0.05 * span, step)
        if not step * (1 - 1e-9) <= limit <= span / 4:
            why = f"max_shift must be from one step ({step:.6g}) to a quarter of x ({span / 4:.6g})"
            raise Untreatable(why, "Give it in the units of x")
        return limit

    def learn(self, values: Floats, x: Floats) -> Floats:
        """The mean is blurred by the shifts, so it is taken again from curves that were matched to it."""
        mean = _mean_curve(values, x)
        some = _some_curves(values, x, 100)
        shifts = self.shifts(some, x, mean)
        return np.asarray(self.moved(some, x, shifts - shifts.mean()).mean(axis=0))

    def shifts(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        """How far each curve must move toward larger x."""
        grid = EvenGrid(x)
        lags = best_lags(
            grid.onto(bridged(block, x)), grid.onto(learnt[None])[0], self.shift_limit(x) / grid.step
        )
        return lags * grid.step

    def apply(self, block: Floats, x: Floats, learnt: Floats) -> Floats:
        return self.moved(block, x, self.shifts(block, x, learnt))

    @staticmethod
    def moved(block: Floats, x: Floats, shifts: Floats) -> Floats:
        return np.array([np.interp(x - shift, x, row) for row, shift in zip(block, shifts, strict=True)])

    def words(self) -> str:
        return "shifted along x to match their mean"


STEPS: dict[str, type[Step]] = {
    step.__name__.lower(): step
    for step in (Log, Absorbance, Unwrap, Center, Snv, Normalize, Detrend, Baseline, Savgol, Msc, Shift)
}

"""Axis titles and quantities in the units that a batch's labels give."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from covband.render.text import number, shortened
from covband.schema.result import Result

_LONGEST_LABEL = 40
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,12})[)\]]$")
_BARE_UNIT = re.compile(r"[nµμumck]?m|1/cm|cm\^?-1|cm⁻¹|m?s|sec|min|h|[kMG]?Hz|ppm|k?eV|°C?|deg|%|m?V|AU")
_TIME_WORD = re.compile(r"(?:^|[ _/(])(m?s|sec|min|h|seconds|minutes|hours|days|months)(?: since .*)?$", re.I)
WAVENUMBERS = r"wave ?number|wellenzahl|raman ?shift|1/cm|cm ?\^?\(?[-\u2212]1|cm⁻¹"
"""Finds them in a label, whatever its case. The web client uses it too."""


def unit_of(label: str) -> str:
    """`nm` from `Wavelength (nm)` or from `nm`."""
    if bracketed := _IN_BRACKETS.search(label):
        return bracketed[1]
    return label if _BARE_UNIT.fullmatch(label) else ""


def duration_unit(label: str) -> str:
    """Also `min` from `time_min`, and `hours` from `time (hours since 1970)`."""
    return unit_of(label) or "".join(_TIME_WORD.findall(label))


def name_and_unit(label: str) -> tuple[str, str]:
    """`Absorbance` and `AU` from `Absorbance (AU)`."""
    label = label.strip()
    unit = unit_of(label)
    name = "" if unit == label else _IN_BRACKETS.sub("", label).strip()
    return name or "Value", unit


@dataclass(frozen=True)
class Units:
    x: str
    y: str
    """The titles of the two axes of the curves."""
    x_unit: str
    y_unit: str
    span: float
    left_out: Sequence[Sequence[float]] = ()
    """The intervals of `x_exclude`."""
    is_wavenumber: bool = False
    """Spectroscopists draw these from high to low."""

    @classmethod
    def of(cls, result: Result) -> Self:
        data = result.data
        return cls.labelled(data.x_label, data.y_label, data.x_max - data.x_min, result.settings.x_exclude)

    @classmethod
    def labelled(
        cls, x_label: str | None, y_label: str | None, span: float, left_out: Sequence[Sequence[float]] = ()
    ) -> Self:
        x, y = (" ".join((label or "").split()) for label in (x_label, y_label))
        titles = shortened(x or "x", _LONGEST_LABEL), shortened(y or "Value", _LONGEST_LABEL)
        is_wavenumber = bool(x and re.search(WAVENUMBERS, x, re.IGNORECASE))
        return cls(*titles, unit_of(x), unit_of(y), span, left_out, is_wavenumber)

    @property
    def lag(self) -> str:
        if self.x_unit:
            return f"Lag ({self.x_unit})"
        return "Lag" if self.x == "x" else f"Lag in {self.x}"

    def title(self, quantity: str, power: int) -> str:
        """Of an axis in the values' unit to the power 0, 1 or 2."""
        unit = self.y_unit
        if power == 2 and unit:
            unit = f"{unit}²" if unit.isalpha() else f"({unit})²"
        return f"{quantity} ({unit})" if power and unit else quantity

    def value(self, value: float) -> str:
        return f"{number(value)} {self.y_unit}".rstrip()

    def distance(self, lag: float) -> str:
        return f"{number(lag)} {self.x_unit}".rstrip()

    def position(self, x: float) -> str:
        return f"{self._digits(x)} {self.x_unit}" if self.x_unit else f"{self.x} = {self._digits(x)}"

    def interval(self, first: float, last: float) -> str:
        start, end = self._digits(first), self._digits(last)
        if start == end:
            return f"at {self.position(first)}"
        return f"from {start} to {end} {self.x_unit}" if self.x_unit else f"from {self.x} = {start} to {end}"

    def _digits(self, x: float) -> str:
        """Enough to find it on the axis, however far away 0 is."""
        spans_from_0 = max(1, abs(x) / self.span)
        return number(x, 3 + math.ceil(math.log10(spans_from_0)))

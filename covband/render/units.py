"""Axis titles and quantities in the units that a batch's labels give."""

import math
import re
from dataclasses import dataclass
from typing import Self

from covband.render.text import number, shortened
from covband.schema.result import Result

_LONGEST_LABEL = 30
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,12})[)\]]$")
_BARE_UNIT = re.compile(r"[nµμumck]?m|1/cm|cm\^?-1|cm⁻¹|m?s|sec|min|h|[kMG]?Hz|ppm|k?eV|°C?|deg|%|m?V|AU")


def _unit(label: str) -> str:
    """`nm` from `Wavelength (nm)` or from `nm`."""
    bracketed = _IN_BRACKETS.search(label)
    return bracketed[1] if bracketed else label if _BARE_UNIT.fullmatch(label) else ""


@dataclass(frozen=True)
class Units:
    x: str
    y: str
    """The titles of the two axes of the curves."""
    x_unit: str
    y_unit: str
    span: float

    @classmethod
    def of(cls, result: Result) -> Self:
        data = result.data
        x, y = (" ".join((label or "").split()) for label in (data.x_label, data.y_label))
        titles = shortened(x or "x", _LONGEST_LABEL), shortened(y or "Value", _LONGEST_LABEL)
        return cls(*titles, _unit(x), _unit(y), data.x_max - data.x_min)

    @property
    def lag(self) -> str:
        return f"Lag ({self.x_unit})" if self.x_unit else "Lag" if self.x == "x" else f"Lag in {self.x}"

    def squared(self, quantity: str) -> str:
        """The title of an axis in the values' units squared."""
        unit = self.y_unit if self.y_unit.isalpha() else f"({self.y_unit})"
        return f"{quantity} ({unit}²)" if self.y_unit else quantity

    def to_power(self, quantity: str, power: int) -> str:
        """The title of an axis in the values' units to the power 0, 1 or 2."""
        if power == 1 and self.y_unit:
            return f"{quantity} ({self.y_unit})"
        return self.squared(quantity) if power == 2 else quantity

    def value(self, value: float) -> str:
        return f"{number(value)} {self.y_unit}".rstrip()

    def distance(self, lag: float) -> str:
        return f"{number(lag)} {self.x_unit}".rstrip()

    def place(self, x: float) -> str:
        """With enough digits to find it on the axis, however far away 0 is."""
        text = number(x, 3 + max(0, math.ceil(math.log10(abs(x) / self.span))) if x else 3)
        return f"{text} {self.x_unit}" if self.x_unit else f"{self.x} = {text}"

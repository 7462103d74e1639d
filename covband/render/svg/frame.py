"""A pair of axes on a drawing."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from covband.render.figures.axis import Axis
from covband.render.figures.description import Pen
from covband.render.svg.drawing import Drawing, polyline, text_width
from covband.stats.arrays import Floats

_TICK = 4


@dataclass(frozen=True)
class Frame:
    drawing: Drawing
    x: Axis
    y: Axis
    left: float
    top: float
    width: float
    height: float

    @property
    def below(self) -> float:
        """The first free height under the x axis and its title."""
        return self.top + self.height + 3.3 * self.drawing.font_size

    def across(self, values: ArrayLike) -> Floats:
        return self.left + self.width * self.x.share(values)

    def down(self, values: ArrayLike) -> Floats:
        return self.top + self.height * (1 - self.y.share(values))

    def draw_axes(self, *, y_labels: bool = True) -> None:
        drawing, size, bottom = self.drawing, self.drawing.font_size, self.top + self.height
        rules = polyline([(self.left, self.top), (self.left, bottom), (self.left + self.width, bottom)])
        for value, label in self.x.ticks.items():
            x = float(self.across(value))
            rules += polyline([(x, bottom), (x, bottom + _TICK)])
            drawing.text(label, x, bottom + _TICK + 1.05 * size, "middle")
        for value, label in self.y.ticks.items():
            y = float(self.down(value))
            rules += polyline([(self.left - _TICK, y), (self.left, y)])
            if y_labels:
                drawing.text(label, self.left - _TICK - 3, y + 0.35 * size, "end")
        drawing.stroke(rules, Pen(width=0.8))
        drawing.text(self.x.title, self.left + self.width / 2, bottom + 2.7 * size, "middle")
        if y_labels:
            x = self.left - left_margin(self.y, size) + 1.2 * size
            drawing.text(self.y.title, -self.top - self.height / 2, x, "middle", transform="rotate(-90)")


def left_margin(y: Axis, font_size: float) -> float:
    return (2.3 + max(map(text_width, y.ticks.values()))) * font_size + _TICK

"""A pair of axes on a drawing, and the marks that go on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from covband.render._axis import Axis
from covband.render._drawing import INK, Drawing, Pen, polyline, text_width
from covband.stats.arrays import Floats

_TICK = 4
_MOST_VERTICES = 2000
_MARKERS_A_LINE = 5
_RULE = Pen(INK, 0.8)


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
        drawing.stroke(rules, _RULE)
        drawing.text(self.x.title, self.left + self.width / 2, bottom + 2.7 * size, "middle")
        if y_labels:
            x = self.left - left_margin(self.y, size) + 1.2 * size
            drawing.text(self.y.title, -self.top - self.height / 2, x, "middle", transform="rotate(-90)")

    def zero_line(self) -> None:
        if self.y.low < 0 < self.y.high:
            self.line([self.x.low, self.x.high], [0, 0], Pen("#8c8c8c", 0.6))

    def area(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, fill: str) -> None:
        across = self.across(x)
        outline = zip([*across, *across[::-1]], [*self.down(upper), *self.down(lower)[::-1]], strict=True)
        self.drawing.add("path", d=polyline(outline) + "z", fill=fill, stroke="#8a94a0", stroke_width=0.5)

    def line(self, x: ArrayLike, y: ArrayLike, pen: Pen, *, stagger: float = 0.5) -> None:
        """`stagger`, from 0 to 1, shifts the markers, so that those of coinciding lines all show."""
        across, down = _thinned(self.across(x), self.down(y))
        bottom = self.top + self.height
        self.drawing.stroke("".join(map(polyline, _pieces_between(across, down, self.top, bottom))), pen)
        for place in range(_MARKERS_A_LINE):
            at = self.left + self.width * (place + stagger) / _MARKERS_A_LINE
            height = float(np.interp(at, across, down))
            if self.top <= height <= bottom:
                self.drawing.marker(at, height, pen)


def left_margin(y: Axis, font_size: float) -> float:
    return (2.3 + max(map(text_width, y.ticks.values()))) * font_size + _TICK


def legend(drawing: Drawing, entries: Sequence[tuple[str, Pen | str]], left: float, top: float) -> float:
    """List lines (a pen) and areas (a colour) downward, and return the height below them."""
    size = drawing.font_size - 1
    for label, mark in entries:
        middle = top + 0.75 * size
        if isinstance(mark, Pen):
            drawing.stroke(polyline([(left, middle), (left + 40, middle)]), mark)
            drawing.marker(left + 20, middle, mark)
        else:
            outline = {"stroke": "#8a94a0", "stroke_width": "0.5"}
            drawing.add("rect", x=left, y=middle - 5, width=40, height=10, fill=mark, **outline)
        drawing.text(label, left + 47, middle + 0.35 * size, font_size=size)
        top += 1.5 * size
    return top


def _thinned(across: Floats, down: Floats) -> tuple[Floats, Floats]:
    """The ends, and the extremes of each stretch, so that no spike is lost."""
    if len(across) <= _MOST_VERTICES:
        return across, down
    stretches = np.array_split(np.arange(len(down)), _MOST_VERTICES // 2)
    extremes = [part[pick(down[part])] for part in stretches for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *extremes, len(down) - 1])
    return across[kept], down[kept]


def _pieces_between(
    across: Floats, down: Floats, top: float, bottom: float
) -> list[list[tuple[float, float]]]:
    """The parts of a line between two heights. Cutting it here spares a clip path, which needs an id."""
    pieces: list[list[tuple[float, float]]] = []
    for x0, y0, x1, y1 in zip(across, down, across[1:], down[1:], strict=False):
        if max(y0, y1) < top or min(y0, y1) > bottom:
            continue
        ends = []
        for x, y in ((x0, y0), (x1, y1)):
            cut = min(max(y, top), bottom)
            ends.append((x if cut == y else x0 + (x1 - x0) * (cut - y0) / (y1 - y0), cut))
        if pieces and pieces[-1][-1] == ends[0]:
            pieces[-1].append(ends[1])
        else:
            pieces.append(ends)
    return pieces

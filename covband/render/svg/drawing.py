"""An SVG document, and a pair of axes on it. It has no style, script or id, so it can stand anywhere."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

from numpy.typing import ArrayLike

from covband.render.figures.axis import Axis
from covband.render.figures.description import COLOURS, Pen
from covband.render.text import printable
from covband.stats.arrays import Floats

INK = COLOURS["ink"]
MUTED = "#555555"
# In DejaVu Sans, the widest of the fonts that stand in for Helvetica.
_BOLD_WIDENING = 1.2
_TICK = 4


class Drawing:
    def __init__(self, width: float, title: str, *, font_size: float = 12) -> None:
        self.width = width
        self.font_size = font_size
        self._root = Element("svg", xmlns="http://www.w3.org/2000/svg", role="img")
        self._root.set("font-family", "Helvetica, Arial, sans-serif")
        self._root.set("font-size", f"{font_size:g}")
        self.add("title", title)
        self.add("rect", width="100%", height="100%", fill="#ffffff")

    def add(self, tag: str, text: str = "", /, **attributes: str | float) -> None:
        written = {
            name.replace("_", "-"): value if isinstance(value, str) else coordinate(value)
            for name, value in attributes.items()
        }
        SubElement(self._root, tag, written).text = printable(text)

    def text(
        self, text: str, x: float, y: float, anchor: str = "start", /, **attributes: str | float
    ) -> None:
        self.add("text", text, x=x, y=y, text_anchor=anchor, **{"fill": INK, **attributes})

    def title(self, text: str, y: float) -> None:
        """Bold and centred. A long one is set smaller, so that figures side by side stay level."""
        size = min(self.font_size, self.width / (_BOLD_WIDENING * max(text_width(text), 1)))
        self.text(text, self.width / 2, y, "middle", font_size=size, font_weight="bold")

    def paragraph(self, text: str, x: float, y: float, size: float, **attributes: str | float) -> float:
        """Write lines from the height `y` downward, and return the height below them."""
        widening = _BOLD_WIDENING if attributes.get("font_weight") == "bold" else 1
        for line in _wrap(text, (self.width - 2 * x) / (size * widening)):
            self.text(line, x, y + size, font_size=size, **attributes)
            y += 1.3 * size
        return y

    def stroke(self, path: str, pen: Pen) -> None:
        if path:
            line = {"stroke": COLOURS[pen.colour], "stroke_linejoin": "round"}
            if pen.dash:
                line["stroke_dasharray"] = " ".join(map(str, pen.dash))
            if pen.opacity < 1:
                line["stroke_opacity"] = coordinate(pen.opacity)
            self.add("path", d=path, fill="none", stroke_width=pen.width, **line)

    def fill(self, path: str, pen: Pen) -> None:
        self.add("path", d=path, fill=COLOURS[pen.colour], fill_opacity=pen.opacity)

    def dot(self, x: float, y: float, pen: Pen) -> None:
        self.add("circle", cx=x, cy=y, r=pen.width / 2, fill=COLOURS[pen.colour], fill_opacity=pen.opacity)

    def marker(self, x: float, y: float, pen: Pen) -> None:
        if pen.marker:
            at, colour = f"translate({coordinate(x)} {coordinate(y)})", COLOURS[pen.colour]
            self.add("path", d=pen.marker, transform=at, fill="#ffffff", stroke=colour, stroke_width=1.4)

    def finish(self, height: float) -> str:
        width_text, height_text = coordinate(self.width), coordinate(round(height))
        self._root.attrib.update(
            width=width_text, height=height_text, viewBox=f"0 0 {width_text} {height_text}"
        )
        return tostring(self._root, encoding="unicode") + "\n"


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
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def below(self) -> float:
        """The first free height under the x axis and its title."""
        return self.bottom + 3.3 * self.drawing.font_size

    def x_pixels(self, values: ArrayLike) -> Floats:
        return self.left + self.width * self.x.share(values)

    def y_pixels(self, values: ArrayLike) -> Floats:
        return self.top + self.height * (1 - self.y.share(values))

    def draw_axes(self, *, y_labels: bool = True) -> None:
        drawing, size, bottom = self.drawing, self.drawing.font_size, self.bottom
        rules = polyline([(self.left, self.top), (self.left, bottom), (self.left + self.width, bottom)])
        for value, label in self.x.ticks.items():
            x = float(self.x_pixels(value))
            rules += polyline([(x, bottom), (x, bottom + _TICK)])
            drawing.text(label, x, bottom + _TICK + 1.05 * size, "middle")
        for value, label in self.y.ticks.items():
            y = float(self.y_pixels(value))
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


def coordinate(value: float) -> str:
    return f"{round(value, 2) + 0.0:g}"


def polyline(points: Iterable[tuple[float, float]]) -> str:
    return "M" + "L".join(f"{coordinate(x)} {coordinate(y)}" for x, y in points)


def text_width(text: str) -> float:
    """A generous estimate in ems: the fonts of whoever opens the file are unknown."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in "MWmw@%" or unicodedata.east_asian_width(character) in "WF":
        return 1.05
    if character in " .,:;'|!()ijlft":
        return 0.33
    return 0.75 if character.isupper() or not character.isascii() else 0.58


def _wrap(text: str, ems: float) -> list[str]:
    lines = [""]
    for character in " ".join(text.split()):
        lines[-1] += character
        if text_width(lines[-1]) > ems:
            kept, space, carried = lines[-1].rpartition(" ")
            lines[-1:] = [kept, carried] if space else [carried[:-1], character]
    return [line for line in lines if line]

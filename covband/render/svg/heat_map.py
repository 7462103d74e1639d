"""A heat map's panels in a row, and their colour bar."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from covband.render.figures.description import ColourScale, HeatMap, Pen
from covband.render.svg.drawing import Drawing, Frame, coordinate, left_margin, polyline, text_width
from covband.stats.arrays import Floats

_GAP = 22


def draw_heat_map(drawing: Drawing, heat_map: HeatMap, top: float) -> float:
    """Return the height below it."""
    left, count = left_margin(heat_map.y, drawing.font_size), len(heat_map.panels)
    bar_room = 50 + max(map(text_width, heat_map.scale.axis.ticks.values())) * (drawing.font_size - 1)
    side = (drawing.width - left - bar_room - _GAP * (count - 1)) / count
    for index, (title, values) in enumerate(heat_map.panels.items()):
        frame = Frame(drawing, heat_map.x, heat_map.y, left + index * (side + _GAP), top + 22, side, side)
        drawing.text(title, frame.left + side / 2, top + 14, "middle")
        _draw_cells(frame, heat_map, np.array(values, dtype=float))
        frame.draw_axes(y_labels=index == 0)
    _draw_colour_bar(drawing, heat_map.scale, frame.left + side + 14, frame.top, side)
    return frame.below


def _draw_cells(frame: Frame, heat_map: HeatMap, values: Floats) -> None:
    """One path a shade, each row's equal neighbours joined: a tenth of the size of a rectangle a cell."""
    xs, ys = frame.x_pixels(heat_map.borders), frame.y_pixels(heat_map.borders)
    shades = np.where(np.isnan(values), -1, np.searchsorted(heat_map.scale.edges[1:-1], values, side="right"))
    paths: dict[int, str] = defaultdict(str)
    for row, cells in enumerate(shades.tolist()):
        start = 0
        for shade, run in groupby(cells):
            end = start + len(list(run))
            x0, x1, y0, y1 = map(coordinate, (xs[start], xs[end], ys[row], ys[row + 1]))
            paths[shade] += f"M{x0} {y0}H{x1}V{y1}H{x0}z"
            start = end
    for shade, colour in enumerate(heat_map.scale.colours):
        if shade in paths:
            # The stroke closes the hairlines that anti-aliasing leaves between cells.
            frame.drawing.add("path", d=paths[shade], fill=colour, stroke=colour, stroke_width=0.6)
    if contour := _zero_contour(values, xs, ys):
        frame.drawing.add("path", d=contour, fill="none", stroke="#ffffff", stroke_width=0.8)


def _zero_contour(values: Floats, xs: Floats, ys: Floats) -> str:
    signs = np.sign(values)
    vertical = np.argwhere(signs[:, :-1] * signs[:, 1:] < 0)
    horizontal = np.argwhere(signs[:-1] * signs[1:] < 0)
    return "".join(
        [polyline([(xs[j + 1], ys[i]), (xs[j + 1], ys[i + 1])]) for i, j in vertical]
        + [polyline([(xs[j], ys[i + 1]), (xs[j + 1], ys[i + 1])]) for i, j in horizontal]
    )


def _draw_colour_bar(drawing: Drawing, scale: ColourScale, left: float, top: float, height: float) -> None:
    edges = top + height * (1 - scale.axis.share(scale.edges))
    for shade, colour in enumerate(scale.colours):
        size = {"width": 10, "height": edges[shade] - edges[shade + 1], "stroke_width": 0.4}
        drawing.add("rect", x=left, y=edges[shade + 1], fill=colour, stroke=colour, **size)
    for value, label in scale.axis.ticks.items():
        y = top + height * (1 - float(scale.axis.share(value)))
        drawing.stroke(polyline([(left + 10, y), (left + 13, y)]), Pen(width=0.8))
        drawing.text(label, left + 15, y + 4, font_size=drawing.font_size - 1)
    drawing.text(scale.axis.title, -top - height / 2, drawing.width - 6, "middle", transform="rotate(-90)")

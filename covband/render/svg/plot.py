"""A plot's series and its legend."""

import numpy as np

from covband.render.figures.description import Pen, Plot, Series
from covband.render.svg.drawing import Drawing, polyline, text_width
from covband.render.svg.frame import Frame, left_margin
from covband.stats.arrays import Floats

_MOST_VERTICES = 2000
_SWATCH = 26


def draw_plot(drawing: Drawing, plot: Plot, top: float, height: float) -> float:
    """Return the height below the legend."""
    left = left_margin(plot.y, drawing.font_size)
    frame = Frame(drawing, plot.x, plot.y, left, top, drawing.width - left - 16, height)
    if plot.y.low < plot.baseline < plot.y.high:
        level = float(frame.down(plot.baseline))
        drawing.stroke(polyline([(left, level), (left + frame.width, level)]), Pen("grey", 0.6))
    for series in plot.fixed_series:
        _DRAW[series.kind](frame, series)
    frame.draw_axes()
    return _draw_legend(drawing, plot.legend, frame.below)


def _draw_lines(frame: Frame, series: Series) -> None:
    bottom = frame.top + frame.height
    for row in np.array(series.rows, dtype=float):
        across, down = _thinned(frame.across(series.x), frame.down(row))
        pieces = _pieces_between(across, down, frame.top, bottom)
        frame.drawing.stroke("".join(map(polyline, pieces)), series.pen)
        for place in series.pen.marker_places:
            x = series.x[0] + place * (series.x[-1] - series.x[0])
            if frame.top <= (height := float(np.interp(x, series.x, frame.down(row)))) <= bottom:
                frame.drawing.marker(float(frame.across(x)), height, series.pen)


def _draw_area(frame: Frame, series: Series) -> None:
    across = frame.across(series.x)
    lower, upper = frame.down(np.array(series.rows, dtype=float)).clip(frame.top, frame.top + frame.height)
    known = np.flatnonzero(~np.isnan(lower + upper))
    outlines = (
        zip([*across[run], *across[run][::-1]], [*upper[run], *lower[run][::-1]], strict=True)
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    )
    frame.drawing.fill("".join(f"{polyline(outline)}z" for outline in outlines), series.pen)


def _draw_spans(frame: Frame, series: Series) -> None:
    top, bottom = frame.top, frame.top + frame.height
    boxes = (
        [(start, top), (end, top), (end, bottom), (start, bottom)]
        for start, end in frame.across(series.x).reshape(-1, 2)
    )
    frame.drawing.fill("".join(f"{polyline(box)}z" for box in boxes), series.pen)


def _draw_dots(frame: Frame, series: Series) -> None:
    points = list(zip(frame.across(series.x), frame.down(np.array(series.rows[0], dtype=float)), strict=True))
    for x, y in points:
        frame.drawing.dot(x, y, series.pen)
    size = frame.drawing.font_size - 2
    taken: list[tuple[float, float, float]] = []
    for label, (x, y) in zip(series.labels, points, strict=False):
        width = text_width(label) * size
        left = x + 5 if x < frame.left + frame.width / 2 else x - 5 - width
        if not any(abs(y - at) < size and left < end and start < left + width for start, end, at in taken):
            taken.append((left, left + width, y))
            anchor, at = ("start", x + 5) if left > x else ("end", x - 5)
            frame.drawing.text(label, at, y + 0.35 * size, anchor, font_size=size)


_DRAW = {"lines": _draw_lines, "area": _draw_area, "dots": _draw_dots, "spans": _draw_spans}


def _draw_legend(drawing: Drawing, entries: list[Series], top: float) -> float:
    """The entries follow one another like words, on as many lines as they need."""
    size, margin = drawing.font_size - 1, 12.0
    end, middle = drawing.width, top - 0.75 * size
    for series in entries:
        width = _SWATCH + 6 + size * text_width(series.name + series.remark)
        left = end + 8
        if left + width > drawing.width:
            left, middle = margin, middle + 1.5 * size
        end = left + width
        if series.kind in ("area", "spans"):
            drawing.fill(f"{polyline([(left, middle - 5)])}h{_SWATCH}v10h-{_SWATCH}z", series.pen)
        elif series.kind == "dots":
            drawing.dot(left + _SWATCH / 2, middle, series.pen)
        else:
            drawing.stroke(polyline([(left, middle), (left + _SWATCH, middle)]), series.pen)
            drawing.marker(left + _SWATCH / 2, middle, series.pen)
        drawing.text(series.name + series.remark, left + _SWATCH + 6, middle + 0.35 * size, font_size=size)
    return middle + 0.75 * size + 2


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
        if np.isnan(y0 + y1) or max(y0, y1) < top or min(y0, y1) > bottom:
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

"""A plot's series and its legend."""

import numpy as np

from covband.render.figures.description import Pen, Plot, Series
from covband.render.svg.drawing import Drawing, Frame, left_margin, polyline, text_width
from covband.stats.arrays import Floats

_MOST_VERTICES = 2000
_SWATCH = 26


def draw_plot(drawing: Drawing, plot: Plot, top: float, height: float) -> float:
    """Return the height below the legend."""
    left = left_margin(plot.y, drawing.font_size)
    frame = Frame(drawing, plot.x, plot.y, left, top, drawing.width - left - 16, height)
    if plot.y.low < plot.baseline < plot.y.high:
        level = float(frame.y_pixels(plot.baseline))
        drawing.stroke(polyline([(left, level), (left + frame.width, level)]), Pen("grey", 0.6))
    for series in plot.fixed_series:
        _DRAW[series.kind](frame, series)
    frame.draw_axes()
    return _draw_legend(drawing, plot.legend, frame.below)


def _draw_lines(frame: Frame, series: Series) -> None:
    for row in np.array(series.rows, dtype=float):
        xs, ys = _thinned(frame.x_pixels(series.x), frame.y_pixels(row))
        pieces = _clipped(xs, ys, frame.top, frame.bottom)
        frame.drawing.stroke("".join(map(polyline, pieces)), series.pen)
        for share in series.pen.marker_places:
            x = series.x[0] + share * (series.x[-1] - series.x[0])
            height = float(np.interp(x, series.x, frame.y_pixels(row)))
            if frame.top <= height <= frame.bottom:
                frame.drawing.marker(float(frame.x_pixels(x)), height, series.pen)


def _draw_area(frame: Frame, series: Series) -> None:
    xs = frame.x_pixels(series.x)
    lower, upper = frame.y_pixels(np.array(series.rows, dtype=float)).clip(frame.top, frame.bottom)
    known = np.flatnonzero(~np.isnan(lower + upper))
    path = ""
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        upper_edge, lower_edge = np.c_[xs[run], upper[run]], np.c_[xs[run], lower[run]]
        path += polyline([*upper_edge, *lower_edge[::-1]]) + "z"
    frame.drawing.fill(path, series.pen)


def _draw_spans(frame: Frame, series: Series) -> None:
    path = ""
    for start, end in frame.x_pixels(series.x).reshape(-1, 2):
        path += (
            polyline([(start, frame.top), (end, frame.top), (end, frame.bottom), (start, frame.bottom)]) + "z"
        )
    frame.drawing.fill(path, series.pen)


def _draw_dots(frame: Frame, series: Series) -> None:
    points = list(
        zip(frame.x_pixels(series.x), frame.y_pixels(np.array(series.rows[0], dtype=float)), strict=True)
    )
    for x, y in points:
        frame.drawing.dot(x, y, series.pen)
    size = frame.drawing.font_size - 2
    written: list[tuple[float, float, float]] = []
    for label, (x, y) in zip(series.labels, points, strict=False):
        width, is_to_the_right = text_width(label) * size, x < frame.left + frame.width / 2
        left, right = (x + 5, x + 5 + width) if is_to_the_right else (x - 5 - width, x - 5)
        overlaps = (abs(y - height) < size and left < end and start < right for start, end, height in written)
        if not any(overlaps):
            written.append((left, right, y))
            anchor_x, anchor = (left, "start") if is_to_the_right else (right, "end")
            frame.drawing.text(label, anchor_x, y + 0.35 * size, anchor, font_size=size)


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


def _thinned(xs: Floats, ys: Floats) -> tuple[Floats, Floats]:
    """The ends, and the extremes of each stretch, so that no spike is lost."""
    if len(xs) <= _MOST_VERTICES:
        return xs, ys
    stretches = np.array_split(np.arange(len(ys)), _MOST_VERTICES // 2)
    extremes = [part[pick(ys[part])] for part in stretches for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *extremes, len(ys) - 1])
    return xs[kept], ys[kept]


def _clipped(xs: Floats, ys: Floats, top: float, bottom: float) -> list[list[tuple[float, float]]]:
    """The parts of a line between two heights. Cutting it here spares a clip path, which needs an id."""
    pieces: list[list[tuple[float, float]]] = []
    for x0, y0, x1, y1 in zip(xs, ys, xs[1:], ys[1:], strict=False):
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

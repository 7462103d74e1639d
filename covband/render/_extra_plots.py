"""Small plots of the included extras: the mean, the principal components and the variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from covband.render._axis import Axis, axis
from covband.render._drawing import INK, Drawing, Pen, series_pen, text_width
from covband.render._frame import Frame, left_margin, legend
from covband.render._text import number
from covband.schema.result import Fpca, MeanCurve, SurfaceEnvelope

_WIDTH = 320
_FONT_SIZE = 12
_DRAWN_COMPONENTS = 4
_NAMED_CURVES = 3
_MOST_DOTS = 2000
_LONGEST_NAME = 16


@dataclass(frozen=True)
class Figure:
    title: str
    svg: str


def mean_plot(mean: MeanCurve) -> Figure:
    lines = [
        ("Sample mean", mean.sample, Pen("#a9b2bd", 3.2)),
        ("Spline estimate", mean.values, Pen(INK, 1.2)),
    ]
    return _line_plot("Mean curve", mean.x, "Value", lines)


def variance_plot(surface: SurfaceEnvelope) -> Figure:
    return _line_plot("Variance along x", surface.x, "Variance", [("", surface.variance, Pen(INK, 1.6))], 0.0)


def eigenfunction_plot(fpca: Fpca) -> Figure:
    leading = list(zip(fpca.eigenfunctions, fpca.variance_share, strict=False))[:_DRAWN_COMPONENTS]
    lines = [
        (f"Component {place + 1}: {number(100 * share)}% of variance", values, series_pen(place))
        for place, (values, share) in enumerate(leading)
    ]
    return _line_plot("Leading eigenfunctions", fpca.x, "Eigenfunction", lines, 0.0)


def score_plot(fpca: Fpca) -> Figure:
    """The first two scores of each curve, with the most outlying curves named."""
    ids, scores = list(fpca.scores), np.array([row[:2] for row in fpca.scores.values()])
    outlying_first = np.argsort(-np.square(scores).sum(axis=1), kind="stable")
    if scores.shape[1] == 1:
        x, y, titles = np.arange(1.0, len(ids) + 1), scores[:, 0], ("Curve number", "Score on component 1")
    else:
        x, y, titles = scores[:, 0], scores[:, 1], ("Score on component 1", "Score on component 2")
    frame = _frame(
        "Scores", axis(titles[0], x, ticks=5, margin=0.08), axis(titles[1], y, ticks=5, margin=0.12)
    )
    across, down = frame.across(x), frame.down(y)
    # In a large batch the outliers are all kept, and the crowd in the middle is thinned.
    crowd = outlying_first[_MOST_DOTS:]
    for curve in [*outlying_first[:_MOST_DOTS], *crowd[:: len(crowd) // _MOST_DOTS + 1]]:
        frame.drawing.add("circle", cx=across[curve], cy=down[curve], r=2.4, fill="#0072b2", fill_opacity=0.6)
    _name_points(frame, [(ids[at], across[at], down[at]) for at in outlying_first[:_NAMED_CURVES]])
    return Figure("Scores, with the most outlying curves named", frame.drawing.finish(frame.below))


def _name_points(frame: Frame, points: Sequence[tuple[str, float, float]]) -> None:
    size = _FONT_SIZE - 2
    taken: list[tuple[float, float, float]] = []
    for name, x, y in points:
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        width = text_width(name) * size
        left = x + 5 if x < frame.left + frame.width / 2 else x - 5 - width
        if not any(abs(y - at) < size and left < end and start < left + width for start, end, at in taken):
            taken.append((left, left + width, y))
            anchor, at = ("start", x + 5) if left > x else ("end", x - 5)
            frame.drawing.text(name, at, y + 0.35 * size, anchor, font_size=size)


def _line_plot(
    title: str, x: ArrayLike, quantity: str, lines: Sequence[tuple[str, list[float], Pen]], *also_span: float
) -> Figure:
    spanned = np.concatenate([also_span, *(values for _, values, _ in lines)])
    frame = _frame(title, axis("x", x, ticks=4), axis(quantity, spanned, ticks=5, margin=0.04))
    frame.zero_line()
    for place, (_, values, pen) in enumerate(lines):
        frame.line(x, values, pen, stagger=(place + 0.5) / len(lines))
    entries = [(name, pen) for name, _, pen in lines if name]
    return Figure(title, frame.drawing.finish(legend(frame.drawing, entries, frame.left, frame.below) + 2))


def _frame(title: str, x: Axis, y: Axis) -> Frame:
    drawing = Drawing(_WIDTH, title, font_size=_FONT_SIZE)
    left = left_margin(y, _FONT_SIZE)
    frame = Frame(drawing, x, y, left, 26, _WIDTH - left - 18, 180)
    drawing.text(title, left + frame.width / 2, 18, "middle")
    frame.draw_axes()
    return frame

"""Draws described figures as standalone SVG."""

from collections.abc import Sequence

from covband.errors import InputError
from covband.render.figures.covariance import covariance_plot, footnote
from covband.render.figures.description import HeatMap, Plot
from covband.render.figures.surfaces import envelope_sections
from covband.render.svg.drawing import MUTED, Drawing
from covband.render.svg.heat_map import draw_heat_map
from covband.render.svg.plot import draw_plot
from covband.schema.result import Result

# By the number of panels side by side.
_WIDTHS = {1: 330, 2: 560, 3: 720}


def to_svg(result: Result, *, label: str | None = None) -> str:
    """The estimate, its bands and each model's `expected` curve."""
    drawing = Drawing(620, "Covariance as a function of lag, with its confidence band", font_size=14)
    top = drawing.paragraph(label, 12, 8, 15, font_weight="bold") if label else 0
    bottom = draw_plot(drawing, covariance_plot(result), top + 14, 290)
    return drawing.finish(drawing.paragraph(footnote(result), 24, bottom + 4, 11, fill=MUTED) + 8)


def envelope_svg(result: Result) -> str:
    """Each included envelope as a row of heat maps (lower, estimate, upper), all on one colour scale.

    The level is the one nearest to 95%. Raises `InputError` if the result includes no envelope.
    """
    drawing = Drawing(_WIDTHS[3], "Covariance surfaces with their simultaneous envelopes")
    bottom = 0.0
    for section in envelope_sections(result):
        bottom = drawing.paragraph(section.title, 8, bottom + 8, 14, font_weight="bold")
        bottom = _draw(drawing, section.figures[0], bottom + 4)
        bottom = drawing.paragraph(section.caption, 8, bottom, 11, fill=MUTED) + 6
    if not bottom:
        raise InputError(
            "no_envelope",
            "The result has no envelope. Add 'stationary_envelope' or 'surface_envelope' to 'include'.",
        )
    return drawing.finish(bottom)


def strip_svg(plot: Plot, height: float) -> str:
    """A page wide, for a page that gives the title itself."""
    drawing = Drawing(620, plot.title, font_size=12)
    return drawing.finish(draw_plot(drawing, plot, 10, height))


def stacked_svg(plots: Sequence[Plot], heading: str) -> str:
    """Titled plots below one another, as a standalone SVG."""
    drawing = Drawing(620, heading, font_size=12)
    bottom = drawing.paragraph(heading, 12, 8, 14, font_weight="bold")
    for each in plots:
        bottom = _draw(drawing, each, bottom + 6)
    return drawing.finish(bottom + 6)


def figure_svg(figure: Plot | HeatMap, *, titled: bool = True) -> str:
    """Half a page wide, or more for a row of heat maps."""
    drawing = Drawing(_WIDTHS[len(figure.panels) if isinstance(figure, HeatMap) else 1], figure.title)
    return drawing.finish(_draw(drawing, figure, 4, titled))


def _draw(drawing: Drawing, figure: Plot | HeatMap, top: float, titled: bool = True) -> float:
    if isinstance(figure, HeatMap):
        return draw_heat_map(drawing, figure, top)
    if titled:
        drawing.text(figure.title, drawing.width / 2, top + 14, "middle")
    return draw_plot(drawing, figure, top + (22 if titled else 4), 170)

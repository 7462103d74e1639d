"""Draws described figures as standalone SVG."""

from collections.abc import Sequence
from dataclasses import replace

from covband.errors import InputError
from covband.render.figures.covariance import covariance_plot, footnote, gap_plots
from covband.render.figures.description import HeatMap, Plot
from covband.render.figures.surfaces import envelope_sections
from covband.render.svg.drawing import MUTED, Drawing
from covband.render.svg.heat_map import draw_heat_map
from covband.render.svg.plot import draw_plot
from covband.schema.result import Result

_PAGE, _HALF_A_PAGE, _THREE_PANELS = 666, 320, 720


def to_svg(result: Result, *, label: str | None = None) -> str:
    """The estimate, its bands and each model's `expected` curve, and below them the closest models' gaps."""
    drawing = Drawing(620, "Covariance as a function of lag, with its confidence band", font_size=14)
    top = drawing.paragraph(label, 12, 8, 15, font_weight="bold") if label else 0
    bottom = draw_plot(drawing, covariance_plot(result), top + 14, 290)
    for gap in gap_plots(result, closest_only=True):
        bottom = _draw(drawing, gap, bottom + 8, height=115)
    return drawing.finish(drawing.paragraph(footnote(result), 24, bottom + 4, 11, fill=MUTED) + 8)


def envelope_svg(result: Result) -> str:
    """Each included envelope as a row of heat maps (lower, estimate, upper), all on one colour scale.

    The level is the one nearest to 95%. Raises `InputError` if the result includes no envelope.
    """
    drawing = Drawing(_THREE_PANELS, "Covariance surfaces with their simultaneous envelopes")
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


def row_svgs(plots: Sequence[Plot], height: float) -> list[str]:
    """Titled plots that fill a page's width together."""
    drawings = [
        Drawing(_PAGE / len(plots), each.title, font_size=11 if len(plots) < 3 else 10) for each in plots
    ]
    return [
        drawing.finish(_draw(drawing, each, 0, height=height))
        for drawing, each in zip(drawings, plots, strict=True)
    ]


def stacked_svg(plots: Sequence[Plot], heading: str) -> str:
    """Titled plots below one another, as a standalone SVG."""
    drawing = Drawing(620, heading, font_size=12)
    bottom = drawing.paragraph(heading, 12, 8, 14, font_weight="bold")
    for each in plots:
        bottom = _draw(drawing, each, bottom + 6)
    return drawing.finish(bottom + 6)


def figure_svg(figure: Plot | HeatMap, *, titled: bool = True) -> str:
    """Half a page wide. The panels of a heat map stand below one another."""
    if isinstance(figure, HeatMap) and len(figure.panels) > 1:
        return "".join(
            figure_svg(replace(figure, panels={name: each})) for name, each in figure.panels.items()
        )
    drawing = Drawing(_HALF_A_PAGE, figure.title, font_size=11)
    return drawing.finish(_draw(drawing, figure, 0, titled, 95))


def _draw(
    drawing: Drawing, figure: Plot | HeatMap, top: float, titled: bool = True, height: float = 170
) -> float:
    if isinstance(figure, HeatMap):
        return draw_heat_map(drawing, figure, top)
    if titled:
        drawing.text(figure.title, drawing.width / 2, top + 14, "middle", font_weight="bold")
    return draw_plot(drawing, figure, top + (22 if titled else 6), height)

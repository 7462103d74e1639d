"""Draws described figures as standalone SVG."""

from collections.abc import Sequence
from dataclasses import replace

from covband.errors import InputError
from covband.render.answer import answer_of
from covband.render.figures.covariance import covariance_plot, footnote, gap_plots
from covband.render.figures.description import HeatMap, Plot
from covband.render.figures.surfaces import envelope_sections
from covband.render.lookup import Renderable
from covband.render.svg.drawing import MUTED, Drawing
from covband.render.svg.heat_map import draw_heat_map
from covband.render.svg.plot import draw_plot
from covband.schema.result import Result

_PAGE, _HALF_A_PAGE, _THREE_PANELS = 666, 320, 720
_ALONE = 620
"""The width of a figure that is a file of its own."""


def to_svg(result: Renderable, *, label: str | None = None, colour_by: str | None = None) -> str:
    """The main figure as a standalone SVG. Lines differ in dash and marker too, and text stays text.

    Args:
        result: An analysis of one batch gives the covariance in its band. Others give their answer's figures.
        label: A heading, such as your own name for the curves.
        colour_by: For a trend, a name in its samples' metadata, by which the dots are coloured.

    >>> svg = covband.render.to_svg(covband.analyze("examples/curves.csv"), label="Lot 17")
    >>> svg.startswith("<svg"), "Lot 17" in svg
    (True, True)
    """
    if isinstance(result, Result) and not result.comparison:
        return _covariance_svg(result, label)
    answer = answer_of(result, colour_by)
    heading = f"{label}: {answer.headline}" if label else answer.headline
    drawing = Drawing(_ALONE, heading, font_size=12)
    bottom = drawing.paragraph(heading, 12, 8, 14, font_weight="bold")
    for figure in answer.figures:
        bottom = _draw(drawing, figure, bottom + 6)
    for figure in answer.channels:
        bottom = _draw(drawing, figure, bottom, height=70)
    return drawing.finish(bottom + 6)


def _covariance_svg(result: Result, label: str | None) -> str:
    """The estimate, its bands and each model's `expected` curve, and below them the closest models' gaps."""
    drawing = Drawing(_ALONE, "Covariance as a function of lag, with its confidence band", font_size=14)
    top = drawing.paragraph(label, 12, 8, 15, font_weight="bold") if label else 0
    bottom = draw_plot(drawing, covariance_plot(result), top + 14, 290)
    for gap in gap_plots(result, closest_only=True):
        bottom = _draw(drawing, gap, bottom + 8, height=115)
    return drawing.finish(drawing.paragraph(footnote(result), 24, bottom + 4, 11, fill=MUTED) + 8)


def envelope_svg(result: Result) -> str:
    """Each included envelope as a row of heat maps (lower, estimate, upper), all on one colour scale.

    Args:
        result: An analysis. Its level nearest to 95% is drawn.

    Raises:
        InputError: If it includes neither `stationary_envelope` nor `surface_envelope`.

    >>> result = covband.analyze("examples/curves.csv", include="stationary_envelope")
    >>> "Stationary envelope" in covband.render.envelope_svg(result)
    True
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


def row_svgs(plots: Sequence[Plot], height: float, in_a_row: int = 0) -> list[str]:
    """Titled plots that fill a page's width together, or that would if they were `in_a_row`."""
    in_a_row = in_a_row or len(plots)
    font_size = 11 if in_a_row < 3 else 10
    return [_single_svg(each, _PAGE / in_a_row, font_size, height) for each in plots]


def figure_svg(figure: Plot | HeatMap, *, titled: bool = True) -> str:
    """Half a page wide. The panels of a heat map stand below one another."""
    if isinstance(figure, HeatMap) and len(figure.panels) > 1:
        singles = [replace(figure, panels={name: values}) for name, values in figure.panels.items()]
        return "".join(map(figure_svg, singles))
    return _single_svg(figure, _HALF_A_PAGE, 11, 95, titled)


def whole_svg(figure: Plot | HeatMap) -> str:
    return _single_svg(figure, _THREE_PANELS if isinstance(figure, HeatMap) else _ALONE, 13, 290)


def _single_svg(
    figure: Plot | HeatMap, width: float, font_size: int, height: float, titled: bool = True
) -> str:
    drawing = Drawing(width, figure.title, font_size=font_size)
    return drawing.finish(_draw(drawing, figure, 0, titled, height))


def _draw(
    drawing: Drawing, figure: Plot | HeatMap, top: float, titled: bool = True, height: float = 170
) -> float:
    if isinstance(figure, HeatMap):
        return draw_heat_map(drawing, figure, top)
    if titled:
        drawing.title(figure.title, top + 14)
    return draw_plot(drawing, figure, top + (22 if titled else 6), height)

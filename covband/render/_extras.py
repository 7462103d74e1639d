"""The included extras as titled groups of figures, for the report and the web client alike."""

from dataclasses import dataclass

from covband.render._extra_plots import Figure, eigenfunction_plot, mean_plot, score_plot, variance_plot
from covband.render._heat_maps import HeatMap, envelope_maps, single_svg, surface_maps
from covband.render._text import number
from covband.schema.result import Result


@dataclass(frozen=True)
class FigureGroup:
    title: str
    caption: str
    figures: list[Figure]


def mean_group(result: Result) -> FigureGroup | None:
    if result.mean is None:
        return None
    return FigureGroup(
        "Mean", "The covariance is that of the curves around their mean.", [mean_plot(result.mean)]
    )


def component_group(result: Result) -> FigureGroup | None:
    fpca = result.fpca
    if fpca is None:
        return None
    count = len(fpca.eigenvalues)
    subject = "One component explains" if count == 1 else f"{count} components explain"
    caption = f"{subject} {number(100 * sum(fpca.variance_share))}% of the smoothed curves' variance."
    return FigureGroup("Principal components", caption, [eigenfunction_plot(fpca), score_plot(fpca)])


def envelope_groups(result: Result) -> list[FigureGroup]:
    """The maps of `envelope_svg` one by one, so that a narrow screen can stack them."""
    return [
        FigureGroup(envelope.title, envelope.caption, list(map(_figure, envelope.maps)))
        for envelope in envelope_maps(result)
    ]


def surface_group(result: Result) -> FigureGroup | None:
    surface = result.surface_envelope
    if surface is None:
        return None
    caption = (
        f"The surface has {surface.knots} interior knots a side. Under stationarity the variance is level, "
        "and the correlation is constant along each diagonal."
    )
    figures = [variance_plot(surface), *map(_figure, surface_maps(result))]
    return FigureGroup("Variance and correlation", caption, figures)


def _figure(heat_map: HeatMap) -> Figure:
    return Figure(heat_map.title, single_svg(heat_map))

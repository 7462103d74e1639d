"""Covariance surfaces and their bands, as heat maps."""

from collections.abc import Iterator

import numpy as np

from covband.render.figures.description import (
    ColourScale,
    Section,
    Series,
    colour_scale,
    heat_map,
    plot_along_x,
)
from covband.render.lookup import at_level, main_level
from covband.render.text import percent
from covband.render.units import Units
from covband.schema.parts import Surface, SurfaceEnvelope
from covband.schema.result import Result
from covband.stats.arrays import Floats

_ENVELOPES = {
    "stationary_envelope": (
        "Stationary envelope (SCE-I)",
        "The band as a surface, assuming stationarity. Pairs beyond the largest lag are blank.",
    ),
    "surface_envelope": ("Surface envelope (SCE-II)", "The surface without assuming stationarity."),
}


def surface_section(surface: Surface, units: Units, level: float) -> Section:
    band = at_level(surface.bands, level)
    edges = {f"Lower edge, {percent(level)}": band.lower, f"Upper edge, {percent(level)}": band.upper}
    title, quantity = "Covariance surface", units.title("Covariance", 2)
    # The upper edge can be several times the estimate, which a shared scale would leave in a few shades.
    values = np.array([band.lower, band.upper], dtype=float)
    scale = colour_scale(quantity, values)
    estimate_scale = colour_scale(quantity, np.array(surface.estimate))
    figures = [
        heat_map(title, units, surface.x, {"Estimate": surface.estimate}, estimate_scale),
        heat_map("Band of the surface", units, surface.x, edges, scale),
    ]
    caption = (
        "The covariance of every pair of points. If only their distance mattered, each diagonal would have"
        " one colour. The band's two edges have a colour scale of their own."
    )
    if np.isnan(values).any():
        caption += " An edge is blank where too few curves differ to set a limit."
    return Section("surface", title, caption + _remarks(values, scale), figures)


def envelope_sections(result: Result) -> Iterator[Section]:
    """Each envelope as lower edge, estimate and upper edge, all on one colour scale."""
    units, level = Units.of(result), main_level(result)
    names = (f"Lower {percent(level)} envelope", "Estimate", f"Upper {percent(level)} envelope")
    surfaces = {}
    for key in _ENVELOPES:
        if envelope := getattr(result, key):
            band = at_level(envelope.bands, level)
            surfaces[key] = (band.lower, envelope.covariance, band.upper)
    if not surfaces:
        return
    values = np.array(list(surfaces.values()), dtype=float)
    # An envelope often flares in a corner. Spanning that would leave the rest in a few shades.
    bulk = np.nanquantile(values, [0.005, 0.995])
    flares = np.ptp(bulk) <= 0.8 * (np.nanmax(values) - np.nanmin(values))
    scale = colour_scale(units.title("Covariance", 2), bulk if flares else values)
    for key, panels in surfaces.items():
        title, caption = _ENVELOPES[key]
        figure = heat_map(title, units, getattr(result, key).x, dict(zip(names, panels, strict=True)), scale)
        yield Section(key, title, caption + _remarks(np.array(panels, dtype=float), scale), [figure])


def _remarks(values: Floats, scale: ColourScale) -> str:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    beyond = low < scale.axis.low or high > scale.axis.high
    zero = " A white line marks 0." if low < 0 < high else ""
    return f"{zero} Values beyond the colour bar take the colour of its end." if beyond else zero


def surface_details(surface: SurfaceEnvelope, units: Units) -> Section:
    """What `surface_envelope` holds beside the envelope itself."""
    caption = (
        f"The surface has {surface.knots} interior knots a side. Under stationarity the variance is level, "
        "and the correlation is constant along each diagonal."
    )
    variance = Series.line("", surface.x, surface.variance)
    error = np.sqrt(np.maximum(surface.pointwise_variance, 0.0))
    errors = {"Standard error of the surface": error.tolist()}
    correlations = {"Sample correlation": surface.correlation}
    up_to_1 = colour_scale("Correlation", np.append(np.array(surface.correlation, dtype=float), 1.0))
    figures = (
        plot_along_x(units, "Diagonal of the surface", units.title("Variance", 2), variance),
        heat_map("Standard error", units, surface.x, errors, colour_scale("Standard error", error)),
        heat_map("Correlation", units, surface.correlation_x, correlations, up_to_1),
    )
    return Section("surface_details", "Details of the surface envelope", caption, figures)

"""Covariance surfaces and their envelopes, as heat maps."""

from collections.abc import Iterator

import numpy as np

from covband.render.figures.description import Pen, Section, Series, colour_scale, heat_map, plot
from covband.render.text import main_band, percent
from covband.schema.parts import SurfaceEnvelope
from covband.schema.result import Result

_ENVELOPES = {
    "stationary_envelope": (
        "Stationary envelope (SCE-I)",
        "The band as a surface, assuming stationarity. Pairs beyond the largest lag are blank.",
    ),
    "surface_envelope": ("Surface envelope (SCE-II)", "The surface without assuming stationarity."),
}


def envelope_sections(result: Result) -> Iterator[Section]:
    """Each envelope as lower edge, estimate and upper edge, all on one colour scale."""
    level = main_band(result).level
    names = (f"Lower {percent(level)} envelope", "Estimate", f"Upper {percent(level)} envelope")
    surfaces = {}
    for key in _ENVELOPES:
        if envelope := getattr(result, key):
            band = next(band for band in envelope.bands if band.level == level)
            surfaces[key] = (band.lower, envelope.covariance, band.upper)
    if not surfaces:
        return
    values = np.array(list(surfaces.values()), dtype=float)
    # An envelope often flares in a corner. Spanning that would leave the rest in a few shades.
    bulk = np.nanquantile(values, [0.005, 0.995])
    flares = bool(np.ptp(bulk) <= 0.8 * (np.nanmax(values) - np.nanmin(values)))
    scale = colour_scale("Covariance", bulk if flares else values)
    for (key, panels), own in zip(surfaces.items(), values, strict=True):
        title, caption = _ENVELOPES[key]
        caption += " A white line marks 0." * bool(np.nanmin(own) < 0 < np.nanmax(own))
        caption += " Values beyond the colour bar take the colour of its end." * flares
        figure = heat_map(title, getattr(result, key).x, dict(zip(names, panels, strict=True)), scale)
        yield Section(key, title, caption, [figure])


def surface_details(surface: SurfaceEnvelope) -> Section:
    """What `surface_envelope` holds beside the envelope itself."""
    caption = (
        f"The surface has {surface.knots} interior knots a side. Under stationarity the variance is level, "
        "and the correlation is constant along each diagonal."
    )
    variance = Series("lines", "", surface.x, [surface.variance], Pen(width=1.6))
    error = np.sqrt(np.maximum(surface.pointwise_variance, 0.0))
    errors = colour_scale("Standard error", error)
    correlations = colour_scale("Correlation", np.append(np.array(surface.correlation, dtype=float), 1.0))
    figures = (
        plot("Variance along x", "x", "Variance", variance),
        heat_map("Standard error", surface.x, {"Standard error of the surface": error.tolist()}, errors),
        heat_map(
            "Correlation", surface.correlation_x, {"Sample correlation": surface.correlation}, correlations
        ),
    )
    return Section("surface_details", "Variance and correlation", caption, figures)

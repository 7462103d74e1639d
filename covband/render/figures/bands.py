"""An estimate inside its band: the shape of most figures."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import axis
from covband.render.figures.description import Pen, Plot, Series, Values
from covband.render.text import percent, shortened
from covband.schema.curves import Curve, CurveBand
from covband.stats.arrays import Flags, runs_of, with_nulls

# More bands than this hide each other.
_MOST_BANDS = 4
# An axis follows a band to this many times the largest estimate, and no further.
_MOST_HEADROOM = 2.0


def banded(curve: Curve, level: float, name: str = "Estimate") -> list[Series]:
    """The band at this level, if the curve has one, and then the estimate."""
    estimate = Series.line(name, curve.x, curve.estimate)
    for band in curve.bands:
        if band.level == level:
            edges, pen = (band.lower, band.upper), Pen("slate", opacity=0.22)
            return [Series("area", f"{percent(level)} band", curve.x, edges, pen), estimate]
    return [estimate]


def overlaid(curves: Mapping[str, Curve], level: float) -> list[Series]:
    """Several curves, each in a band of its own colour."""
    areas, lines = [], []
    for index, (name, curve) in enumerate(curves.items()):
        pen = Pen.nth(index, len(curves))
        area, estimate = banded(curve, level, shortened(name, 24))
        band_pen = Pen(pen.colour, opacity=0.16)
        areas.append(replace(area, name=f"{estimate.name}, {area.name}", pen=band_pen, part_of=estimate.name))
        lines.append(replace(estimate, pen=pen))
    return areas + lines if len(curves) <= _MOST_BANDS else lines


def square_root(variance: Curve) -> Curve:
    """The standard deviation. Its bands hold their level, since the root keeps the order of values."""

    def root(values: Values) -> list[float]:
        return list(with_nulls(np.sqrt(np.array(values, dtype=float).clip(0))))

    bands = [
        CurveBand(level=each.level, lower=root(each.lower), upper=root(each.upper)) for each in variance.bands
    ]
    return Curve(x=variance.x, estimate=root(variance.estimate), bands=bands)


def fitted_to_estimates(figure: Plot) -> Plot:
    """For values from 0 up. A very wide band runs off the top, or it would flatten the lines inside it."""
    if bands := [series for series in figure.series if series.kind == "area"]:
        is_gap, has_no_upper = np.isnan(np.array([band.rows for band in bands], dtype=float)).any(axis=0)
        # An area ends at the points beside an open stretch, so the shading reaches those.
        is_near = np.convolve(has_no_upper & ~is_gap, [1, 1, 1], "same") > 0
        figure = figure.shaded("No upper limit", _stretches(bands[0], is_near & ~is_gap))
    rows = (row for series in figure.series if series.kind == "lines" for row in series.rows)
    top = _MOST_HEADROOM * max(value or 0.0 for row in rows for value in row)
    return replace(figure, y=axis(figure.y.name, [0, top], ticks=5)) if 0 < top < figure.y.high else figure


def with_departures(figure: Plot) -> Plot:
    """Shades where the plot's band leaves its baseline, which a narrow band would not show by itself."""
    stretches = []
    for band in (series for series in figure.series if series.kind == "area"):
        lower, upper = np.array(band.rows, dtype=float)
        # Each side by itself, since the band crosses the baseline between a stretch above and one below.
        stretches += _stretches(band, lower > figure.baseline) + _stretches(band, upper < figure.baseline)
    return figure.shaded(f"The band leaves {figure.baseline:g}", sorted(stretches))


def _stretches(band: Series, chosen: Flags) -> list[list[float]]:
    """The first and the last x of each run of chosen points."""
    return list(np.array(band.x)[runs_of(chosen)].tolist())

"""An estimate inside its band: the shape of most figures."""

from collections.abc import Mapping
from dataclasses import replace

from covband.render.figures.description import Pen, Series, series_pen
from covband.render.lookup import at_level
from covband.render.text import percent, shortened
from covband.schema.curves import Curve

# More bands than this hide each other.
_MOST_BANDS = 4


def banded(curve: Curve, level: float, name: str = "Estimate") -> list[Series]:
    band = at_level(curve.bands, level)
    return [
        Series(
            "area", f"{percent(level)} band", curve.x, (band.lower, band.upper), Pen("slate", opacity=0.22)
        ),
        Series("lines", name, curve.x, [curve.estimate], Pen(width=1.6)),
    ]


def overlaid(curves: Mapping[str, Curve], level: float) -> list[Series]:
    """Several curves, each in a band of its own colour."""
    areas, lines = [], []
    for place, (name, curve) in enumerate(curves.items()):
        pen = series_pen(place, len(curves))
        area, line = banded(curve, level, shortened(name, 24))
        band_pen = Pen(pen.colour, opacity=0.16)
        areas.append(replace(area, name=f"{line.name}, {area.name}", pen=band_pen, part_of=line.name))
        lines.append(replace(line, pen=pen))
    return areas + lines if len(curves) <= _MOST_BANDS else lines

"""What every figure along x shares: the direction of its axis, and no line across what was left out."""

from dataclasses import replace

import numpy as np

from covband.render.figures.description import Plot, Series, plot
from covband.render.units import Units
from covband.stats.arrays import with_nulls


def plot_along_x(
    units: Units, title: str, y_title: str, *series: Series, baseline: float | None = 0.0
) -> Plot:
    figure = plot(title, units.x, y_title, *(_with_gaps(each, units) for each in series), baseline=baseline)
    return replace(figure, x=replace(figure.x, falling=units.is_wavenumber))


def _with_gaps(series: Series, units: Units) -> Series:
    x = np.array(series.x)
    starts = sorted(start for start, _ in units.left_out if x[0] < start < x[-1])
    if not starts:
        return series
    places = np.searchsorted(x, starts)
    rows = np.insert(np.array(series.rows, dtype=float).reshape(-1, len(x)), places, np.nan, axis=1)
    return replace(series, x=np.insert(x, places, starts).tolist(), rows=with_nulls(rows))

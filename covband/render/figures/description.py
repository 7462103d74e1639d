"""The terms in which a figure is described. The web client gets the same fields as JSON."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from covband.render.figures.axis import Axis, axis, round_step
from covband.render.text import shortened
from covband.render.units import Units
from covband.stats.arrays import Floats, with_nulls

Values = Sequence[float | None]
Panels = Mapping[str, Sequence[Values]]

# On white: three neutrals, then Okabe and Ito's colours without the yellow. The web client has dark ones too.
COLOURS = {
    "ink": "#1a1a1a",
    "grey": "#6b7480",
    "slate": "#4a6f96",
    "red": "#d55e00",
    "blue": "#0072b2",
    "green": "#009e73",
    "pink": "#cc79a7",
    "orange": "#e69f00",
    "sky": "#56b4e9",
}
_SERIES_COLOURS = list(COLOURS)[3:]
_DASHES = ((8, 4), (2, 3), (9, 3, 2, 3), (4, 3))
MARKERS = (
    "M-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0-7.2 0z",
    "M-3.2-3.2h6.4v6.4h-6.4z",
    "M0-4.4l4.2 7.4h-8.4z",
    "M0-4.6l4.2 4.6l-4.2 4.6l-4.2-4.6z",
    "M0 4.4l4.2-7.4h-8.4z",
)
_MARKERS_A_LINE = 5
# Samples of viridis. Its lightness only rises, so it reads in greyscale and with any colour vision.
_RAMP = ("440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725")
_SHADES = 24


@dataclass(frozen=True)
class Pen:
    colour: str = "ink"
    """A key of `COLOURS`."""
    width: float = 1.0
    opacity: float = 1.0
    dash: tuple[int, ...] = ()
    marker: str = ""
    """A closed SVG path around the origin."""
    marker_places: tuple[float, ...] = ()
    """Where along a line the markers stand, from 0 to 1."""

    @classmethod
    def nth(cls, index: int, count: int) -> Self:
        """One of twenty pens that differ without colour. Markers are staggered, so that all lines show."""
        offset = (index + 0.5) / count
        return cls(
            _SERIES_COLOURS[index % len(_SERIES_COLOURS)],
            1.7,
            dash=_DASHES[index % len(_DASHES)],
            marker=MARKERS[index % len(MARKERS)],
            marker_places=tuple((step + offset) / _MARKERS_A_LINE for step in range(_MARKERS_A_LINE)),
        )


_ESTIMATE = Pen(width=1.6)
CROWD = Pen("grey", 0.7, 0.45)
LIMIT = Pen("red", 1.2, dash=(8, 4))


@dataclass(frozen=True)
class Series:
    kind: Literal["lines", "area", "dots", "spans"]
    name: str
    """In the legend, unless it is empty."""
    x: Sequence[float]
    """For spans, which shade the plot's whole height: the start and the end of each in turn."""
    rows: Sequence[Values]
    """A row for each line, an area's lower and upper edge, or one row of dots. None leaves a gap."""
    pen: Pen
    remark: str = ""
    """Follows the name in the legend."""
    labels: Sequence[str] = ()
    """Written beside the first dots."""
    notes: Sequence[str] = ()
    """What the web client says of each dot when it is pointed at."""
    part_of: str = ""
    """The name of a series whose entry in the legend stands for this one too."""
    switch: str = ""
    """Only the web client draws such a series, when the switch of this name is on."""

    @classmethod
    def line(cls, name: str, x: Sequence[float], y: Values, pen: Pen = _ESTIMATE, remark: str = "") -> Self:
        return cls("lines", name, x, [y], pen, remark)


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    """From back to front."""
    baseline: float = 0.0
    """A rule is drawn at this height."""

    @property
    def fixed_series(self) -> list[Series]:
        return [series for series in self.series if not series.switch]

    @property
    def legend(self) -> list[Series]:
        return [series for series in self.fixed_series if series.name and not series.part_of]

    def of_channel(self, name: str | None) -> Self:
        """With the channel before its title, if there is one."""
        return replace(self, title=f"{shortened(name, 24)}: {self.title}") if name else self

    def as_small(self, name: str, remark: str = "") -> Self:
        """One of many, for a channel. It has no legend or crowd, and its axes keep only powers of ten."""
        series = [
            replace(each, part_of=name, pen=replace(each.pen, marker="", marker_places=()))
            for each in self.series
            if each.pen != CROWD
        ]
        x, y = (
            replace(each, title=each.title.removeprefix(each.name), ticks=dict([*each.ticks.items()][::2]))
            for each in (self.x, self.y)
        )
        title = ": ".join(filter(None, [shortened(name, 22), remark]))
        return replace(self, title=title, x=x, y=y, series=series)

    def shaded(self, name: str, stretches: Sequence[Sequence[float]]) -> Self:
        """With these stretches of x shaded. Each is widened a little, so that a single point shows."""
        if not stretches:
            return self
        pad = 0.007 * (self.x.high - self.x.low)
        ends = np.clip(np.add(stretches, [-pad, pad]), self.x.low, self.x.high).ravel().tolist()
        spans = Series("spans", name, ends, (), Pen("orange", opacity=0.17))
        return replace(self, series=[*self.series, spans])


def plot(title: str, x_title: str, y_title: str, *series: Series, baseline: float | None = 0.0) -> Plot:
    """A plot whose axes span the series and the baseline."""
    margin = 0.08 if any(each.kind == "dots" for each in series) else 0.0
    heights = [value for each in series for row in each.rows for value in row]
    x = axis(x_title, np.concatenate([each.x for each in series]), ticks=5, margin=margin)
    y = axis(y_title, np.array([baseline, *heights], dtype=float), ticks=5, margin=0.04 + margin)
    return Plot(title, x, y, series, baseline or 0.0)


def plot_along_x(
    units: Units, title: str, y_title: str, *series: Series, baseline: float | None = 0.0
) -> Plot:
    """Wavenumbers run from high to low, and no line crosses what was left out."""
    figure = plot(title, units.x, y_title, *(_with_gaps(each, units) for each in series), baseline=baseline)
    return replace(figure, x=replace(figure.x, falling=units.is_wavenumber))


def _with_gaps(series: Series, units: Units) -> Series:
    x = np.array(series.x)
    starts = sorted(start for start, _ in units.left_out if x[0] < start < x[-1])
    if not starts:
        return series
    indices = np.searchsorted(x, starts)
    rows = np.insert(np.array(series.rows, dtype=float).reshape(-1, len(x)), indices, np.nan, axis=1)
    return replace(series, x=np.insert(x, indices, starts).tolist(), rows=with_nulls(rows))


@dataclass(frozen=True)
class ColourScale:
    axis: Axis
    edges: list[float]
    """Round values between which the colour is constant. Values beyond the ends take the ends' colours."""
    colours: list[str]


def colour_scale(title: str, values: Floats) -> ColourScale:
    scale = axis(title, values, ticks=5)
    step = float(round_step((scale.high - scale.low) / _SHADES))
    inner = np.arange(math.floor(scale.low / step) + 1, math.ceil(scale.high / step)) * step
    ramp = np.array([list(bytes.fromhex(colour)) for colour in _RAMP])
    places = np.linspace(0, len(ramp) - 1, len(inner) + 1)
    channels = np.rint([np.interp(places, range(len(ramp)), part) for part in ramp.T]).astype(np.uint8)
    colours = ["#" + bytes(colour).hex() for colour in channels.T]
    return ColourScale(scale, [scale.low, *inner.tolist(), scale.high], colours)


@dataclass(frozen=True)
class HeatMap:
    """Square panels on one grid and one colour scale. A white line marks where the values change sign."""

    title: str
    x: Axis
    y: Axis
    points: list[float]
    borders: list[float]
    """Of the cells around the points, along either side."""
    panels: Panels
    scale: ColourScale


def heat_map(title: str, units: Units, x: list[float], panels: Panels, scale: ColourScale) -> HeatMap:
    borders = [x[0], *(x[:-1] + np.diff(x) / 2).tolist(), x[-1]]
    side = replace(axis(units.x, x, ticks=4), falling=units.is_wavenumber)
    return HeatMap(title, side, side, x, borders, panels, scale)


@dataclass(frozen=True)
class Table:
    head: list[str]
    rows: list[list[str]]
    words: int = 1
    """How many leading columns hold words. The others are aligned as numbers."""
    title: str = ""
    """A table with a title is a long one, which the web client folds."""


@dataclass(frozen=True)
class Section:
    """A part of a result, as the report and the web client show it."""

    key: str
    title: str
    caption: str
    figures: Sequence[Plot | HeatMap]
    tables: Sequence[Table] = ()
    folded: bool = False
    """The web client shows only its title at first."""

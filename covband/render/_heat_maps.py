"""Covariance surfaces and their envelopes as heat maps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from covband.errors import InputError
from covband.render._axis import Axis, axis, round_step
from covband.render._drawing import MUTED, Drawing, Pen, coordinate, polyline, text_width
from covband.render._frame import Frame, left_margin
from covband.render._text import main_band, percent
from covband.schema.result import Result
from covband.stats.arrays import Floats

# Samples of viridis. Its lightness only rises, so it reads in greyscale and with any colour vision.
_RAMP = ("440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725")
_SHADES = 24
_FONT_SIZE = 12
_GAP = 22


@dataclass(frozen=True)
class HeatMap:
    title: str
    x: Sequence[float]
    values: Floats
    scale: Axis


@dataclass(frozen=True)
class HeatMapSet:
    title: str
    caption: str
    maps: list[HeatMap]


def envelope_svg(result: Result) -> str:
    """Each included envelope as a row of heat maps (lower, estimate, upper), all on one colour scale.

    The level is the one nearest to 95%. Raises `InputError` if the result includes no envelope.
    """
    envelopes = envelope_maps(result)
    if not envelopes:
        raise InputError(
            "no_envelope",
            "The result has no envelope. Add 'stationary_envelope' or 'surface_envelope' to 'include'.",
        )
    drawing = Drawing(720, "Covariance surfaces with their simultaneous envelopes", font_size=_FONT_SIZE)
    bottom = 0.0
    for envelope in envelopes:
        bottom = drawing.paragraph(envelope.title, 8, bottom + 8, _FONT_SIZE + 2, font_weight="bold")
        bottom = _draw_row(drawing, envelope.maps, bottom + 4)
        bottom = drawing.paragraph(envelope.caption, 8, bottom, _FONT_SIZE - 1, fill=MUTED) + 6
    return drawing.finish(bottom)


def single_svg(heat_map: HeatMap) -> str:
    drawing = Drawing(310, heat_map.title, font_size=_FONT_SIZE)
    return drawing.finish(_draw_row(drawing, [heat_map], 4))


def envelope_maps(result: Result) -> list[HeatMapSet]:
    level = main_band(result).level
    kinds = (
        (
            result.stationary_envelope,
            "Stationary envelope (SCE-I)",
            "The band as a surface, assuming stationarity. Pairs beyond the largest lag are blank.",
        ),
        (result.surface_envelope, "Surface envelope (SCE-II)", "The surface without assuming stationarity."),
    )
    rows = []
    for envelope, title, caption in kinds:
        if envelope is not None:
            band = next(band for band in envelope.bands if band.level == level)
            surfaces = np.array([band.lower, envelope.covariance, band.upper], dtype=float)
            crosses_zero = np.nanmin(surfaces) < 0 < np.nanmax(surfaces)
            rows.append(
                (title, caption + " A white line marks 0." * bool(crosses_zero), envelope.x, surfaces)
            )
    if not rows:
        return []
    scale, remark = _shared_scale(np.concatenate([surfaces.ravel() for *_, surfaces in rows]))
    titles = (f"Lower {percent(level)} envelope", "Estimate", f"Upper {percent(level)} envelope")
    return [
        HeatMapSet(
            title, caption + remark, [HeatMap(name, x, surfaces[at], scale) for at, name in enumerate(titles)]
        )
        for title, caption, x, surfaces in rows
    ]


def _shared_scale(values: Floats) -> tuple[Axis, str]:
    """An envelope often flares in a corner. Spanning that would leave the rest in a few shades."""
    low, high = np.nanquantile(values, [0.005, 0.995])
    if high - low > 0.8 * (np.nanmax(values) - np.nanmin(values)):
        return axis("Covariance", values, ticks=5), ""
    return axis(
        "Covariance", [low, high], ticks=5
    ), " Values beyond the colour bar take the colour of its end."


def surface_maps(result: Result) -> list[HeatMap]:
    """What `surface_envelope` holds beside the envelope itself."""
    surface = result.surface_envelope
    if surface is None:
        return []
    error = np.sqrt(np.maximum(surface.pointwise_variance, 0.0))
    correlation = np.array(surface.correlation, dtype=float)
    correlations = axis("Correlation", np.append(correlation, 1.0), ticks=5)
    return [
        HeatMap("Standard error of the surface", surface.x, error, axis("Standard error", error, ticks=5)),
        HeatMap("Sample correlation", surface.correlation_x, correlation, correlations),
    ]


def _draw_row(drawing: Drawing, maps: Sequence[HeatMap], top: float) -> float:
    x, y = axis("x", maps[0].x, ticks=4), axis("x\N{PRIME}", maps[0].x, ticks=4)
    left = left_margin(y, _FONT_SIZE)
    bar_room = 50 + max(map(text_width, maps[0].scale.ticks.values())) * (_FONT_SIZE - 1)
    side = (drawing.width - left - bar_room - _GAP * (len(maps) - 1)) / len(maps)
    for place, heat_map in enumerate(maps):
        frame = Frame(drawing, x, y, left + place * (side + _GAP), top + 22, side, side)
        drawing.text(heat_map.title, frame.left + side / 2, top + 14, "middle")
        _draw_cells(frame, heat_map)
        frame.draw_axes(y_labels=place == 0)
    _draw_colour_bar(drawing, maps[0].scale, frame.left + side + 14, frame.top, side)
    return frame.below


def _shade_edges(scale: Axis) -> Floats:
    """Round values between which the colour is constant."""
    step = float(round_step((scale.high - scale.low) / _SHADES))
    inner = np.arange(math.floor(scale.low / step) + 1, math.ceil(scale.high / step)) * step
    return np.array([scale.low, *inner, scale.high])


def _colours(count: int) -> list[str]:
    ramp = np.array([list(bytes.fromhex(colour)) for colour in _RAMP])
    channels = [np.interp(np.linspace(0, len(ramp) - 1, count), range(len(ramp)), part) for part in ramp.T]
    return ["#" + bytes(colour).hex() for colour in np.rint(np.transpose(channels)).astype(np.uint8)]


def _draw_cells(frame: Frame, heat_map: HeatMap) -> None:
    """One path a shade, each row's equal neighbours joined: a tenth of the size of a rectangle a cell."""
    x, values = np.asarray(heat_map.x), heat_map.values
    borders = np.concatenate([x[:1], x[:-1] + np.diff(x) / 2, x[-1:]])
    across, down = frame.across(borders), frame.down(borders)
    edges = _shade_edges(heat_map.scale)
    shades = np.where(np.isnan(values), -1, np.searchsorted(edges[1:-1], values, side="right"))

    paths: dict[int, str] = defaultdict(str)
    for row, cells in enumerate(shades.tolist()):
        start = 0
        for shade, run in groupby(cells):
            end = start + len(list(run))
            x0, x1, y0, y1 = map(coordinate, (across[start], across[end], down[row], down[row + 1]))
            paths[shade] += f"M{x0} {y0}H{x1}V{y1}H{x0}z"
            start = end
    for shade, colour in enumerate(_colours(len(edges) - 1)):
        if shade in paths:
            # The stroke closes the hairlines that anti-aliasing leaves between cells.
            frame.drawing.add("path", d=paths[shade], fill=colour, stroke=colour, stroke_width=0.6)
    frame.drawing.stroke(_zero_contour(values, across, down), Pen("#ffffff", 0.8))


def _zero_contour(values: Floats, across: Floats, down: Floats) -> str:
    signs = np.sign(values)
    upright = np.argwhere(signs[:, :-1] * signs[:, 1:] < 0)
    level = np.argwhere(signs[:-1] * signs[1:] < 0)
    return "".join(
        [polyline([(across[j + 1], down[i]), (across[j + 1], down[i + 1])]) for i, j in upright]
        + [polyline([(across[j], down[i + 1]), (across[j + 1], down[i + 1])]) for i, j in level]
    )


def _draw_colour_bar(drawing: Drawing, scale: Axis, left: float, top: float, height: float) -> None:
    edges = top + height * (1 - scale.share(_shade_edges(scale)))
    for shade, colour in enumerate(_colours(len(edges) - 1)):
        size = {"width": 10, "height": edges[shade] - edges[shade + 1], "stroke_width": 0.4}
        drawing.add("rect", x=left, y=edges[shade + 1], fill=colour, stroke=colour, **size)
    for value, label in scale.ticks.items():
        y = top + height * (1 - float(scale.share(value)))
        drawing.stroke(polyline([(left + 10, y), (left + 13, y)]), Pen(width=0.8))
        drawing.text(label, left + 15, y + 4, font_size=_FONT_SIZE - 1)
    drawing.text(scale.title, -top - height / 2, drawing.width - 6, "middle", transform="rotate(-90)")

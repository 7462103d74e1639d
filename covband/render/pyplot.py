"""Draws described figures with matplotlib, which is optional."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covband.errors import InputError
from covband.render.figures.axis import Axis
from covband.render.figures.batch import batch_plot
from covband.render.figures.covariance import covariance_plot
from covband.render.figures.description import COLOURS, MARKERS, HeatMap, Plot, Series
from covband.render.figures.parts import sections
from covband.render.optional import optional_module
from covband.schema.result import Result

_MARKERS = dict(zip(MARKERS, "os^Dv", strict=True))


def draw(result: Result, ax: Any, part: str) -> Any:
    """Draw a part on `ax`, or on new axes. Return the axes, or a list of them if the part has several."""
    return draw_figures(_figures(result, part), ax, f"The part {part!r}")


def draw_figures(figures: Sequence[Plot | HeatMap], ax: Any, what: str = "This") -> Any:
    panels = [
        (figure, name)
        for figure in figures
        for name in (figure.panels if isinstance(figure, HeatMap) else [figure.title])
    ]
    if ax is None:
        columns = 2 if len(panels) == 4 else min(len(panels), 3)
        rows = -(-len(panels) // columns)
        size = (6.8, 4.6) if len(panels) == 1 else (4.6 * columns, 3.7 * rows)
        sheet = optional_module("matplotlib.pyplot").figure(figsize=size, layout="constrained")
        ax = [sheet.add_subplot(rows, columns, place + 1) for place in range(len(panels))]
    axes = list(np.ravel(ax))
    if len(axes) != len(panels):
        raise InputError("invalid_field", f"{what} takes {len(panels)} axes, and `ax` holds {len(axes)}.")
    for each, (figure, name) in zip(axes, panels, strict=True):
        if isinstance(figure, HeatMap):
            _draw_heat_map(each, figure, name)
        else:
            _draw_plot(each, figure)
        each.set_title(name, parse_math=False)
        each.set(xlim=figure.x.ends, ylim=figure.y.ends)
        _mark(each.xaxis, figure.x)
        _mark(each.yaxis, figure.y)
    return axes if len(axes) > 1 else axes[0]


def _figures(result: Result, part: str) -> Sequence[Plot | HeatMap]:
    parts: dict[str, Sequence[Plot | HeatMap]] = {"covariance": [covariance_plot(result)]}
    if result.overview:
        parts["batch"] = [batch_plot(result, result.overview)]
    parts |= {section.key: section.figures for section in sections(result) if section.figures}
    if part not in parts:
        raise InputError(
            "no_such_part",
            f"The result has no figure {part!r}. It has {', '.join(parts)}; `include` adds more.",
        )
    return parts[part]


def _mark(target: Any, axis: Axis) -> None:
    target.set_ticks(list(axis.ticks), list(axis.ticks.values()))
    target.set_ticks([], minor=True)
    target.set_label_text(axis.title, parse_math=False)


def _draw_plot(ax: Any, plot: Plot) -> None:
    if plot.y.log:
        ax.set_yscale("log")
    ax.axhline(plot.baseline, color=COLOURS["grey"], linewidth=0.5)
    handles = {id(series): _draw_series(ax, series) for series in plot.fixed_series}
    if entries := plot.legend:
        names = [series.name + series.remark for series in entries]
        for text in ax.legend(
            [handles[id(series)] for series in entries], names, fontsize="small"
        ).get_texts():
            text.set_parse_math(False)


def _draw_series(ax: Any, series: Series) -> Any:
    pen, rows = series.pen, np.array(series.rows, dtype=float).reshape(-1, len(series.x))
    look = {"color": COLOURS[pen.colour], "alpha": pen.opacity}
    if series.kind == "spans":
        spans = [ax.axvspan(*ends, linewidth=0, **look) for ends in np.reshape(series.x, (-1, 2))]
        return spans[0]
    if series.kind == "area":
        return ax.fill_between(series.x, *rows, linewidth=0, **look)
    if series.kind == "dots":
        for label, x, y in zip(series.labels, series.x, rows[0], strict=False):
            ax.annotate(label, (x, y), (4, 0), textcoords="offset points", fontsize="small", parse_math=False)
        return ax.scatter(series.x, rows[0], s=pen.width**2, linewidths=0, **look)
    look |= {"linewidth": pen.width, "dashes": [length / pen.width for length in pen.dash]}
    if pen.marker:
        places = [round(place * (len(series.x) - 1)) for place in pen.marker_places]
        look |= {"marker": _MARKERS[pen.marker], "markevery": places, "markerfacecolor": "white"}
    return ax.plot(series.x, rows.T, **look)[0]


def _draw_heat_map(ax: Any, heat_map: HeatMap, name: str) -> None:
    colours, scale, borders = optional_module("matplotlib.colors"), heat_map.scale, heat_map.borders
    values = np.array(heat_map.panels[name], dtype=float)
    norm = colours.BoundaryNorm(scale.edges, len(scale.colours), clip=True)
    mesh = ax.pcolormesh(borders, borders, values, cmap=colours.ListedColormap(scale.colours), norm=norm)
    if np.nanmin(values) < 0 < np.nanmax(values):
        ax.contour(heat_map.points, heat_map.points, values, [0], colors="white", linewidths=0.8)
    ax.set_box_aspect(1)
    _mark(ax.figure.colorbar(mesh, ax=ax, spacing="proportional").ax.yaxis, scale.axis)

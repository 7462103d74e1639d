"""The outputs that need the extra `plot`: matplotlib's figures and pandas's tables."""

import math
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from covband.errors import InputError
from covband.render.answer import answer_of
from covband.render.figures.axis import Axis
from covband.render.figures.batch import batch_plot
from covband.render.figures.covariance import covariance_plot
from covband.render.figures.description import COLOURS, MARKERS, HeatMap, Plot, Series
from covband.render.figures.parts import sections
from covband.render.lookup import Renderable
from covband.render.table import columns_of
from covband.schema import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = dict(zip(MARKERS, "os^Dv", strict=True))


def _optional_module(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        package = name.partition(".")[0]
        raise ModuleNotFoundError(
            f"This needs {package}: pip install 'covband[plot]'", name=package
        ) from error


def to_frame(result: Renderable, part: str = "lags") -> Any:
    return _optional_module("pandas").DataFrame(columns_of(result, part))


def draw(result: Renderable, ax: Any, part: str = "") -> "Axes | list[Axes]":
    """Draw on `ax`, or on new axes. Return the axes, or a list of them if there are several."""
    figures = _figures(result, part) if isinstance(result, Result) else _of_the_answer(result)
    panels = [
        (figure, name)
        for figure in figures
        for name in (figure.panels if isinstance(figure, HeatMap) else [figure.title])
    ]
    if ax is None:
        columns = 2 if len(panels) == 4 else min(len(panels), 3)
        rows = math.ceil(len(panels) / columns)
        size = (6.8, 4.6) if len(panels) == 1 else (4.6 * columns, 3.7 * rows)
        sheet = _optional_module("matplotlib.pyplot").figure(figsize=size, layout="constrained")
        ax = [sheet.add_subplot(rows, columns, index + 1) for index in range(len(panels))]
    axes: list[Axes] = list(np.ravel(ax))
    if len(axes) != len(panels):
        what = f"The part {part!r}" if part else "This"
        raise InputError("invalid_field", f"{what} takes {len(panels)} axes, and `ax` holds {len(axes)}.")
    for each, (figure, name) in zip(axes, panels, strict=True):
        if isinstance(figure, HeatMap):
            _draw_heat_map(each, figure, name)
        else:
            _draw_plot(each, figure)
        each.set_title(name, parse_math=False)
        each.set(xlim=figure.x.ends, ylim=figure.y.ends)
        _set_ticks(each.xaxis, figure.x)
        _set_ticks(each.yaxis, figure.y)
    return axes if len(axes) > 1 else axes[0]


def _of_the_answer(result: Renderable) -> list[Plot]:
    answer = answer_of(result)
    return [*answer.figures, *answer.channels]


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


def _set_ticks(target: Any, axis: Axis) -> None:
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
        legend = ax.legend([handles[id(series)] for series in entries], names, fontsize="small")
        for text in legend.get_texts():
            text.set_parse_math(False)


def _draw_series(ax: Any, series: Series) -> Any:
    pen, rows = series.pen, np.array(series.rows, dtype=float).reshape(-1, len(series.x))
    style = {"color": COLOURS[pen.colour], "alpha": pen.opacity}
    if series.kind == "spans":
        spans = [ax.axvspan(*ends, linewidth=0, **style) for ends in np.reshape(series.x, (-1, 2))]
        return spans[0]
    if series.kind == "area":
        return ax.fill_between(series.x, *rows, linewidth=0, **style)
    if series.kind == "dots":
        for label, x, y in zip(series.labels, series.x, rows[0], strict=False):
            ax.annotate(label, (x, y), (4, 0), textcoords="offset points", fontsize="small", parse_math=False)
        return ax.scatter(series.x, rows[0], s=pen.width**2, linewidths=0, **style)
    style |= {"linewidth": pen.width, "dashes": [length / pen.width for length in pen.dash]}
    if pen.marker:
        indices = [round(share * (len(series.x) - 1)) for share in pen.marker_places]
        style |= {"marker": _MARKERS[pen.marker], "markevery": indices, "markerfacecolor": "white"}
    return ax.plot(series.x, rows.T, **style)[0]


def _draw_heat_map(ax: Any, heat_map: HeatMap, name: str) -> None:
    colours, scale, borders = _optional_module("matplotlib.colors"), heat_map.scale, heat_map.borders
    values = np.array(heat_map.panels[name], dtype=float)
    norm = colours.BoundaryNorm(scale.edges, len(scale.colours), clip=True)
    mesh = ax.pcolormesh(borders, borders, values, cmap=colours.ListedColormap(scale.colours), norm=norm)
    if np.nanmin(values) < 0 < np.nanmax(values):
        ax.contour(heat_map.points, heat_map.points, values, [0], colors="white", linewidths=0.8)
    ax.set_box_aspect(1)
    _set_ticks(ax.figure.colorbar(mesh, ax=ax, spacing="proportional").ax.yaxis, scale.axis)

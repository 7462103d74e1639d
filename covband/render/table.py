"""A result's numbers as tables: one with a row for each lag, and one for each part that is not by lag."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from covband.errors import InputError
from covband.render.optional import optional_module
from covband.render.text import numbered, printable
from covband.schema.comparison import Comparison
from covband.schema.curves import Curve, CurveBand, Interval
from covband.schema.included import shown_curves
from covband.schema.parts import MeanCurve, Surface, SurfaceBand
from covband.schema.result import Result

Columns = dict[str, Sequence[Any]]


def to_csv(result: Result, part: str = "lags") -> str:
    return csv_text(_columns(result, part))


def csv_text(columns: Columns) -> str:
    rows = ([_inert(cell) for cell in row] for row in zip(*columns.values(), strict=True))
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([columns, *rows])
    return table.getvalue()


def to_frame(result: Result, part: str = "lags") -> Any:
    return optional_module("pandas").DataFrame(_columns(result, part))


def parts_of(result: Result) -> list[str]:
    """The tables that the result can give."""
    return ["lags", *(part for part in _TABLES if getattr(result, part))]


def _columns(result: Result, part: str) -> Columns:
    if part not in parts_of(result):
        raise InputError(
            "no_such_part",
            f"The result has no table {part!r}. It has {', '.join(parts_of(result))}; `include` adds more.",
        )
    return _by_lag(result) if part == "lags" else _TABLES[part](getattr(result, part))


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell).replace("\r", " ")
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _by_lag(result: Result) -> Columns:
    rows = len(result.lags)
    columns: Columns = {
        "lag": result.lags,
        "covariance": result.covariance,
        "standard_error": result.standard_error,
    }
    for band in result.bands:
        for edge in ("lower", "upper", "pointwise_lower", "pointwise_upper"):
            columns[f"{edge}_{band.level}"] = getattr(band, edge)
    tests = dict(zip(numbered([test.model for test in result.tests], "_"), result.tests, strict=True))
    for name, test in tests.items():
        columns[f"{name}_values"] = test.values
        columns[f"{name}_expected"] = test.expected
        columns[f"{name}_p_value"] = [test.p_value] * rows
    columns["stationarity_p_value"] = [result.stationarity.p_value] * rows

    # The columns of version 0.1 end here, and keep their places.
    curves = {name: getattr(result, name) for name in shown_curves("lag")}
    numbers = {"noise_variance": result.noise_variance, "unsmoothed": int(result.estimator == "unsmoothed")}
    for name, test in tests.items():
        numbers[f"{name}_misfit"] = test.misfit
        for parameter, interval in test.intervals.items():
            numbers |= _interval(f"{name}_{parameter}", interval)
    if replicates := result.replicates:
        curves |= {"between": replicates.between, "within": replicates.within}
        numbers |= _interval("repeatability", replicates.repeatability)
    if result.comparison:
        numbers["comparison_p_value"] = result.comparison.p_value
    for name, curve in curves.items():
        if curve:
            columns |= {name: curve.estimate} | _edges(curve.bands, f"{name}_")
    return columns | {name: [value] * rows for name, value in numbers.items() if value is not None}


def _interval(name: str, interval: Interval) -> dict[str, float | None]:
    return {name: interval.estimate, f"{name}_lower": interval.lower, f"{name}_upper": interval.upper}


def _edges(bands: Sequence[CurveBand | SurfaceBand], prefix: str = "") -> Columns:
    return {
        f"{prefix}{edge}_{band.level}": getattr(band, edge) for band in bands for edge in ("lower", "upper")
    }


def _mean(mean: MeanCurve) -> Columns:
    return {"x": mean.x, "mean": mean.sample, **_edges(mean.bands), "spline": mean.values}


def _along_x(name: str, curve: Curve) -> Columns:
    return {"x": curve.x, name: curve.estimate, **_edges(curve.bands)}


def _surface(surface: Surface) -> Columns:
    first, second = np.meshgrid(surface.x, surface.x, indexing="ij")
    grids = {"x_1": first, "x_2": second, "covariance": surface.estimate, **_edges(surface.bands)}
    return {name: np.ravel(np.asarray(grid)).tolist() for name, grid in grids.items()}


def _records(records: Sequence[Any]) -> Columns:
    return {name: [getattr(record, name) for record in records] for name in type(records[0]).model_fields}


def _comparison(comparison: Comparison) -> Columns:
    """Long form. `x` holds lags where the quantity is by lag, and is empty for the overall ratio."""
    columns: dict[str, list[Any]] = defaultdict(list)
    bands = comparison.groups[0].covariance.bands
    equivalences = ["equivalent"]
    if comparison.contrasts[0].mean_equivalent is not None:
        equivalences.append("mean_equivalent")

    def add(group: str, quantity: str, own: Columns) -> None:
        count = len(own["estimate"])
        own = {"group": [group] * count, "quantity": [quantity] * count, **own}
        for name in ("group", "quantity", "x", "estimate", *_edges(bands), "p_value", *equivalences):
            columns[name] += own.get(name, [None] * count)

    groups = [(each.name, each) for each in comparison.groups]
    for group, part in groups + [(each.group, each) for each in comparison.contrasts]:
        for quantity, value in part:
            if isinstance(value, Curve):
                p_values = [getattr(value, "p_value", None)] * len(value.x)
                own = {"x": value.x, "estimate": value.estimate, **_edges(value.bands), "p_value": p_values}
                if quantity == "mean_difference":
                    own["mean_equivalent"] = [dict(part)["mean_equivalent"]] * len(value.x)
                add(group, quantity, own)
    for contrast in comparison.contrasts:
        ratio, level = contrast.variance_ratio, bands[0].level
        row = {"estimate": ratio.estimate, f"lower_{level}": ratio.lower, f"upper_{level}": ratio.upper}
        row |= {"p_value": contrast.p_value, "equivalent": contrast.equivalent}
        add(contrast.group, "variance_ratio", {name: [value] for name, value in row.items()})
    return dict(columns)


_TABLES: dict[str, Callable[[Any], Columns]] = {
    "mean": _mean,
    **{name: partial(_along_x, name) for name in shown_curves("x")},
    "surface": _surface,
    "curves": _records,
    "planning": _records,
    "comparison": _comparison,
}
if TYPE_CHECKING:
    Part = str
else:
    Part = Literal["lags", *_TABLES]

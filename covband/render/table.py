"""A result's numbers as tables. An analysis has one by lag, and one for each part that is not by lag."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.render.figures.description import HeatMap, Plot
from covband.render.lookup import Renderable
from covband.render.text import numbered, printable
from covband.schema import ChannelAnalysis, Check, Comparison, Curve, Interval, ReferenceInfo, Result, Trend
from covband.schema.check import CheckedCurve, Distances
from covband.schema.curves import CurveBand
from covband.schema.included import shown_curves
from covband.schema.parts import MeanCurve, Surface, SurfaceBand
from covband.schema.trend import TrendPoint
from covband.stats.arrays import with_nulls

Columns = dict[str, Sequence[Any]]
# A spreadsheet that splits at semicolons or tabs takes no notice of quotes that open after a comma.
_BEFORE_A_FORMULA = re.compile(r'(?:^|[;\t\n])(?=[\s"]*[=+@-])')


def to_csv(result: Renderable, part: str = "lags") -> str:
    """A table at full precision, with one header row. An apostrophe leads any text that could be a formula.

    Args:
        result: An analysis, a reference, a check or a trend. A check has a row for each curve.
        part: Which table of an analysis. `lags` has a row for each lag and holds numbers alone: the estimate,
            the bands, the tests, and every other part that is by lag or is one number, which is the same in
            every row. Each other part, such as `variance` or `comparison`, has a table of its own.
            Channels stand below one another, and `cross` has their cross-covariance.

    Raises:
        InputError: If the result lacks the part.

    >>> result = covband.analyze("examples/curves.csv", include="variance")
    >>> covband.render.to_csv(result, "variance").splitlines()[0]
    'x,variance,lower_0.95,upper_0.95'
    """
    return _table(columns_of(result, part))


def trend_csv(points: Sequence[TrendPoint]) -> str:
    return _table(_trend(points))


def figure_csv(figure: Plot | HeatMap) -> str:
    """The numbers that a figure shows. Each column of x is followed by the series that are drawn at it."""
    x_name = figure.x.name or figure.x.title
    if isinstance(figure, HeatMap):
        first, second = np.meshgrid(figure.points, figure.points)
        return _table(_flat({f"{x_name} across": first, f"{x_name} up": second, **figure.panels}))
    blocks: dict[tuple[float, ...], list[list[object]]] = {}
    for series in (each for each in figure.series if each.rows):
        columns = blocks.setdefault(tuple(series.x), [[x_name, *series.x]])
        name = ": ".join(filter(None, [figure.y.name or figure.y.title, series.name]))
        names = numbered([name] * len(series.rows), ", ")
        if series.kind == "area":
            names = [f"{name}, lower", f"{name}, upper"]
        columns += [[head, *row] for head, row in zip(names, series.rows, strict=True)]
        columns += [["Which", *series.notes]] * bool(series.notes)
    return _lines(zip_longest(*(column for columns in blocks.values() for column in columns)))


def curves_csv(curves: CurveSet) -> str:
    """One curve a row, as covband reads it again. A sample with channels has a row for each."""
    durations = None if curves.durations is None else curves.durations.tolist()
    known = {"id": curves.curve_ids, "subject": curves.subjects, "duration": durations}
    count, points = len(curves.channels) or 1, curves.values.shape[-1]
    labels = {name: [each for each in cells for _ in range(count)] for name, cells in known.items() if cells}
    if curves.channels:
        labels["channel"] = list(curves.channels) * len(curves.values)
    x = [f"step {at + 1}" for at in range(points)] if curves.x is None else curves.x.tolist()
    rows = zip(*labels.values(), with_nulls(curves.values.reshape(-1, points)), strict=True)
    return _lines([[*labels, *x], *([*row[:-1], *row[-1]] for row in rows)])


def _table(columns: Columns) -> str:
    return _lines([columns, *zip(*columns.values(), strict=True)])


def _lines(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def parts_of(result: Result | ChannelAnalysis) -> list[str]:
    """The tables that the result can give."""
    if isinstance(result, ChannelAnalysis):
        return parts_of(result.channels[0].result) + ["cross"] * bool(result.cross)
    return ["lags", *(part for part in _TABLES if getattr(result, part))]


def columns_of(result: Renderable, part: str) -> Columns:
    if isinstance(result, Result | ChannelAnalysis):
        if part not in parts_of(result):
            parts = ", ".join(parts_of(result))
            raise InputError(
                "no_such_part", f"The result has no table {part!r}. It has {parts}; `include` adds more."
            )
        if isinstance(result, ChannelAnalysis):
            return _of_channels(result, part)
        return _by_lag(result) if part == "lags" else _TABLES[part](getattr(result, part))
    if part != "lags":
        raise InputError("no_such_part", "Only an analysis has several tables. Leave out `part`.")
    if isinstance(result, ReferenceInfo) and result.channels:
        small = [each.model_dump() for each in result.picture.channels]
        return _below_one_another(
            [{"channel": each.pop("name"), "mean": each.pop("curve")} | each for each in small]
        )
    if isinstance(result, ReferenceInfo):
        return {name: getattr(result.picture, name) for name in ("x", "mean", "lowest", "highest", "limit")}
    if isinstance(result, Trend):
        return _trend(result.points)
    return _verdicts(result)


def _of_channels(analysis: ChannelAnalysis, part: str) -> Columns:
    if part == "cross":
        tables = [
            {"first": pair.first, "second": pair.second, "lag": pair.covariance.x}
            | _banded("covariance", pair.covariance)
            | pair.model_dump(exclude={"covariance"})
            for pair in analysis.cross
        ]
    else:
        tables = [{"channel": each.name} | columns_of(each.result, part) for each in analysis.channels]
    return _below_one_another(tables)


def _below_one_another(tables: Sequence[Mapping[str, Any]]) -> Columns:
    """A column that one lacks, such as a model's interval, is empty there."""
    columns: dict[str, list[Any]] = {name: [] for table in tables for name in table}
    for table in tables:
        rows = max(len(cells) for cells in table.values() if isinstance(cells, list))
        for name, cells in _broadcast({name: table.get(name) for name in columns}, rows).items():
            columns[name] += cells
    return dict(columns)


def _cell(value: object) -> str:
    """The csv module cannot be told to quote the separators of other dialects."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = _BEFORE_A_FORMULA.sub(r"\g<0>'", printable(value).replace("\r", " "))
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"\t\n]', text) else text


def _by_lag(result: Result) -> Columns:
    columns: dict[str, Any] = {
        "lag": result.lags,
        "covariance": result.covariance,
        "standard_error": result.standard_error,
    }
    for band in result.bands:
        for edge in ("lower", "upper", "pointwise_lower", "pointwise_upper"):
            columns[f"{edge}_{band.level}"] = getattr(band, edge)
    for name, test in zip(numbered([test.model for test in result.tests], "_"), result.tests, strict=True):
        for field in ("values", "expected", "p_value", "misfit"):
            columns[f"{name}_{field}"] = getattr(test, field)
        for parameter, interval in test.intervals.items():
            columns |= _interval(f"{name}_{parameter}", interval)
    columns["stationarity_p_value"] = result.stationarity.p_value
    for name in shown_curves("lag"):
        if curve := getattr(result, name):
            columns |= _banded(name, curve)
    if replicates := result.replicates:
        columns |= _banded("between", replicates.between) | _banded("within", replicates.within)
        columns |= _interval("repeatability", replicates.repeatability)
    columns["noise_variance"] = result.noise_variance
    columns["unsmoothed"] = int(result.estimator == "unsmoothed")
    columns["comparison_p_value"] = result.comparison and result.comparison.p_value
    return _broadcast({name: cells for name, cells in columns.items() if cells is not None}, len(result.lags))


def _broadcast(columns: dict[str, Any], rows: int) -> Columns:
    """A single value is repeated in every row."""
    return {name: cells if isinstance(cells, list) else [cells] * rows for name, cells in columns.items()}


def _banded(name: str, curve: Curve) -> Columns:
    return {name: curve.estimate, **_edges(curve.bands, f"{name}_")}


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
    return _flat({"x_1": first, "x_2": second, "covariance": surface.estimate, **_edges(surface.bands)})


def _flat(grids: Mapping[str, Any]) -> Columns:
    return {name: np.ravel(np.asarray(grid)).tolist() for name, grid in grids.items()}


def _records(records: Sequence[Any], *fields: str) -> Columns:
    """A column for each of these fields, or by default for each that the records have."""
    return {
        name: [getattr(each, name) for each in records] for name in fields or type(records[0]).model_fields
    }


def _first_stretch(judged: Sequence[CheckedCurve | TrendPoint]) -> Columns:
    names = enumerate(["where_from", "where_to"])
    return {name: [each.where[0][end] if each.where else None for each in judged] for end, name in names}


def _trend(points: Sequence[TrendPoint]) -> Columns:
    """The metadata are one cell of JSON, so that every page has the same columns."""
    return {
        "time": [point.time.isoformat() for point in points],
        **_records(points, "check_id", "curve_id", "distance", "passed", "reason"),
        **_first_stretch(points),
        **_records(points, "label", "file_name", "reference_id", "withdrawn"),
        "metadata": [
            json.dumps(each.metadata, ensure_ascii=False) if each.metadata else "" for each in points
        ],
        **_records(points, "channel"),
    }


def _verdicts(check: Check) -> Columns:
    sample_of = {name: sample for sample in check.samples for name in sample.curve_ids}
    samples = _records(
        [sample_of[curve.id] for curve in check.curves], "id", "passed", "distance", "borderline"
    )
    kinds = [kind for kind in Distances.model_fields if kind != "duration" or check.reference.usual_duration]
    return {
        **_records(check.curves, "id", "passed", "distance", "p_value", "reason"),
        **_first_stretch(check.curves),
        **_records([curve.distances for curve in check.curves], *kinds),
        **_records(check.curves, "missing", "not_judged"),
        "reference": [check.reference.label or check.reference.id] * len(check.curves),
        "reference_sha256": [check.reference.sha256] * len(check.curves),
        **_records(check.curves, "difference"),
        **{f"sample_{name}": cells for name, cells in samples.items()},
        **(_records(check.curves, "channel") if check.reference.channels else {}),
    }


def _comparison(comparison: Comparison) -> Columns:
    """Long form. `x` holds lags where the quantity is by lag, and is empty for the overall ratio."""
    edges = _edges(comparison.groups[0].covariance.bands)
    names = ["group", "quantity", "x", "estimate", *edges, "p_value", "equivalent"]
    if comparison.contrasts[0].mean_equivalent is not None:
        names.append("mean_equivalent")
    return _below_one_another([{name: each.get(name) for name in names} for each in _quantities(comparison)])


def _quantities(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """The cells of each curve of each group and contrast, and then those of each overall ratio."""
    parts = [(each.name, dict(each)) for each in comparison.groups]
    parts += [(each.group, dict(each)) for each in comparison.contrasts]
    for group, fields in parts:
        for quantity, curve in fields.items():
            if isinstance(curve, Curve):
                block = {"group": group, "quantity": quantity, **dict(curve), **_edges(curve.bands)}
                if quantity == "mean_difference":
                    block["mean_equivalent"] = fields["mean_equivalent"]
                yield block
    level = comparison.groups[0].covariance.bands[0].level
    for contrast in comparison.contrasts:
        ratio = contrast.variance_ratio
        block = {
            "group": contrast.group,
            "quantity": "variance_ratio",
            "x": [None],
            "estimate": ratio.estimate,
        }
        block |= {f"lower_{level}": ratio.lower, f"upper_{level}": ratio.upper}
        yield block | {"p_value": contrast.p_value, "equivalent": contrast.equivalent}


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
    Part = Literal["lags", *_TABLES, "cross"]

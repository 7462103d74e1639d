"""Turns what a Python caller passes into the arrays and options that an analysis takes."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from covband.errors import Fault, InputError
from covband.schema.base import parse, quoted
from covband.schema.options import Options
from covband.schema.submission import SubmissionHead
from covband.stats.arrays import Floats


def as_batch(curves: Any, x: Any, curve_ids: Any) -> tuple[Floats, Floats | None, list[str] | None]:
    """Take an array, nested lists, a DataFrame or a `CurveSet`. The last two bring their own x and ids."""
    if hasattr(curves, "curve_ids") and hasattr(curves, "reading"):
        x = curves.x if x is None else x
        curve_ids = curves.curve_ids if curve_ids is None else curve_ids
        curves = curves.values
    elif hasattr(curves, "columns") and hasattr(curves, "index"):
        x = _x_from_columns(curves.columns) if x is None else x
        curve_ids = [str(name) for name in curves.index] if curve_ids is None else curve_ids
        numeric = all(dtype.kind in "fiu" for dtype in curves.dtypes)
        curves = curves.to_numpy(dtype=float if numeric else object, na_value=np.nan)
    ids = None if curve_ids is None else parse(SubmissionHead, {"curve_ids": _plain(curve_ids)}).curve_ids
    points = None if x is None else np.array(parse(SubmissionHead, {"x": _plain(x)}).x, dtype=float)
    return _matrix(curves), points, ids


def as_options(options: Mapping[str, Any]) -> Options:
    return parse(Options, _plain(options), at="/options")


def _plain(value: Any) -> Any:
    """NumPy values, tuples and ranges as the lists and numbers of JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _x_from_columns(columns: Any) -> list[float]:
    x = []
    for name in columns:
        try:
            x.append(float(name))
        except (TypeError, ValueError):
            fix = (
                f"The frame's column names are taken as x, and {quoted(str(name))} is no number. Make a"
                " column of ids the index (index_col=0) and keep only the curve's columns, or pass x."
            )
            raise InputError("invalid_x", fix, [Fault("/x", fix)]) from None
    return x


def _matrix(curves: Any) -> Floats:
    if isinstance(curves, np.ma.MaskedArray) and curves.dtype.kind in "fiu":
        curves = np.ma.filled(curves.astype(float), np.nan)
    if isinstance(curves, np.ndarray) and curves.dtype.kind in "fiu" and curves.ndim == 2:
        return np.ascontiguousarray(curves, dtype=float)
    rows = _plain(curves)
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        fix = "Give the curves as a table of numbers, one curve a row. For a file, use read_curves."
        raise InputError("invalid_curves", fix, [Fault("/curves", fix)])
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            fix = f"Curve {number + 1} has {len(row)} values, the first {len(rows[0])}. Use None for a gap."
            raise InputError("ragged_curves", fix, [Fault(f"/curves/{number}", fix)])
        for place, cell in enumerate(row):
            if type(cell) is not float and cell is not None and not _is_number(cell):
                fix = f"Value {place + 1} of curve {number + 1} is not a usable number. Use None for a gap."
                raise InputError("invalid_curves", fix, [Fault(f"/curves/{number}/{place}", fix)])
    return np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0)


def _is_number(cell: Any) -> bool:
    is_real = isinstance(cell, Real) and not isinstance(cell, bool)
    return is_real and bool(abs(cell) < 10**308)

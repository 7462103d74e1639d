"""Turns what a Python caller passes into the arrays and options that an analysis takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from covband.batch.selection import check_sizes, rising_columns
from covband.curves import CurveSet, RowNumbers, filled_up
from covband.errors import refusal
from covband.readers import curves_of, names_files
from covband.readers.findings import ReadLog
from covband.readers.gathering import PROGRESS, STEPS, aligned_in_time
from covband.readers.refusals import STRETCH
from covband.schema.base import ModelT, Request, parse, quoted
from covband.schema.options import Options
from covband.schema.read_options import MOST_CHANNELS, ReadOptions
from covband.schema.reference import ReferenceSummary
from covband.schema.submission import Description
from covband.stats.arrays import Floats


def as_batch(curves: Any, **given: Any) -> CurveSet:
    """Take an array, nested lists, a DataFrame or a `CurveSet`. The last two bring their own x and ids.

    `given` holds other fields of `CurveSet`. Each that is not None replaces the curves' own.
    Lists of unequal length are filled up, and are for `of_one_length` to stretch or refuse.
    """
    fields = {name: value for name, value in given.items() if value is not None and value is not True}
    read = None
    if isinstance(curves, Mapping):
        curves = _of_channels(curves, fields.get("x"))
    if isinstance(curves, CurveSet):
        read, curves = curves, curves.values
        fields = _fields_of(read) | fields
    elif hasattr(curves, "columns") and hasattr(curves, "index"):
        if "x" not in fields:
            fields["x"] = _x_from_columns(curves.columns)
        fields.setdefault("curve_ids", [str(name) for name in curves.index])
        numeric = all(dtype.kind in "fiu" for dtype in curves.dtypes)
        curves = curves.to_numpy(dtype=float if numeric else object, na_value=np.nan)
    fields = as_plain(fields)
    if isinstance(fields.get("groups"), list):
        fields["groups"] = [_as_name(group) for group in fields["groups"]]
    head = parse(Description, fields)
    if read and read.durations is not None and read.x is not None and head.x != read.x.tolist():
        detail = "Stretched samples run from 0 to 100, so x does not apply. Put it in their file."
        raise refusal("invalid_x", "/x", detail)
    listed = _values(curves)
    read, values, lengths = read or listed, listed.values, listed.history.lengths
    # A caller who has added or dropped curves with `dataclasses.replace` has outdated the file's labels.
    if any(len(texts) not in (0, len(values)) for texts in (read.units, *read.labels.values())):
        read = replace(read, labels={}, units=())
    return replace(
        read,
        values=values,
        x=None if head.x is None else np.array(head.x, dtype=float),
        curve_ids=RowNumbers(0) if head.curve_ids is None else head.curve_ids,
        subjects=head.subjects,
        groups=head.groups,
        channels=channel_names(values, head.channels),
        x_label=head.x_label,
        y_label=head.y_label,
        history=replace(read.history, lengths=lengths) if lengths else read.history,
    )


def read_batch(
    curves: Any, read: Any, against: ReferenceSummary | None, reader: Mapping[str, Any], **given: Any
) -> CurveSet:
    """Files are read, and `reader` has further keywords for that. Other curves can be stretched."""
    if read != STRETCH["read"] or names_files(curves):
        curves = curves_of(curves, read, None if against else given.get("channels"), **reader)
    return of_one_length(as_batch(curves, **given), read == STRETCH["read"], against)


def of_one_length(
    batch: CurveSet, stretch: bool, reference: ReferenceSummary | None, code: str = "ragged_curves"
) -> CurveSet:
    """Stretches samples, or refuses unequal ones with `code`. A stretched reference sees to them itself."""
    if batch.durations is not None and "%" not in (batch.x_label or PROGRESS):
        # A name such as "Time (min)" is that of x before the reader stretched it.
        label = STEPS if batch.duration_label == STEPS else batch.x_label
        return replace(batch, x_label=PROGRESS, duration_label=label)
    if batch.durations is not None or (reference and reference.usual_duration):
        return batch
    if stretch and batch.values.size:
        rising_columns(batch)
        # Stretching would make a gap of it. Finite values are checked later, when `exclude` has applied.
        if np.isinf(batch.values).any():
            check_sizes(batch)
        return replace(aligned_in_time(batch, ReadOptions(align="stretch"), ReadLog()), x_label=PROGRESS)
    if lengths := batch.history.lengths:
        row = next(row for row, length in enumerate(lengths) if length != lengths[0])
        detail = f"Curve {row + 1} has {lengths[row]:,} values, and the first has {lengths[0]:,}."
        detail += " Use null or None for a gap." + " Stretch trials or batches with 'read'." * (not reference)
        raise refusal(code, f"/curves/{row}", detail, None if reference else [STRETCH])
    return batch.having(may_be_stretched=not reference)


def _of_channels(matrices: Mapping[Any, Any], x: Any) -> CurveSet:
    """Each is whatever one channel may be. They must agree in what they say of the samples and the points."""
    channels = [as_batch(as_table(each), x=x) for each in matrices.values()]
    if not channels or any(each.channels for each in channels):
        raise refusal("invalid_channels", "/curves", "Give a matrix for each channel, one sample a row.")
    first, names = channels[0], list(map(str, matrices))
    for name, other in zip(names, channels, strict=True):
        differences = {
            "shape": other.values.shape != first.values.shape,
            "samples' lengths": other.history.lengths != first.history.lengths,
            "x": not np.array_equal(other.positions, first.positions),
            "order of samples": list(other.curve_ids) != list(first.curve_ids),
        }
        for what in filter(differences.get, differences):
            detail = f"The channel {quoted(name)} differs from {quoted(names[0])} in its {what}. Match them."
            raise refusal("invalid_channels", "/curves", detail)
    values = np.stack([each.values for each in channels], axis=1)
    return replace(first, values=values, channels=names, y_label=None, reading=None)


def channel_names(values: Floats, names: Sequence[str] | None) -> Sequence[str]:
    """By default, numbers from 1."""
    count = values.shape[1] if values.ndim == 3 else 0
    if names is None and count <= MOST_CHANNELS:
        return list(RowNumbers(count)) or ()
    if names is None or len(set(names)) != len(names) or len(names) != count:
        detail = (
            f"The curves have {count or 'no'} channels. Give up to {MOST_CHANNELS}, as"
            " [sample][channel][point], and a different name for each."
        )
        raise refusal("invalid_channels", "/channels", detail)
    return names


def _fields_of(curves: CurveSet) -> dict[str, Any]:
    fields = {
        "x": curves.x,
        "curve_ids": curves.given_ids,
        "subjects": curves.subjects,
        "groups": curves.groups,
        "channels": curves.channels or None,
    }
    for name in ("x_label", "y_label"):
        label = getattr(curves, name) or getattr(curves.reading, name, None)
        fields[name] = label[:200] if label else None
    return fields


def as_table(curves: Any) -> Any:
    """One curve, as a vector or a pandas Series with x as its index, becomes a table of one row."""
    if hasattr(curves, "to_frame") and not hasattr(curves, "columns"):
        return curves.to_frame(1 if curves.name is None else curves.name).T
    if isinstance(curves, np.ndarray):
        return curves[None] if curves.ndim == 1 and not np.ndim(next(iter(curves), 0)) else curves
    is_vector = (
        isinstance(curves, list | tuple) and curves and (curves[0] is None or isinstance(curves[0], Real))
    )
    return [curves] if is_vector else curves


_default_options = cache(Options)


def as_options(options: Mapping[str, Any]) -> Options:
    return options_of(Options, options) if options else _default_options()


def options_of(model: type[ModelT], options: Mapping[str, Any]) -> ModelT:
    """One value stands for a list of one, and a model's name for the fitted model."""
    plain = as_plain(options)
    for name in ("levels", "tests", "exclude", "include", "preprocess", "good", "keep"):
        value = plain.get(name)
        if isinstance(value, str | int | float | dict | Request) and (name, type(value)) != ("keep", bool):
            plain[name] = [value]
    if isinstance(plain.get("good"), list):
        plain["good"] = [_as_name(group) for group in plain["good"]]
    if isinstance(plain.get("tests"), list):
        plain["tests"] = [{"model": test} if isinstance(test, str) else test for test in plain["tests"]]
    if isinstance(pairs := plain.get("pairs"), list) and pairs and not isinstance(pairs[0], list):
        plain["pairs"] = [pairs]
    if isinstance(spans := plain.get("x_exclude"), list) and spans and isinstance(spans[0], Real):
        plain["x_exclude"] = [spans]
    return parse(model, plain, at="/options")


def as_plain(value: Any) -> Any:
    """NumPy values, tuples and ranges as the lists and numbers of JSON."""
    if hasattr(value, "tolist"):
        return as_plain(value.tolist()) if getattr(value, "dtype", None) == "O" else value.tolist()
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain(item) for item in value]
    return value


def _as_name(group: Any) -> Any:
    """A dose such as 0.5, or a flag, names a group too. NaN stays, to be refused."""
    is_fraction = isinstance(group, float) and group == group and not group.is_integer()
    return str(group) if is_fraction or isinstance(group, bool) else group


def _x_from_columns(columns: Any) -> list[float]:
    x = []
    for name in columns:
        try:
            x.append(float(name))
        except (TypeError, ValueError):
            detail = (
                f"The frame's column names are taken as x, and {quoted(str(name))} is no number. Make a"
                " column of ids the index (index_col=0) and keep only the curve's columns, or pass x."
            )
            raise refusal("invalid_x", "/x", detail) from None
    return x


def _values(curves: Any) -> CurveSet:
    if isinstance(curves, np.ma.MaskedArray) and curves.dtype.kind in "fiu":
        curves = np.ma.filled(curves.astype(float), np.nan)
    if isinstance(curves, np.ndarray) and curves.dtype.kind in "fiu" and curves.ndim in (2, 3):
        return CurveSet(np.ascontiguousarray(curves, dtype=float))
    match given := as_plain(curves):
        case [[[*_], *_], *_]:
            rows = [row for at, sample in enumerate(given) for row in _rows(sample, f"/curves/{at}")]
            channels = list(map(len, given))
        case _:
            rows, channels = _rows(given, "/curves"), []
    return filled_up(np.fromiter(chain.from_iterable(rows), float), list(map(len, rows)), channels)


def _rows(rows: Any, at: str) -> list[list[float | None]]:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        detail = "Give the curves as a table of numbers, one curve a row. For a file, give its path."
        raise refusal("invalid_curves", at, detail)
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if type(cell) is not float and cell is not None and not _is_number(cell):
                detail = (
                    f"Value {column + 1} of curve {number + 1} is not a usable number. Use None for a gap."
                )
                raise refusal("invalid_curves", f"{at}/{number}/{column}", detail)
    return rows


def _is_number(cell: Any) -> bool:
    is_real = isinstance(cell, Real) and not isinstance(cell, bool)
    return is_real and bool(abs(cell) < 10**308)

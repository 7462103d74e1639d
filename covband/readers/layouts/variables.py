"""Named arrays: which is the matrix of curves, how it lies, and which vectors give x and labels."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import Floats, ReadLog
from covband.readers.layouts.guess import read_table
from covband.readers.refusals import Limits, ambiguous, bad_option, layout_fixes, listed, refusal
from covband.readers.sequences import is_monotone, may_hold_x, roughness
from covband.readers.sizes import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE
from covband.readers.table_choice import Attempt, choose_table
from covband.readers.tables.chunks import RowSource, number_style, rows_of
from covband.readers.tables.frames import Frame, texts_as_column
from covband.readers.tables.grid import grid_of
from covband.readers.text.numbers import cell_text
from covband.readers.text.words import names_a_curve, names_an_axis
from covband.schema.base import quoted
from covband.schema.read_options import Layout, ReadOptions

Variables = Mapping[str, NDArray[Any]]

_OF_TABLES = ("columns", "ignore_columns", "id_columns", "rows", "header_row", "where", "cut", "leg")
_MOST_LAYERS = 12
_COMPARED = 300
_LAYOUT_ADVICE = (
    "Set the read option 'layout' to 'rows' if each row is a curve, or to 'columns' if each column is."
)


def read_variables(
    variables: Mapping[str, NDArray[Any] | None],
    options: ReadOptions,
    limits: Limits,
    log: ReadLog,
    tables: Sequence[Attempt] = (),
    margins: Mapping[str, Variables] | None = None,
) -> CurveSet:
    """None stands for a variable that is neither real numbers nor text.

    `tables` are the file's other candidates. `margins` are vectors that belong to one matrix alone.
    """
    arrays = {name: array.squeeze() for name, array in variables.items() if array is not None}
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    matrices = _matrices(arrays, every=options.table is not None)
    attempts = list(tables)
    for label, matrix in matrices.items():
        if not tables or is_large(matrix):
            beside = vectors | dict((margins or {}).get(label.partition("(")[0], {}))
            attempts.append(Attempt.at(label, partial(_read_beside, matrix, beside, options, limits), log))
    are_vectors = not attempts
    if are_vectors:
        attempts = [Attempt.at("vectors", partial(_read_vectors, vectors, options, limits), log)]
    chosen = choose_table(attempts, options.table, log)
    if are_vectors and isinstance(chosen.outcome, InputError):
        log.plan = chosen.log.plan
        raise chosen.outcome
    found = chosen.take(log, "Variable")
    sources = list(vectors) if are_vectors else [chosen.label.partition("(")[0]]
    used = {*sources, log.facts.get("x_label"), *found.labels}
    for index, name in enumerate(variables):
        if name not in used:
            reason = "neither curves, x nor labels" if name in arrays else "neither real numbers nor text"
            log.set_aside("field", index, name, reason)
    return found


def read_bare_matrix(matrix: Floats, options: ReadOptions, limits: Limits, log: ReadLog) -> CurveSet:
    """A matrix alone has one curve a row, unless it is as narrow as x beside a curve."""
    if options.cut:
        return _as_table(rows_of(matrix.T if len(matrix) < matrix.shape[1] else matrix), options, limits, log)
    if options.layout == "long" or (options.layout is None and matrix.shape[1] <= 3 and may_hold_x(matrix)):
        return _as_table(rows_of(matrix), options, limits, log)
    if options.layout is None and _lies_in_columns(matrix):
        log.warn(f"Each row was taken as a curve, but the columns look more like curves. {_LAYOUT_ADVICE}")
    values = matrix.T if options.layout == "columns" else matrix
    return CurveSet(values, None, [""] * len(values), layout=options.layout or "rows")


def _matrices(arrays: Variables, *, every: bool) -> dict[str, Floats]:
    """Those large enough for a batch, or else all. An array of layers, such as X, Y and Z, gives each."""
    matrices: dict[str, Floats] = {}
    for name, array in arrays.items():
        if array.dtype == float and array.ndim == 2:
            matrices[name] = array
        elif array.dtype == float and array.ndim == 3 and array.shape[2] <= _MOST_LAYERS:
            matrices |= {f"{name}(:,:,{n + 1})": array[:, :, n] for n in range(array.shape[2])}
    large = {name: matrix for name, matrix in matrices.items() if is_large(matrix)}
    return large | (matrices if every or not large else {})


def is_large(matrix: Floats) -> bool:
    sides = matrix.shape[:2]
    return len(sides) == 2 and min(sides) >= CURVES_OF_A_BATCH and max(sides) >= POINTS_OF_A_CURVE


def _read_beside(
    matrix: Floats, vectors: Variables, options: ReadOptions, limits: Limits, log: ReadLog
) -> CurveSet:
    """A matrix with the vectors that fit its rows and its columns."""
    if any(getattr(options, option) for option in _OF_TABLES):
        return _as_table(rows_of(matrix), options, limits, log)
    rows, columns = matrix.shape
    x_names = [_x_name(vectors, length, options) for length in (columns, rows)]
    if options.x_column and not any(x_names):
        raise bad_option(
            "x_column", f"names no vector with a number for each point. There are {listed(vectors)}."
        )
    if options.layout == "long" or (not any(x_names) and options.x_column != 0 and may_hold_x(matrix)):
        return _as_table(rows_of(matrix), options, limits, log)
    layout = options.layout or _layout(matrix, *x_names)
    values, x_name = (matrix, x_names[0]) if layout == "rows" else (matrix.T, x_names[1])
    if x_name and not (options.x_column or names_an_axis(x_name)):
        log.warn(
            f"The variable {quoted(x_name)} was taken as x. The read option 'x_column' names another.",
            severity="note",
        )
    log.facts["x_label"] = x_name
    fitting = {name: v for name, v in vectors.items() if len(v) == len(values) and name != x_name}
    labels = {name: _texts(v) for name, v in fitting.items() if v.dtype != float or (v % 1 == 0).all()}
    ids = (texts for name, texts in labels.items() if names_a_curve(name) or vectors[name].dtype.kind in "US")
    names = next((texts for texts in ids if len(set(texts)) == len(texts)), [""] * len(values))
    if options.missing:
        values = np.where(np.isin(values, number_style([], options).missing_numbers), np.nan, values)
    return CurveSet(values, vectors[x_name] if x_name else None, names, labels=labels, layout=layout)


def _x_name(vectors: Variables, length: int, options: ReadOptions) -> str | None:
    """The vector that could be x for curves of this length."""
    fitting = [
        name
        for name, vector in vectors.items()
        if vector.dtype == float and len(vector) == length == len(np.unique(vector[np.isfinite(vector)]))
    ]
    if options.x_column is not None:
        return next((name for name in fitting if name == options.x_column), None)
    ordered = [name for name in fitting if is_monotone(vectors[name]) and not names_a_curve(name)]
    return next(chain(filter(names_an_axis, ordered), ordered), None)


def _layout(matrix: Floats, x_of_rows: str | None, x_of_columns: str | None) -> Layout:
    """MATLAB keeps curves in columns as often as in rows. A vector that is named as x tells which."""
    named = [bool(name and names_an_axis(name)) for name in (x_of_rows, x_of_columns)]
    if named[0] != named[1]:
        return "rows" if named[0] else "columns"
    if not _lies_in_columns(matrix):
        return "rows"
    raise ambiguous(
        f"The matrix has {len(matrix):,} rows and {matrix.shape[1]:,} columns, and the columns look "
        f"more like curves. {_LAYOUT_ADVICE}",
        fix=layout_fixes("columns", "rows"),
    )


def _lies_in_columns(matrix: Floats) -> bool:
    corner = matrix[:_COMPARED, :_COMPARED]
    return len(corner) >= POINTS_OF_A_CURVE and 2 * roughness(corner.T) < roughness(corner)


def _read_vectors(vectors: Variables, options: ReadOptions, limits: Limits, log: ReadLog) -> CurveSet:
    """The longest vectors are the columns of a table: x and a curve, x and many curves, or long form."""
    length = max(map(len, vectors.values()), default=0)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == length}
    if length < POINTS_OF_A_CURVE:
        raise refusal(
            "no_curves",
            "The file holds no matrix of real numbers. Save the curves as one, without Python objects, "
            "which are never loaded, and not as a MATLAB table.",
        )
    lengths = {name: len(vector) for name, vector in vectors.items() if vector.dtype == float}
    if shorter := [name for name in lengths if POINTS_OF_A_CURVE <= lengths[name] < length]:
        raise refusal(
            "different_x",
            f"The vectors {listed(shorter)} are shorter than {listed(columns)}. Save one matrix.",
        )
    cells = [v if v.dtype == float else texts_as_column(_texts(v)) for v in columns.values()]
    return read_frame(Frame(list(columns), cells), options, limits, log)


def read_frame(frame: Frame, options: ReadOptions, limits: Limits, log: ReadLog) -> CurveSet:
    return read_table(frame.grid(options, limits), frame.options(options), log)


def _texts(vector: NDArray[Any]) -> list[str]:
    return [cell_text(i.decode(errors="replace") if isinstance(i, bytes) else i) for i in vector.tolist()]


def _as_table(rows: RowSource, options: ReadOptions, limits: Limits, log: ReadLog) -> CurveSet:
    return read_table(grid_of(rows, options, limits), options, log)

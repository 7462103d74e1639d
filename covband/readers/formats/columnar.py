"""Parquet and Feather."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from covband.curves import CurveSet
from covband.readers.findings import Floats
from covband.readers.formats.source import Source
from covband.readers.layouts.variables import read_frame
from covband.readers.refusals import Limits, refusal
from covband.readers.sequences import is_monotone
from covband.readers.tables.arrow import as_text, encoded, to_arrow, to_numpy
from covband.readers.tables.frames import Frame, texts_as_column
from covband.readers.text.numbers import cell_text

PARQUET_SIGNATURE = b"PAR1"
FEATHER_SIGNATURES = (b"ARROW1\0\0", b"FEA1\0\0\0\0")


def is_parquet(source: Source) -> bool:
    """A table of text may start with these letters too, but goes on with a printable one."""
    return source.first_bytes.startswith(PARQUET_SIGNATURE) and source.first_bytes[4:5] in (b"\x15", b"\0")


def read_columnar(source: Source) -> CurveSet:
    damaged = "The Parquet or Feather file is damaged or cut short. Save or send it again."
    frame = source.contained(load_frame, source.limits, damaged=damaged)
    return read_frame(frame, source.options, source.limits, source.log)


def load_frame(data: bytes, limits: Limits) -> Frame:
    table = _table(data, limits)
    limits.check_values(table.num_rows)
    limits.check_cells(table.num_rows * table.num_columns, table.num_columns)
    limits.check_unpacked(table.get_total_buffer_size())
    frame, matrices = Frame(), {}
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    for steps in (level for level in index if isinstance(level, dict)):
        # pandas stores an index in even steps as its ends alone. Its default one says nothing.
        numbers, name = range(steps["start"], steps["stop"], steps["step"]), cell_text(steps["name"])
        if len(numbers) == table.num_rows and (name or numbers != range(len(numbers))):
            frame.add(name, _cells(to_arrow(numbers.start + numbers.step * np.arange(len(numbers)))))
    # Any other index is stored last.
    named = sorted(zip(table.column_names, table.columns, strict=True), key=lambda pair: pair[0] not in index)
    for name, chunks in named:
        column = chunks.combine_chunks()
        if not pa.types.is_nested(column.type):
            frame.add("" if name.startswith("__index_level_") else name, _cells(column))
        elif _is_numeric(getattr(column.type, "value_type", pa.null())):
            matrices[name] = _matrix(name, column, limits)
    scales = (m[0] for m in matrices.values() if is_monotone(m[0]) and ((m == m[0]) | np.isnan(m)).all())
    x = next(scales, None) if len(matrices) > 1 else None
    for name, matrix in matrices.items():
        if x is None or matrix.shape[1] != len(x):
            frame.add_curves(name, matrix, None)
        elif ((matrix != x) & ~np.isnan(matrix)).any():
            frame.add_curves(name, matrix, list(map(cell_text, x.tolist())))
    return frame


def _table(data: bytes, limits: Limits) -> Any:
    from pyarrow import feather, parquet

    if not data.startswith(PARQUET_SIGNATURE):
        table = feather.read_table(pa.BufferReader(data), use_threads=False)
    else:
        file = parquet.ParquetFile(pa.BufferReader(data), pre_buffer=False, page_checksum_verification=True)
        groups, width = map(file.metadata.row_group, range(file.num_row_groups)), file.metadata.num_columns
        # A column of lists has more values than rows.
        counts = np.array([[group.column(c).num_values for c in range(width)] for group in groups], float)
        limits.check_values(int(counts.sum(axis=0).max(initial=0)))
        limits.check_cells(int(counts.sum()), width)
        table = file.read(use_threads=False)
    table.validate(full=True)
    return table


def _is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


def _floats(column: Any) -> Floats:
    values: Floats = to_numpy(column.cast(pa.float64(), safe=False), float).copy()
    values[to_numpy(column.is_null().cast(pa.uint8()), np.bool_)] = np.nan
    return values


def _cells(column: Any) -> NDArray[Any]:
    if pa.types.is_dictionary(column.type):
        levels_and_blank = np.append(_cells(column.dictionary).astype(object), "")
        return levels_and_blank[np.nan_to_num(_floats(column.indices), nan=-1).astype(np.intp)]
    if pa.types.is_duration(column.type):
        return _floats(column.cast(pa.duration("ns")).cast(pa.int64())) / 1e9
    if _is_numeric(column.type):
        values = _floats(column)
        # A serial number may have more digits than a float keeps.
        if not pa.types.is_integer(column.type) or not (np.abs(values) > 2**53).any():
            return values
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.local_timestamp(column)
    try:
        texts = column.cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return texts_as_column([""] * len(column))
    if pa.types.is_temporal(column.type):
        texts = pc.replace_substring_regex(texts, r"\.0+$", "")
    # The ids of long form take far less memory as a few texts that many rows share.
    codes, distinct = encoded(texts.fill_null(as_text(b"").cast(pa.large_string())[0]))
    return texts_as_column(distinct.to_pylist())[codes]


def _matrix(name: str, column: Any, limits: Limits) -> Floats:
    lengths = np.nan_to_num(_floats(column.value_lengths()))
    if len(np.unique(lengths[lengths > 0])) != 1:
        detail = f"The lists in column {name[:80]!r} differ in length. Save them with one value a row."
        raise refusal("different_x", detail)
    limits.check_values(len(column) * int(lengths.max()))
    matrix = np.full((len(column), int(lengths.max())), np.nan)
    matrix[lengths > 0] = _floats(column.flatten()).reshape(-1, matrix.shape[1])
    return matrix

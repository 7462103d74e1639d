"""The quick way through a tall table, once its first chunk has shown which columns hold text."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
from pyarrow import csv

from covband.readers.tables.arrow import Coded, to_numpy
from covband.readers.tables.cells import Cells, convert
from covband.readers.tables.chunks import Lines
from covband.readers.text.numbers import EMPTY, MISSING, NUMBER, NumberStyle

# Arrow's reader spends on each column what it spends on about this many cells.
_ROWS_WORTH_A_COLUMN = 1_000


def typed_cells(
    lines: Lines, width: int, texts: Collection[int], style: NumberStyle
) -> tuple[Cells, dict[int, Coded]] | None:
    """What `Lines.convert` gives, and the columns `texts`, if every other cell is a plain number or a gap."""
    if len(lines) < _ROWS_WORTH_A_COLUMN or style.decimal != "point" or max(texts, default=0) >= width:
        return None
    gap, gap_kind = ("NA", MISSING) if b"N" in lines.data and b"NA\n" in lines.data else ("", EMPTY)
    coded_type = pa.dictionary(pa.int32(), pa.string())
    types = {str(index): coded_type if index in texts else pa.float64() for index in range(width)}
    try:
        table = csv.read_csv(
            pa.BufferReader(lines.data),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(lines.data) + 1),
            csv.ParseOptions(delimiter=lines.separator, quote_char=False),
            csv.ConvertOptions(column_types=types, null_values=[gap], check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow passes over blank lines, which would shift the rows' numbers.
    if len(table) != len(lines):
        return None
    values, kinds, coded = np.empty((width, len(lines))), np.full((width, len(lines)), NUMBER, np.uint8), {}
    for index, (column,) in enumerate(each.chunks for each in table.columns):
        if index in texts:
            codes = to_numpy(column.indices, np.int32)
            coded[index] = Coded.compact(codes, column.dictionary)
            values[index], kinds[index] = (each.take(codes) for each in convert(column.dictionary, style))
            continue
        values[index] = to_numpy(column, float)
        if not np.isfinite(values[index]).all():
            return None
        if column.null_count:
            is_gap = to_numpy(column.is_null().cast(pa.uint8()), np.bool_)
            values[index, is_gap], kinds[index, is_gap] = np.nan, gap_kind
    return (values.T, kinds.T), coded

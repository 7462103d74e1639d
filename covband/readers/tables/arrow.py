"""Between NumPy and Arrow. pyarrow's own conversions import pandas, which takes longer than most files."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from covband.readers.findings import Flags, Indices
from covband.readers.sequences import as_index

Texts = Any
"""An Arrow array of strings."""
# NumPy copies codes to wider ones before it uses them, so they are used a part at a time.
ROWS_AT_ONCE = 100_000


def to_arrow(values: NDArray[Any]) -> Any:
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def to_numpy(array: Any, dtype: type) -> NDArray[Any]:
    """A view of an array that has no nulls."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]


def texts_from(offsets: NDArray[np.int32], data: bytes | memoryview) -> Texts:
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


def as_text(data: bytes) -> Texts:
    return texts_from(np.array([0, len(data)], np.int32), data)


def as_texts(texts: Iterable[str]) -> Texts:
    lines = "\n".join(text.replace("\n", " ") for text in texts)
    return pc.split_pattern(as_text(lines.encode(errors="replace")), "\n").values


def matches(texts: Texts, pattern: str) -> Flags:
    """Which texts are of this pattern from end to end. It takes linear time."""
    return to_numpy(pc.match_substring_regex(texts, f"^(?:{pattern})$").cast(pa.uint8()), np.bool_)


def encoded(array: Any) -> tuple[Indices, Any]:
    """Each item's index into the distinct ones, and those in order of appearance."""
    coded = pc.dictionary_encode(array)
    parts = coded.chunks if isinstance(coded, pa.ChunkedArray) else [coded]
    codes = [to_numpy(part.indices, np.int32) for part in parts]
    return np.concatenate(codes) if codes[1:] else codes[0], parts[-1].dictionary


class Coded(NamedTuple):
    """Some rows of a column: each row's index into their distinct cells, and those in order of appearance."""

    codes: NDArray[Any]
    distinct: Any
    """An Arrow array of texts or of numbers."""

    @classmethod
    def of(cls, cells: Any) -> "Coded":
        codes, distinct = encoded(cells)
        # A copy, since Arrow's dictionary keeps the room that it grew into.
        return cls(codes.astype(np.min_scalar_type(len(distinct))), pa.concat_arrays([distinct]))

    @classmethod
    def of_numbers(cls, values: NDArray[Any]) -> "Coded":
        if len(values) > ROWS_AT_ONCE:
            return joined(list(map(cls.of_numbers, np.array_split(values, len(values) // ROWS_AT_ONCE + 1))))
        # Where they come in runs, as ids do, only the first of each run is looked up.
        is_new = np.append(True, values[1:] != values[:-1])
        if 2 * np.count_nonzero(is_new) <= len(values):
            codes, distinct = cls.of(to_arrow(values[firsts := np.flatnonzero(is_new)]))
            return cls(codes.repeat(np.diff(firsts, append=len(values))), distinct)
        # Where they come in rounds, as x does, only the first round is.
        period = int(np.append(False, values[1:] == values[:1]).argmax())
        if period and np.array_equal(values[period:], values[:-period]):
            codes, distinct = cls.of(to_arrow(values[:period]))
            return cls(np.tile(codes, len(values) // period + 1)[: len(values)], distinct)
        return cls.of(to_arrow(values))

    def take(self, rows: Indices) -> "Coded":
        """At these rows, which must rise."""
        codes = self.codes[at := as_index(rows)]
        if isinstance(at, slice) and (self.codes[: at.start] < 0).all() and codes.min() >= 0:
            return Coded(codes, self.distinct[: int(codes.max()) + 1])
        codes, used = Coded.of_numbers(codes)
        places = to_numpy(used.cast(pa.int64()), np.int64) % len(self.distinct)
        return Coded(codes, self.distinct.take(to_arrow(places)))

    def with_headings_last(self) -> "Coded":
        """In place, rare cells at the top get negative codes. The rows below are then taken as they are."""
        counts = np.bincount(self.codes[:ROWS_AT_ONCE])
        rare = int((2 * counts >= np.median(counts)).argmax())
        self.codes[:] -= rare
        return Coded(self.codes, pa.concat_arrays([self.distinct[rare:], self.distinct[:rare]]))


def code_type(levels: int) -> Any:
    return np.int16 if levels < 2**15 else np.int32


def joined(parts: list[Coded]) -> Coded:
    """Of all their rows, though only each part's distinct cells are compared."""
    merged, distinct = encoded(pa.chunked_array([part.distinct for part in parts]))
    codes = np.empty(sum(len(part.codes) for part in parts), code_type(len(distinct)))
    merged, row, cell = merged.astype(codes.dtype), 0, 0
    for part in parts:
        codes[row : row + len(part.codes)] = merged[cell:].take(part.codes)
        row, cell = row + len(part.codes), cell + len(part.distinct)
    return Coded(codes, distinct)


def coded(texts: list[str]) -> tuple[Indices, list[str]]:
    codes, distinct = encoded(as_texts(texts))
    return codes, distinct.to_pylist()

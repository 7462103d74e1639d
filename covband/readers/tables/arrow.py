"""Between NumPy and Arrow. pyarrow's own conversions import pandas, which takes longer than most files."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from covband.readers.findings import Flags, Indices

Texts = Any
"""An Arrow array of strings."""


def to_arrow(values: NDArray[Any]) -> Any:
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def to_numpy(array: Any, dtype: type) -> NDArray[Any]:
    """A view of an array that has no nulls."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]


def texts_from(offsets: NDArray[np.int32], data: bytes | memoryview) -> Texts:
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


def bytes_of(texts: Texts) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each text starts and the last ends, and the bytes in which they do."""
    _, offsets, data = texts.buffers()
    return np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset), np.frombuffer(data, np.uint8)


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
    distinct: Texts

    @classmethod
    def of(cls, texts: Texts) -> "Coded":
        return cls.compact(*encoded(texts))

    @classmethod
    def compact(cls, codes: Indices, distinct: Texts) -> "Coded":
        # A copy, since Arrow's dictionary keeps the room that it grew into.
        return cls(codes.astype(np.min_scalar_type(len(distinct))), pa.concat_arrays([distinct]))

    def take(self, rows: Indices) -> "Coded":
        """At these rows, which must rise."""
        if len(rows) == len(self.codes):
            return self
        return Coded.of(self.distinct.take(to_arrow(self.codes[rows])))


def code_type(levels: int) -> Any:
    return np.int16 if levels < 2**15 else np.int32


def joined(parts: list[Coded]) -> tuple[Indices, Any]:
    """As `encoded` of all the rows, though only each part's distinct texts are compared."""
    merged, distinct = encoded(pa.chunked_array([part.distinct for part in parts]))
    codes = np.empty(sum(len(part.codes) for part in parts), code_type(len(distinct)))
    row = text = 0
    for part in parts:
        codes[row : row + len(part.codes)] = merged[text:].take(part.codes)
        row, text = row + len(part.codes), text + len(part.distinct)
    return codes, distinct


def coded(texts: list[str]) -> tuple[Indices, list[str]]:
    codes, distinct = encoded(as_texts(texts))
    return codes, distinct.to_pylist()

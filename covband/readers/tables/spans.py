"""Cells where they lie among the bytes of a text, so that Arrow can read them without a copy."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from covband.readers.findings import Flags
from covband.readers.tables.arrow import Coded, Texts, texts_from

WORD_BYTES = 8
# No UTF-8 text holds this byte, so it can fill the rest of a short cell's word. The masks go by length.
_FILLER = b"\xff"
_FILLERS = np.array([bytes(n).ljust(WORD_BYTES, _FILLER) for n in range(WORD_BYTES + 1)]).view(np.uint64)


@dataclass(frozen=True)
class Spans:
    """The cells must follow one another in `data`."""

    data: NDArray[np.uint8]
    starts: NDArray[np.signedinteger]
    ends: NDArray[np.signedinteger]

    @classmethod
    def of(cls, texts: Texts) -> "Spans":
        _, buffer, data = texts.buffers()
        offsets = np.frombuffer(buffer, np.int32, len(texts) + 1, 4 * texts.offset)
        return cls(np.frombuffer(data, np.uint8), offsets[:-1], offsets[1:])

    def spaced(self, chosen: Flags | bool = True) -> Texts:
        """Each cell and then a null, which spans the bytes up to the next. Cells not chosen are null too."""
        count = len(self.starts)
        offsets = np.empty(2 * count + 1, np.int32)
        offsets[:-1:2], offsets[1::2], offsets[-1] = self.starts, self.ends, len(self.data)
        pairs = np.full(count, chosen, "<u2")
        valid = np.packbits(pairs.view(bool), bitorder="little")
        return pa.StringArray.from_buffers(2 * count, *map(pa.py_buffer, (offsets, self.data, valid)))

    def texts(self) -> Texts:
        return self.spaced().drop_null()

    def coded(self) -> Coded:
        """`data` must go on for a word beyond the last cell."""
        lengths = self.ends - self.starts
        if lengths.max() > WORD_BYTES:
            codes, distinct = Coded.of(self.spaced())
            return Coded(codes[::2].copy(), distinct)
        # Short texts are told apart twice as fast when each is taken as one integer.
        words = np.ndarray(len(self.data) - WORD_BYTES + 1, np.uint64, self.data, strides=(1,))[self.starts]
        words |= _FILLERS.take(lengths)
        codes, distinct = Coded.of_numbers(words)
        offsets = WORD_BYTES * np.arange(len(distinct) + 1, dtype=np.int32)
        return Coded(codes, pc.ascii_rtrim(texts_from(offsets, distinct.buffers()[1]), _FILLER))

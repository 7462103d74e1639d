"""Short texts as rows of 64-bit words, which NumPy compares and sorts far quicker than strings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Indices

Packed = NDArray[np.uint64]
"""A row for each text: its bytes, and then zeros."""

WIDEST_CELL = 256


def pack(data: bytes | memoryview, starts: Indices, lengths: Indices) -> Packed:
    """`data` must go on for `WIDEST_CELL` bytes after the last text. A very long text raises ValueError."""
    longest = int(lengths.max(initial=1))
    if longest > WIDEST_CELL or longest * len(lengths) > 16 * len(data):
        raise ValueError
    size = -(-longest // 8) * 8
    masks = np.where(np.arange(size) < np.arange(longest + 1)[:, None], 255, 0).astype(np.uint8)
    from_each_byte: NDArray[np.void] = np.ndarray(len(data) - size, f"V{size}", data, strides=(1,))
    words = from_each_byte[starts].view(np.uint64).reshape(len(starts), size // 8)
    words &= masks.view(np.uint64).take(lengths, axis=0)
    return words


def unpack(packed: Packed) -> list[str]:
    ended = np.column_stack([packed, np.full(len(packed), ord("\n"), np.uint64)])
    return ended.tobytes().translate(None, b"\0").decode().split("\n")[:-1]


def stacked(parts: Sequence[Packed]) -> Packed:
    size = max(part.shape[1] for part in parts)
    return np.concatenate([np.pad(part, ((0, 0), (0, size - part.shape[1]))) for part in parts])


def first_appearances(columns: Sequence[Packed]) -> tuple[Indices, Indices]:
    """The first row of each combination of texts, in order, and each row's index into those.

    Combinations are told apart by a hash. Should two share one, ValueError is raised.
    """
    words = [word for column in columns for word in column.T]
    keys = words[0]
    for word in words[1:]:
        keys = (keys ^ (keys >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + word
    firsts, codes = _first_appearances(keys)
    if len(words) > 1 and not all((word[firsts][codes] == word).all() for word in words):
        raise ValueError
    return firsts, codes


def _first_appearances(keys: NDArray[np.uint64]) -> tuple[Indices, Indices]:
    """Ids come in runs and x comes round again, so only the start of a run, or the first round, is sorted."""
    period = int((keys[1:] == keys[0]).argmax()) + 1 if len(keys) > 1 else 1
    if 1 < period < len(keys) and (keys[period:] == keys[:-period]).all():
        firsts, codes = _first_appearances(keys[:period])
        return firsts, np.tile(codes, len(keys) // period + 1)[: len(keys)]
    runs = np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
    lengths, ordered = np.diff(runs, append=len(keys)), np.sort(keys[runs])
    if (ordered[1:] != ordered[:-1]).all():
        return runs, np.repeat(np.arange(len(runs)), lengths)
    _, firsts, codes = np.unique(keys[runs], return_index=True, return_inverse=True)
    is_first = np.zeros(len(runs), bool)
    is_first[firsts] = True
    ranks = np.cumsum(is_first)[firsts] - 1
    return runs[is_first], np.repeat(ranks[codes], lengths)

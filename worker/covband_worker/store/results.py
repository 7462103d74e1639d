"""A result's JSON as the store keeps it: in pieces, each compressed by itself."""

import zlib
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import Any

from covband_worker.store.scripts import PIECE_BYTES

# Digits shrink to about half at any level, and this is the quickest.
_LEVEL = 1


def compressed_pieces(text: bytes) -> Iterator[tuple[Any, ...]]:
    """The scripts' arguments for each piece: its index, its bytes and, with the last, the size of `text`."""
    for index, start in enumerate(range(0, len(text), PIECE_BYTES)):
        piece = zlib.compress(memoryview(text)[start : start + PIECE_BYTES], _LEVEL)
        yield (index, piece) if start + PIECE_BYTES < len(text) else (index, piece, len(text))


def decompressed(pieces: Iterable[bytes | memoryview]) -> Iterator[bytes]:
    return map(zlib.decompress, pieces)


class StoredResult:
    """Stays compressed in a gateway, where the requests that want it at one time share it."""

    def __init__(self, size: int, piece_count: int, *first_pieces: bytes | None) -> None:
        self.size = size
        self._piece_count = piece_count
        self.pieces = list(filter(None, first_pieces))

    async def load(self, fetch: Callable[[int], Awaitable[bytes | None]]) -> bool:
        """False if the result was erased meanwhile."""
        while len(self.pieces) < self._piece_count:
            index = len(self.pieces)
            if (piece := await fetch(index)) is None:
                return False
            # Another request may have been quicker.
            if index == len(self.pieces):
                self.pieces.append(piece)
        return True

"""Python objects over a socket, between a gateway and its parsers.

A message is the lengths of two parts, then a pickle, then the one large buffer that the object may hold: a
body on the way there, a matrix on the way back. That buffer is never copied into the pickle.
"""

import asyncio
import io
import mmap
import pickle
import socket
import struct
from collections.abc import Generator
from contextlib import suppress
from typing import Any

Buffer = bytes | bytearray | mmap.mmap

_LENGTHS = struct.Struct("=QQ")
_MAPPED_BYTES = 1 << 20


def new_buffer(size: int) -> bytearray | mmap.mmap:
    """A large one takes memory only as it is filled, and is freed without stalling the event loop."""
    if size <= _MAPPED_BYTES:
        return bytearray(size)
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


def encode(message: object) -> tuple[bytes, memoryview]:
    """What to send, in order. The message may hold one `memoryview`."""
    buffers: list[pickle.PickleBuffer] = []
    text = io.BytesIO()
    pickler = pickle.Pickler(text, protocol=5, buffer_callback=buffers.append)
    pickler.dispatch_table = {memoryview: lambda view: (memoryview, (pickle.PickleBuffer(view),))}
    pickler.dump(message)
    (large,) = [buffer.raw() for buffer in buffers] or [memoryview(b"")]
    return _LENGTHS.pack(text.tell(), len(large)) + text.getvalue(), large


def _decode() -> Generator[memoryview, int, Any]:
    """Yields the room for the next bytes, and is sent how many of them came."""
    lengths = yield from _fill(_LENGTHS.size)
    text_length, large_length = _LENGTHS.unpack(lengths)
    text = yield from _fill(text_length)
    return pickle.loads(text, buffers=[(yield from _fill(large_length))])


def _fill(size: int) -> Generator[memoryview, int, Buffer]:
    buffer, filled = new_buffer(size), 0
    while filled < size:
        count = yield memoryview(buffer)[filled:]
        if not count:
            raise EOFError
        filled += count
    return buffer


def receive(connection: socket.socket) -> Any:
    steps = _decode()
    room = next(steps)
    try:
        while True:
            room = steps.send(connection.recv_into(room))
    except StopIteration as done:
        return done.value


async def receive_async(connection: socket.socket) -> Any:
    steps, loop = _decode(), asyncio.get_running_loop()
    room = next(steps)
    try:
        while True:
            room = steps.send(await loop.sock_recv_into(connection, room))
    except StopIteration as done:
        return done.value

"""Python objects over a socket, between a gateway and its parsers.

A message is the number of its parts and their lengths, then a pickle, then the large buffers that the object
holds, such as a body on the way there and a matrix on the way back. These are never copied into the pickle.
"""

import asyncio
import io
import mmap
import pickle
import socket
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

Buffer = bytes | bytearray | mmap.mmap

_NUMBER = struct.Struct("=Q")
_MAPPED_BYTES = 1 << 20


def new_buffer(size: int) -> bytearray | mmap.mmap:
    """A large one takes memory only as it is filled, and is freed without stalling the event loop."""
    if size <= _MAPPED_BYTES:
        return bytearray(size)
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


def encode(message: object) -> list[bytes | memoryview]:
    """What to send, in order. A large buffer is one that the message holds as a `memoryview`."""
    buffers: list[pickle.PickleBuffer] = []
    text = io.BytesIO()
    pickler = pickle.Pickler(text, protocol=5, buffer_callback=buffers.append)
    pickler.dispatch_table = {memoryview: lambda view: (memoryview, (pickle.PickleBuffer(view),))}
    pickler.dump(message)
    large = [buffer.raw() for buffer in buffers]
    numbers = (1 + len(large), text.tell(), *map(len, large))
    return [b"".join([*map(_NUMBER.pack, numbers), text.getvalue()]), *large]


async def receive_async(connection: socket.socket) -> Any:
    return await _receive(partial(asyncio.get_running_loop().sock_recv_into, connection))


def receive(connection: socket.socket) -> Any:
    async def receive_into(room: memoryview) -> int:
        return connection.recv_into(room)

    # The socket blocks, so the coroutine ends in its first step.
    try:
        _receive(receive_into).send(None)
    except StopIteration as done:
        return done.value


async def _receive(receive_into: Callable[[memoryview], Awaitable[int]]) -> Any:
    async def read(size: int) -> Buffer:
        buffer, filled = new_buffer(size), 0
        while filled < size:
            count = await receive_into(memoryview(buffer)[filled:])
            if not count:
                raise EOFError
            filled += count
        return buffer

    (count,) = _NUMBER.unpack(await read(_NUMBER.size))
    lengths = _NUMBER.iter_unpack(await read(count * _NUMBER.size))
    pickled, *buffers = [await read(length) for (length,) in lengths]
    return pickle.loads(pickled, buffers=buffers)

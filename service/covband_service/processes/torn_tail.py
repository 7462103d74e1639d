"""Repairs an append-only file that stops short, or ends in zeros or rubbish, as after a power cut.

The server cannot be left to it. Where a file stops inside a transaction, Redis 7.0 cuts off only the last
command and keeps the MULTI, which then swallows what it appends.
"""

import os
import re
from contextlib import suppress
from mmap import ACCESS_READ, mmap
from pathlib import Path

from covband_worker.store.disk import TORN_TAIL, newest_log

_BEGIN = b"*1\r\n$5\r\nMULTI\r\n"
_END = b"*1\r\n$4\r\nEXEC\r\n"
_ARGUMENT_COUNT = re.compile(rb"\*(\d{1,10})\r\n")
_ARGUMENT_LENGTH = re.compile(rb"\$(\d{1,10})\r\n")


def cut_torn_tail(folder: Path) -> int:
    """Returns the bytes cut, of which no caller was told. Damage before a whole transaction is left alone."""
    newest = newest_log(folder)
    if newest is None or not newest.stat().st_size:
        return 0
    with newest.open("r+b") as file:
        with mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            intact = _intact_length(content)
            tail = content[intact:]
        if not tail:
            return 0
        # On a full disk the repair matters more than the copy.
        with suppress(OSError):
            (folder / TORN_TAIL).write_bytes(tail)
        file.truncate(intact)
        os.fsync(file.fileno())
    return len(tail)


def _intact_length(content: mmap) -> int:
    """Up to the end of the last whole transaction, and of the whole single commands after it."""
    last_end = content.rfind(_END)
    intact = last_end + len(_END) if last_end >= 0 else 0
    while content[intact : intact + len(_BEGIN)] != _BEGIN and (end := _end_of_command(content, intact)):
        intact = end
    return intact


def _end_of_command(content: mmap, start: int) -> int | None:
    if not (count := _ARGUMENT_COUNT.match(content, start)):
        return None
    end = count.end()
    for _ in range(int(count[1])):
        if not (length := _ARGUMENT_LENGTH.match(content, end)):
            return None
        end = length.end() + int(length[1]) + 2
        if content[end - 2 : end] != b"\r\n":
            return None
    return end

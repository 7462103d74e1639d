"""NumPy's `.npy` files. The header is checked before any memory is taken, and nothing is unpickled."""

import tokenize
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from covband.readers.findings import Found
from covband.readers.formats.source import Source
from covband.readers.refusals import bad_option, unreadable

_BLOCK_VALUES = 1 << 17


def read_npy(source: Source) -> Found:
    file, options = source.file, source.options
    if options.layout == "long":
        raise bad_option("layout", "must be 'rows' or 'columns' for a .npy file.")
    shape, by_column, dtype = _header(file)
    if dtype.kind not in "fiu" or len(shape) != 2 or min(shape) < 1:
        raise unreadable("A .npy file must hold a matrix of real numbers, with one curve a row.")
    source.limits.check_values(shape[0] * shape[1])
    flat = np.empty(shape[0] * shape[1])
    for start in range(0, len(flat), _BLOCK_VALUES):
        part = flat[start : start + _BLOCK_VALUES]
        data = file.read(len(part) * dtype.itemsize)
        if len(data) < len(part) * dtype.itemsize:
            raise unreadable("The .npy file ends before its matrix does. Save or send it again.")
        part[:] = np.frombuffer(data, dtype)
    if file.read(1):
        raise unreadable("The .npy file goes on after its matrix. Save one matrix to a file.")
    values = flat.reshape(shape, order="F" if by_column else "C")
    values = values.T if options.layout == "columns" else values
    return Found(options.layout or "rows", values, None, [""] * len(values))


def _header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    file.seek(0)
    try:
        version = npy.read_magic(file)
        size = int.from_bytes(file.read(2 if version == (1, 0) else 4), "little")
        if size > 10_000:
            raise ValueError
        file.seek(npy.MAGIC_LEN)
        return npy.read_array_header_1_0(file) if version == (1, 0) else npy.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, Warning, tokenize.TokenError):
        raise unreadable("The header of the .npy file is damaged. Save it again with numpy.save.") from None

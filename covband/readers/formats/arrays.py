"""NumPy's `.npy` and `.npz`, and MATLAB's `.mat`. Sizes are checked first, and nothing is unpickled."""

import io
import math
import struct
import sys
import tokenize
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from covband.curves import CurveSet, RowNumbers
from covband.readers.formats.compiled import load_matlab
from covband.readers.formats.source import Source
from covband.readers.layouts.variables import read_bare_matrix, read_variables
from covband.readers.packing import zip_errors
from covband.readers.refusals import ALL_CHANNELS, Limits, unreadable
from covband.readers.sizes import CURVES_OF_A_BATCH
from covband.readers.text.encoding import BLOCK_BYTES
from covband.readers.text.numbers import tidy

_LONGEST_HEADER = 10_000
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


def read_npy(source: Source) -> CurveSet:
    source.file.seek(0)
    array = _array(source.file, source.limits)
    if array is None or array.dtype != float or array.ndim not in (1, 2, 3) or not array.size:
        raise unreadable("A .npy file must hold a matrix of real numbers, with one curve a row.")
    if array.ndim == 3:
        if not source.options.channels:
            detail = "The array has three axes. If they are [sample][channel][point], set 'channels'."
            raise unreadable(detail, "channels", fix=[ALL_CHANNELS])
        return CurveSet(array, None, [""] * len(array), channels=list(RowNumbers(array.shape[1])))
    return read_bare_matrix(np.atleast_2d(array), source.options, source.limits, source.log)


def is_npz(source: Source) -> bool:
    """Unlike those of a zip with a `.npy` for each curve, its entries lie in no folder and have no date."""
    entries = source.archive.infolist() if source.archive else []
    are_arrays = all(entry.filename.endswith(".npy") and "/" not in entry.filename for entry in entries)
    are_undated = all(entry.date_time[0] == 1980 for entry in entries)
    return bool(entries) and are_arrays and (are_undated or len(entries) < CURVES_OF_A_BATCH)


def read_npz(source: Source) -> CurveSet:
    assert source.archive is not None
    source.count_zip_entries()
    variables = {}
    for entry in source.archive.infolist():
        with zip_errors("file of arrays"), source.archive.open(entry) as stream:
            variables[tidy(entry.filename.removesuffix(".npy"))] = _array(stream, source.limits)
        cells = sum(array.size for array in variables.values() if array is not None)
        source.limits.check_cells(cells, width=1)
    return read_variables(variables, source.options, source.limits, source.log)


def is_mat(source: Source) -> bool:
    top = source.first_bytes
    if top.startswith(b"MATLAB 5") or len(top) < 24:
        return top.startswith(b"MATLAB 5")
    # Version 4 has no signature, but starts with a matrix's type, its size, and the length of its name.
    for order, machine in ("<", 0), (">", 1000):
        kind, _, _, imaginary, name_length = struct.unpack(f"{order}5i", top[:20])
        has_name = 1 < name_length <= 64 and top[20:21].isalpha()
        if 0 <= kind - machine <= 52 and imaginary in (0, 1) and has_name:
            return True
    return False


def read_mat(source: Source) -> CurveSet:
    damaged = "The MATLAB file is damaged or cut short. Save it again, with the flag -v7."
    try:
        for size in _compressed_sizes(source.file) if source.first_bytes.startswith(b"MATLAB") else ():
            source.limits.count_unpacked(size)
    except zlib.error:
        raise unreadable(damaged) from None
    loaded = source.contained(load_matlab, source.limits, damaged=damaged)
    variables = {tidy(name): array for name, array in loaded.items()}
    return read_variables(variables, source.options, source.limits, source.log)


def _compressed_sizes(file: IO[bytes]) -> Iterator[int]:
    """What the compressed variables of a MATLAB file unpack to, a block at a time."""
    file.seek(_MAT_HEADER_BYTES - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}2I", tag)
        end, stream = file.tell() + size, zlib.decompressobj()
        if not size:
            return
        while kind == _MAT_COMPRESSED and not stream.eof:
            data = stream.unconsumed_tail or file.read(min(BLOCK_BYTES, end - file.tell()))
            if not data:
                break
            yield len(stream.decompress(data, BLOCK_BYTES))
        file.seek(end)


def _array(file: IO[bytes], limits: Limits) -> NDArray[Any] | None:
    """Real numbers as floats, truth values and text as they are, and None for anything else."""
    shape, dtype = _header(file)
    if dtype.kind not in "fiubUS" or not dtype.itemsize or min(shape, default=1) < 1:
        return None
    count = math.prod(shape)
    limits.check_values(count)
    if dtype.kind in "US":
        limits.check_unpacked(count * dtype.itemsize)
    file.seek(0)
    try:
        array: NDArray[Any] = npy.read_array(file, allow_pickle=False)
    except ValueError:
        raise unreadable("The .npy file ends before its matrix does. Save or send it again.") from None
    if file.read(1):
        raise unreadable("The .npy file goes on after its matrix. Save one matrix to a file.")
    if dtype.kind == "U" and np.frombuffer(array.tobytes(), f"{dtype.str[0]}u4").max() > sys.maxunicode:
        return None
    return array.astype(float, copy=False) if dtype.kind in "fiu" else array


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    try:
        is_first_version = npy.read_magic(file) == (1, 0)
        length = file.read(2 if is_first_version else 4)
        if (size := int.from_bytes(length, "little")) > _LONGEST_HEADER:
            raise ValueError
        header = io.BytesIO(length + file.read(size))
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(header)
        if len(shape) > 32:
            raise ValueError
        return shape, dtype
    except (ValueError, TypeError, SyntaxError, RecursionError, Warning, tokenize.TokenError):
        raise unreadable("The header of the .npy file is damaged. Save it again with numpy.save.") from None

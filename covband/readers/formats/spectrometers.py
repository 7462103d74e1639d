"""Bruker OPUS and Galactic SPC."""

import struct
import tempfile
from collections import Counter
from dataclasses import replace

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats, ReadLog
from covband.readers.formats.source import Source
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.refusals import Limits, listed, read_fix, refusal
from covband.readers.table_choice import Attempt, choose_table
from covband.readers.text.encoding import binary_refusal
from covband.schema.base import quoted

_DAMAGED = "The {} file is damaged or cut short. Copy it again, or export it as text."
OPUS_SIGNATURE = b"\n\n\xfe\xfe"
_OPUS_X_UNITS = {"WN": "Wavenumber (cm-1)", "MI": "Wavelength (µm)", "PNT": "Points", "MIN": "Time (min)"}
# The second part of a block's type says whose it is, and the fourth what it holds.
_SAMPLE, _REFERENCE = 1, 2
# A plain spectrum, absorbance, transmittance and so on. An interferogram or a library's match is none.
_SPECTRA = (1, 4, 5, 6, 9, 10, 11, 12, 14, 15, 16, 17, 18, 19)
_SPC_BYTE_ORDERS = {0x4B: "<", 0x4C: ">"}
_OLD_SPC = 0x4D
_SPC_FLOATS = -128
_SPC_OWN_X, _SPC_SUBFILE_BYTES = 0x40, 32
_SPC_NO_UNIT = (0, 255)


def read_opus(source: Source) -> CurveSet:
    """The newest result, such as absorbance, unless the read option `table` names another block."""
    log, wanted = source.log, source.options.table
    blocks = source.contained(load_opus, source.limits, damaged=_DAMAGED.format("OPUS"))
    if not blocks:
        raise refusal("no_curves", "The OPUS file holds no spectrum.")
    results, tables = sum(is_result for is_result, _ in blocks), [table for _, table in blocks]
    chosen = choose_table(tables, 1 if wanted is None else wanted, log)
    others = [table.label for table in tables if table is not chosen]
    if wanted is None and (others or not results):
        finding = "the newest result" if results else "since there is no result spectrum"
        message = f"The OPUS block {quoted(chosen.label)} was read, {finding}."
        message += f" The read option 'table' takes another: {listed(others)}." if others else ""
        if results == 1:
            log.notes.append(message)
        else:
            fix = read_fix(f"Read {quoted(others[0])}", table=others[0]) if others else None
            log.warn(message, "set_aside", "note" if results else "warning", fix=fix)
    return chosen.take(log)


def load_opus(data: bytes, limits: Limits) -> list[tuple[bool, Attempt]]:
    """With whether each is a result. Those come first, the newest ahead, and then the sample's channel."""
    from brukeropus.file.block import pair_data_and_status_blocks
    from brukeropus.file.data import Data, DataSeries
    from brukeropus.file.directory import FileDirectory

    directory = FileDirectory(data)
    # The library passes over a block that is lost, and another would be taken in its place.
    for block in directory.blocks + directory.parse_error_blocks:
        is_needed = block.is_data() or block.is_data_series() or block.is_data_status()
        if is_needed and (block.parse_error or block.start + block.size > len(data)):
            raise ValueError("A block is cut short.")
    blocks, count, labels = [], 0, Counter[str]()
    for block, status in pair_data_and_status_blocks(directory.blocks):
        settings = status.data
        limits.check_values(settings["npt"])
        if settings.get("dpf", 1) != 1:
            raise binary_refusal("an OPUS file that stores whole numbers")
        spectrum = (DataSeries if block.is_data_series() else Data)(block, status, key="", vel=0)
        values = np.atleast_2d(spectrum.y).astype(float)
        limits.check_cells(count := count + values.size, width=1)
        if values.shape[1] != len(spectrum.x):
            raise ValueError("A block has too few values.")
        unit, is_spectrum = str(settings.get("dxu")), block.type[3] % 32 in _SPECTRA
        is_result = is_spectrum and block.type[1] not in (_SAMPLE, _REFERENCE)
        is_sample = is_spectrum and block.type[1] == _SAMPLE
        name = spectrum.label
        label = f"{name} (older {labels[name]})" if labels[name] else name
        labels[name] += 1
        log = ReadLog({"x_label": _OPUS_X_UNITS.get(unit, unit), "y_label": name})
        found = CurveSet(values, _checked_x(spectrum.x), [""] * len(values))
        blocks.append((is_result, is_sample, Attempt(label, log, found)))
    return [(is_result, table) for is_result, _, table in sorted(blocks, key=lambda b: b[:2], reverse=True)]


def _checked_x(x: Floats) -> Floats:
    if not len(x) or not np.isfinite(x).all() or (len(x) > 1 and x[0] == x[-1]):
        raise ValueError("x is no scale.")
    return x


def is_spc(source: Source) -> bool:
    """It has no signature but its version, so the counts that follow must make sense."""
    top = source.first_bytes
    if len(top) < 32 or top[1] not in (*_SPC_BYTE_ORDERS, _OLD_SPC):
        return False
    if top[1] == _OLD_SPC:
        points = struct.unpack_from("<f", top, 4)[0]
        if top[3] in (0, 255) and top[4] == 0 and 2 <= points < 2**20 and points.is_integer():
            raise binary_refusal(
                "an SPC file in the format of before 1996", "Save it again from GRAMS, or as text."
            )
        return False
    points, curves = struct.unpack_from(f"{_SPC_BYTE_ORDERS[top[1]]}4xI16xI", top)
    return bool(top[2] < 32 and points < 2**28 and curves < 2**24)


def read_spc(source: Source) -> CurveSet:
    pieces, x_label, y_label = source.contained(load_spc, source.limits, damaged=_DAMAGED.format("SPC"))
    source.log.facts.update(x_label=x_label, y_label=y_label)
    found = stack(pieces, source.options, source.log)
    return replace(found, curve_ids=[""] * len(found.values))


def load_spc(data: bytes, limits: Limits) -> tuple[list[Piece], str | None, str | None]:
    """The curves, and the units of x and of the values."""
    from spcfile import SPCFile

    # The library trusts the header's counts. A curve with an x of its own has its own count of points.
    points, curves = struct.unpack_from(f"{_SPC_BYTE_ORDERS[data[1]]}4xI16xI", data)
    points = 1 if data[0] & _SPC_OWN_X else points
    if not points or not 0 < curves * (_SPC_SUBFILE_BYTES + 2 * points) <= len(data):
        raise ValueError("The header counts more than the file holds.")
    limits.check_values(curves * points)
    limits.check_cells(curves * _SPC_SUBFILE_BYTES)
    # It takes only a path.
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(data)
        copy.flush()
        file = SPCFile(copy.name)
    limits.check_values(sum(len(part.y) for part in file.subfiles))
    for part in file if file.is_multifile and file.exponent == _SPC_FLOATS and not file.y_16bit else ():
        # In a file of floats a curve's own exponent means nothing, but the library has scaled its bits by it.
        if part.exponent != _SPC_FLOATS:
            part.y = np.ldexp(part.y, 32 - part.exponent).astype(np.int32).view(np.float32).astype(float)
    if file.has_shared_x:
        pieces = [Piece("the file", _checked_x(file[0].x), np.array([part.y for part in file]))]
    else:
        pieces = [Piece(f"curve {n}", _checked_x(part.x), part.y[None]) for n, part in enumerate(file, 1)]
    x_label = None if file.x_unit_code in _SPC_NO_UNIT else file.x_unit
    y_label = None if file.y_unit_code in _SPC_NO_UNIT else file.y_unit
    return pieces, x_label, y_label

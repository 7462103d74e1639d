"""Text to JSON documents, within the limits."""

import json
import mmap
import re
import struct
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import iadd
from typing import Annotated, Any

import msgspec
import numpy as np

from covband.errors import Fault, InputError
from covband.readers.findings import Floats
from covband.readers.formats.source import Source
from covband.readers.refusals import Limits, unreadable
from covband.readers.text.encoding import TextFile
from covband.schema.base import quoted

# Blanks, and the comment lines and code fences that come along when JSON is pasted.
_FILLER = re.compile(r"(?:\s++|(?://|#|```)[^\n]*+)*+")
_START = re.compile(r'\{\s*["}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,)')
_MOST_BYTES_BESIDE = 16 << 20
# As Python's floats, the values of a whole matrix would take four times its memory.
_BYTES_AT_ONCE = 1 << 17
_ROW_END, _MATRIX_END = re.compile(rb"\]\s*+,"), re.compile(rb"\]\s*+\]")
_NAN_OR_TEXT = re.compile(rb'[+-]?(?:nan|inf)|"', re.IGNORECASE)
_ROWS = msgspec.json.Decoder(list[Annotated[list[float | None], msgspec.Meta(min_length=1)]])


def is_json(source: Source) -> bool:
    return bool(_START.match(source.first_text, _after_filler(source.first_text, 0)))


def _after_filler(text: str, start: int) -> int:
    return filler.end() if (filler := _FILLER.match(text, start)) else start


def decode_json(source: Source, matrix_fields: Sequence[str]) -> Any:
    """One document, or one a line as a list. A large matrix of plain numbers comes as an array."""
    if source.text.encoding == "utf-8" and (document := _with_array(source, matrix_fields)) is not None:
        return document
    _check_size(source.text, source.limits)
    return _decode("".join(source.text.blocks()), source.limits)


def _with_array(source: Source, matrix_fields: Sequence[str]) -> Any:
    """The document, if it is a matrix or has one in such a field. Anything unusual gives None."""
    data = source.all_bytes()
    field = re.compile(rb'"(%b)"\s*:\s*(?=\[\s*\[)' % "|".join(matrix_fields).encode())
    start = re.match(rb"\s*(?=\[\s*\[)", data) or field.search(data, 0, _MOST_BYTES_BESIDE)
    if start is None:
        return None
    try:
        matrix, end = read_matrix(data, start.end(), max_values=source.limits.most_cells())
        if len(data) - end > _MOST_BYTES_BESIDE:
            return None
        rest = b"[0]".join((data[: start.end()], data[end:]))
        document = _decode(rest.decode("utf-8-sig"), source.limits)
    except (InputError, UnicodeError):
        return None
    if not start.groups():
        return matrix if document == [0] else None
    name = start[1].decode()
    is_plain = isinstance(document, dict) and document.get(name) == [0] and "columns" not in document
    return document | {name: matrix} if is_plain else None


def _check_size(text: TextFile, limits: Limits) -> None:
    """Refuse by counting what cannot be within the limit. As in a table, a short record has one value."""
    items = containers = 0
    for block in text.blocks(translate=False):
        items += block.count(",")
        containers += block.count("[") + block.count("{")
        limits.check_cells(items, width=items // max(containers, 1))
        limits.check_cells(containers)


def _decode(source: str, limits: Limits) -> Any:
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    documents: list[Any] = []
    end = _after_filler(source, 0)
    try:
        while end < len(source):
            document, end = decoder.raw_decode(source, end)
            documents.append(document)
            limits.check_values(len(documents))
            end = _after_filler(source, end)
    except json.JSONDecodeError as error:
        raise unreadable(
            f"The JSON is broken at line {error.lineno}, column {error.colno}: {error.msg.lower()}."
        ) from None
    except RecursionError:
        raise unreadable("The JSON is nested too deeply to be a batch of curves.") from None
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise unreadable("The JSON holds a number with thousands of digits.") from None
    return documents[0] if len(documents) == 1 else documents


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise unreadable(f"A JSON object has the field {quoted(name)} twice. Rename or remove one.")
    return fields


def read_matrix(body: bytes | bytearray | mmap.mmap, start: int, *, max_values: int) -> tuple[Floats, int]:
    """The matrix that opens at `start`, and the position after it."""
    values, lengths, end = read_rows(body, start, max_values=max_values)
    if len(set(lengths)) > 1:
        raise _refusal("ragged_rows", "/curves", "Give every curve the same points.")
    return values.reshape(len(lengths), -1), end


def read_rows(
    body: bytes | bytearray | mmap.mmap, start: int, *, max_values: int, at: str = "/curves"
) -> tuple[Floats, list[int], int]:
    """The rows' values in one line, their lengths, and the position after them. Refusals point into `at`."""
    matrix_end = _MATRIX_END.search(body, start)
    end = matrix_end.end() if matrix_end else len(body)
    values, lengths = bytearray(), list[int]()
    while start < end:
        # `start` is at the opening bracket, or at the comma after a row.
        row_end = _ROW_END.search(body, start + _BYTES_AT_ONCE, end)
        stop = row_end.end() - 1 if row_end else end
        block = b"".join((b"[", body[start + 1 : stop], b"]" if row_end else b""))
        if len(values) // 8 + np.count_nonzero(np.frombuffer(block, np.uint8) == ord(",")) >= max_values:
            detail = f"The matrix has more than {max_values:,} values (max_values)."
            raise InputError("too_many_values", f"{detail} Send fewer curves or points.")
        rows = _decode_rows(block, at, len(lengths), start)
        lengths += map(len, rows)
        values += _as_bytes(reduce(iadd, rows, []))
        start = stop
    return np.frombuffer(values), lengths, end


def _decode_rows(block: bytes, at: str, first_row: int, first_byte: int) -> list[list[float | None]]:
    try:
        rows: list[list[float | None]] = _ROWS.decode(block)
    except msgspec.ValidationError as error:
        row, *column = map(int, re.findall(r"\[(\d+)\]", str(error)))
        pointer = f"{at}/{first_row + row}"
        if column:
            detail = "This is not a finite number. Send one, without quotes, or null for a missing value."
            raise _refusal("invalid_value", f"{pointer}/{column[0]}", detail) from None
        detail = "A curve is a list of numbers. Send a list of such lists, such as [[1.2, 1.5, ...], ...]."
        raise _refusal("invalid_value", pointer, detail) from None
    except msgspec.DecodeError as error:
        # NaN is not JSON, nor is a text in which the block ends. With `true` there, msgspec names the cell.
        if cell := _NAN_OR_TEXT.search(block):
            _decode_rows(block[: cell.start()] + b"true]]", at, first_row, first_byte)
        byte = re.search(r"byte (\d+)", str(error))
        position = first_byte + (int(byte[1]) if byte else len(block))
        raise InputError(
            "invalid_json", f"The body is not valid JSON at byte {position}. Check the commas and brackets."
        ) from None
    if not rows:
        raise InputError("invalid_json", f"The body is not valid JSON at byte {first_byte}: a curve is due.")
    return rows


def _as_bytes(cells: list[float | None]) -> bytes:
    try:
        # Three times as quick as NumPy's conversion, which is left the lists with a null.
        return struct.pack(f"{len(cells)}d", *cells)
    except struct.error:
        return np.array(cells, float).tobytes()


def _refusal(code: str, pointer: str, detail: str) -> InputError:
    return InputError(code, f"{pointer}: {detail}", [Fault(pointer, detail)])

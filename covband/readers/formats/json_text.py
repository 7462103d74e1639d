"""Text to JSON documents, within the limits."""

import json
import re
from collections.abc import Sequence
from typing import Any

from covband.errors import InputError
from covband.readers.formats.json_matrix import read_matrix
from covband.readers.formats.source import Source
from covband.readers.refusals import Limits, unreadable
from covband.readers.text.encoding import TextFile
from covband.schema.base import quoted

# Blanks, and the comment lines and code fences that come along when JSON is pasted.
_FILLER = re.compile(r"(?:\s++|(?://|#|```)[^\n]*+)*+")
_START = re.compile(r'\{\s*["}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,)')
_MOST_BYTES_BESIDE = 16 << 20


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
    names = "|".join(matrix_fields).encode()
    start = re.match(rb"\s*(?=\[\s*\[)", data) or re.compile(rb'"(%b)"\s*:\s*(?=\[\s*\[)' % names).search(
        data, 0, _MOST_BYTES_BESIDE
    )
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
    for block in text.blocks():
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
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise unreadable(f"A JSON object has the field {quoted(name)} twice. Rename or remove one.")
            seen.add(name)
    return fields

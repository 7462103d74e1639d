"""Text to JSON documents, within the limits."""

import json
import re
from typing import Any

from covband.readers.formats.source import Source
from covband.readers.refusals import Limits, unreadable
from covband.readers.text.encoding import TextFile
from covband.schema.base import quoted

# Blanks, and the comment lines and code fences that come along when JSON is pasted.
_FILLER = re.compile(r"(?:\s++|(?://|#|```)[^\n]*+)*+")
_START = re.compile(r'\{\s*["}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,)')


def is_json(source: Source) -> bool:
    return bool(_START.match(source.first_text, _after_filler(source.first_text, 0)))


def _after_filler(text: str, start: int) -> int:
    return filler.end() if (filler := _FILLER.match(text, start)) else start


def decode_json(text: TextFile, limits: Limits) -> Any:
    """One document, or one a line as a list."""
    items = 0
    for block in text.blocks():
        # An object or a list costs as much memory as several numbers.
        items += block.count(",") + 3 * (block.count("[") + block.count("{"))
        limits.check_cells(items, width=10**6)
    source = "".join(text.blocks())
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

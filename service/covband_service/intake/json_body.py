"""JSON of any size: the matrix goes its own fast way, and all else is bounded before it is parsed."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.errors import InputError, refusal
from covband.readers.formats.json_matrix import read_matrix
from covband.schema.base import ModelT, parse, quoted
from covband_service.intake.messages import Buffer
from covband_service.settings import Settings

MAX_HEAD_BYTES = 16 << 20
_MOST_MARKS = 2000
_WHERE = "The matrix goes in 'curves', as a list of rows."
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_STRING = rb'"(?:[^"\\]++|\\.)*+"'
# Skips to the next bracket, brace or field name. It never backtracks.
_NEXT_MARK = re.compile(
    rb'(?:[^"\[\]{}]++|%b(?!\s*+:))*+(?:(?P<name>%b)\s*+:\s*+|(?P<bracket>[\[\]{}]))' % (_STRING, _STRING),
    re.DOTALL,
)
# Is told the name and the start of each list at the top level. If it takes one, it returns where that ends.
_TakeList = Callable[[str, int], int | None]


def read_submission(
    body: Buffer, settings: Settings, request: type[ModelT]
) -> tuple[NDArray[np.float64], ModelT]:
    matrices: list[NDArray[np.float64]] = []

    def take_list(field: str, start: int) -> int | None:
        if field != "curves":
            if field not in request.model_fields:
                # Most likely the matrix under another name: say so before it runs into a limit.
                _head(request, {field: None})
            return None
        if matrices:
            raise _repeated("curves")
        values, end = read_matrix(body, start, max_values=settings.max_values)
        matrices.append(values)
        return end

    fields = _read(body, "The body", settings.max_nesting, take_list)
    if not isinstance(fields, dict):
        raise InputError(
            "invalid_field", 'The body must be an object, such as {"curves": [[1.2, 1.5, ...], ...]}.'
        )
    head = _head(request, fields)
    if not matrices:
        detail = "Give the curves as a list of rows of numbers, such as [[1.2, 1.5, ...], [0.9, 1.1, ...]]."
        raise refusal("invalid_field", "/curves", detail)
    return matrices[0], head


def _head(request: type[ModelT], fields: dict[str, Any]) -> ModelT:
    # As a whole request, so that a typo of 'curves' gets that suggestion.
    return parse(request, fields | {"curves": []})


def read_json(text: Buffer, name: str, settings: Settings) -> Any:
    """Parse a small piece of JSON, which an error calls by `name`."""
    return _read(text, name, settings.max_nesting, None)


def _read(body: Buffer, name: str, max_nesting: int, take_list: _TakeList | None) -> Any:
    start = len(_BYTE_ORDER_MARK) if body[:3] == _BYTE_ORDER_MARK else 0
    gap_start, gap_end = _scan(body, start, name, max_nesting, take_list)
    if len(body) - (gap_end - gap_start) > MAX_HEAD_BYTES:
        raise InputError(
            "body_too_large",
            f"{name} may have {MAX_HEAD_BYTES:,} bytes beside the matrix. {_WHERE}",
        )
    rest = body[start:gap_start] + b"0" + body[gap_end:] if gap_end else body[start:]
    try:
        return json.loads(rest.decode(), object_pairs_hook=_without_repeats)
    except UnicodeDecodeError:
        raise InputError("invalid_json", f"{name} is not UTF-8. Send JSON in that encoding.") from None
    except json.JSONDecodeError as error:
        at = start + len(error.doc[: error.pos].encode())
        at += gap_end - gap_start - 1 if gap_end and at > gap_start else 0
        raise InputError("invalid_json", f"{name} is not valid JSON at byte {at}: {error.msg}.") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("invalid_json", f"{name} holds a number or a nesting too large to read.") from None


def _scan(body: Buffer, at: int, name: str, max_nesting: int, take_list: _TakeList | None) -> tuple[int, int]:
    """Check the nesting and the number of fields, and return where the matrix starts and ends."""
    gap_start = gap_end = depth = 0
    for _ in range(_MOST_MARKS):
        mark = _NEXT_MARK.match(body, at, MAX_HEAD_BYTES + gap_end - gap_start)
        if mark is None:
            return gap_start, gap_end
        at = mark.end()
        if mark["bracket"]:
            depth += 1 if mark["bracket"] in b"[{" else -1
            if depth > max_nesting:
                raise InputError(
                    "too_deep", f"{name} nests more than {max_nesting} deep (max_nesting). Flatten it."
                )
        elif take_list and depth == 1 and body[at : at + 1] == b"[":
            field = _field_name(mark["name"])
            if field and (end := take_list(field, at)):
                gap_start, gap_end, at = at, end, end
    raise InputError(
        "too_many_fields",
        f"{name} has far more fields and lists than a submission can. {_WHERE}",
    )


def _field_name(text: bytes) -> str | None:
    try:
        return str(json.loads(text))
    except ValueError:
        return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise _repeated(name)
        fields[name] = value
    return fields


def _repeated(name: str) -> InputError:
    return InputError("repeated_field", f"The field {quoted(name)} is given twice. Give it once.")

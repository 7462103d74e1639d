"""JSON of any size: msgspec decodes the matrix, and all else is bounded before it is parsed."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from covband.curves import CurveSet, filled_up
from covband.errors import InputError, refusal
from covband.readers.formats.json_text import read_rows
from covband.schema.base import ModelT, parse, quoted
from covband.stats.arrays import Floats
from covband_service.intake.messages import Buffer
from covband_service.settings import Settings

MAX_HEAD_BYTES = 16 << 20
_MOST_TOKENS = 2000
_WHERE = "The matrix goes in 'curves', as a list of rows."
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_EMPTY_LIST = re.compile(rb"\[\s*+\]")
_THREE_DEEP = re.compile(rb"\[\s*+\[\s*+\[")
_FIRST_SAMPLE, _NEXT_SAMPLE = re.compile(rb"\[\s*+"), re.compile(rb"\s*+,\s*+(?=\[)")
_CLOSING = re.compile(rb"\s*+\]")
_STRING = rb'"(?:[^"\\]++|\\.)*+"'
# Skips to the next bracket, brace or field name. It never backtracks.
_NEXT_TOKEN = re.compile(
    rb'(?:[^"\[\]{}]++|%b(?!\s*+:))*+(?:(?P<name>%b)\s*+:\s*+|(?P<bracket>[\[\]{}]))' % (_STRING, _STRING),
    re.DOTALL,
)
# Is told the name and the start of each list at the top level. If it takes one, it returns where that ends.
_TakeList = Callable[[str, int], int | None]


def read_submission(body: Buffer, settings: Settings, request: type[ModelT]) -> tuple[CurveSet, ModelT]:
    """The matrix, and the request with all its other fields."""
    matrices: list[CurveSet] = []

    def take_list(field: str, start: int) -> int | None:
        if field not in request.model_fields:
            # Most likely the matrix under another name: say so before it runs into a limit.
            parse(request, {field: None, "curves": []})
        if field != "curves":
            return None
        if matrices:
            raise _repeated("curves")
        if _EMPTY_LIST.match(body, start):
            return None
        read = _read_samples if _THREE_DEEP.match(body, start) else read_rows
        values, lengths, end, *channels = read(body, start, max_values=settings.max_values)
        check_values(len(lengths) * max(lengths), settings.max_values, ", with the short ones filled up")
        matrices.append(filled_up(values, lengths, *channels))
        return end

    fields = read_json(body, "The body", settings, take_list)
    if not isinstance(fields, dict):
        raise InputError(
            "invalid_field", 'The body must be an object, such as {"curves": [[1.2, 1.5, ...], ...]}.'
        )
    # As a whole request, so that a typo of 'curves' gets that suggestion.
    head = parse(request, fields | {"curves": []})
    if not matrices and getattr(head, "extends", None) is not None and not fields.get("curves"):
        return CurveSet(np.empty((0, 0))), head
    if fields.get("curves") == []:
        raise refusal("too_few_curves", "/curves", "There are no curves. Give one row for each.")
    if not matrices:
        detail = "Give the curves as a list of rows of numbers, such as [[1.2, 1.5, ...], [0.9, 1.1, ...]]."
        raise refusal("invalid_field", "/curves", detail)
    return matrices[0], head


def check_values(count: int, max_values: int, when: str = "") -> None:
    if count > max_values:
        detail = f"The samples have more than {max_values:,} values (max_values){when}."
        raise InputError("too_many_values", f"{detail} Send fewer samples, channels or points.")


def _read_samples(body: Buffer, start: int, *, max_values: int) -> tuple[Floats, list[int], int, list[int]]:
    """As `read_rows`, for [sample][channel][point], and then each sample's number of channels."""
    samples, lengths, channels, count = list[Floats](), list[int](), list[int](), 0
    while opening := (_NEXT_SAMPLE if samples else _FIRST_SAMPLE).match(body, start):
        flat, own, start = read_rows(body, opening.end(), max_values=max_values, at=f"/curves/{len(samples)}")
        check_values(count := count + flat.size, max_values)
        samples.append(flat)
        lengths += own
        channels.append(len(own))
    if not (closing := _CLOSING.match(body, start)):
        detail = "A sample is a list of channels, each a list of numbers. Check the commas and brackets."
        raise refusal("invalid_value", f"/curves/{len(samples)}", detail)
    return np.concatenate(samples), lengths, closing.end(), channels


def read_json(body: Buffer, name: str, settings: Settings, take_list: _TakeList | None = None) -> Any:
    """Parse JSON that is small, but for a list that `take_list` takes. An error calls it by `name`."""
    start = len(_BYTE_ORDER_MARK) if body[:3] == _BYTE_ORDER_MARK else 0
    taken = _scan(body, start, name, settings.max_nesting, take_list)
    if len(body) - len(taken) > MAX_HEAD_BYTES:
        raise InputError(
            "body_too_large", f"{name} may have {MAX_HEAD_BYTES:,} bytes beside the matrix. {_WHERE}"
        )
    rest = body[start : taken.start] + b"0" + body[taken.stop :] if taken else body[start:]
    try:
        return json.loads(rest.decode(), object_pairs_hook=_without_repeats)
    except UnicodeDecodeError:
        raise InputError("invalid_json", f"{name} is not UTF-8. Send JSON in that encoding.") from None
    except json.JSONDecodeError as error:
        at = start + len(error.doc[: error.pos].encode())
        if taken and at > taken.start:
            at += len(taken) - 1
        raise InputError("invalid_json", f"{name} is not valid JSON at byte {at}: {error.msg}.") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("invalid_json", f"{name} holds a number or a nesting too large to read.") from None


def _scan(body: Buffer, at: int, name: str, max_nesting: int, take_list: _TakeList | None) -> range:
    """Check the nesting and the number of fields, and return the bytes of the list that was taken."""
    taken, depth = range(0), 0
    for _ in range(_MOST_TOKENS):
        token = _NEXT_TOKEN.match(body, at, MAX_HEAD_BYTES + len(taken))
        if token is None:
            return taken
        at = token.end()
        if token["bracket"]:
            depth += 1 if token["bracket"] in b"[{" else -1
            if depth > max_nesting:
                raise InputError(
                    "too_deep", f"{name} nests more than {max_nesting} deep (max_nesting). Flatten it."
                )
        elif take_list and depth == 1 and body[at : at + 1] == b"[":
            field = _field_name(token["name"])
            if field and (end := take_list(field, at)):
                taken, at = range(at, end), end
    raise InputError(
        "too_many_fields", f"{name} has far more fields and lists than a submission can. {_WHERE}"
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

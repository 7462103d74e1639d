"""Reading an upload: a multipart form with files of curves, and the fields beside them."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from io import BytesIO
from typing import Any, cast

import numpy as np
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from covband.curves import CurveSet
from covband.errors import Fault, InputError, refusal
from covband.readers import MAX_FILES, read_curves
from covband.reference.file import is_saved_reference
from covband.schema.base import parse, quoted
from covband.schema.job import CurvesRequest
from covband.schema.options import Options
from covband.schema.read_options import Expected, ReadOptions, SavedPlan
from covband.schema.reading import ReaderDoubts
from covband_service.intake.json_body import read_json
from covband_service.intake.messages import Buffer
from covband_service.settings import Settings
from covband_worker.job_kinds import Kind, NewReference

PREVIEW_FIELDS = ("read", "options")
_BESIDE_A_SAVED_REFERENCE = ("label", "callback_url")
HOW = "Send multipart/form-data with the curves in 'file', as curl -F file=@curves.csv does."
_BLOCK_BYTES = 1 << 18


class Form:
    """`names` are the fields that it may have beside `file`."""

    def __init__(self, body: Buffer, content_type: str, names: Collection[str]) -> None:
        self.files: list[tuple[str, bytes]] = []
        self.fields: dict[str, bytes] = {}
        self._names = names
        self._has_ended = False
        boundary = parse_options_header(content_type)[1].get(b"boundary")
        if not boundary:
            raise InputError("invalid_form", f"The Content-Type has no boundary. {HOW}")
        try:
            # No file may be spooled to the disk, where a parser that is killed would leave it.
            config = {"MAX_MEMORY_FILE_SIZE": math.inf}
            callbacks = (self._on_field, self._on_file, self._on_end)
            parser = FormParser("multipart/form-data", *callbacks, boundary=boundary, config=config)
            for start in range(0, len(body), _BLOCK_BYTES):
                parser.write(bytes(body[start : start + _BLOCK_BYTES]))
        except FormParserError:
            raise InputError("invalid_form", f"The form is malformed, or a part has no name. {HOW}") from None
        # A table that is cut short would pass for one with fewer curves.
        if not self._has_ended:
            detail = "The form ends before its closing boundary. Send it again, whole."
            raise InputError("invalid_form", detail)
        if not self.files:
            raise _no_file()

    def _on_field(self, part: Field) -> None:
        self._add_field(_header_text(part.field_name), part.value or b"")

    def _on_file(self, part: File) -> None:
        name, content = _header_text(part.field_name), cast(BytesIO, part.file_object).getvalue()
        if name != "file":
            # A field may come from a file too, as with curl -F options=@options.json.
            self._add_field(name, content)
        elif len(self.files) < MAX_FILES:
            self.files.append((_header_text(part.file_name), content))
        else:
            raise InputError("too_many_files", f"An upload may have {MAX_FILES:,} files. Send fewer.")

    def _on_end(self) -> None:
        self._has_ended = True

    def _add_field(self, name: str, content: bytes) -> None:
        if name == "file":
            raise _no_file()
        if name not in self._names:
            detail = f"Unknown form field {quoted(name)}. The fields are file, {', '.join(self._names)}."
            raise InputError("unknown_field", f"{detail} Options go in 'options', as JSON.")
        if name in self.fields:
            raise InputError("repeated_field", f"The form field '{name}' is given twice. Give it once.")
        self.fields[name] = content


def _no_file() -> InputError:
    return InputError("invalid_field", f"There is no file. {HOW}", [Fault("/file", HOW)])


def _header_text(value: bytes | None) -> str:
    try:
        return (value or b"").decode()
    except UnicodeDecodeError:
        return (value or b"").decode("latin-1")


@cache
def form_fields(request: type[CurvesRequest]) -> dict[str, dict[str, Any] | str]:
    """An upload's fields beside `file`, each with its JSON schema or its model's name.

    A string travels as it is, and all else as JSON.
    """
    plain = {
        name: schema["anyOf"][0] | {"description": schema["description"]}
        for name, schema in request.model_json_schema()["properties"].items()
        if name not in ("curves", "options", "read")
    }
    return {
        "options": request.options_model().__name__,
        "read": "ReadOptions",
        "doubts": "ReaderDoubts",
    } | plain


class Upload:
    """The fields are checked at once, since that is quick. The files are read only when they are wanted."""

    def __init__(self, form: Form, request: type[CurvesRequest], settings: Settings) -> None:
        fields: dict[str, Any] = {}
        # A browser sends the fields that were left blank.
        for name in filter(form.fields.get, form.fields):
            schema = form_fields(request)[name]
            if isinstance(schema, dict) and schema["type"] == "string":
                fields[name] = _text(name, form.fields[name])
            else:
                fields[name] = read_json(form.fields[name], f"The field '{name}'", settings)
        self.files = form.files
        self.read = parse(ReadOptions, fields.pop("read", {}), at="/read").model_dump(exclude_unset=True)
        self._doubts = _doubts(fields.pop("doubts", {}))
        self.request = request.without_curves(fields)
        self._max_values = settings.max_values

    def saved_reference(self, kind: Kind[Any]) -> bytes | None:
        if not any(is_saved_reference(content) for _, content in self.files):
            return None
        if len(self.files) > 1 or not isinstance(kind, NewReference):
            detail = "This is a saved reference. Upload it alone, as a reference (/v1/references/upload)."
            raise refusal("unsupported_file", "/file", detail)
        beside = {"read": self.read, "doubts": self._doubts.model_fields_set}
        for name, value in (self.request.model_dump(exclude_unset=True) | beside).items():
            if value and name not in _BESIDE_A_SAVED_REFERENCE:
                detail = f"A saved reference never changes, so '{name}' does not apply."
                raise refusal("invalid_field", f"/{name}", f"{detail} Leave it out, or send the curves.")
        return self.files[0][1]

    def curves(self, kind: Kind[Any], max_unpacked_bytes: int, expected: Expected | None) -> CurveSet:
        """`expected` is for a check."""
        read: dict[str, Any] = {"channels": self.request.channels} | self.read
        if expected and [name for name, _ in self.files] == ["curves.npy"]:
            # The client's array has one curve a row, however the reference's files lay.
            expected = Expected(SavedPlan())
        if align := getattr(self.request.options, "align", None):
            read = read | {"align": align}
        curves = read_curves(
            self.files,
            max_values=self._max_values,
            max_unpacked_bytes=max_unpacked_bytes,
            pooled=kind.pools_files and not expected,
            expected=expected,
            **read,
        )
        reading = curves.reading
        assert reading is not None
        warnings = reading.warnings
        if reading.format == "npy":
            # The client sends an array as a bare matrix, and its ids apart. The reader has none to name.
            warnings = [warning for warning in warnings if warning.code != "unlike_the_rest"]
        if self._doubts.durations:
            # The caller has stretched them, so one that stops early lacks values.
            warnings = [warning for warning in warnings if warning.code != "unequal_lengths"]
        from_caller = {name: value for name, value in self._doubts if value and name != "duration_label"}
        from_caller["warnings"] = [*self._doubts.warnings, *warnings]
        if subjects := _for_each_curve(from_caller, "suggested_subjects", curves):
            curves = replace(curves, labels={self._doubts.suggested_subject_column or "": subjects})
        if durations := _for_each_curve(from_caller, "durations", curves):
            curves = replace(
                curves, durations=np.array(durations, float), duration_label=self._doubts.duration_label
            )
        return replace(curves, reading=reading.model_copy(update=from_caller))


def _for_each_curve(doubts: dict[str, Any], name: str, curves: CurveSet) -> list[Any]:
    """Takes that list out of the doubts."""
    items: list[Any] = doubts.pop(name, [])
    if len(items) not in (0, len(curves.values)):
        raise refusal("invalid_field", f"/doubts/{name}", "Give one for each curve, or leave it out.")
    return items


def _doubts(fields: object) -> ReaderDoubts:
    doubts = parse(ReaderDoubts, fields, at="/doubts")
    try:
        doubts.model_dump_json()
    except ValueError:
        detail = "It holds text that is not valid Unicode. Send the warnings as the reader gave them."
        raise refusal("invalid_field", "/doubts", detail) from None
    if doubts.read_by_caller:
        parse(ReadOptions, doubts.read_by_caller.options, at="/doubts/read_by_caller/options")
    for number, warning in enumerate(doubts.warnings):
        if warning.fix:
            parse(Options, warning.fix.options, at=f"/doubts/warnings/{number}/fix/options")
            parse(ReadOptions, warning.fix.read, at=f"/doubts/warnings/{number}/fix/read")
    return doubts


def _text(name: str, value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        detail = f"The field '{name}' is not UTF-8. Send it in that encoding."
        raise InputError("invalid_field", detail) from None

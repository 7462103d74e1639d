"""Splits a multipart body into its files and fields."""

import math
from collections.abc import Collection

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from covband.errors import Fault, InputError
from covband.readers import MAX_FILES
from covband.schema.base import quoted
from covband_service.intake.messages import Buffer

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
        part.file_object.seek(0)
        name, content = _header_text(part.field_name), part.file_object.read()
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

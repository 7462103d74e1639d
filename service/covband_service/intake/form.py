"""Splits a multipart body into its files and fields, without copying them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from covband.errors import Fault, InputError
from covband.readers import MAX_FILES
from covband.schema.base import quoted
from covband_service.intake.messages import Buffer

HOW = "Send multipart/form-data with the curves in 'file', as curl -F file=@curves.csv does."
_BLOCK_BYTES = 1 << 18


@dataclass
class Form:
    files: list[tuple[str, memoryview]] = field(default_factory=list)
    fields: dict[str, memoryview] = field(default_factory=dict)


def read_form(body: Buffer, content_type: str, names: Sequence[str]) -> Form:
    reader = _FormReader(memoryview(body), names)
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:
        raise InputError("invalid_form", f"The Content-Type has no boundary. {HOW}")
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": reader.add_to_header,
                "on_header_value": reader.add_to_header,
                "on_header_end": reader.end_header,
                "on_headers_finished": reader.start_content,
                "on_part_data": reader.add_to_content,
                "on_part_end": reader.end_content,
                "on_end": reader.end,
            },
        )
        for block in reader.blocks():
            parser.write(block)
    except FormParserError:
        raise InputError("invalid_form", f"The form is malformed. {HOW}") from None
    # A table that is cut short would pass for one with fewer curves.
    if not reader.has_ended:
        raise InputError("invalid_form", "The form ends before its closing boundary. Send it again, whole.")
    if not reader.form.files:
        raise _no_file()
    return reader.form


class _FormReader:
    """Sorts the parts as the parser finds them. Their content stays where it is in the body."""

    def __init__(self, body: memoryview, names: Sequence[str]) -> None:
        self.form = Form()
        self.has_ended = False
        self._names = names
        self._body, self._block, self._block_start = body, b"", 0
        self._header = self._disposition = b""
        self._name = self._file_name = ""
        self._start: int | None = None
        self._size, self._held_back = 0, bytearray()

    def blocks(self) -> Iterator[bytes]:
        for start in range(0, len(self._body), _BLOCK_BYTES):
            self._block, self._block_start = bytes(self._body[start : start + _BLOCK_BYTES]), start
            yield self._block

    def add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def end_header(self) -> None:
        # The name and the value come without the colon between them.
        if self._header.lower().startswith(name := b"content-disposition"):
            self._disposition = self._header[len(name) :]
        self._header = b""

    def start_content(self) -> None:
        details = parse_options_header(self._disposition)[1]
        self._disposition, self._start, self._size, self._held_back = b"", None, 0, bytearray()
        if b"name" not in details:
            raise InputError("invalid_form", f"A part has no name in its Content-Disposition. {HOW}")
        name = self._name = _header_text(details[b"name"])
        if name not in self._names:
            detail = f"Unknown form field {quoted(name)}. The fields are {', '.join(self._names)}."
            raise InputError("unknown_field", f"{detail} Options go in 'options', as JSON.")
        if name in self.form.fields:
            raise InputError("repeated_field", f"The form field '{name}' is given twice. Give it once.")
        # A field may come from a file too, as with curl -F options=@options.json.
        if name != "file":
            return
        if b"filename" not in details:
            raise _no_file()
        if len(self.form.files) == MAX_FILES:
            raise InputError("too_many_files", f"An upload may have {MAX_FILES:,} files. Send fewer.")
        self._file_name = _header_text(details[b"filename"])

    def add_to_content(self, data: bytes, start: int, end: int) -> None:
        if data is self._block:
            self._start = self._block_start + start - self._size
        else:
            # What began like a boundary and was none comes from the parser's own copy.
            self._held_back += data[start:end]
        self._size += end - start

    def end_content(self) -> None:
        whole = memoryview(self._held_back) if self._start is None else self._body[self._start :]
        if self._name == "file":
            self.form.files.append((self._file_name, whole[: self._size]))
        else:
            self.form.fields[self._name] = whole[: self._size]

    def end(self) -> None:
        self.has_ended = True


def _no_file() -> InputError:
    return InputError("invalid_field", f"There is no file. {HOW}", [Fault("/file", HOW)])


def _header_text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")

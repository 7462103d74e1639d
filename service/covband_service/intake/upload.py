"""Reading a multipart upload: files of curves and the fields beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from covband.errors import Fault, InputError, refusal
from covband.readers import MAX_FILES, CurveSet, read_curves
from covband.schema.base import parse, quoted
from covband.schema.job import JobRequestHead
from covband.schema.options import Options
from covband.schema.reading import ReaderDoubts, ReadOptions
from covband_service.intake.json_body import read_json
from covband_service.intake.messages import Buffer
from covband_service.settings import Settings

# In the order of 0.1, with new ones last: a generated client passes them by position.
FIELDS = (
    *("file", "options", "read", "label", "x", "curve_ids", "callback_url"),
    *("subjects", "groups", "x_label", "y_label", "doubts"),
)
PREVIEW_FIELDS = ("file", "read")
TEXT_FIELDS = ("label", "callback_url", "x_label", "y_label")
HOW = "Send multipart/form-data with the curves in 'file', as curl -F file=@curves.csv does."
_BLOCK_BYTES = 1 << 18


@dataclass
class Upload:
    files: list[tuple[str, memoryview]] = field(default_factory=list)
    fields: dict[str, memoryview] = field(default_factory=dict)

    def read(self, settings: Settings, max_unpacked_bytes: int) -> tuple[CurveSet, JobRequestHead]:
        """The fields are checked first, since that is quick."""
        parsed: dict[str, Any] = {
            name: _text(name, content)
            if name in TEXT_FIELDS
            else read_json(content, f"The field '{name}'", settings)
            for name, part in self.fields.items()
            # A browser sends the fields that were left blank.
            if (content := bytes(part))
        }
        read = parse(ReadOptions, parsed.pop("read", {}), at="/read")
        doubts = _doubts(parsed.pop("doubts", {}))
        head = parse(JobRequestHead, parsed)
        curves = read_curves(
            self.files,
            max_values=settings.max_values,
            max_unpacked_bytes=max_unpacked_bytes,
            **read.model_dump(exclude_unset=True),
        )
        added = {name: value for name, value in doubts if value}
        added["warnings"] = [*doubts.warnings, *curves.reading.warnings]
        return replace(curves, reading=curves.reading.model_copy(update=added)), head


def _doubts(fields: object) -> ReaderDoubts:
    doubts = parse(ReaderDoubts, fields, at="/doubts")
    try:
        doubts.model_dump_json()
    except ValueError:
        detail = "It holds text that is not valid Unicode. Send the warnings as the reader gave them."
        raise refusal("invalid_field", "/doubts", detail) from None
    for number, warning in enumerate(doubts.warnings):
        if warning.fix:
            parse(Options, warning.fix.options, at=f"/doubts/warnings/{number}/fix/options")
            parse(ReadOptions, warning.fix.read, at=f"/doubts/warnings/{number}/fix/read")
    return doubts


def read_form(body: Buffer, content_type: str, names: Sequence[str]) -> Upload:
    form = _FormReader(memoryview(body), names)
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:
        raise InputError("invalid_form", f"The Content-Type has no boundary. {HOW}")
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": form.add_to_header,
                "on_header_value": form.add_to_header,
                "on_header_end": form.end_header,
                "on_headers_finished": form.start_content,
                "on_part_data": form.add_to_content,
                "on_part_end": form.end_content,
                "on_end": form.end,
            },
        )
        for block in form.blocks():
            parser.write(block)
    except FormParserError:
        raise InputError("invalid_form", f"The form is malformed. {HOW}") from None
    # A table that is cut short would pass for one with fewer curves.
    if not form.has_ended:
        raise InputError("invalid_form", "The form ends before its closing boundary. Send it again, whole.")
    if not form.upload.files:
        raise _no_file()
    return form.upload


class _FormReader:
    """Sorts the parts as the parser finds them. Their content stays where it is in the body."""

    def __init__(self, body: memoryview, names: Sequence[str]) -> None:
        self.upload = Upload()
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
            raise InputError("unknown_field", f"{detail} Options of the analysis go in 'options', as JSON.")
        if name in self.upload.fields:
            raise InputError("repeated_field", f"The form field '{name}' is given twice. Give it once.")
        # A field may come from a file too, as with curl -F options=@options.json.
        if name != "file":
            return
        if b"filename" not in details:
            raise _no_file()
        if len(self.upload.files) == MAX_FILES:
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
            self.upload.files.append((self._file_name, whole[: self._size]))
        else:
            self.upload.fields[self._name] = whole[: self._size]

    def end(self) -> None:
        self.has_ended = True


def _no_file() -> InputError:
    return InputError("invalid_field", f"There is no file. {HOW}", [Fault("/file", HOW)])


def _header_text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def _text(name: str, value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        raise InputError(
            "invalid_field", f"The field '{name}' is not UTF-8. Send it in that encoding."
        ) from None

"""Reading a multipart upload: a file of curves and the fields beside it."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from fastapi import Request
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from covband.errors import Fault, InputError
from covband.readers import CurveSet, read_curves
from covband.schema.base import parse, quoted
from covband.schema.job import JobRequestHead
from covband.schema.reading import ReadOptions
from covband_service.intake.body import Body
from covband_service.intake.json_body import MAX_HEAD_BYTES, read_json
from covband_service.problems import Refusal
from covband_service.settings import Settings

FIELDS = ("file", "options", "read", "label", "x", "curve_ids", "callback_url")
_TEXT_FIELDS = ("label", "callback_url")
_MOST_PARTS = 20
_HOW = "Send multipart/form-data with the curves in 'file', as curl -F file=@curves.csv does."


@dataclass(frozen=True)
class Upload:
    file: UploadFile
    fields: dict[str, bytes]

    def read(self, settings: Settings) -> tuple[CurveSet, JobRequestHead]:
        """The fields are checked first, since that is quick."""
        parsed: dict[str, Any] = {
            name: _text(name, value)
            if name in _TEXT_FIELDS
            else read_json(value, f"The field '{name}'", settings)
            for name, value in self.fields.items()
        }
        read = parse(ReadOptions, parsed.pop("read", {}), at="/read")
        head = parse(JobRequestHead, parsed)
        curves = read_curves(
            self.file.file,
            name=self.file.filename,
            max_values=settings.max_values,
            max_unpacked_bytes=settings.max_body_bytes,
            **read.model_dump(exclude_unset=True),
        )
        return curves, head


class _Parser(MultiPartParser):
    # The intake counts these bytes already, and in memory they need no disk and leave no trace.
    spool_max_size = 0
    saw_the_end = False

    def on_end(self) -> None:
        self.saw_the_end = True

    def close_files(self) -> None:
        """Those of unfinished parts too, which the form does not hold."""
        for file in self._files_to_close_on_error:
            file.close()


@asynccontextmanager
async def receive_upload(
    request: Request, body: Body, names: Sequence[str] = FIELDS
) -> AsyncIterator[Upload]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise Refusal(415, "unsupported_media_type", _HOW)
    parser = _Parser(
        request.headers,
        body.chunks(),
        max_files=_MOST_PARTS,
        max_fields=_MOST_PARTS,
        max_part_size=MAX_HEAD_BYTES,
    )
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise Refusal(400, "invalid_form", f"{error.message} {_HOW}") from None
    try:
        # Starlette drops a part that is cut short, and the job would run without it.
        if not parser.saw_the_end:
            raise Refusal(
                400, "invalid_form", "The form ends before its closing boundary. Send it again, whole."
            )
        yield await _sort_parts(form, names)
    finally:
        parser.close_files()


async def _sort_parts(form: FormData, names: Sequence[str]) -> Upload:
    fields = {}
    for name, value in form.multi_items():
        if name not in names:
            detail = f"Unknown form field {quoted(name)}. The fields are {', '.join(names)}."
            raise InputError("unknown_field", f"{detail} Options of the analysis go in 'options', as JSON.")
        if len(form.getlist(name)) > 1:
            raise InputError("repeated_field", f"The form field '{name}' is given twice. Give it once.")
        if name != "file":
            # A field may come from a file too, as with curl -F options=@options.json.
            content = value.encode() if isinstance(value, str) else await value.read(MAX_HEAD_BYTES + 1)
            # A browser sends the fields that were left blank.
            if content:
                fields[name] = content
    file = form.get("file")
    if not isinstance(file, UploadFile):
        raise InputError("invalid_field", f"There is no file. {_HOW}", [Fault("/file", _HOW)])
    return Upload(file, fields)


def _text(name: str, value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        raise InputError(
            "invalid_field", f"The field '{name}' is not UTF-8. Send it in that encoding."
        ) from None

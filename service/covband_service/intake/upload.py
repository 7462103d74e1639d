"""Reading an upload: files of curves and the fields beside them."""

from dataclasses import replace
from typing import Any

from covband.errors import InputError, refusal
from covband.readers import CurveSet, read_curves
from covband.schema.base import parse
from covband.schema.job import JobRequestHead
from covband.schema.options import Options
from covband.schema.reading import ReaderDoubts, ReadOptions
from covband_service.intake.form import Form
from covband_service.intake.json_body import read_json
from covband_service.settings import Settings

# In the order of 0.1, with new ones last: a generated client passes them by position.
FIELDS = (
    *("file", "options", "read", "label", "x", "curve_ids", "callback_url"),
    *("subjects", "groups", "x_label", "y_label", "doubts"),
)
PREVIEW_FIELDS = ("file", "read", "options")
_TEXT_FIELDS = ("label", "callback_url", "x_label", "y_label")


def read_upload(form: Form, settings: Settings, max_unpacked_bytes: int) -> tuple[CurveSet, JobRequestHead]:
    """The fields are checked first, since that is quick."""
    parsed: dict[str, Any] = {
        name: _text(name, content)
        if name in _TEXT_FIELDS
        else read_json(content, f"The field '{name}'", settings)
        for name, part in form.fields.items()
        # A browser sends the fields that were left blank.
        if (content := bytes(part))
    }
    read = parse(ReadOptions, parsed.pop("read", {}), at="/read")
    doubts = _doubts(parsed.pop("doubts", {}))
    head = parse(JobRequestHead, parsed)
    curves = read_curves(
        form.files,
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
        raise InputError(
            "invalid_field", f"The field '{name}' is not UTF-8. Send it in that encoding."
        ) from None

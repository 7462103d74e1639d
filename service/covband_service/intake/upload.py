"""Reading an upload: files of curves and the fields beside them."""

from dataclasses import replace
from typing import Any, NamedTuple

from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.readers import read_curves
from covband.reference.file import is_saved_reference
from covband.schema.base import parse
from covband.schema.options import Options
from covband.schema.reading import ReaderDoubts, ReadOptions
from covband_service.intake.form import Form
from covband_service.intake.json_body import read_json
from covband_service.intake.kinds import REFERENCE, Head, Kind
from covband_service.settings import Settings

_TEXT_FIELDS = ("label", "callback_url", "x_label", "y_label", "reference_id", "measured_at")
_BESIDE_A_SAVED_REFERENCE = ("label", "callback_url")


class Fields(NamedTuple):
    """All of a form but its files."""

    head: Head
    read: ReadOptions
    doubts: ReaderDoubts


def read_fields(form: Form, kind: Kind, settings: Settings) -> Fields:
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
    return Fields(parse(kind.head, parsed), read, doubts)


def saved_reference_in(form: Form, fields: Fields, kind: Kind) -> memoryview | None:
    if not any(is_saved_reference(content) for _, content in form.files):
        return None
    if kind != REFERENCE or len(form.files) > 1:
        detail = "A saved reference is no file of curves. Upload it alone, to /v1/references/upload."
        raise refusal("unsupported_file", "/file", detail)
    given = fields.head.model_dump(exclude_unset=True) | {"read": fields.read.model_dump(exclude_unset=True)}
    if name := next((name for name in given if given[name] and name not in _BESIDE_A_SAVED_REFERENCE), None):
        detail = (
            f"A saved reference never changes, so '{name}' does not apply. Leave it out, or send the curves."
        )
        raise refusal("invalid_field", f"/{name}", detail)
    return form.files[0][1]


def read_files(
    form: Form, fields: Fields, kind: Kind, settings: Settings, max_unpacked_bytes: int
) -> CurveSet:
    doubts = fields.doubts
    curves = read_curves(
        form.files,
        max_values=settings.max_values,
        max_unpacked_bytes=max_unpacked_bytes,
        min_curves=kind.fewest_curves,
        pooled=kind == REFERENCE,
        **fields.read.model_dump(exclude_unset=True),
    )
    assert curves.reading
    # The client sends an array as a bare matrix, and its ids apart. The reader has none to name.
    untold = ("unlike_the_rest",) if curves.reading.format == "npy" else ()
    added = {name: value for name, value in doubts if value}
    added["warnings"] = [*doubts.warnings, *(w for w in curves.reading.warnings if w.code not in untold)]
    return replace(curves, reading=curves.reading.model_copy(update=added))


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

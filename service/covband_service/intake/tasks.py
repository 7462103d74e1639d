"""What a parser does. All of this runs in a child process of the gateway."""

import gzip
import io
import json
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Generic, TypeVar

from covband.analysis.treating import treated_preview
from covband.errors import InputError
from covband.readers.corner import read_corner
from covband.readers.refusals import Limits
from covband.reference.frozen import Frozen
from covband.schema.job import JobKind
from covband.schema.options import Options
from covband.schema.reference import Check, ReferenceInfo
from covband.schema.result import Result
from covband_service.intake.admission import Admission, Admitted
from covband_service.intake.form import HOW, read_form
from covband_service.intake.json_body import read_submission
from covband_service.intake.kinds import Head, Kind
from covband_service.intake.messages import Buffer
from covband_service.intake.upload import read_fields, read_files, saved_reference_in
from covband_service.intake.wanted_references import (
    LARGEST_IN_A_QUICK_PARSER,
    OwnedReference,
    ReferenceWanted,
)
from covband_worker.store.inputs import NewJob
from covband_worker.store.results import decompressed

SMALL_BYTES = 4 << 20
"""A body up to this size, unpacked, never waits for a larger one."""

_BLOCK_BYTES = 1 << 20
_RESULT_MODELS: dict[JobKind, type[Result | ReferenceInfo | Check]] = {
    "analysis": Result,
    "reference": ReferenceInfo,
    "check": Check,
}
T = TypeVar("T")


class Task(Generic[T]):
    work: ClassVar[str]
    remedy: ClassVar[str]
    """What a refusal calls the task, and what it says to do, if time or memory runs out."""

    def is_small(self, body: Buffer) -> bool:
        return len(body) <= SMALL_BYTES

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> T:
        raise NotImplementedError


@dataclass(frozen=True)
class BodyTask(Task[T]):
    work = "Reading this"
    remedy = "Send fewer curves or points, or upload the matrix as a .npy file."

    content_type: str
    gzipped: bool
    kind: Kind
    fingerprinted: bool = False
    reference: OwnedReference | None = None

    media_type: ClassVar[str]
    advice: ClassVar[str]
    """For a body of another media type."""

    def is_small(self, body: Buffer) -> bool:
        file_bytes = self.reference.stored.file_bytes if self.reference else 0
        return super().is_small(body) and file_bytes <= LARGEST_IN_A_QUICK_PARSER

    def _unzipped(self, body: Buffer, limit: int) -> Buffer:
        if not self.gzipped:
            return body
        plain = bytearray()
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(body)) as packed:
                while block := packed.read(_BLOCK_BYTES):
                    check_body_size(len(plain) + len(block), limit)
                    plain += block
        except (gzip.BadGzipFile, EOFError, zlib.error):
            detail = "The body is not whole gzip data. Zip it again, or drop Content-Encoding."
            raise InputError("invalid_gzip", detail) from None
        return plain


class Submit(BodyTask[Admitted | ReferenceWanted]):
    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> Admitted | ReferenceWanted:
        reference = self.reference.loaded() if self.reference else None
        if self.reference and not reference:
            return ReferenceWanted(self.reference.stored.id)
        job = self._job(self._unzipped(body, max_unpacked_bytes), admission, reference, max_unpacked_bytes)
        return job if isinstance(job, ReferenceWanted) else Admitted.of(job, fingerprinted=self.fingerprinted)

    def _job(
        self, body: Buffer, admission: Admission, reference: Frozen | None, max_unpacked_bytes: int
    ) -> NewJob | ReferenceWanted:
        raise NotImplementedError


def _wanted(head: Head, reference: Frozen | None) -> ReferenceWanted | None:
    """An analysis names its reference in its body, where the gateway has not looked."""
    named = getattr(head, "reference_id", None)
    return ReferenceWanted(named) if named is not None and reference is None else None


class SubmitJson(Submit):
    media_type = "application/json"
    advice = "Send 'Content-Type: application/json'. For a file, add /upload to the path."

    def _job(
        self, body: Buffer, admission: Admission, reference: Frozen | None, max_unpacked_bytes: int
    ) -> NewJob | ReferenceWanted:
        values, head = read_submission(body, admission.settings, self.kind.request)
        return _wanted(head, reference) or admission.admit(values, head, reference)


class SubmitFiles(Submit):
    media_type = "multipart/form-data"
    advice = HOW

    def _job(
        self, body: Buffer, admission: Admission, reference: Frozen | None, max_unpacked_bytes: int
    ) -> NewJob | ReferenceWanted:
        form = read_form(body, self.content_type, self.kind.form_fields)
        # The fields are checked first, since that is quick.
        fields = read_fields(form, self.kind, admission.settings)
        if wanted := _wanted(fields.head, reference):
            return wanted
        if file := saved_reference_in(form, fields, self.kind):
            return admission.admit_saved_reference(file, fields.head)
        curves = read_files(form, fields, self.kind, admission.settings, max_unpacked_bytes)
        return admission.admit(curves, fields.head, reference)


class PreviewFiles(BodyTask[str]):
    media_type = "multipart/form-data"
    advice = HOW

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> str:
        form = read_form(self._unzipped(body, max_unpacked_bytes), self.content_type, self.kind.form_fields)
        fields = read_fields(form, self.kind, admission.settings)
        curves = read_files(form, fields, self.kind, admission.settings, max_unpacked_bytes)
        assert isinstance(fields.head.options, Options)
        return treated_preview(curves, fields.head.options).model_dump_json()


class ShowCorner(BodyTask[str]):
    media_type = "multipart/form-data"
    advice = HOW

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> str:
        form = read_form(self._unzipped(body, max_unpacked_bytes), self.content_type, self.kind.form_fields)
        read = read_fields(form, self.kind, admission.settings).read.model_dump(exclude_unset=True)
        corner = read_corner(form.files, Limits(admission.settings.max_values, max_unpacked_bytes), **read)
        return json.dumps({"corner": corner and asdict(corner)})


@dataclass(frozen=True)
class RenderResult(Task[memoryview]):
    """Has no body. `pieces` are the result as the store keeps it."""

    work = "Rendering this result"
    remedy = "Get the result as JSON, and render it with the library."

    render: Callable[[Any], str | bytes]
    kind: JobKind
    pieces: list[memoryview]

    def is_small(self, body: Buffer) -> bool:
        return False

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> memoryview:
        return self.output()

    def output(self) -> memoryview:
        text = self.render(_RESULT_MODELS[self.kind].model_validate_json(b"".join(decompressed(self.pieces))))
        return memoryview(text.encode() if isinstance(text, str) else text)


def check_body_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            "body_too_large",
            f"The body may have {limit:,} bytes, unzipped (max_body_bytes). "
            "Send fewer curves or points, or upload the matrix as a .npy file, at 8 bytes a value.",
        )

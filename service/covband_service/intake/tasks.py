"""What a parser does. All of this runs in a child process of the gateway."""

import gzip
import io
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from covband.analysis.treating import treated_preview
from covband.errors import InputError
from covband.schema.result import Result
from covband_service.intake.admission import Admission, Admitted
from covband_service.intake.form import HOW, read_form
from covband_service.intake.json_body import read_submission
from covband_service.intake.messages import Buffer
from covband_service.intake.upload import FIELDS, PREVIEW_FIELDS, read_upload
from covband_worker.store.results import decompressed

SMALL_BYTES = 4 << 20
"""A body up to this size, unpacked, never waits for a larger one."""

_BLOCK_BYTES = 1 << 20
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
    fingerprinted: bool = False

    media_type: ClassVar[str]
    advice: ClassVar[str]
    """For a body of another media type."""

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


class SubmitJson(BodyTask[Admitted]):
    media_type = "application/json"
    advice = "Send 'Content-Type: application/json'. A file goes to /v1/jobs/upload."

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> Admitted:
        values, head = read_submission(self._unzipped(body, max_unpacked_bytes), admission.settings)
        return admission.admit(values, head, fingerprinted=self.fingerprinted)


class _FormTask(BodyTask[T]):
    media_type = "multipart/form-data"
    advice = HOW


class SubmitFiles(_FormTask[Admitted]):
    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> Admitted:
        form = read_form(self._unzipped(body, max_unpacked_bytes), self.content_type, FIELDS)
        curves, head = read_upload(form, admission.settings, max_unpacked_bytes)
        return admission.admit(curves, head, fingerprinted=self.fingerprinted)


class PreviewFiles(_FormTask[str]):
    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> str:
        form = read_form(self._unzipped(body, max_unpacked_bytes), self.content_type, PREVIEW_FIELDS)
        curves, head = read_upload(form, admission.settings, max_unpacked_bytes)
        return treated_preview(curves, head.options).model_dump_json()


@dataclass(frozen=True)
class RenderResult(Task[memoryview]):
    """Has no body. `pieces` are the result as the store keeps it."""

    work = "Rendering this result"
    remedy = "Get the result as JSON, and render it with the library."

    render: Callable[[Result], str | bytes]
    pieces: list[memoryview]

    def is_small(self, body: Buffer) -> bool:
        return False

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> memoryview:
        return self.output()

    def output(self) -> memoryview:
        text = self.render(Result.model_validate_json(b"".join(decompressed(self.pieces))))
        return memoryview(text.encode() if isinstance(text, str) else text)


def check_body_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            "body_too_large",
            f"The body may have {limit:,} bytes, unzipped (max_body_bytes). "
            "Send fewer curves or points, or upload the matrix as a .npy file, at 8 bytes a value.",
        )

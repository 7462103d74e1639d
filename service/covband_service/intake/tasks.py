"""What a parser does. All of this runs in a child process of the gateway."""

import gzip
import io
import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import BaseModel

from covband.analysis.treating import treated_preview
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.readers.corner import read_corner
from covband.readers.refusals import Limits
from covband.reference.frozen import Frozen
from covband.schema.job import JobRequest
from covband.schema.options import Options
from covband.schema.read_options import Expected
from covband_service.intake.admission import Admission
from covband_service.intake.json_body import read_submission
from covband_service.intake.messages import Buffer
from covband_service.intake.upload import PREVIEW_FIELDS, Form, Upload, form_fields
from covband_worker.job_kinds import Kind
from covband_worker.store.inputs import NewJob
from covband_worker.store.kept_checks import KeptCheck
from covband_worker.store.references import LoadedReferences, StoredReference
from covband_worker.store.results import decompressed

SMALL_BYTES = 4 << 20
"""A body up to this size, unpacked, never waits for a larger one."""

_BLOCK_BYTES = 1 << 20
_LARGEST_QUICK_REFERENCE_BYTES = 48 << 20
_references = LoadedReferences(_LARGEST_QUICK_REFERENCE_BYTES)
T = TypeVar("T")


class Admitted(NamedTuple):
    job: NewJob
    fingerprint: str | None


class ReferenceWanted(NamedTuple):
    """A parser cannot reach the store. If it lacks a reference, it is given the task again with the file."""

    id: str
    check_ids: Sequence[str] = ()
    """The checks whose curves it needs too."""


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
    kind: Kind[Any]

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


@dataclass(frozen=True, kw_only=True)
class OnReference:
    """A task on what the gateway has found to be the caller's."""

    reference: StoredReference | None = None
    reference_file: list[memoryview] | None = None
    checks: Mapping[str, KeptCheck] = field(default_factory=dict)

    def holds_little(self) -> bool:
        file_bytes = self.reference.file_bytes if self.reference else 0
        size = sum(len(part) for each in self.checks.values() for part in (each.verdicts, *each.pieces))
        return size <= SMALL_BYTES and file_bytes <= _LARGEST_QUICK_REFERENCE_BYTES

    def loaded(self) -> Frozen | None:
        loaded = _references.get(self.reference) if self.reference else None
        if loaded is None and self.reference and self.reference_file:
            return _references.load(self.reference, b"".join(self.reference_file))
        return loaded


@dataclass(frozen=True)
class Submit(OnReference, BodyTask[Admitted | ReferenceWanted]):
    is_upload: bool = True
    """Otherwise the body is JSON."""
    fingerprinted: bool = False
    abridged: Frozen | None = None
    """For a check, this stands in for the reference."""

    def is_small(self, body: Buffer) -> bool:
        is_light = self.abridged.curves.nbytes <= SMALL_BYTES if self.abridged else self.holds_little()
        return super().is_small(body) and is_light

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> Admitted | ReferenceWanted:
        reference = self.abridged or self.loaded()
        if self.reference and not reference:
            return ReferenceWanted(self.reference.id)
        body, kind = self._unzipped(body, max_unpacked_bytes), self.kind
        given: CurveSet | bytes
        if self.is_upload:
            form = Form(body, self.content_type, form_fields(kind.request))
            upload = Upload(form, kind.request, admission.settings)
            request = upload.request
        else:
            given, request = read_submission(body, admission.settings, kind.request)
        # An analysis or a new version names its reference in its body, where the gateway has not looked.
        extends, samples = getattr(request, "extends", None), getattr(request, "samples", None) or {}
        if reference is None and (named := getattr(request, "reference_id", extends)) is not None:
            return ReferenceWanted(named, list(samples))
        if samples and not reference:
            raise refusal("invalid_field", "/samples", "`samples` extend a reference. Name it in `extends`.")
        if self.is_upload:
            expected = reference.expected if reference and (kind.reads_by_plan or extends) else None
            given = upload.saved_reference(kind) or upload.curves(kind, max_unpacked_bytes, expected)
        chosen = [self.checks[name].curves(reference, ids) for name, ids in samples.items() if reference]
        job = admission.admit(kind, given, request, reference, chosen)
        return Admitted(job, job.fingerprint() if self.fingerprinted else None)


@dataclass(frozen=True)
class PreviewFiles(BodyTask[str]):
    """Reads them as for its kind of job."""

    expected: Expected | None = None
    channel: int = 0

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> str:
        form = Form(self._unzipped(body, max_unpacked_bytes), self.content_type, PREVIEW_FIELDS)
        upload = Upload(form, JobRequest, admission.settings)
        assert isinstance(upload.request.options, Options)
        curves = upload.curves(self.kind, max_unpacked_bytes, self.expected)
        return treated_preview(curves, upload.request.options, self.channel).model_dump_json()


class ShowCorner(BodyTask[str]):
    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> str:
        form = Form(self._unzipped(body, max_unpacked_bytes), self.content_type, PREVIEW_FIELDS)
        read = Upload(form, JobRequest, admission.settings).read
        corner = read_corner(form.files, Limits(admission.settings.max_values, max_unpacked_bytes), **read)
        return json.dumps({"corner": corner})


@dataclass(frozen=True)
class RenderResult(Task[memoryview]):
    """Has no body. `pieces` are the result as the store keeps it."""

    work = "Rendering this result"
    remedy = "Get the result as JSON, and render it with the library."

    render: Callable[[Any], str | bytes]
    model: type[BaseModel]
    pieces: list[memoryview]

    def is_small(self, body: Buffer) -> bool:
        return False

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> memoryview:
        return self.output()

    def output(self) -> memoryview:
        text = self.render(self.model.model_validate_json(b"".join(decompressed(self.pieces))))
        return memoryview(text.encode() if isinstance(text, str) else text)


def check_body_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            "body_too_large",
            f"The body may have {limit:,} bytes, unzipped (max_body_bytes). "
            "Send fewer curves or points, or upload the matrix as a .npy file, at 8 bytes a value.",
        )

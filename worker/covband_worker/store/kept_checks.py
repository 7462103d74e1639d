"""A check as the store keeps it for as long as its reference: its verdicts and its curves, but no picture.

The picture is most of a result, and the curves and the reference give it again.
"""

import json
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.many_files import sample_name
from covband.reference.alignment import aligned
from covband.reference.checking import CheckPlan, one_sample, picture_of, prepare_check
from covband.reference.frozen import Frozen
from covband.schema.base import quoted
from covband.schema.check import Check, CheckOptions, CheckPicture
from covband.schema.job import Verdict
from covband.schema.reading import Reading
from covband_worker.store.inputs import MATRIX_TYPE, InputHead
from covband_worker.store.scripts import pieces_of

DIGEST_DIGITS = 32


def packed_curves(curves: CurveSet) -> list[memoryview]:
    """In each piece the values' first bytes come first, and so on, since signs and exponents repeat."""
    matrix = np.ascontiguousarray(curves.values, MATRIX_TYPE).data.cast("B")
    planes = (np.frombuffer(piece, np.uint8).reshape(-1, 8).T for piece in pieces_of(matrix))
    return [memoryview(zlib.compress(each.tobytes(), 1)) for each in planes]


def head_of(curves: CurveSet, options: CheckOptions, reference: Frozen) -> bytes:
    """An empty x stands for the reference's."""
    head = InputHead.of(curves, options)
    if curves.x is not None and np.array_equal(curves.x, reference.given_x):
        head.x = []
    return head.model_dump_json(exclude_unset=True).encode()


def packed_verdicts(head: bytes, reading: bytes | None, check: Check) -> bytes:
    """A check of covband 0.3 has no curves and so no `head`. It keeps its picture."""
    verdicts = check.model_dump_json(exclude={"picture"} if head else None).encode()
    return zlib.compress(b"\n".join([head, reading or b"", verdicts]), 6)


def lasting_parts(
    check: Check, rows: tuple[bytes, str], verdicts: bytes, piece_count: int, digest: str
) -> list[bytes | str | int]:
    """The arguments of `lasting.check.keep`."""
    verdict = Verdict(passed=check.passed, samples=len(check.samples), failures=check.failures)
    return [*rows, verdicts, piece_count, digest[:DIGEST_DIGITS], verdict.model_dump_json()]


def file_names(curves: CurveSet) -> dict[str, str]:
    """For each curve whose file is known. A client's array is no file."""
    curve_ids, reading = curves.curve_ids, curves.reading
    if reading and len(reading.files) == reading.curves == len(curve_ids):
        return dict(zip(curve_ids, reading.files, strict=True))
    if reading and reading.file_count > 1:
        # The reader names each curve after its file or, where files hold several, its subject or its group.
        groups = None if "group_column" in reading.options else curves.groups
        stems = curves.subjects if reading.options.get("subject_column") == "file" else groups
        by_stem, folder = {sample_name(name): name for name in reading.files}, reading.file_name or ""
        return {name: by_stem.get((stems or curve_ids)[at], folder) for at, name in enumerate(curve_ids)}
    name = reading and reading.file_name
    return dict.fromkeys(curve_ids, name) if name and name != "curves.npy" else {}


@dataclass(frozen=True)
class KeptCheck:
    verdicts: bytes
    pieces: Sequence[bytes]
    """Of its curves. There are none once they are freed."""

    @cached_property
    def _lines(self) -> list[bytes]:
        return zlib.decompress(self.verdicts).split(b"\n", 2)

    @property
    def reading(self) -> bytes | None:
        return self._lines[1] or None

    def given(self, reference: Frozen) -> tuple[CurveSet, CheckOptions]:
        head = InputHead.model_validate_json(self._lines[0])
        planes = (np.frombuffer(zlib.decompress(piece), np.uint8).reshape(8, -1) for piece in self.pieces)
        values = np.concatenate([each.T.ravel() for each in planes]).view(MATRIX_TYPE).reshape(head.shape)
        curves = head.batch(values, Reading.model_validate_json(self.reading) if self.reading else None)
        curves = replace(curves, x=reference.given_x) if head.x == [] else curves
        return curves, CheckOptions.model_validate(head.options)

    def plan(self, reference: Frozen, sample_ids: Collection[str]) -> CheckPlan:
        """For those samples alone."""
        curves, options = self.given(reference)
        pairs = zip(curves.curve_ids, curves.subjects or curves.curve_ids, strict=True)
        others = [name for name, sample in pairs if sample not in sample_ids]
        return prepare_check(
            reference, curves, options.model_copy(update={"exclude": options.exclude + others})
        )

    def curves(self, reference: Frozen, sample_ids: Collection[str]) -> CurveSet:
        """Those samples' scans, untreated, to extend a reference with."""
        if not self.pieces:
            raise InputError(
                "curves_freed", "A chosen sample's curves were freed. Send them from the archive."
            )
        (curves, options), wanted = self.given(reference), set(sample_ids)
        ids, excluded = list(curves.subjects or curves.curve_ids), set(options.exclude)
        rows = [at for at, name in enumerate(curves.curve_ids) if ids[at] in wanted and name not in excluded]
        if missing := wanted.difference(ids[row] for row in rows):
            raise _no_such_sample(min(missing))
        curves = curves.take(np.array(rows, np.intp))
        if options.align or (curves.reading and curves.reading.options.get("align")):
            curves = aligned(reference, curves, align=True)
        return replace(curves, reading=None)

    def check(self, reference: Frozen, sample_id: str | None = None) -> Check:
        no_curves = CheckPicture(**dict(reference.info.picture), curve_ids=[], curves=[], leftovers=[])
        check = Check.model_validate({"picture": no_curves} | json.loads(self._lines[2]))
        if sample_id is not None:
            if not (found := [sample for sample in check.samples if sample.id == sample_id]):
                raise _no_such_sample(sample_id)
            check = one_sample(check, reference.info, found[0])
        if not self.pieces:
            return check
        plan = self.plan(reference, {sample.id for sample in check.samples})
        with np.errstate(over="ignore", invalid="ignore"):
            return check.model_copy(update={"picture": picture_of(plan, check.samples, check.curves)})


def _no_such_sample(name: str) -> InputError:
    return InputError(
        "sample_not_found", f"The check has no sample {quoted(name)}. Its `samples` has the ids."
    )

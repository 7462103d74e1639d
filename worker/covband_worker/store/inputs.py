"""A job's input, as a gateway encodes it for the store and a worker decodes it."""

import hashlib
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from covband.curves import CurveSet, RowNumbers
from covband.schema.job import CurvesRequest, JobKind
from covband.schema.reading import Reading

MATRIX_TYPE = np.dtype("<f8")
_LABELS = ("x_label", "y_label")


class InputHead(BaseModel):
    """All of a job's input but the reading and the matrix, which is stored row by row as raw `MATRIX_TYPE`.

    Its JSON is a part of the fingerprint, so a new field is left out unless it is used: a submission that is
    retried across an upgrade must still find its job. A label that is the reading's own is left out too.
    """

    shape: tuple[int, ...]
    x: list[float] | None
    curve_ids: list[str] | None
    options: Any
    """Their model depends on the kind of job."""
    subjects: list[str] | None = None
    groups: list[str] | None = None
    x_label: str | None = None
    y_label: str | None = None
    channels: list[str] = Field([])
    durations: list[float] | None = None
    duration_label: str | None = None
    labels: dict[str, list[str]] = Field({})
    """Only the column that may name subjects."""

    @classmethod
    def of(cls, curves: CurveSet, options: BaseModel) -> Self:
        used = {
            name: value
            for name in ("subjects", "groups", *_LABELS)
            if (value := getattr(curves, name)) not in (None, getattr(curves.reading, name, None))
        }
        further = {
            "channels": curves.channels,
            "durations": None if curves.durations is None else curves.durations.tolist(),
            "duration_label": curves.duration_label,
            "labels": curves.likely_subjects,
        }
        used |= {name: value for name, value in further.items() if value}
        x = None if curves.x is None else curves.x.tolist()
        return cls.model_validate(
            {"shape": curves.values.shape, "x": x, "curve_ids": curves.given_ids, "options": options, **used}
        )

    def batch(self, values: NDArray[np.float64], reading: Reading | None) -> CurveSet:
        x_label, y_label = (
            getattr(self if name in self.model_fields_set else reading, name, None) for name in _LABELS
        )
        x = None if self.x is None else np.array(self.x)
        ids: Sequence[str] = RowNumbers(len(values))
        if self.curve_ids and not all(map(operator.eq, self.curve_ids, ids)):
            ids = self.curve_ids
        return CurveSet(
            values,
            x,
            ids,
            reading,
            self.subjects,
            self.groups,
            channels=self.channels or (),
            durations=None if self.durations is None else np.array(self.durations),
            duration_label=self.duration_label,
            labels=self.labels,
            x_label=x_label,
            y_label=y_label,
        )


def stored_kind(kind: JobKind) -> JobKind | None:
    """A record without a kind is an analysis."""
    return None if kind == "analysis" else kind


@dataclass(frozen=True)
class NewJob:
    """A checked submission, encoded for the store. `result_bytes` is the estimated size of its result."""

    head: bytes
    matrix: memoryview
    result_bytes: int
    label: str | None
    callback_url: str | None
    details: Mapping[str, str | int]
    """Further fields of its record."""
    reading: str | None = None
    file_name: str | None = None

    @classmethod
    def encode(
        cls,
        kind: JobKind,
        curves: CurveSet,
        request: CurvesRequest,
        result_bytes: int,
        **details: str | int | None,
    ) -> Self:
        head, reading = InputHead.of(curves, request.options), curves.reading
        details = {"kind": stored_kind(kind), **details}
        return cls(
            head=head.model_dump_json(exclude_unset=True).encode(),
            matrix=np.ascontiguousarray(curves.values, MATRIX_TYPE).data.cast("B"),
            result_bytes=result_bytes,
            label=request.label,
            callback_url=request.callback_url,
            details={name: value for name, value in details.items() if value is not None},
            reading=reading.model_dump_json() if reading else None,
            file_name=(reading.file_name or next(iter(reading.files), None)) if reading else None,
        )

    @property
    def size(self) -> int:
        return len(self.head) + len(self.matrix) + len(self.reading or "")

    def fingerprint(self) -> str:
        """Of the content, not of the request's bytes: a multipart boundary changes with each retry."""
        fields = ascii((self.label, self.callback_url, *self.details.items()))
        digest = hashlib.sha256(fields.encode() + self.head)
        digest.update(self.matrix)
        return digest.hexdigest()

"""A job's input, as a gateway encodes it for the store and a worker decodes it."""

import hashlib
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from covband.curves import CurveSet, RowNumbers
from covband.schema.reading import Reading

MATRIX_TYPE = np.dtype("<f8")
_LABELS = ("x_label", "y_label")
OptionsT = TypeVar("OptionsT", bound=BaseModel)


class InputHead(BaseModel, Generic[OptionsT]):
    """All of a job's input but the reading and the matrix, which is stored row by row as raw `MATRIX_TYPE`.

    Its JSON is a part of the fingerprint, so a new field is left out unless it is used: a submission that is
    retried across an upgrade must still find its job. A label that is the reading's own is left out too.
    """

    shape: tuple[int, int]
    x: list[float] | None
    curve_ids: list[str] | None
    options: OptionsT
    subjects: list[str] | None = None
    groups: list[str] | None = None
    x_label: str | None = None
    y_label: str | None = None

    @classmethod
    def of(cls, raw: CurveSet, options: OptionsT) -> Self:
        used = {
            name: value
            for name in ("subjects", "groups", *_LABELS)
            if (value := getattr(raw, name)) not in (None, getattr(raw.reading, name, None))
        }
        x = None if raw.x is None else raw.x.tolist()
        return cls.model_validate(
            {"shape": raw.values.shape, "x": x, "curve_ids": raw.given_ids, "options": options, **used}
        )

    def batch(self, values: NDArray[np.float64], reading: Reading | None) -> CurveSet:
        x_label, y_label = (
            getattr(self if name in self.model_fields_set else reading, name, None) for name in _LABELS
        )
        x = None if self.x is None else np.array(self.x)
        ids: Sequence[str] = RowNumbers(len(values))
        if self.curve_ids and not all(map(operator.eq, self.curve_ids, ids)):
            ids = self.curve_ids
        return CurveSet(values, x, ids, reading, self.subjects, self.groups, x_label=x_label, y_label=y_label)


def head_for(options: type[OptionsT]) -> type[InputHead[OptionsT]]:
    return InputHead[options]  # type: ignore[valid-type]


@dataclass(frozen=True)
class NewJob:
    """A checked submission, encoded for the store. `result_bytes` is the estimated size of its result."""

    head: bytes
    matrix: memoryview
    result_bytes: int
    label: str | None
    callback_url: str | None
    reading: str | None
    details: Mapping[str, str | int] = field(default_factory=dict)
    """Further fields of its record, such as its `kind` unless it is an analysis."""
    file_name: str | None = None

    @classmethod
    def encode(
        cls,
        raw: CurveSet,
        options: BaseModel,
        *,
        result_bytes: int,
        label: str | None,
        callback_url: str | None,
        details: Mapping[str, str | int] | None = None,
    ) -> Self:
        return cls(
            head=head_for(type(options)).of(raw, options).model_dump_json(exclude_unset=True).encode(),
            matrix=np.ascontiguousarray(raw.values, MATRIX_TYPE).data.cast("B"),
            result_bytes=result_bytes,
            label=label,
            callback_url=callback_url,
            reading=raw.reading.model_dump_json() if raw.reading else None,
            details=details or {},
            file_name=(raw.reading.file_name or next(iter(raw.reading.files), None)) if raw.reading else None,
        )

    @classmethod
    def of_saved_reference(
        cls, file: memoryview, *, result_bytes: int, label: str | None, callback_url: str | None
    ) -> Self:
        """The file takes the place of the matrix."""
        details: dict[str, str | int] = {"kind": "reference", "saved_file_bytes": len(file)}
        return cls(b"{}", file, result_bytes, label, callback_url, None, details)

    @property
    def size(self) -> int:
        return len(self.head) + len(self.matrix) + len(self.reading or "")

    def fingerprint(self) -> str:
        """Of the content, not of the request's bytes: a multipart boundary changes with each retry."""
        digest = hashlib.sha256(
            ascii((self.label, self.callback_url, *self.details.items())).encode() + self.head
        )
        digest.update(self.matrix)
        return digest.hexdigest()

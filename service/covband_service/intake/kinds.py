"""What a request for each kind of job may hold."""

from dataclasses import dataclass, replace

from covband.schema.job import JobRequest, JobRequestHead
from covband.schema.stored_references import (
    CheckRequest,
    CheckRequestHead,
    ReferenceRequest,
    ReferenceRequestHead,
)

Head = JobRequestHead | ReferenceRequestHead | CheckRequestHead


@dataclass(frozen=True)
class Kind:
    request: type[Head]
    """The JSON body."""
    head: type[Head]
    """All of that but the matrix."""
    form_fields: tuple[str, ...]
    """Of an upload. New ones go last, since a generated client passes them by position."""
    fewest_curves: int = 2
    """In the files of an upload."""


ANALYSIS = Kind(
    JobRequest,
    JobRequestHead,
    (
        *("file", "options", "read", "label", "x", "curve_ids", "callback_url"),
        *("subjects", "groups", "x_label", "y_label", "doubts", "reference_id"),
    ),
)
REFERENCE = Kind(
    ReferenceRequest,
    ReferenceRequestHead,
    (
        "file",
        "options",
        "read",
        "label",
        "x",
        "curve_ids",
        "callback_url",
        "subjects",
        "x_label",
        "y_label",
        "doubts",
    ),
)
CHECK = Kind(
    CheckRequest,
    CheckRequestHead,
    (
        "file",
        "options",
        "read",
        "label",
        "x",
        "curve_ids",
        "callback_url",
        "measured_at",
        "x_label",
        "doubts",
    ),
    fewest_curves=1,
)
PREVIEW = Kind(JobRequest, JobRequestHead, ("file", "read", "options"))
SAMPLE_PREVIEW = replace(PREVIEW, fewest_curves=CHECK.fewest_curves)

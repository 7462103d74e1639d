"""Every check that a submission must pass before it becomes a job."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from covband.analysis import Cost, prepare
from covband.batch import as_batch
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.reference.checking import prepare_check
from covband.reference.file import decode
from covband.reference.fitting import prepare_fit
from covband.reference.frozen import Frozen
from covband.reference.joining import joined
from covband.schema.job import JobRequestHead
from covband.schema.stored_references import CheckRequestHead, ReferenceRequestHead
from covband_service.intake.kinds import Head
from covband_service.settings import Settings
from covband_worker.callback_rules import CallbackRules
from covband_worker.store.inputs import NewJob
from covband_worker.store.trends import MOST_CURVES_A_CHECK, as_milliseconds, room_for_rows

_BATCH_FIELDS = ("x", "curve_ids", "subjects", "groups", "x_label", "y_label")


class _Remedies(NamedTuple):
    less_work: str
    smaller_result: str


_FOR_AN_ANALYSIS = _Remedies(
    "Send fewer curves, or lower draws, lag_count, knots, tests or include.",
    "Lower surface_points or lag_count, or ask for fewer levels or parts in include.",
)
_FOR_A_REFERENCE = _Remedies(
    "Send fewer curves, or keep fewer points with x_range.",
    "Keep fewer curves, or fewer points with x_range.",
)
_FOR_A_CHECK = _Remedies("Send the curves in several checks.", "Send fewer curves in each check.")


class Admitted(NamedTuple):
    job: NewJob
    fingerprint: str | None

    @classmethod
    def of(cls, job: NewJob, *, fingerprinted: bool) -> "Admitted":
        return cls(job, job.fingerprint() if fingerprinted else None)


@dataclass(frozen=True)
class Admission:
    settings: Settings
    callbacks: CallbackRules

    def admit(self, curves: NDArray[np.float64] | CurveSet, head: Head, reference: Frozen | None) -> NewJob:
        """What `head` says of the curves replaces what their file says."""
        self._check_callback(head)
        given = {name: value for name in _BATCH_FIELDS if (value := getattr(head, name, None)) is not None}
        if head.x is not None:
            given["x"] = np.array(head.x)
        raw = replace(as_batch(curves), **given)
        if isinstance(head, JobRequestHead):
            job = self._analysis(raw, head, reference)
        elif isinstance(head, ReferenceRequestHead):
            job = self._reference(raw, head)
        else:
            assert reference is not None
            job = self._check(raw, head, reference)
        _check_room(job.size, self.settings)
        return job

    def admit_saved_reference(self, file: memoryview, head: Head) -> NewJob:
        self._check_callback(head)
        if len(file) > self.settings.max_result_bytes:
            raise _too_large(len(file), self.settings, _FOR_A_REFERENCE)
        _check_room(len(file), self.settings)
        # This refuses a damaged file.
        decode(bytes(file))
        return NewJob.of_saved_reference(
            file,
            result_bytes=_room_for_reference(len(file)),
            label=head.label,
            callback_url=head.callback_url,
        )

    def _analysis(self, raw: CurveSet, head: JobRequestHead, reference: Frozen | None) -> NewJob:
        settings, options = self.settings, head.options
        _check_option("draws", options.draws, "max_draws", settings.max_draws)
        _check_option("lag_count", options.lag_count, "max_lags", settings.max_lags)
        if reference:
            raw, options = joined(reference, raw, options)
        cost = prepare(raw, options, admit=partial(_check_cost, settings, _FOR_AN_ANALYSIS)).cost
        return _encode(raw, options, head, cost.result_bytes, reference_id=head.reference_id)

    def _reference(self, raw: CurveSet, head: ReferenceRequestHead) -> NewJob:
        cost = prepare_fit(
            raw, head.options, admit=partial(_check_cost, self.settings, _FOR_A_REFERENCE)
        ).cost
        return _encode(raw, head.options, head, _room_for_reference(cost.result_bytes), kind="reference")

    def _check(self, raw: CurveSet, head: CheckRequestHead, reference: Frozen) -> NewJob:
        if len(raw.values) > MOST_CURVES_A_CHECK:
            detail = f"A check takes at most {MOST_CURVES_A_CHECK:,} curves. {_FOR_A_CHECK.less_work}"
            raise refusal("too_many_curves", "/curves", detail)
        admit = partial(_check_cost, self.settings, _FOR_A_CHECK)
        plan = prepare_check(reference, raw, head.options, admit=admit)
        return _encode(
            raw,
            head.options,
            head,
            plan.cost.result_bytes + room_for_rows(plan.curve_ids),
            kind="check",
            reference_id=reference.info.id,
            rows=len(plan.curve_ids),
            measured_at=as_milliseconds(head.measured_at) if head.measured_at else None,
        )

    def _check_callback(self, head: Head) -> None:
        if head.callback_url is not None:
            self.callbacks.check(head.callback_url)


def _encode(
    raw: CurveSet, options: BaseModel, head: Head, result_bytes: int, **details: str | int | None
) -> NewJob:
    return NewJob.encode(
        raw,
        options,
        result_bytes=result_bytes,
        label=head.label,
        callback_url=head.callback_url,
        details={name: value for name, value in details.items() if value is not None},
    )


def _room_for_reference(file_bytes: int) -> int:
    """Its description is kept twice more, and the store rounds up what it allocates."""
    return file_bytes + file_bytes // 4


def _check_option(name: str, value: int, setting: str, limit: int) -> None:
    if value > limit:
        detail = f"This server allows at most {limit:,} ({setting}). Lower {name}."
        raise refusal(setting.replace("max_", "too_many_"), f"/options/{name}", detail)


def _check_cost(settings: Settings, remedies: _Remedies, cost: Cost) -> None:
    if cost.seconds > settings.max_work_seconds:
        raise InputError(
            "too_much_work",
            f"This job would take about {cost.seconds:.3g} s, and this server allows "
            f"{settings.max_work_seconds:g} s (max_work_seconds). {remedies.less_work}",
        )
    if cost.memory_bytes > settings.max_memory_bytes:
        raise InputError(
            "too_much_memory",
            f"This job would need about {cost.memory_bytes:,.0f} bytes, and this server allows "
            f"{settings.max_memory_bytes:,} (max_memory_bytes). {remedies.less_work}",
        )
    if cost.result_bytes > settings.max_result_bytes:
        raise _too_large(cost.result_bytes, settings, remedies)


def _too_large(result_bytes: int, settings: Settings, remedies: _Remedies) -> InputError:
    return InputError(
        "result_too_large",
        f"This job's result would take about {result_bytes:,} bytes, and this server allows "
        f"{settings.max_result_bytes:,} (max_result_bytes). {remedies.smaller_result}",
    )


def _check_room(size: int, settings: Settings) -> None:
    if size > settings.max_queued_bytes:
        raise InputError(
            "too_many_values",
            f"The input takes {size:,} bytes, and the whole queue holds {settings.max_queued_bytes:,} "
            "(max_queued_bytes). Send fewer curves or points.",
        )

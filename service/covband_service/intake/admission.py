"""Every check that a submission must pass before it becomes a job."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covband.analysis import Cost, prepare
from covband.batch import as_batch
from covband.errors import InputError, refusal
from covband.readers import CurveSet
from covband.schema.job import JobRequestHead
from covband_service.settings import Settings
from covband_worker.callback_rules import CallbackRules
from covband_worker.store.inputs import NewJob

_BATCH_FIELDS = ("x", "curve_ids", "subjects", "groups", "x_label", "y_label")
_HOW_TO_REDUCE = "Send fewer curves, or lower draws, lag_count, knots, tests or include."


class Admitted(NamedTuple):
    job: NewJob
    fingerprint: str | None


@dataclass(frozen=True)
class Admission:
    settings: Settings
    callbacks: CallbackRules

    def admit(
        self, curves: NDArray[np.float64] | CurveSet, head: JobRequestHead, *, fingerprinted: bool
    ) -> Admitted:
        """What `head` says of the curves replaces what their file says."""
        settings = self.settings
        if head.callback_url is not None:
            self.callbacks.check(head.callback_url)
        _check_option("draws", head.options.draws, "max_draws", settings.max_draws)
        _check_option("lag_count", head.options.lag_count, "max_lags", settings.max_lags)
        given = {name: value for name in _BATCH_FIELDS if (value := getattr(head, name)) is not None}
        if head.x is not None:
            given["x"] = np.array(head.x)
        raw = replace(as_batch(curves), **given)
        cost = prepare(raw, head.options, admit=lambda cost: _check_cost(cost, settings)).cost
        job = NewJob.encode(
            raw,
            head.options,
            result_bytes=cost.result_bytes,
            label=head.label,
            callback_url=head.callback_url,
        )
        _check_room(job.size, settings)
        return Admitted(job, job.fingerprint() if fingerprinted else None)


def _check_option(name: str, value: int, setting: str, limit: int) -> None:
    if value > limit:
        detail = f"This server allows at most {limit:,} ({setting}). Lower {name}."
        raise refusal(setting.replace("max_", "too_many_"), f"/options/{name}", detail)


def _check_cost(cost: Cost, settings: Settings) -> None:
    if cost.seconds > settings.max_work_seconds:
        raise InputError(
            "too_much_work",
            f"This job would take about {cost.seconds:.3g} s, and this server allows "
            f"{settings.max_work_seconds:g} s (max_work_seconds). {_HOW_TO_REDUCE}",
        )
    if cost.memory_bytes > settings.max_memory_bytes:
        raise InputError(
            "too_much_memory",
            f"This job would need about {cost.memory_bytes:,.0f} bytes, and this server allows "
            f"{settings.max_memory_bytes:,} (max_memory_bytes). {_HOW_TO_REDUCE}",
        )
    if cost.result_bytes > settings.max_result_bytes:
        raise InputError(
            "result_too_large",
            f"This job's result would take about {cost.result_bytes:,} bytes, and this server allows "
            f"{settings.max_result_bytes:,} (max_result_bytes). "
            "Lower surface_points or lag_count, or ask for fewer levels or parts in include.",
        )


def _check_room(size: int, settings: Settings) -> None:
    if size > settings.max_queued_bytes:
        raise InputError(
            "too_many_values",
            f"The input takes {size:,} bytes, and the whole queue holds {settings.max_queued_bytes:,} "
            "(max_queued_bytes). Send fewer curves or points.",
        )

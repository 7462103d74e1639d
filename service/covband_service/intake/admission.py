"""Every check that a submission must pass before it becomes a job."""

import numpy as np
from numpy.typing import NDArray

from covband.analysis import Cost, prepare
from covband.batch import RawBatch
from covband.errors import Fault, InputError
from covband.readers import CurveSet
from covband.schema.job import JobRequestHead
from covband.schema.reading import Reading
from covband_service.settings import Settings
from covband_worker.callbacks import CallbackRules
from covband_worker.store.inputs import NewJob

_HOW_TO_REDUCE = "Send fewer curves, or lower draws, lag_count, knots, tests or include."


def admit_file(
    settings: Settings, callbacks: CallbackRules, curves: CurveSet, head: JobRequestHead
) -> NewJob:
    """`x` and `curve_ids` that were sent beside the file replace its own."""
    own = {"x": None if curves.x is None else curves.x.tolist(), "curve_ids": list(curves.curve_ids)}
    head = head.model_copy(update={name: value for name, value in own.items() if getattr(head, name) is None})
    return admit(settings, callbacks, curves.values, head, curves.reading)


def admit(
    settings: Settings,
    callbacks: CallbackRules,
    values: NDArray[np.float64],
    head: JobRequestHead,
    reading: Reading | None = None,
) -> NewJob:
    if head.callback_url is not None:
        callbacks.check(head.callback_url)
    _check_option("draws", head.options.draws, "max_draws", settings.max_draws)
    _check_option("lag_count", head.options.lag_count, "max_lags", settings.max_lags)
    x = None if head.x is None else np.array(head.x)
    raw = RawBatch(values, x, head.curve_ids, head.subjects, head.groups, head.x_label, head.y_label, reading)
    costs: list[Cost] = []

    def check_cost(cost: Cost) -> None:
        _check_cost(cost, settings)
        costs.append(cost)

    prepare(raw, head.options, admit=check_cost)
    job = NewJob.encode(
        raw,
        head.options,
        result_bytes=costs[-1].result_bytes,
        label=head.label,
        callback_url=head.callback_url,
    )
    _check_room(job.size, settings)
    return job


def _check_option(name: str, value: int, setting: str, limit: int) -> None:
    if value > limit:
        pointer, detail = f"/options/{name}", f"This server allows at most {limit:,} ({setting}). Lower it."
        raise InputError(
            setting.replace("max_", "too_many_"), f"{pointer}: {detail}", [Fault(pointer, detail)]
        )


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


def _check_room(size: int, settings: Settings) -> None:
    if size > settings.max_queued_bytes:
        raise InputError(
            "too_many_values",
            f"The input takes {size:,} bytes, and the whole queue holds {settings.max_queued_bytes:,} "
            "(max_queued_bytes). Send fewer curves or points.",
        )

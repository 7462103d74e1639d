"""The checks that every submission must pass before it becomes a job. Its kind adds its own."""

from collections.abc import Sequence
from dataclasses import replace

from covband.batch.inputs import as_batch, channel_names, of_one_length
from covband.batch.remedies import FEWEST_POINTS
from covband.batch.selection import FEWEST_CURVES
from covband.curves import CurveSet
from covband.errors import InputError
from covband.reference.extending import extended
from covband.reference.frozen import Frozen
from covband.schema.job import CURVE_FIELDS, Limits
from covband.schema.stored_references import ReferenceRequest
from covband_service.intake.json_body import check_values
from covband_service.settings import MAX_WAIT_SECONDS, Settings
from covband_worker.callbacks import CallbackRules
from covband_worker.job_kinds import Kind, NewReference, RequestT
from covband_worker.store.inputs import NewJob
from covband_worker.store.trends import MOST_CURVES_A_CHECK


class Admission:
    def __init__(self, settings: Settings, callbacks: CallbackRules) -> None:
        self.settings = settings
        self._callbacks = callbacks
        self.limits = Limits.model_validate(
            settings.model_dump(include=set(Limits.model_fields))
            | {
                "requests_per_minute": settings.request_limit,
                "max_queued_jobs_per_key": settings.jobs_per_key,
                "max_wait_seconds": MAX_WAIT_SECONDS,
                "max_curves_per_check": MOST_CURVES_A_CHECK,
                "min_curves": FEWEST_CURVES,
                "min_points": FEWEST_POINTS,
                "callbacks_enabled": bool(settings.callback_hosts),
            }
        )

    def admit(
        self,
        kind: Kind[RequestT],
        given: CurveSet | bytes,
        request: RequestT,
        reference: Frozen | None,
        chosen: Sequence[CurveSet] = (),
    ) -> NewJob:
        """`given` is the curves, or the file of a saved reference.

        `chosen` are the curves on record that extend the reference.
        """
        if request.callback_url is not None:
            self._callbacks.check(request.callback_url)
        if isinstance(given, bytes):
            job = NewReference().admit_saved_file(given, request, self.limits)
        else:
            described = {name: value for name, value in request if name in CURVE_FIELDS and value is not None}
            curves = replace(as_batch(given, x=described.pop("x", None)), **described)
            curves = replace(curves, channels=channel_names(curves.values, curves.channels or None))
            if stretch := bool(request.read and request.read.align):
                check_values(curves.values[..., :1].size * 101, self.limits.max_values, " at 101 points each")
            code = "ragged_curves" if curves.channels else "ragged_rows"
            curves = of_one_length(curves, stretch, reference.info if reference else None, code)
            if reference and isinstance(request, ReferenceRequest):
                curves, options = extended(reference, [curves, *chosen], request.options)
                settled = {"options": options, "label": request.label or reference.info.label}
                request = request.model_copy(update=settled)
            job = kind.admit(curves, request, reference, self.limits)
        if job.size > self.limits.max_queued_bytes:
            raise InputError(
                "too_many_values",
                f"The input takes {job.size:,} bytes, and the whole queue holds "
                f"{self.limits.max_queued_bytes:,} (max_queued_bytes). Send fewer curves or points.",
            )
        return job

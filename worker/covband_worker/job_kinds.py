"""The kinds of job. Each is declared here once: its request, its admission, its work and its outputs.

The routes that take it, its upload form, its list in the store and its part of the OpenAPI file follow.
"""

import gc
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel
from threadpoolctl import threadpool_limits

from covband.analysis.cost import Cost
from covband.analysis.plan import prepare
from covband.analysis.stages import Progress
from covband.analysis.steps import analyze, run
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.reference.checking import prepare_check, run_check
from covband.reference.file import decode, encode
from covband.reference.fitting import freeze, prepare_fit
from covband.reference.frozen import Frozen
from covband.reference.joining import joined
from covband.reference.public import Reference
from covband.schema.base import parse
from covband.schema.channels import ChannelAnalysis
from covband.schema.check import Check, CheckOptions
from covband.schema.job import CurvesRequest, JobKind, JobRequest, JobSummary, Limits
from covband.schema.options import Options
from covband.schema.reference import ReferenceInfo, ReferenceOptions
from covband.schema.result import Result
from covband.schema.stored_references import CheckRequest, ReferenceRequest
from covband.schema.submission import SubmissionHead
from covband.schema.warnings import ResultWarning
from covband_worker.store.errors import InputLost
from covband_worker.store.inputs import NewJob
from covband_worker.store.kept_checks import (
    DIGEST_DIGITS,
    file_names,
    head_of,
    lasting_parts,
    packed_curves,
    packed_verdicts,
)
from covband_worker.store.references import LoadedReferences, described, named
from covband_worker.store.scripts import pieces_of
from covband_worker.store.trends import as_milliseconds, as_time, room_for_rows, rows_of
from covband_worker.store.work import Claim, Outcome, WorkStore

RequestT = TypeVar("RequestT", bound=CurvesRequest)
Work = Callable[[Progress], Outcome]

_PACKED_A_SECOND = 20e6
_references = LoadedReferences(128 << 20)


class Output(NamedTuple):
    """What a job makes."""

    model: type[BaseModel]
    field: str
    """The field of a `Job` that holds it."""
    media_type: str
    """Of it alone. Each has its own, so that a generated client can tell them apart."""


class Kind(ABC, Generic[RequestT]):
    """The docstring of each subclass describes its routes in the OpenAPI file."""

    name: JobKind

    request: type[CurvesRequest]
    noun: str
    """Its routes are named `submit_NOUN` and `upload_NOUN`."""
    conflict = "The job that makes the reference has not ended, or this key's share of the store is full."
    """Why they may answer 409."""
    reads_by_plan = False
    """Whether the files of an upload are new samples, which are read as the reference's files were."""
    pools_files = False
    """Whether files of many curves each are one batch, and not groups."""

    less_work: str
    smaller_result: str
    """What a caller should do about a job that is over a limit."""

    output: Output
    linked_operations: tuple[str, ...] = ()
    """The routes that take the job's id, beside those that every job has."""

    @abstractmethod
    def admit(self, curves: CurveSet, request: RequestT, reference: Frozen | None, limits: Limits) -> NewJob:
        """Make every check that the work would. `reference` is the stored one that the request names."""

    @abstractmethod
    def load_work(self, store: WorkStore, claim: Claim) -> Work:
        """Read all that the job needs, so that the work itself never waits for the store."""

    def _check_cost(self, limits: Limits, cost: Cost) -> None:
        if cost.seconds > limits.max_work_seconds:
            raise InputError(
                "too_much_work",
                f"This job would take about {cost.seconds:.3g} s, and this server allows "
                f"{limits.max_work_seconds:g} s (max_work_seconds). {self.less_work}",
            )
        if cost.memory_bytes > limits.max_memory_bytes:
            raise InputError(
                "too_much_memory",
                f"This job would need about {cost.memory_bytes:,.0f} bytes, and this server allows "
                f"{limits.max_memory_bytes:,} (max_memory_bytes). {self.less_work}",
            )
        self._check_result_size(limits, cost.result_bytes)

    def _check_result_size(self, limits: Limits, size: int) -> None:
        if size > limits.max_result_bytes:
            raise InputError(
                "result_too_large",
                f"This job's result would take about {size:,} bytes, and this server allows "
                f"{limits.max_result_bytes:,} (max_result_bytes). {self.smaller_result}",
            )


class Analysis(Kind[JobRequest]):
    """Analyse a batch of curves, or compare several."""

    name = "analysis"
    request = JobRequest
    noun = "job"
    less_work = "Send fewer curves, or lower draws, lag_count, knots, tests or include."
    smaller_result = "Lower surface_points or lag_count, or ask for fewer levels or parts in include."
    output = Output(Result, "result", "application/json")
    linked_operations = ("get_result",)

    def admit(
        self, curves: CurveSet, request: JobRequest, reference: Frozen | None, limits: Limits
    ) -> NewJob:
        options = request.options
        _check_option("draws", options.draws, "max_draws", limits.max_draws)
        _check_option("lag_count", options.lag_count, "max_lags", limits.max_lags)
        if reference:
            curves, options = joined(reference, curves, options)
        cost = prepare(curves, options, admit=partial(self._check_cost, limits)).cost
        request = request.model_copy(update={"options": options})
        details = {"reference_id": request.reference_id, "channels": len(curves.channels) or None}
        return NewJob.encode(self.name, curves, request, cost.result_bytes, **details)

    def load_work(self, store: WorkStore, claim: Claim) -> Work:
        # The work takes the input out of this list. Where a plan holds a selection, the whole is then freed.
        given = [store.read_input(claim, Options)]
        return lambda progress: Outcome.of(run(prepare(*given.pop()), progress))


class NewReference(Kind[ReferenceRequest]):
    """Make a reference from good curves, or store a saved one. The job's id is also the reference's."""

    name = "reference"
    request = ReferenceRequest
    noun = "reference"
    conflict = "This key has all the references that it may, or its share of the store is full."
    pools_files = True
    less_work = "Send fewer curves, or keep fewer points with x_range."
    smaller_result = "Keep fewer curves, or fewer points with x_range."
    output = Output(ReferenceInfo, "reference", "application/vnd.covband.reference+json")
    linked_operations = (
        "get_reference",
        "get_reference_file",
        "submit_check",
        "get_trend",
        "delete_reference",
    )

    def admit(
        self, curves: CurveSet, request: ReferenceRequest, reference: Frozen | None, limits: Limits
    ) -> NewJob:
        cost = prepare_fit(curves, request.options, admit=partial(self._check_cost, limits)).cost
        return NewJob.encode(
            self.name, curves, request, self._room(cost.result_bytes), reference_id=request.extends
        )

    def admit_saved_file(self, file: bytes, request: CurvesRequest, limits: Limits) -> NewJob:
        self._check_result_size(limits, len(file))
        reference = decode(file)
        if (values := len(reference.curves) * len(reference.given_x)) > limits.max_values:
            detail = f"This reference holds {values:,} values, and this server allows {limits.max_values:,}"
            raise refusal("too_many_values", "/file", f"{detail} (max_values). Make it from less data.")
        try:
            parse(SubmissionHead, {"label": request.label or reference.info.label})
        except InputError:
            detail = "The saved reference's own label is too long for a server. Send a label with the file."
            raise refusal("invalid_field", "/label", detail) from None
        details: dict[str, str | int] = {"kind": self.name, "saved_file_bytes": len(file)}
        room = self._room(len(file))
        # The file takes the place of the matrix.
        return NewJob(b"{}", memoryview(file), room, request.label, request.callback_url, details)

    def load_work(self, store: WorkStore, claim: Claim) -> Work:
        if claim.saved_file_bytes:
            file = store.read_saved_file(claim)
            return lambda _: self._outcome(decode(file), file, claim)
        given = [store.read_input(claim, ReferenceOptions)]

        def fit(progress: Progress) -> Outcome:
            reference = freeze(prepare_fit(*given.pop()), claim.label, progress)
            return self._outcome(reference, encode(reference), claim)

        return fit

    def _room(self, file_bytes: int) -> int:
        """Its description is kept twice more, and the store rounds up what it allocates."""
        return file_bytes + file_bytes // 4

    def _outcome(self, reference: Frozen, file: bytes, claim: Claim) -> Outcome:
        lineage = " ".join(claim.reference.versions) if claim.reference else ""
        info = named(reference, claim.job_id, claim.label or reference.info.label, lineage).info
        pieces = pieces_of(file)
        record = described(info) | {
            "lineage": lineage,
            "sha256": info.sha256,
            "file_bytes": str(len(file)),
            "file_pieces": str(len(pieces)),
        }
        return Outcome.of(info, file_pieces=pieces, lasting=[json.dumps(record)])


class NewCheck(Kind[CheckRequest]):
    """Judge one or more new samples. The job's `check` has the verdicts, and each sample joins the trend."""

    name = "check"
    request = CheckRequest
    noun = "check"
    conflict = "The reference is not made yet, or its trend or this key's share of the store is full."
    reads_by_plan = True
    less_work = "Send the curves in several checks."
    smaller_result = "Send fewer curves in each check."
    output = Output(Check, "check", "application/vnd.covband.check+json")

    def admit(
        self, curves: CurveSet, request: CheckRequest, reference: Frozen | None, limits: Limits
    ) -> NewJob:
        assert reference is not None
        if len(curves.values) > limits.max_curves_per_check:
            detail = f"A check takes at most {limits.max_curves_per_check:,} curves. {self.less_work}"
            raise refusal("too_many_curves", "/curves", detail)
        # The curves are packed for the record, and that copy is held until the job ends.
        packing = Cost(curves.values.nbytes / _PACKED_A_SECOND, curves.values.nbytes)
        plan = prepare_check(
            reference, curves, request.options, admit=lambda cost: self._check_cost(limits, cost + packing)
        )
        names = list(dict.fromkeys(plan.curves.subjects or plan.curve_ids))
        longest_file_name = max(file_names(curves).values(), key=len, default="")
        rows = room_for_rows(names, [request.label, request.metadata, longest_file_name])
        return NewJob.encode(
            self.name,
            curves,
            request,
            plan.cost.result_bytes + curves.values.nbytes + rows,
            reference_id=reference.info.id,
            rows=len(names),
            measured_at=_stored_times(request.measured_at, len(curves.values)),
            metadata=json.dumps(request.metadata, ensure_ascii=False) if request.metadata else None,
        )

    def load_work(self, store: WorkStore, claim: Claim) -> Work:
        stored = claim.reference
        if stored is None:
            raise InputLost
        reference = _references.get(stored) or _references.load(stored, store.read_reference_file(stored))
        given = [store.read_input(claim, CheckOptions)]
        digest = given[0][0].sha256(with_x=False)[:DIGEST_DIGITS]
        earlier = store.earlier_check(stored, digest)

        def judge(progress: Progress) -> Outcome:
            curves, options = given.pop()
            ids, files = curves.curve_ids, file_names(curves)
            head, pieces = head_of(curves, options, reference), packed_curves(curves)
            plan = prepare_check(reference, curves, options)
            del curves
            plan.warnings.extend([_checked_before(earlier)] if earlier else [])
            check = _with_times(run_check(plan, progress, claim.metadata), ids, claim.measured_at)
            rows = rows_of(check, claim.job_id, claim.place, claim.created_at, claim.label, files)
            verdicts = packed_verdicts(head, claim.reading, check)
            lasting = lasting_parts(check, rows, verdicts, len(pieces), digest)
            return Outcome.of(check, file_pieces=pieces, lasting=lasting)

        return judge


def _stored_times(times: datetime | list[datetime] | None, curves: int) -> int | str | None:
    if not isinstance(times, list):
        return as_milliseconds(times) if times else None
    if len(times) != curves:
        detail = f"There are {len(times):,} times for {curves:,} curves. Give one for each, or one for all."
        raise refusal("invalid_field", "/measured_at", detail)
    return json.dumps(list(map(as_milliseconds, times)))


def _with_times(check: Check, curve_ids: Sequence[str], times: int | list[int] | None) -> Check:
    if times is None:
        return check
    time_of = dict(
        zip(curve_ids, times if isinstance(times, list) else [times] * len(curve_ids), strict=True)
    )
    samples = [
        sample.model_copy(update={"measured_at": as_time(min(time_of[name] for name in sample.curve_ids))})
        for sample in check.samples
    ]
    return check.model_copy(update={"samples": samples})


def _checked_before(check_id: str) -> ResultWarning:
    message = (
        "The very same curves were checked before. They now count twice in the trend,"
        f" so withdraw or delete one check. The earlier one is {check_id}."
    )
    return ResultWarning(code="checked_before", message=message)


KINDS: dict[str, Kind[Any]] = {kind.name: kind for kind in (Analysis(), NewReference(), NewCheck())}
_OF_CHANNELS = Output(ChannelAnalysis, "channel_analysis", "application/vnd.covband.channels+json")
OUTPUTS = [*(kind.output for kind in KINDS.values()), _OF_CHANNELS]


def output_of(job: JobSummary) -> Output:
    return _OF_CHANNELS if job.channels else KINDS[job.kind].output


def _check_option(name: str, value: int, setting: str, limit: int) -> None:
    if value > limit:
        detail = f"This server allows at most {limit:,} ({setting}). Lower {name}."
        raise refusal(setting.replace("max_", "too_many_"), f"/options/{name}", detail)


def warm_up() -> None:
    """Load all that a job loads, and keep BLAS to one thread: the workers are the parallelism."""
    threadpool_limits(1)
    curves = np.random.default_rng(0).normal(size=(20, 30)).cumsum(axis=1)
    analyze(curves, draws=200)
    Reference.from_bytes(Reference.fit(curves).to_bytes()).check(2 * curves[:1])
    # glibc maps each large block anew until it has freed a larger one, and a job comes in many of them.
    bytes(16 << 20)
    # A full collection would otherwise walk all the libraries, for longer than a small job takes.
    gc.freeze()
    gc.enable()

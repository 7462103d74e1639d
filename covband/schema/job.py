"""Jobs, errors and limits, as the service takes and sends them."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, Strict

from covband.schema.base import Reply, Request, ValidUnicode, parse
from covband.schema.channels import ChannelAnalysis
from covband.schema.check import Check, Metadata
from covband.schema.options import CurveId
from covband.schema.reading import Reading
from covband.schema.reference import ReferenceInfo
from covband.schema.result import Result
from covband.schema.submission import ChannelNames, CurveIds, Curves, Label, Points, Remark, Submission
from covband.schema.warnings import Fix

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
JobKind = Literal["analysis", "reference", "check"]
CURVE_FIELDS = ("x", "curve_ids", "subjects", "groups", "channels", "x_label", "y_label")
"""The fields of a request that describe its curves. Each replaces what their file says."""


class Stretching(Request):
    """The one read option that applies to curves in JSON."""

    align: Literal["stretch"] | None = None
    """Put each sample on x from 0 to 100, and keep its duration. Samples may then differ in length."""


class CurvesRequest(Request):
    """What a request for any kind of job holds."""

    route: ClassVar[str]
    """Where it is posted. `{id}` stands for a stored reference."""

    curves: Curves
    x: Points | None = None
    """Where each column was measured, in any order. Without it, points are matched by position."""
    curve_ids: CurveIds | None = None
    """A different name for each curve. By default, row numbers from 1."""
    channels: ChannelNames | None = None
    """A name for each channel, where `curves` is [sample][channel][point]."""
    x_label: Label | None = None
    """What x is, with its unit."""
    label: Label | None = None
    callback_url: Annotated[str, Strict(), Field(max_length=2000), ValidUnicode] | None = None
    """Gets a signed POST when the job ends. The operator must have allowed its host."""
    options: Request
    read: Stretching | None = None
    """For trials or batches of unequal length. `x` is then that of the longest sample."""

    @classmethod
    def without_curves(cls, fields: dict[str, Any]) -> Self:
        """Check all but the matrix, which is too large to go through Pydantic."""
        return parse(cls, fields | {"curves": []})

    @classmethod
    def options_model(cls) -> type[Request]:
        return type(cls.model_fields["options"].default)


class JobRequest(Submission, CurvesRequest):
    """Curves measured at the same points. Only `curves` is required."""

    route = "/v1/jobs"

    reference_id: Label | None = None
    """A stored reference, whose curves join these as the reference group, under its preprocessing."""


class ProblemPlace(Reply):
    """One wrong place in a request."""

    pointer: str
    """A JSON pointer such as `/curves/3/7`, counting from 0."""
    detail: str
    """What is wrong there, and how to fix it."""


class Problem(Reply):
    """An error, as RFC 9457 describes."""

    type: str = "about:blank"
    """Always `about:blank`: `code` tells errors apart."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name for programs."""
    detail: str
    """The cause, and how to fix it."""
    errors: list[ProblemPlace] = Field([])
    """The first 20 places at fault."""
    fix: Fix | None = None
    """The change to the submission that deals with it, where there is a single answer."""
    fixes: list[Fix] = Field([])
    """Every likely answer. Without `fix`, these are choices, and a person should pick one."""


class JobLinks(Reply):
    """Where to find a job and its outputs, as paths on the same server."""

    self: str
    """The job."""
    result: str
    """The result as JSON."""
    csv: str
    """The result as a table."""
    plot: str
    """The main figure as SVG."""
    report: str
    """The printable report."""
    cancel: str
    """POST here to stop the job."""


class Callback(Reply):
    """The delivery of a job's callback."""

    url: str
    """Where it goes, without any password or query."""
    status: Literal["pending", "delivered", "failed"]
    """`pending` until the receiver answers with a 2xx, or the last attempt has failed."""
    attempts: int
    """Attempts so far."""
    last_error: str | None = None
    """Why the latest attempt failed."""
    next_attempt_at: datetime | None = None
    """When the next attempt is due."""


class Verdict(Reply):
    """A check's answer, in short."""

    passed: bool
    """Whether every sample passed."""
    samples: int
    """The number of its samples."""
    failures: int
    """The number of them that failed."""


class Withdrawal(Request):
    """A sample that is not to count in its trend."""

    sample_id: CurveId
    """Its `id` among the check's `samples`, which is the `curve_id` of its row."""
    reason: Remark
    """Why, for the record."""


class Withdrawn(Reply):
    """A sample that was withdrawn from its trend."""

    sample_id: str
    """Its id."""
    reason: str
    """Why."""
    time: datetime
    """When."""


class JobSummary(Reply):
    """A job without its result."""

    id: str
    """The job's unguessable name."""
    status: JobStatus
    """`succeeded`, `failed` and `cancelled` are final."""
    label: str | None = None
    """The caller's own name for it."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None = None
    """When its latest attempt began."""
    ended_at: datetime | None = None
    """When it ended."""
    expires_at: datetime | None = None
    """When it will be erased. Set once it has ended, but for a check that lasts as long as its reference."""
    progress: float
    """The share of the work that is done, from 0 to 1."""
    stage: str | None = None
    """What a running job is doing."""
    attempts: int
    """How often a worker has started it: more than once if a worker was lost."""
    error: Problem | None = None
    """Why it failed."""
    callback: Callback | None = None
    """The state of its callback, if it has one."""
    links: JobLinks
    """Its routes."""
    kind: JobKind = "analysis"
    """Whether it analyses a batch, makes a reference, or checks curves against one."""
    reference_id: str | None = None
    """The stored reference that it uses. One that makes a reference gives it its own `id`."""
    file_name: str | None = None
    """For an upload: the name of its file, or of the first of several."""
    channels: int | None = None
    """For an analysis of samples with channels, their number."""
    metadata: Metadata | None = None
    """That of a check."""
    verdict: Verdict | None = None
    """For a check that has succeeded."""
    withdrawn: list[Withdrawn] = Field([])
    """Those of a check's samples that were withdrawn from the trend."""

    @property
    def ended(self) -> bool:
        """Whether the status is final."""
        return self.status in ("succeeded", "failed", "cancelled")


class Job(JobSummary):
    """Work that the service has accepted."""

    reading: Reading | None = None
    """For an upload: how the file was read, and what was set aside."""
    result: Result | None = None
    """The result of an analysis, once it has succeeded."""
    channel_analysis: ChannelAnalysis | None = None
    """In its place, that of samples with channels."""
    reference: ReferenceInfo | None = None
    """What a job of kind `reference` has made."""
    check: Check | None = None
    """The verdicts of a job of kind `check`."""


class JobPage(Reply):
    """Some of the caller's jobs, newest first."""

    jobs: list[JobSummary]
    """The jobs. With a filter, a page may be short or empty before the last."""
    next_cursor: str | None = None
    """Send it as `cursor` for the next page. `null` on the last."""


class ModelFamily(Reply):
    """A covariance model that can be tested."""

    name: str
    """Its name in `tests`."""
    formula: str
    """Its formula in the lag h."""
    description: str
    """The curves that it suits."""
    parameters: list[str]
    """The fields that it takes."""


class ModelList(Reply):
    """The covariance models that can be tested."""

    models: list[ModelFamily]
    """One entry a family."""


class Limits(Reply):
    """The limits in force on this server."""

    max_body_bytes: int
    """The largest request body, before and after unzipping, and the largest unpacked workbook."""
    max_nesting: int
    """The deepest nesting of JSON arrays and objects."""
    max_values: int
    """The most values in a submission: curves times points."""
    max_draws: int
    """The largest `draws`."""
    max_lags: int
    """The largest `lag_count`."""
    max_work_seconds: float
    """The most work in a job, as estimated for one core at submission."""
    max_memory_bytes: int
    """The most memory for a job, as estimated at submission."""
    max_result_bytes: int
    """The largest result of a job, as estimated at submission."""
    max_queued_jobs: int
    """The most jobs that may be queued or running."""
    max_queued_jobs_per_key: int
    """The most of them for one API key."""
    max_queued_bytes: int
    """The most input that those jobs may hold."""
    requests_per_minute: int
    """The most requests for each API key. 0 means no limit."""
    max_wait_seconds: int
    """The longest wait that `Prefer: wait=N` gets."""
    job_timeout_seconds: float
    """A job that runs for longer fails."""
    result_ttl_seconds: int
    """How long an ended job is kept."""
    min_curves: int
    """The fewest curves."""
    min_points: int
    """The fewest points on a curve."""
    callbacks_enabled: bool
    """Whether `callback_url` may be used."""
    max_stored_bytes_per_key: int | None = None
    """The most that one API key may store. If `null`, one of several may hold as much as it leaves free."""
    max_references_per_key: int
    """The most references that one API key may keep."""
    max_trend_rows: int
    """The most samples in the trend of one reference."""
    max_curves_per_check: int
    """The most curves in one check."""


class Health(Reply):
    """The answer of a healthy server."""

    status: Literal["ok"]
    """Always `ok`: trouble is a 503."""
    version: str
    """The version of covband."""

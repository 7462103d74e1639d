"""Problem documents, and those with which a job fails for no fault of its input."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus

from covband.errors import Fault, Fixes, listed_fixes
from covband.schema.job import Problem, ProblemPlace
from covband.schema.warnings import Fix


def problem(status: int, code: str, detail: str, faults: Sequence[Fault] = (), fix: Fixes = None) -> Problem:
    fixes = list(map(Fix.model_validate, listed_fixes(fix)))
    return Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=detail,
        errors=[ProblemPlace(pointer=fault.pointer, detail=fault.detail) for fault in faults],
        fix=fixes[0] if isinstance(fix, Mapping) else None,
        fixes=fixes,
    )


NO_INPUT = problem(500, "input_lost", "The store has lost this job's curves. Submit them again.")
REFERENCE_DELETED = problem(
    409,
    "reference_deleted",
    "The reference was deleted before this check ended, so the curves were not judged. "
    "Check them against another.",
)
TIMED_OUT = problem(
    500,
    "job_timeout",
    "The job ran for longer than this server allows (job_timeout_seconds in /v1/limits). "
    "Send fewer curves, draws, lags or tests, or ask the operator for more time.",
)
WORKERS_LOST = problem(
    500,
    "worker_lost",
    "Each worker that took this job died, most likely for want of memory. "
    "Send fewer curves, draws or lags, or ask the operator to look at the workers' logs.",
)
NO_MEMORY = problem(
    500, "out_of_memory", "The worker ran out of memory. Send fewer curves, draws or lags, or add memory."
)
CRASHED = problem(
    500,
    "analysis_failed",
    "The analysis met a fault in covband. The operator's log has its place, by job id.",
)

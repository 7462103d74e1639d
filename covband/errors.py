"""The exceptions that covband raises."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

MAX_FAULTS = 20

Fixes = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
"""The single answer, which is safe to apply unseen, or a list of choices with the likeliest first."""


def listed_fixes(fix: Fixes) -> list[dict[str, Any]]:
    return [dict(each) for each in ([fix] if isinstance(fix, Mapping) else fix or ())]


class CovbandError(Exception):
    """The base of every error that covband raises on purpose.

    >>> issubclass(covband.InputError, covband.CovbandError)
    True
    """


@dataclass(frozen=True)
class Fault:
    """One wrong place in a submission: a JSON pointer such as `/curves/3/7`, and how to fix it."""

    pointer: str
    detail: str


class InputError(CovbandError, ValueError):
    """Curves, options or a file that cannot be analysed as they are.

    `code` is stable, `detail` names the cause and the fix, and `errors` lists the first places at fault.
    `fixes` lists the likely answers. Each has a `label`, and the `options` or `read` options to merge in.
    `fix` is set only where there is a single answer, so that it is safe to apply unseen.

    >>> try:
    ...     covband.Reference.fit(np.eye(10))
    ... except covband.InputError as error:
    ...     print(error.code, error.fix, error.fixes[0]["options"])
    too_few_curves None {'level': 0.9}
    """

    def __init__(self, code: str, detail: str, errors: Iterable[Fault] = (), fix: Fixes = None) -> None:
        self.code = code
        self.detail = detail
        self.errors = tuple(islice(errors, MAX_FAULTS))
        self.fixes = listed_fixes(fix)
        self.fix = self.fixes[0] if isinstance(fix, Mapping) else None
        super().__init__(code, detail, self.errors, self.offer)

    @property
    def offer(self) -> Fixes:
        """The answer or the choices, as the constructor takes them."""
        return self.fix or self.fixes

    def __str__(self) -> str:
        return self.detail


class ServiceError(CovbandError):
    """The server could not be reached, or refused for another reason than the input.

    `code` is stable. `status` is the HTTP status, or None where there was no answer. `job_id` names the job
    that was being waited for, so that it can be waited for again.

    >>> print(covband.ServiceError("timeout", "The job has not ended.", job_id="17"))
    The job has not ended. The job's id is 17.
    """

    def __init__(self, code: str, detail: str, status: int | None = None, job_id: str | None = None) -> None:
        self.code, self.detail, self.status, self.job_id = code, detail, status, job_id
        super().__init__(code, detail, status, job_id)

    def __str__(self) -> str:
        return self.detail + (f" The job's id is {self.job_id}." if self.job_id else "")


def refusal(code: str, pointer: str, detail: str, fix: Fixes = None) -> InputError:
    """The error for one wrong place."""
    return InputError(code, detail, [Fault(pointer, detail)], fix)

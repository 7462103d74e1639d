"""The client's side of each call, without any input or output.

A call is a generator. It yields a request to send or a pause to take, and is sent back the answer. `Client`
and `AsyncClient` only drive these, so the two cannot drift apart.
"""

import logging
import math
import random
import ssl
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from covband.client.newer_answers import read_answer
from covband.errors import CovbandError, Fault, InputError, ServiceError
from covband.schema.job import Job, JobPage, Limits, ModelFamily, ModelList, Problem
from covband.schema.reading import Preview
from covband.schema.result import Result

T = TypeVar("T")
ModelT = TypeVar("ModelT", bound=BaseModel)
Progress = Callable[[float, str], None]

_UPLOAD = "/v1/jobs/upload"
_RETRIED_STATUSES = frozenset({408, 429, 502, 503, 504})
_INPUT_STATUSES = frozenset({413, 422})
_LONG_POLL_SECONDS = 30
_LONGEST_PAUSE_SECONDS = 5.0
_SHORTEST_POLL_SECONDS = 0.2
_SILENT_SECONDS = 1.0
_log = logging.getLogger("covband.client")


class JobError(CovbandError):
    """A job gave no result: it failed, was cancelled, or had not ended by the timeout. `job` tells which."""

    def __init__(self, job: Job) -> None:
        self.job = job
        super().__init__(job)

    def __str__(self) -> str:
        if self.job.error:
            return f"Job {self.job.id} failed: {self.job.error.detail}"
        if self.job.ended:
            return f"Job {self.job.id} was {self.job.status}."
        return f"Job {self.job.id} is still {self.job.status}. Wait for it again, or cancel it."


@dataclass(frozen=True)
class Send:
    method: str
    path: str
    wait: int = 0
    headers: dict[str, str] = field(default_factory=dict)
    content: dict[str, Any] = field(default_factory=dict)

    def build(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        limits = http.timeout.as_dict()
        limits["read"] = limits["read"] and limits["read"] + self.wait
        headers = self.headers | ({"Prefer": f"wait={self.wait}"} if self.wait else {})
        timeout = httpx.Timeout(None, **limits)
        return http.build_request(self.method, self.path, headers=headers, timeout=timeout, **self.content)


Answer = httpx.Response | httpx.RequestError | None
Call = Generator[Send | float, Answer, T]


@dataclass(frozen=True)
class Calls:
    retry_seconds: float

    def submit(
        self, form: dict[str, Any], key: str, wait: int = 0, deadline: float = math.inf, path: str = _UPLOAD
    ) -> Call[Job]:
        send = Send("POST", path, wait, {"Idempotency-Key": key}, form)
        return as_model(Job, (yield from self._answer(send, deadline)))

    def analyze(
        self, form: dict[str, Any], key: str, timeout: float | None, progress: Progress | None
    ) -> Call[Result]:
        job = yield from self.submit_and_wait(form, key, timeout, progress, _UPLOAD)
        assert job.result is not None
        return job.result

    def submit_and_wait(
        self, form: dict[str, Any], key: str, timeout: float | None, progress: Progress | None, path: str
    ) -> Call[Job]:
        deadline = _deadline(timeout)
        # Only a short wait: until the answer comes, an outage leaves the caller without the job's id.
        job = yield from self.submit(form, key, min(1, _poll_seconds(deadline, progress)), deadline, path)
        return (yield from self._follow(job, deadline, progress))

    def wait(self, job_id: str, timeout: float | None, progress: Progress | None) -> Call[Job]:
        deadline = _deadline(timeout)
        job = yield from self._poll(job_id, deadline, progress)
        return (yield from self._follow(job, deadline, progress))

    def _follow(self, job: Job, deadline: float, progress: Progress | None) -> Call[Job]:
        while True:
            if progress:
                progress(job.progress, job.stage or job.status)
            if job.status == "succeeded":
                return job
            asked = time.monotonic()
            if job.ended or asked >= deadline:
                raise JobError(job)
            job = yield from self._poll(job.id, deadline, progress)
            # A proxy may drop the Prefer header, and then each answer comes at once.
            if not job.ended and time.monotonic() - asked < _SHORTEST_POLL_SECONDS:
                yield _SHORTEST_POLL_SECONDS

    def _poll(self, job_id: str, deadline: float, progress: Progress | None) -> Call[Job]:
        send = Send("GET", _job_path(job_id), _poll_seconds(deadline, progress))
        try:
            return as_model(Job, (yield from self._answer(send, deadline)))
        except ServiceError as error:
            raise ServiceError(error.code, error.detail, error.status, job_id) from error.__cause__

    def job(self, job_id: str) -> Call[Job]:
        return as_model(Job, (yield from self._answer(Send("GET", _job_path(job_id)))))

    def page(self, **query: str | None) -> Call[JobPage]:
        return as_model(JobPage, (yield from self.get("/v1/jobs", query)))

    def get(self, path: str, query: Mapping[str, object]) -> Call[httpx.Response]:
        params = {name: value for name, value in query.items() if value is not None}
        return self._answer(Send("GET", path, content={"params": params}))

    def cancel(self, job_id: str) -> Call[Job]:
        return as_model(Job, (yield from self._answer(Send("POST", f"{_job_path(job_id)}/cancel"))))

    def delete(self, job_id: str) -> Call[None]:
        yield from self._answer(Send("DELETE", _job_path(job_id)))

    def download(self, job_id: str, output: str, part: str | None) -> Call[bytes]:
        return (
            yield from self.get(f"{_job_path(job_id)}/{path_segment(output)}", {"part": part or None})
        ).content

    def preview(self, form: dict[str, Any]) -> Call[Preview]:
        return as_model(Preview, (yield from self._answer(Send("POST", "/v1/files/preview", content=form))))

    def limits(self) -> Call[Limits]:
        return as_model(Limits, (yield from self._answer(Send("GET", "/v1/limits"))))

    def models(self) -> Call[list[ModelFamily]]:
        return as_model(ModelList, (yield from self._answer(Send("GET", "/v1/models")))).models

    def _answer(self, send: Send, deadline: float = math.inf) -> Call[httpx.Response]:
        """Send until the answer is final. Every call may be repeated: a submission carries its key."""
        give_up = math.inf
        backoff, told = 0.1, False
        while True:
            answer = yield send
            assert answer is not None
            retried = give_up < math.inf
            if isinstance(answer, httpx.Response):
                # The answer to an earlier DELETE may have been lost after the job was erased.
                if answer.is_success or (retried and (send.method, answer.status_code) == ("DELETE", 404)):
                    return answer
                failure, pause = _refusal(answer), max(_retry_after(answer), backoff)
                if not (answer.status_code in _RETRIED_STATUSES or _awaits_a_reference(send, failure)):
                    raise failure
            else:
                failure, pause = _unreachable(answer), backoff
                if not _is_transient(answer):
                    raise failure from answer
            give_up = min(give_up, deadline, time.monotonic() + self.retry_seconds)
            if time.monotonic() + pause > give_up:
                raise failure from (answer if isinstance(answer, Exception) else None)
            if pause >= _SILENT_SECONDS and not told:
                _log.warning("%s Trying again for up to %.0f s.", failure, give_up - time.monotonic())
                told = True
            yield pause * random.uniform(1, 1.25)
            backoff = min(2 * backoff, _LONGEST_PAUSE_SECONDS)


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout


def _poll_seconds(deadline: float, progress: Progress | None) -> int:
    """A long poll answers only when the job ends, so progress needs short ones."""
    return int(max(0, min(1 if progress else _LONG_POLL_SECONDS, deadline - time.monotonic())))


def path_segment(text: str) -> str:
    if not text.strip("."):
        raise ValueError(f"{text!r} names no job, reference or output.")
    return quote(text, safe="")


def _job_path(job_id: str) -> str:
    return f"/v1/jobs/{path_segment(job_id)}"


def _awaits_a_reference(send: Send, failure: CovbandError) -> bool:
    """Its job is still open, or open again after a failover. A job's own outputs are not waited for."""
    is_output = send.method == "GET" and send.path.startswith("/v1/jobs/")
    return isinstance(failure, ServiceError) and failure.code == "job_not_ended" and not is_output


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("Retry-After", "")
    return float(text) if text.isdecimal() else 0


def _is_transient(error: httpx.RequestError) -> bool:
    cause: BaseException | None = error
    while cause is not None:
        # A bad certificate, or a server that speaks no TLS. The other subclasses mean a lost connection.
        if isinstance(error, httpx.ConnectError) and type(cause) in (
            ssl.SSLError,
            ssl.SSLCertVerificationError,
        ):
            return False
        cause = cause.__cause__ or cause.__context__
    return isinstance(error, httpx.TimeoutException | httpx.NetworkError | httpx.RemoteProtocolError)


def _origin(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"


def _unreachable(error: httpx.RequestError) -> ServiceError:
    reason = str(error) or type(error).__name__
    detail = (
        f"No answer from {_origin(error.request.url)} ({reason}). Check the URL, and that the server runs."
    )
    return ServiceError("unreachable", detail)


def _unexpected_answer(response: httpx.Response) -> ServiceError:
    detail = (
        f"{_origin(response.url)} answered {response.status_code} {response.reason_phrase}, and not as "
        "covband does. Check the URL, and any proxy in front of the server."
    )
    return ServiceError("unexpected_answer", detail, response.status_code)


def _refusal(response: httpx.Response) -> CovbandError:
    try:
        problem = read_answer(Problem, response.content)
    except ValueError:
        return _unexpected_answer(response)
    if response.status_code in _INPUT_STATUSES:
        faults = (Fault(place.pointer, place.detail) for place in problem.errors)
        # A server before 0.3 has only `fix`.
        offered = problem.fixes or filter(None, [problem.fix])
        fixes = [fix.model_dump(exclude_defaults=True) for fix in offered]
        return InputError(problem.code, problem.detail, faults, fixes)
    return ServiceError(problem.code, problem.detail, response.status_code)


def as_model(model: type[ModelT], response: httpx.Response) -> ModelT:
    try:
        return read_answer(model, response.content)
    except ValueError as error:
        raise _unexpected_answer(response) from error

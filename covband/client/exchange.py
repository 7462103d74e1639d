"""One request and its answer, with the retries between them, and without any input or output.

A `Call` is a generator. It yields a request to send or a pause to take, and is sent back the answer. `Client`
and `AsyncClient` only drive it, so the two cannot drift apart.
"""

import logging
import math
import random
import ssl
import time
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import httpx

from covband.errors import CovbandError, Fault, InputError, ServiceError
from covband.schema.base import ModelT
from covband.schema.job import Problem

T = TypeVar("T")

_RETRIED_STATUSES = frozenset({408, 429, 502, 503, 504})
_INPUT_STATUSES = frozenset({413, 422})
# A bad certificate, or a server that speaks no TLS. The other subclasses mean a lost connection.
_LASTING_TLS_ERRORS = (ssl.SSLError, ssl.SSLCertVerificationError)
_LONGEST_PAUSE_SECONDS = 5.0
_SILENT_SECONDS = 1.0
_log = logging.getLogger("covband.client")


@dataclass(frozen=True)
class Send:
    method: str
    path: str
    query: Mapping[str, str | int | None] = field(default_factory=dict)
    form: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    wait: int = 0
    """The seconds for which the server may hold its answer until the job has ended."""

    def build(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        timeout = httpx.Timeout(http.timeout)
        if timeout.read:
            timeout.read += self.wait
        headers = self.headers | ({"Prefer": f"wait={self.wait}"} if self.wait else {})
        params = {name: value for name, value in self.query.items() if value is not None}
        return http.build_request(
            self.method, self.path, params=params, headers=headers, timeout=timeout, **self.form
        )


Answer = httpx.Response | httpx.RequestError | None
Call = Generator[Send | float, Answer, T]


def with_retries(send: Send, retry_seconds: float, deadline: float = math.inf) -> Call[httpx.Response]:
    """Send until the answer is final. Every request may be repeated: a submission carries its key."""
    give_up_at = math.inf
    backoff, has_warned = 0.1, False
    while True:
        answer = yield send
        assert answer is not None
        is_retry = give_up_at < math.inf
        if isinstance(answer, httpx.Response):
            # The answer to an earlier DELETE may have been lost after the job was erased.
            was_erased = is_retry and send.method == "DELETE" and answer.status_code == 404
            if answer.is_success or was_erased:
                return answer
            failure, cause, pause = _refusal(answer), None, max(_retry_after(answer), backoff)
            may_pass = answer.status_code in _RETRIED_STATUSES or _awaits_a_reference(send, failure)
        else:
            failure, cause, pause = _unreachable(answer), answer, backoff
            may_pass = _is_transient(answer)
        give_up_at = min(give_up_at, deadline, time.monotonic() + retry_seconds)
        if not may_pass or time.monotonic() + pause > give_up_at:
            raise failure from cause
        if pause >= _SILENT_SECONDS and not has_warned:
            _log.warning("%s Trying again for up to %.0f s.", failure, give_up_at - time.monotonic())
            has_warned = True
        yield pause * random.uniform(1, 1.25)
        backoff = min(2 * backoff, _LONGEST_PAUSE_SECONDS)


def as_model(model: type[ModelT], response: httpx.Response) -> ModelT:
    """A newer server may add fields, even to the options that it sends back."""
    try:
        return model.model_validate_json(response.content, extra="ignore")
    except ValueError as error:
        detail = (
            f"{_origin(response.url)} answered {response.status_code} {response.reason_phrase}, and not as "
            "covband does. Check the URL and any proxy. If the server is a later version, upgrade covband."
        )
        raise ServiceError("unexpected_answer", detail, response.status_code) from error


def _refusal(response: httpx.Response) -> CovbandError:
    try:
        problem = as_model(Problem, response)
    except ServiceError as unexpected:
        return unexpected
    if response.status_code not in _INPUT_STATUSES:
        return ServiceError(problem.code, problem.detail, response.status_code)
    faults = [Fault(place.pointer, place.detail) for place in problem.errors]
    answer = problem.fix and problem.fix.model_dump(exclude_defaults=True)
    choices = [fix.model_dump(exclude_defaults=True) for fix in problem.fixes]
    return InputError(problem.code, problem.detail, faults, answer or choices)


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
        if isinstance(error, httpx.ConnectError) and type(cause) in _LASTING_TLS_ERRORS:
            return False
        cause = cause.__cause__ or cause.__context__
    return isinstance(error, httpx.TimeoutException | httpx.NetworkError | httpx.RemoteProtocolError)


def _origin(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"


def _unreachable(error: httpx.RequestError) -> ServiceError:
    reason, origin = str(error) or type(error).__name__, _origin(error.request.url)
    detail = f"No answer from {origin} ({reason}). Check the URL, and that the server runs."
    return ServiceError("unreachable", detail)

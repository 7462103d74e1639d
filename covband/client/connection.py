"""A client's requests to its server, with their retries and their errors."""

import asyncio
import logging
import math
import random
import ssl
import time
from typing import Any

import httpx

from covband.errors import Fault, InputError, ServiceError
from covband.schema.base import ModelT
from covband.schema.job import Problem
from covband.version import __version__

_RETRIED_STATUSES = frozenset({408, 429, 502, 503, 504})
_INPUT_STATUSES = frozenset({413, 422})
# A bad certificate, or a server that speaks no TLS. The other subclasses mean a lost connection.
_LASTING_TLS_ERRORS = (ssl.SSLError, ssl.SSLCertVerificationError)
_LONGEST_PAUSE_SECONDS = 5.0
_SILENT_SECONDS = 1.0
_log = logging.getLogger("covband.client")


class Connection:
    """On a blocking `http_client`, its coroutines block too, and so never wait for an event loop."""

    def __init__(self, http_client: httpx.Client | httpx.AsyncClient, retry_seconds: float) -> None:
        self._http = http_client
        self._retry_seconds = retry_seconds

    async def get(self, path: str, **query: str | int | None) -> httpx.Response:
        params = {name: value for name, value in query.items() if value is not None}
        return await self.request("GET", path, params=params)

    async def request(
        self, method: str, path: str, *, wait: int = 0, deadline: float = math.inf, **arguments: Any
    ) -> httpx.Response:
        """The server may hold its answer for `wait` seconds, until the job has ended."""
        timeout = httpx.Timeout(self._http.timeout)
        if timeout.read:
            timeout.read += wait
        request = self._http.build_request(method, path, timeout=timeout, **arguments)
        if wait:
            request.headers["Prefer"] = f"wait={wait}"
        is_output = method == "GET" and path.startswith("/v1/jobs/")
        return await self._with_retries(request, deadline, is_output)

    async def sleep(self, seconds: float) -> None:
        if isinstance(self._http, httpx.AsyncClient):
            await asyncio.sleep(seconds)
        else:
            time.sleep(seconds)

    async def _with_retries(self, request: httpx.Request, deadline: float, is_output: bool) -> httpx.Response:
        """Send until the answer is final. Every request may be repeated: a submission carries its key."""
        give_up_at = math.inf
        backoff, has_warned = 0.1, False
        while True:
            failure: InputError | ServiceError
            try:
                sent = self._http.send(request)
                answer = sent if isinstance(sent, httpx.Response) else await sent
            except httpx.RequestError as error:
                failure, pause, may_pass = _unreachable(error), backoff, _is_transient(error)
                failure.__cause__ = error
            else:
                # The answer to an earlier DELETE may have been lost after the job was erased.
                is_repeated_delete = request.method == "DELETE" and give_up_at < math.inf
                if answer.is_success or (is_repeated_delete and answer.status_code == 404):
                    return answer
                failure, pause = _refusal(answer), max(_retry_after(answer), backoff)
                # A reference's job may be open again after a failover. A job's outputs are not waited for.
                awaits_a_reference = failure.code == "job_not_ended" and not is_output
                may_pass = answer.status_code in _RETRIED_STATUSES or awaits_a_reference
            give_up_at = min(give_up_at, deadline, time.monotonic() + self._retry_seconds)
            if not may_pass or time.monotonic() + pause > give_up_at:
                raise failure
            if pause >= _SILENT_SECONDS and not has_warned:
                _log.warning("%s Trying again for up to %.0f s.", failure, give_up_at - time.monotonic())
                has_warned = True
            await self.sleep(pause * random.uniform(1, 1.25))
            backoff = min(2 * backoff, _LONGEST_PAUSE_SECONDS)


def http_settings(url: str, api_key: str | None, given: dict[str, Any]) -> dict[str, Any]:
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or not 0 <= (base.port or 0) < 65536:
        raise ServiceError("invalid_url", "Give the server's URL in full, such as http://127.0.0.1:8000.")
    headers = {"User-Agent": f"covband/{__version__}", **given.get("headers", {})}
    if api_key and (key := api_key.strip()):
        if not (key.isascii() and key.isprintable()):
            detail = "The API key has characters that no key has. Copy it again."
            raise ServiceError("invalid_api_key", detail)
        headers["Authorization"] = f"Bearer {key}"
    return {"timeout": httpx.Timeout(120, connect=5), **given, "base_url": base, "headers": headers}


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


def _refusal(response: httpx.Response) -> InputError | ServiceError:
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

"""Callbacks, signed as Standard Webhooks specifies. Gateways send them, so none holds up a worker."""

import asyncio
import json
import logging
import random
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx
from standardwebhooks import Webhook

from covband.errors import InputError, refusal
from covband.version import __version__
from covband_worker.logs import log
from covband_worker.store.errors import StoreUnavailable
from covband_worker.store.jobs import JobStore
from covband_worker.store.records import StoredJob

_AT_ONCE = 64
_LOOK_SECONDS = 0.5
_LEASE_MARGIN_SECONDS = 5
_LONGEST_RETRY_AFTER_SECONDS = 24 * 3600
_POINTER = "/callback_url"
_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class CallbackRules:
    """`hosts` holds names or addresses, each with or without a port.

    `secrets` has those that sign for one such host, and under "" those that sign for all the others.
    """

    hosts: Sequence[str]
    secrets: Mapping[str, Sequence[str]] = field(repr=False)
    timeout_seconds: float
    retry_seconds: Sequence[float]

    def check(self, text: str) -> httpx.URL:
        """The URL as the HTTP client will read it, so that what is checked is what is called."""
        if not self.hosts:
            detail = "This server sends no callbacks. Leave callback_url out, and poll."
            raise refusal("callbacks_disabled", _POINTER, detail)
        try:
            url = httpx.URL(text)
            url.raw_host.decode()
        except (httpx.InvalidURL, ValueError):
            raise refusal("invalid_field", _POINTER, "callback_url is not a valid URL. Fix it.") from None
        if url.scheme not in _DEFAULT_PORTS or url.userinfo or not 0 <= (url.port or 0) < 65536:
            detail = "callback_url must be http or https, with no user or password."
            raise refusal("invalid_field", _POINTER, detail)
        if {entry.lower() for entry in self.hosts}.isdisjoint(_host_names(url)):
            detail = "Ask the operator to add the host of callback_url to callback_hosts."
            raise refusal("callback_not_allowed", _POINTER, detail)
        return url

    def secrets_for(self, url: httpx.URL) -> Sequence[str]:
        return next(self.secrets[name] for name in (*_host_names(url), "") if name in self.secrets)


def _host_names(url: httpx.URL) -> tuple[str, str]:
    """With its port, and without."""
    host = url.raw_host.decode().lower()
    host = f"[{host}]" if ":" in host else host
    return f"{host}:{_DEFAULT_PORTS[url.scheme] if url.port is None else url.port}", host


async def deliver_callbacks(store: JobStore, rules: CallbackRules) -> None:
    """Runs until it is cancelled. A delivery that is cut short is made again when its lease ends."""
    client = httpx.AsyncClient(
        # No proxy from the environment, but its certificate authorities (SSL_CERT_FILE) count.
        verify=httpx.create_ssl_context(),
        trust_env=False,
        follow_redirects=False,
        timeout=None,
        headers={"User-Agent": f"covband/{__version__}", "Content-Type": "application/json"},
    )
    lease = rules.timeout_seconds + _LEASE_MARGIN_SECONDS
    under_way: set[asyncio.Task[None]] = set()
    async with client, asyncio.TaskGroup() as tasks:
        while True:
            woken = store.endings.watch(None)
            with suppress(StoreUnavailable):
                for job in await store.take_due_callbacks(_AT_ONCE - len(under_way), lease=lease):
                    task = tasks.create_task(_deliver(store, rules, client, job))
                    under_way.add(task)
                    task.add_done_callback(under_way.discard)
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_SECONDS):
                    await woken.wait()


async def _deliver(store: JobStore, rules: CallbackRules, client: httpx.AsyncClient, job: StoredJob) -> None:
    earlier = job.summary.callback.attempts if job.summary.callback else 0
    delays, asked_delay = rules.retry_seconds[earlier:], 0.0
    try:
        response = await _post(rules, client, job)
        status, asked_delay = response.status_code, _retry_after(response)
        failure = None if 200 <= status < 300 else f"The receiver answered {status}."
        if failure is None or status == HTTPStatus.GONE:
            delays = []
    except InputError:
        failure = "The host is no longer allowed."
    except TimeoutError:
        failure = f"The receiver did not answer within {rules.timeout_seconds:g} s."
    except Exception as error:
        failure = f"The receiver could not be reached ({type(error).__name__})."
    retry_in = max(delays[0] * random.uniform(1, 1.2), asked_delay) if delays else None
    with suppress(StoreUnavailable):
        await store.record_callback_attempt(job.summary.id, failure=failure, retry_in=retry_in)
    event, level = ("callback_failed", logging.WARNING) if failure else ("callback_delivered", logging.INFO)
    log(event, level, job_id=job.summary.id, attempt=earlier + 1, reason=failure)


async def _post(rules: CallbackRules, client: httpx.AsyncClient, job: StoredJob) -> httpx.Response:
    url = rules.check(job.callback_url or "")
    data = job.summary.model_dump(mode="json", exclude={"callback"})
    body = json.dumps({"type": f"job.{job.summary.status}", "timestamp": data["ended_at"], "data": data})
    message_id, sent_at = f"msg_{job.summary.id}", datetime.now(UTC)
    headers = {
        "webhook-id": message_id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": " ".join(
            Webhook(secret).sign(message_id, sent_at, body) for secret in rules.secrets_for(url)
        ),
    }
    # One receiver's cookies are not for the next.
    client.cookies.clear()
    # The answer's body is never read: it could be endless.
    async with (
        asyncio.timeout(rules.timeout_seconds),
        client.stream("POST", url, content=body, headers=headers) as response,
    ):
        return response


def _retry_after(response: httpx.Response) -> float:
    """The seconds that the receiver asks for, as a number or as a date. 0 if it is not understood."""
    text = response.headers.get("retry-after", "")
    try:
        if text.isdecimal():
            seconds = float(text)
        else:
            date = parsedate_to_datetime(text)
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(seconds, _LONGEST_RETRY_AFTER_SECONDS)

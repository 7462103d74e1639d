"""Callbacks, signed as Standard Webhooks specifies. Gateways send them, so none holds up a worker."""

import asyncio
import json
import logging
import random
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx
from standardwebhooks import Webhook

from covband.errors import InputError
from covband.version import __version__
from covband_worker.callback_rules import CallbackRules
from covband_worker.logs import log
from covband_worker.store.errors import StoreUnavailable
from covband_worker.store.jobs import JobStore
from covband_worker.store.records import StoredJob

_AT_ONCE = 64
_LOOK_SECONDS = 0.5
_LEASE_MARGIN_SECONDS = 5
_LONGEST_RETRY_AFTER_SECONDS = 24 * 3600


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
        with store.endings.watch(None) as woken:
            while True:
                woken.clear()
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

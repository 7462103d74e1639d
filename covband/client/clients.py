"""The blocking and the asynchronous client. Each takes its methods, and their documentation, from `Calls`."""

import asyncio
import time
import weakref
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import closing
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, cast

import httpx

from covband.client.calls import Calls, Pages
from covband.client.exchange import Answer, Call, Send, T
from covband.errors import ServiceError
from covband.version import __version__

P = ParamSpec("P")


def _http_settings(url: str, api_key: str | None, given: dict[str, Any]) -> dict[str, Any]:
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


def _blocking(call: Callable[Concatenate[Calls, P], Call[T]]) -> Callable[Concatenate["Client", P], T]:
    @wraps(call)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._run(call(self._calls, *args, **kwargs))

    return method


def _awaited(
    call: Callable[Concatenate[Calls, P], Call[T]],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    @wraps(call)
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._run(call(self._calls, *args, **kwargs))

    return method


def _paged(
    pages: Callable[Concatenate[Calls, P], Pages[T]],
) -> Callable[Concatenate["Client", P], Iterator[T]]:
    @wraps(pages)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        get_page, cursor = pages(self._calls, *args, **kwargs), None
        while True:
            items, cursor = self._run(get_page(cursor))
            yield from items
            if cursor is None:
                return

    return method


def _async_paged(
    pages: Callable[Concatenate[Calls, P], Pages[T]],
) -> Callable[Concatenate["AsyncClient", P], AsyncIterator[T]]:
    @wraps(pages)
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> AsyncIterator[T]:
        get_page, cursor = pages(self._calls, *args, **kwargs), None
        while True:
            items, cursor = await self._run(get_page(cursor))
            for item in items:
                yield item
            if cursor is None:
                return

    return method


class Client:
    """Runs analyses and checks on a covband server. One client may be shared between threads.

    Refused curves or options raise `InputError`, as they do in process. A job without a result raises
    `JobError`, and any other failure `ServiceError`.

    Args:
        url: The server's address, without `/v1`.
        api_key: Needed where the server has keys.
        retry_seconds: For how long a request that meets a lost connection, a 429 or a 503 is repeated.
            Every submission carries an idempotency key, so a repeat never makes a second job.
        **http: Further keywords for httpx's client, such as `verify` or `proxy`.

    >>> client = covband.Client(url, api_key)
    """

    def __init__(
        self, url: str, api_key: str | None = None, *, retry_seconds: float = 60, **http: Any
    ) -> None:
        self._calls = Calls(retry_seconds)
        self._http = httpx.Client(**_http_settings(url, api_key, http))
        self._close = weakref.finalize(self, self._http.close)

    analyze = _blocking(Calls.analyze)
    submit = _blocking(Calls.submit)
    wait = _blocking(Calls.wait)
    job = _blocking(Calls.job)
    jobs = _paged(Calls.jobs)
    download = _blocking(Calls.download)
    cancel = _blocking(Calls.cancel)
    delete = _blocking(Calls.delete)
    create_reference = _blocking(Calls.create_reference)
    submit_reference = _blocking(Calls.submit_reference)
    references = _paged(Calls.references)
    reference = _blocking(Calls.reference)
    download_reference = _blocking(Calls.download_reference)
    check = _blocking(Calls.check)
    submit_check = _blocking(Calls.submit_check)
    trend = _blocking(Calls.trend)
    download_trend = _blocking(Calls.download_trend)
    delete_reference = _blocking(Calls.delete_reference)
    preview = _blocking(Calls.preview)
    limits = _blocking(Calls.limits)
    models = _blocking(Calls.models)

    def close(self) -> None:
        """Close the connections, as the end of a `with` block does."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, call: Call[T]) -> T:
        answer: Answer = None
        with closing(call):
            while True:
                try:
                    step, answer = call.send(answer), None
                except StopIteration as done:
                    return cast(T, done.value)
                try:
                    if isinstance(step, Send):
                        answer = self._http.send(step.build(self._http))
                    else:
                        time.sleep(step)
                except httpx.RequestError as error:
                    answer = error


class AsyncClient:
    """`Client` for asyncio, with the same arguments and methods. Await them, or use `async for` on a list.

    >>> async def analyze(path):
    ...     async with covband.AsyncClient(url, api_key) as client:
    ...         return await client.analyze(path)
    >>> result = asyncio.run(analyze("examples/curves.csv"))
    """

    def __init__(
        self, url: str, api_key: str | None = None, *, retry_seconds: float = 60, **http: Any
    ) -> None:
        self._calls = Calls(retry_seconds)
        self._http = httpx.AsyncClient(**_http_settings(url, api_key, http))

    analyze = _awaited(Calls.analyze)
    submit = _awaited(Calls.submit)
    wait = _awaited(Calls.wait)
    job = _awaited(Calls.job)
    jobs = _async_paged(Calls.jobs)
    download = _awaited(Calls.download)
    cancel = _awaited(Calls.cancel)
    delete = _awaited(Calls.delete)
    create_reference = _awaited(Calls.create_reference)
    submit_reference = _awaited(Calls.submit_reference)
    references = _async_paged(Calls.references)
    reference = _awaited(Calls.reference)
    download_reference = _awaited(Calls.download_reference)
    check = _awaited(Calls.check)
    submit_check = _awaited(Calls.submit_check)
    trend = _awaited(Calls.trend)
    download_trend = _awaited(Calls.download_trend)
    delete_reference = _awaited(Calls.delete_reference)
    preview = _awaited(Calls.preview)
    limits = _awaited(Calls.limits)
    models = _awaited(Calls.models)

    async def aclose(self) -> None:
        """Close the connections, as the end of an `async with` block does."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _run(self, call: Call[T]) -> T:
        answer: Answer = None
        with closing(call):
            while True:
                try:
                    step, answer = call.send(answer), None
                except StopIteration as done:
                    return cast(T, done.value)
                try:
                    if isinstance(step, Send):
                        answer = await self._http.send(step.build(self._http))
                    else:
                        await asyncio.sleep(step)
                except httpx.RequestError as error:
                    answer = error

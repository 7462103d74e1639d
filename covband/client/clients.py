"""The blocking and the asynchronous client. Both take their methods and docstrings from `Calls`."""

import weakref
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

import httpx

from covband.client.calls import Calls
from covband.client.connection import Connection, http_settings

P = ParamSpec("P")
T = TypeVar("T")


def _result_of(call: Awaitable[T]) -> T:
    """On a blocking connection a call never suspends, so it ends in its first step, with no event loop."""
    try:
        next(call.__await__())
    except StopIteration as done:
        return cast(T, done.value)
    raise AssertionError("A blocking call was suspended.")


def _blocking(call: Callable[Concatenate[Calls, P], Awaitable[T]]) -> Callable[Concatenate["Client", P], T]:
    @wraps(call)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _result_of(call(self._calls, *args, **kwargs))

    return method


def _iterating(
    call: Callable[Concatenate[Calls, P], AsyncIterator[T]],
) -> Callable[Concatenate["Client", P], Iterator[T]]:
    @wraps(call)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        items = call(self._calls, *args, **kwargs)
        while (item := _result_of(anext(items, None))) is not None:
            yield item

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
        http_client = httpx.Client(**http_settings(url, api_key, http))
        self._calls = Calls(Connection(http_client, retry_seconds))
        self._close = weakref.finalize(self, http_client.close)

    analyze = _blocking(Calls.analyze)
    submit = _blocking(Calls.submit)
    wait = _blocking(Calls.wait)
    job = _blocking(Calls.job)
    jobs = _iterating(Calls.jobs)
    download = _blocking(Calls.download)
    cancel = _blocking(Calls.cancel)
    delete = _blocking(Calls.delete)
    create_reference = _blocking(Calls.create_reference)
    submit_reference = _blocking(Calls.submit_reference)
    references = _iterating(Calls.references)
    reference = _blocking(Calls.reference)
    download_reference = _blocking(Calls.download_reference)
    check = _blocking(Calls.check)
    submit_check = _blocking(Calls.submit_check)
    trend = _blocking(Calls.trend)
    download_trend = _blocking(Calls.download_trend)
    withdraw = _blocking(Calls.withdraw)
    free_curves = _blocking(Calls.free_curves)
    relabel_reference = _blocking(Calls.relabel_reference)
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


class AsyncClient(Calls):
    """`Client` for asyncio, with the same arguments and methods. Await them, or use `async for` on a list.

    >>> async def analyze(path):
    ...     async with covband.AsyncClient(url, api_key) as client:
    ...         return await client.analyze(path)
    >>> result = asyncio.run(analyze("examples/curves.csv"))
    """

    def __init__(
        self, url: str, api_key: str | None = None, *, retry_seconds: float = 60, **http: Any
    ) -> None:
        self._http = httpx.AsyncClient(**http_settings(url, api_key, http))
        super().__init__(Connection(self._http, retry_seconds))

    async def aclose(self) -> None:
        """Close the connections, as the end of an `async with` block does."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

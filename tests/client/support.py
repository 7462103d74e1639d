"""What the tests of the clients, the command and the manual share."""

import asyncio
import base64
import inspect
from pathlib import Path

import httpx
import pytest

from covband import AsyncClient

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples" / "curves.csv"
API_KEY = "a-key-for-the-tests-only"
CALLBACK_SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class Awaited:
    """An `AsyncClient` behind blocking methods, so that one test serves both clients."""

    def __init__(self, *arguments, **settings):
        self._client = AsyncClient(*arguments, **settings)
        self._runner = asyncio.Runner()

    def __getattr__(self, name):
        async def call(*arguments, **keywords):
            answer = getattr(self._client, name)(*arguments, **keywords)
            return [item async for item in answer] if inspect.isasyncgen(answer) else await answer

        return lambda *arguments, **keywords: self._runner.run(call(*arguments, **keywords))

    def close(self):
        self.aclose()
        self._runner.close()


class Network(httpx.BaseTransport, httpx.AsyncBaseTransport):
    """Passes each request to the real server. `mishaps` replace the next answers; None lets one through."""

    def __init__(self, *mishaps, drop_header=None):
        self.mishaps, self.drop_header, self.requests = list(mishaps), drop_header, []

    def handle_request(self, request):
        request.read()
        return self._pass_on(request)

    async def handle_async_request(self, request):
        await request.aread()
        return self._pass_on(request)

    def _pass_on(self, request):
        self.requests.append(request)
        if self.drop_header:
            request.headers.pop(self.drop_header, None)
        with httpx.HTTPTransport(verify=False) as transport:
            real = transport.handle_request(request)
            answer = httpx.Response(real.status_code, headers=real.headers, content=real.read())
        mishap = self.mishaps.pop(0) if self.mishaps else None
        if isinstance(mishap, Exception):
            raise mishap
        chosen = mishap or answer
        return httpx.Response(chosen.status_code, headers=chosen.headers, content=chosen.content)


def assert_same_result(result, expected):
    """A worker has one BLAS thread, and this process may have more, so the last digits may differ."""
    assert type(result) is type(expected)
    for name in ("data", "settings", "warnings", "lags"):
        assert getattr(result, name) == getattr(expected, name)
    assert result.covariance == pytest.approx(expected.covariance, rel=1e-9)
    for band, other in zip(result.bands, expected.bands, strict=True):
        assert band.upper == pytest.approx(other.upper, rel=1e-5)

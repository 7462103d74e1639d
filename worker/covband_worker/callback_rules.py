"""Where a callback may go, and which secrets sign it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import httpx

from covband.errors import refusal

_AT = "/callback_url"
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
            raise refusal(
                "callbacks_disabled", _AT, "This server sends no callbacks. Leave callback_url out, and poll."
            )
        try:
            url = httpx.URL(text)
            url.raw_host.decode()
        except (httpx.InvalidURL, ValueError):
            raise refusal("invalid_field", _AT, "callback_url is not a valid URL. Fix it.") from None
        if url.scheme not in _DEFAULT_PORTS or url.userinfo or not 0 <= (url.port or 0) < 65536:
            raise refusal(
                "invalid_field", _AT, "callback_url must be http or https, with no user or password."
            )
        if {entry.lower() for entry in self.hosts}.isdisjoint(_host_names(url)):
            raise refusal(
                "callback_not_allowed",
                _AT,
                "Ask the operator to add the host of callback_url to callback_hosts.",
            )
        return url

    def secrets_for(self, url: httpx.URL) -> Sequence[str]:
        return next(self.secrets[name] for name in (*_host_names(url), "") if name in self.secrets)


def _host_names(url: httpx.URL) -> tuple[str, str]:
    """With its port, and without."""
    host = url.raw_host.decode().lower()
    host = f"[{host}]" if ":" in host else host
    return f"{host}:{_DEFAULT_PORTS[url.scheme] if url.port is None else url.port}", host

"""Every setting. Each is a `COVBAND_*` environment variable and, unless it is a secret, a flag."""

import base64
import hashlib
import ipaddress
import math
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from covband.errors import CovbandError

SECRETS = ("api_keys", "callback_secret")
ANONYMOUS = "anonymous"
MAX_WAIT_SECONDS = 60
_MIB = 1 << 20
_GIB = 1 << 30
_SHORTEST_KEY = 16
_SHORTEST_CALLBACK_SECRET = 24
_KEYED_REQUESTS_PER_MINUTE = 6000
_HOST = r"(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::\d+)?"
_MAKE_A_SECRET = "Set COVBAND_CALLBACK_SECRET=whsec_$(openssl rand -base64 32)."
_UNITS = {"kib": 1 << 10, "mib": _MIB, "gib": _GIB, "kb": 10**3, "mb": 10**6, "gb": 10**9}


class StartupError(CovbandError):
    """The service cannot start. The text is one line for the operator."""


def _split(value: object) -> object:
    return re.findall(r"[^,\s]+", value) if isinstance(value, str) else value


def _with_unit(value: object) -> object:
    found = re.fullmatch(r"(\d+)\s*([kmg]i?b)", str(value).lower())
    return int(found[1]) * _UNITS[found[2]] if found else value


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "covband"


def _default_workers() -> int:
    return min(4, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def without_port(host: str) -> str:
    return re.sub(r":\d*$", "", host)


def _can_sign(secret: str) -> bool:
    try:
        return (
            len(base64.b64decode(secret.removeprefix("whsec_"), validate=True)) >= _SHORTEST_CALLBACK_SECRET
        )
    except ValueError:
        return False


def nameless_owner(digest: bytes) -> str:
    """Who owns what is made with a key that has no name, by the SHA-256 of its secret."""
    return f"key-{hashlib.sha256(digest).hexdigest()[:32]}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


_Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]
_Bytes = Annotated[NonNegativeInt, BeforeValidator(_with_unit)]
_Risk = Literal["eviction", "restart", "power_cut", "failover"]
_Seconds = Annotated[float, Field(gt=0, le=10**8)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="COVBAND_", env_ignore_empty=True, use_attribute_docstrings=True, frozen=True
    )

    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs API keys or allow_anonymous."""
    port: int = Field(8000, ge=0, le=65535)
    """The port to listen on. 0 picks a free one."""
    root_path: str = ""
    """The prefix under which a proxy serves covband, such as /covband."""
    data_dir: Path = Field(default_factory=_default_data_dir)
    """The embedded store's folder. By default covband in $XDG_DATA_HOME or ~/.local/share."""
    store_binary: Path | None = None
    """The server that the embedded store runs. By default valkey-server or redis-server from PATH, or else
    the bundled one."""
    workers: NonNegativeInt = Field(default_factory=_default_workers)
    """Worker processes. By default one a core, and at most 4."""
    redis_url: str | None = Field(None, repr=False)
    """An external Redis or Valkey, or its sentinels (redis+sentinel://), in place of the embedded store."""
    min_replicas: NonNegativeInt | None = None
    """How many of its replicas must hold a change before a caller is told of it. By default all."""
    accept_risks: Annotated[list[_Risk], NoDecode, BeforeValidator(_split)] = []
    """Start even on a Redis that can lose jobs in these ways: eviction, restart, power_cut."""

    api_keys: _Words = Field([], repr=False)
    """API keys, separated by commas. Each is NAME:SECRET or SECRET, with 16 or more characters of secret."""
    allow_anonymous: bool = False
    """Listen beyond loopback without API keys. Everyone who can connect then sees every job."""
    allowed_hosts: _Words = []
    """Further names by which a server without API keys may be called."""
    cors_origins: _Words = []
    """Origins of other web pages that may call the API, such as https://lims.example.org."""
    tls_certificate: Path | None = None
    """Serve HTTPS with this PEM certificate chain."""
    tls_key: Path | None = None
    """The certificate's private key, unless it is in the same file."""

    max_body_bytes: _Bytes = 256 * _MIB
    """The largest request body, before and after unzipping."""
    max_nesting: int = Field(16, ge=5, le=100)
    """The deepest nesting of JSON."""
    max_values: PositiveInt = 10_000_000
    """The most values in a submission."""
    max_draws: PositiveInt = 100_000
    """The most Monte Carlo draws."""
    max_lags: PositiveInt = 1001
    """The most lags."""
    max_work_seconds: _Seconds = 300
    """The most work in a job, as estimated for one core."""
    max_memory_bytes: _Bytes = 4 * _GIB
    """The most memory for a job, as estimated."""
    max_result_bytes: _Bytes = 256 * _MIB
    """The largest result of a job, as estimated for its JSON."""
    max_queued_jobs: PositiveInt = 10_000
    """The most jobs that may be queued or running."""
    max_queued_jobs_per_key: PositiveInt | None = None
    """The most of them for one key. By default half if keys have several names, and else all."""
    max_queued_bytes: _Bytes = 2 * _GIB
    """The most input that those jobs may hold."""
    max_stored_bytes_per_key: _Bytes | None = None
    """The most that one key may store. By default, one of several may hold as much as it leaves free."""
    max_references_per_key: NonNegativeInt = 1000
    """The most references that one key may keep."""
    max_trend_rows: PositiveInt = 1_000_000
    """The most samples in the trend of one reference."""
    max_intake_bytes: _Bytes = _GIB
    """The most bytes of request bodies that one gateway holds at once."""
    requests_per_minute: NonNegativeInt | None = None
    """For each key, at each gateway. 0 is no limit. By default 6000 with API keys, and 0 without."""
    body_timeout_seconds: _Seconds = 30
    """How long the next 64 KiB of a request body may take to arrive."""
    parsers: PositiveInt = 2
    """A gateway parses this many large bodies at once, and as many small ones, each in its own process."""
    parser_memory_bytes: _Bytes | None = None
    """The most memory for parsing one body. By default 12 times max_body_bytes, and at least 1 GiB."""
    parse_timeout_seconds: _Seconds = 300
    """The most time for parsing one body."""

    job_timeout_seconds: _Seconds = 900
    """A job that runs for longer fails."""
    max_attempts: PositiveInt = 5
    """A job fails when this many workers have died on it."""
    result_ttl_seconds: int = Field(30 * 24 * 3600, gt=0, le=10**10)
    """How long an ended job is kept. A lower value also holds for the jobs that have already ended."""
    lease_seconds: float = Field(6, ge=2, le=3600)
    """A worker that is silent for this long loses its job to another."""
    drain_seconds: float = Field(30, ge=0, le=10**6)
    """How long running jobs and requests may take to finish after SIGTERM."""

    store_timeout_seconds: _Seconds = 3
    """How long a gateway waits for the store before it answers 503."""
    store_memory_bytes: _Bytes = 4 * _GIB
    """The embedded store takes no new job while it holds more than this."""
    min_free_disk_bytes: _Bytes = 64 * _MIB
    """The embedded store takes no job that would leave less disk than this."""

    callback_hosts: _Words = []
    """Hosts that callbacks may go to, each HOST or HOST:PORT. With none, callbacks are off."""
    callback_secret: str = Field("", repr=False)
    """Signs callbacks. A list of SECRET or HOST=SECRET, each whsec_ and 24 or more random bytes in base64."""
    callback_timeout_seconds: _Seconds = 15
    """How long a receiver may take to answer."""
    callback_retry_seconds: Annotated[list[_Seconds], NoDecode, BeforeValidator(_split)] = Field(
        [5, 30, 120, 600, 1800, 7200, 18000, 36000]
    )
    """The pauses between attempts at a callback."""

    log_level: Literal["info", "warning", "error"] = "info"
    """info, warning or error."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """json, text, or auto: text on a terminal and JSON lines elsewhere."""

    @classmethod
    def load(cls, **flags: Any) -> Self:
        try:
            return cls(**flags)
        except ValidationError as error:
            # Pydantic's own text quotes the value, which may be a secret.
            first = error.errors()[0]
            place = "".join(f"{name} (COVBAND_{str(name).upper()}): " for name in first["loc"][:1])
            raise StartupError(place + first["msg"].removeprefix("Value error, ")) from None

    @field_validator("api_keys")
    @classmethod
    def _keys_are_long_and_distinct(cls, keys: list[str]) -> list[str]:
        secrets = [key.rpartition(":")[2] for key in keys]
        if any(len(secret) < _SHORTEST_KEY or not secret.isascii() for secret in secrets):
            raise ValueError(
                f"a key needs {_SHORTEST_KEY} or more ASCII characters. Make one with: openssl rand -hex 24"
            )
        if len(set(secrets)) < len(secrets):
            raise ValueError("one secret is listed twice.")
        return keys

    @field_validator("root_path")
    @classmethod
    def _root_path_is_plain(cls, given: str) -> str:
        path = f"/{given.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("give a path of letters, digits and -._~, such as /covband, with no host.")
        # The prefix is optional in a request, so it must not be the start of a route.
        if re.fullmatch(r"/(v1(/.*)?|web|docs|healthz|readyz|metrics)", path):
            raise ValueError(f"{path} is one of covband's own paths. Choose another, such as /covband.")
        return path

    @field_validator("cors_origins")
    @classmethod
    def _origins_are_exact(cls, origins: list[str]) -> list[str]:
        if not all(re.fullmatch(r"https?://[^/*]+/?", origin) for origin in origins):
            raise ValueError("list each origin in full, such as https://lims.example.org.")
        return [origin.rstrip("/").lower() for origin in origins]

    @field_validator("callback_hosts", "allowed_hosts")
    @classmethod
    def _hosts_are_bare(cls, hosts: list[str]) -> list[str]:
        if not all(re.fullmatch(_HOST, host, re.ASCII) for host in hosts):
            raise ValueError("list each host by name or address, such as lims.example.org, with no http://.")
        return hosts

    @model_validator(mode="after")
    def _callbacks_can_be_signed(self) -> Self:
        secrets, hosts = self.callback_secrets(), {host.lower() for host in self.callback_hosts}
        for host in sorted(hosts):
            if secrets.keys().isdisjoint({host, without_port(host), ""}):
                raise ValueError(f"Callbacks to {host} need a secret. {_MAKE_A_SECRET}")
        if hosts and not all(_can_sign(secret) for each in secrets.values() for secret in each):
            raise ValueError(f"A callback secret is too short, or not base64. {_MAKE_A_SECRET}")
        # With a misspelt host, its receiver would get callbacks that it cannot verify.
        known = hosts | set(map(without_port, hosts))
        if hosts and any(name not in known and without_port(name) not in hosts for name in secrets if name):
            raise ValueError("COVBAND_CALLBACK_SECRET names a host that is not in callback_hosts.")
        return self

    @model_validator(mode="after")
    def _replicas_need_a_redis(self) -> Self:
        if self.min_replicas and not self.redis_url:
            raise ValueError("--min-replicas needs --redis-url: the embedded store has no replicas.")
        return self

    def check_exposure(self) -> None:
        if not (is_loopback(self.host) or self.api_keys or self.allow_anonymous):
            raise StartupError(
                f"Listening on {self.host} needs API keys. Set COVBAND_API_KEYS=NAME:SECRET, "
                "or pass --allow-anonymous to let everyone on the network in."
            )

    def callback_secrets(self) -> dict[str, list[str]]:
        """By host. Those without one are under the empty name."""
        secrets: dict[str, list[str]] = {}
        for entry in self.callback_secret.replace(",", " ").split():
            # A secret may end in "=" itself.
            named = re.fullmatch(f"({_HOST})=([^=].*)", entry, re.ASCII)
            host, secret = named.groups() if named else ("", entry)
            secrets.setdefault(host.lower(), []).append(secret)
        return secrets

    def owners(self) -> dict[bytes, str]:
        """Who owns the jobs made with each key, by the SHA-256 of its secret. A name outlives a secret."""
        owners = {}
        for key in self.api_keys:
            name, _, secret = key.rpartition(":")
            digest = hashlib.sha256(secret.encode()).digest()
            owners[digest] = name or nameless_owner(digest)
        return owners

    @property
    def parser_memory(self) -> int:
        return self.parser_memory_bytes or max(12 * self.max_body_bytes, _GIB)

    @cached_property
    def is_shared(self) -> bool:
        """Whether callers of several names compete for the queue and the store."""
        return len(set(self.owners().values())) > 1

    @property
    def jobs_per_key(self) -> int:
        default = math.ceil(self.max_queued_jobs / 2) if self.is_shared else self.max_queued_jobs
        return min(self.max_queued_jobs_per_key or default, self.max_queued_jobs)

    @property
    def request_limit(self) -> int:
        if self.requests_per_minute is None:
            return _KEYED_REQUESTS_PER_MINUTE if self.api_keys else 0
        return self.requests_per_minute

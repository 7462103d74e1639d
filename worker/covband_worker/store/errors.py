"""Why the store does not do what it is asked."""

from collections.abc import Iterator
from contextlib import contextmanager

from redis.exceptions import NoPermissionError, OutOfMemoryError, ReadOnlyError, RedisError

from covband.errors import CovbandError
from covband_worker.store.tls_failures import tls_advice

_CAUSES = {
    "down": "The job store cannot be reached.",
    "full": "The job store is out of memory or disk.",
    "replica": "The job store's address leads to a replica, not to the primary.",
    "replicas": "The job store has too few replicas to keep a job safe (min_replicas).",
    "permissions": "The job store's ACL refuses a command that covband needs.",
    "tls": "The TLS connection to the job store fails. The workers' log says how to fix it.",
}
# As Redis 7.0 words it, and as later servers do.
_REFUSED_IN_A_SCRIPT = ("user executing the script", "ACL failure in script")


class StoreUnavailable(CovbandError):
    """The store is down, too slow, full or refuses. The same call may work later."""

    def __init__(self, cause: str = "down") -> None:
        super().__init__(_CAUSES[cause])
        self.cause = cause


class UnusableStore(CovbandError):
    """The store cannot be used until the operator fixes something."""


class QueueFull(CovbandError):
    """The open jobs, or their input, have reached a limit."""


class IdempotencyConflict(CovbandError):
    """The key belongs to a job with other content."""


class NoSuchReference(CovbandError):
    """The owner has no reference with this id."""


class TooManyReferences(CovbandError):
    """The owner has `max_references_per_key` of them."""


class TrendFull(CovbandError):
    """The check's curves would take its reference's trend past `max_trend_rows`."""


class InputLost(CovbandError):
    """What a job needs is not in the store: the job has ended, or the store has evicted it."""


@contextmanager
def as_store_unavailable() -> Iterator[None]:
    try:
        yield
    except (RedisError, OSError) as error:
        raise StoreUnavailable(_cause_of(error)) from error


def _cause_of(error: Exception) -> str:
    if isinstance(error, OutOfMemoryError) or "MISCONF" in str(error):
        return "full"
    if isinstance(error, ReadOnlyError):
        return "replica"
    if isinstance(error, NoPermissionError) or any(text in str(error) for text in _REFUSED_IN_A_SCRIPT):
        return "permissions"
    if tls_advice(error):
        return "tls"
    return "replicas" if "NOREPLICAS" in str(error) else "down"

"""Why the store does not do what it is asked."""

from collections.abc import Iterator
from contextlib import contextmanager

from redis.exceptions import NoPermissionError, OutOfMemoryError, ReadOnlyError, RedisError

from covband.errors import CovbandError, ServiceError

_CAUSES = {
    "down": "The job store cannot be reached.",
    "full": "The job store is out of memory or disk.",
    "replica": "The job store's address leads to a replica, not to the primary.",
    "replicas": "A replica of the job store is away, so a failover could undo this (min_replicas).",
    "permissions": "The job store's ACL refuses a command that covband needs.",
    "tls": "The TLS connection to the job store fails. The workers' log says how to fix it.",
}
# Deleting a check or a reference makes room too, but takes rows of a trend with it.
_HOW_TO_MAKE_ROOM = (
    "Delete analyses that you no longer need, or ask the operator to lower result_ttl_seconds. "
    "Neither touches references or trends. If those take the room, archive old checks and free their "
    "curves, or ask the operator to"
)
_RETRY_ADVICE = {
    "store_full": f"{_HOW_TO_MAKE_ROOM} give the store more room.",
    "store_unavailable": "Try again; an Idempotency-Key makes that safe.",
}
_REFUSALS = {
    "queue_full": "The queue is full (max_queued_jobs or max_queued_bytes). Try again when jobs have ended.",
    "queue_full:jobs": "This key has all the open jobs that it may (max_queued_jobs_per_key). "
    "Try again when jobs have ended.",
    "queue_full:bytes": "What is left of max_queued_bytes is kept for keys with no open job. "
    "Try again when jobs have ended.",
    "queue_full:share": "This key and its open jobs fill its share of the store (max_stored_bytes_per_key). "
    "Try again when jobs have ended.",
    "share_full": "This job would take its key past its share of the store. "
    f"{_HOW_TO_MAKE_ROOM} raise max_stored_bytes_per_key.",
    "idempotency_conflict": "This Idempotency-Key belongs to a job with other content. "
    "Use a new key for each job.",
    "reference_not_found": "There is no such reference for this key. "
    "Check the id, and that its job has succeeded.",
    "sample_not_found": "This key has no such check on record, or the check has no such sample. "
    "A row of the trend has both ids.",
    "too_many_references": "This key has all the references that it may (max_references_per_key). "
    "Delete one.",
    "trend_full": "These samples would take the reference's trend past max_trend_rows. "
    "Upload the reference's file again, which starts a new trend, or erase old checks.",
}
# As Redis 7.0 words it, and as later servers do.
_REFUSED_IN_A_SCRIPT = ("user executing the script", "ACL failure in script")
# By OpenSSL's text, which is all that redis-py passes on. The first that matches counts.
_TLS_ADVICE = {
    ("key usage extension", "not marked critical", "key identifier"): (
        "From Python 3.13 a certificate must follow RFC 5280 strictly, and a CA from plain openssl req -x509 "
        "lacks a key usage. Make the CA again with -addext keyUsage=critical,keyCertSign, or add "
        "ssl_exclude_verify_flags=VERIFY_X509_STRICT to the query of --redis-url."
    ),
    ("ip address mismatch",): (
        "Redis was called by an IP address that its certificate does not name. Use its name in --redis-url. "
        "Sentinels give out IP addresses unless they have resolve-hostnames yes and announce-hostnames yes, "
        "monitor the primary by name, and each server has its name as replica-announce-ip."
    ),
    ("hostname mismatch",): "Redis's certificate is for another name. Use that name in --redis-url.",
    ("certificate has expired", "not yet valid"): (
        "A certificate is out of date. Renew it, or correct this machine's clock."
    ),
    ("certificate_verify_failed",): (
        "Redis's certificate comes from an authority that this machine does not trust. "
        "Add ssl_ca_certs=/path/to/ca.pem to the query of --redis-url."
    ),
    ("certificate required", "unknown ca", "bad certificate"): (
        "Redis wants a client certificate that it trusts. "
        "Add ssl_certfile=/path/to/cert.pem&ssl_keyfile=/path/to/key.pem to the query of --redis-url."
    ),
    ("wrong_version_number", "record layer failure"): (
        "That port does not speak TLS. Use Redis's tls-port, or write redis:// in place of rediss://."
    ),
}


class StoreUnavailable(ServiceError):
    """The store is down, too slow, full or refuses. The same call may work later."""

    def __init__(self, cause: str = "down") -> None:
        code = "store_full" if cause == "full" else "store_unavailable"
        super().__init__(code, f"{_CAUSES[cause]} {_RETRY_ADVICE[code]}")
        self.cause = cause


class UnusableStore(CovbandError):
    """The store cannot be used until the operator fixes something."""


class Refused(ServiceError):
    """The store works, and will not do this for the caller. `reason` is a problem's code, or `code:case`."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason.partition(":")[0], _REFUSALS[reason])


class InputLost(CovbandError):
    """What a job needs is not in the store: the job has ended, or the store has evicted it."""


def error_for(answer: str) -> CovbandError:
    """A script that does not take a job answers with a cause of `StoreUnavailable`, or a refusal's reason."""
    return StoreUnavailable(answer) if answer in _CAUSES else Refused(answer)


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


def tls_advice(error: BaseException) -> str | None:
    """The cause and the fix of a TLS connection that fails. `None` for any other error."""
    text = str(error).lower()
    if "[ssl" not in text:
        return None
    return next(
        (advice for signs, advice in _TLS_ADVICE.items() if any(sign in text for sign in signs)), None
    )

"""Opening the store for a command, and what `covband move-store` and `covband owners` do with it."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from covband_service.processes.embedded_store import EmbeddedStore
from covband_service.processes.owners import list_owners, move_owner
from covband_service.processes.supervisor import Supervisor
from covband_service.settings import Settings, StartupError
from covband_worker.logs import log
from covband_worker.store.moving import claim_as_target, copy_store
from covband_worker.store.startup import RISKS, check_store
from covband_worker.store.upkeep import upkeep_of

# Containers that start together give Redis a moment to come up.
_STORE_WAIT_SECONDS = 5


def bring_up(store: EmbeddedStore, supervisor: Supervisor) -> bool:
    """False if a signal says to stop."""
    supervisor.start_store(store)
    if not supervisor.watch(until=store.is_up):
        return False
    store.hand_over_to_preferred_server()
    return supervisor.watch(until=store.is_up)


def check(url: str, settings: Settings, **arguments: Any) -> None:
    # The embedded store stops syncing only on a full disk, and then takes no job.
    arguments["accept_risks"] = settings.accept_risks if url == settings.redis_url else RISKS
    arguments["min_replicas"] = settings.min_replicas if url == settings.redis_url else None
    for risk in check_store(url, wait_seconds=_STORE_WAIT_SECONDS, **arguments):
        log("store_at_risk", logging.WARNING, advice=risk)


def move_store(settings: Settings) -> None:
    if not settings.redis_url:
        raise StartupError("covband move-store needs --redis-url: the Redis to move to.")
    with _embedded_store(settings) as url:
        check(url, settings)
        check(settings.redis_url, settings, prepare=claim_as_target)
        jobs, references = copy_store(url, settings.redis_url)
    print(f"Copied {jobs:,} job(s) and {references:,} reference(s). Now start covband with --redis-url.")


def owners(settings: Settings, owner: str | None = None, heir: str = "") -> None:
    """List them, or give what `owner` holds to `heir`. The service may be running."""
    embedded = EmbeddedStore(settings)
    running = settings.redis_url or (embedded.is_served() and embedded.url)
    with nullcontext(running) if running else _embedded_store(settings) as url:
        check_store(url, wait_seconds=_STORE_WAIT_SECONDS, accept_risks=RISKS)
        with upkeep_of(url) as store:
            print(list_owners(store) if owner is None else move_owner(store, owner, heir))


@contextmanager
def _embedded_store(settings: Settings) -> Iterator[str]:
    if not (settings.data_dir.expanduser() / "store/appendonlydir").is_dir():
        raise StartupError(f"There is no embedded store in {settings.data_dir}. Check --data-dir.")
    with EmbeddedStore(settings) as store, Supervisor(0) as supervisor:
        if not bring_up(store, supervisor):
            raise KeyboardInterrupt
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        yield store.url

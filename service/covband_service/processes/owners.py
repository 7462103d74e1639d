"""Whose the stored jobs and references are, when the keys change."""

import json
import logging
import re

from covband_service.settings import ANONYMOUS, Settings, StartupError, nameless_owner
from covband_worker.logs import log
from covband_worker.store.upkeep import Upkeep


def settle_owners(store: Upkeep, settings: Settings) -> None:
    """Carry over what no key would reach, if its heir is certain. Otherwise refuse to start, or say so."""
    # These two map each secret, as the owner that it would be without a name, to its owner.
    now = {nameless_owner(digest): name for digest, name in settings.owners().items()}
    before: dict[str, str] = json.loads(store.recall("keys") or "{}")
    stored, names = store.owners(), set(now.values()) or {ANONYMOUS}
    known = {*stored, *before, *before.values()}
    has_new_key = any(known.isdisjoint(key) for key in now.items())
    heirs = {
        owner: {name for secret, name in now.items() if owner in (secret, before.get(secret))}
        for owner in stored
        if owner not in names
    }
    if ANONYMOUS in heirs and ANONYMOUS not in before.values():
        heirs[ANONYMOUS] = names
    for owner, candidates in heirs.items():
        # A nameless secret that gives way to a new one may have been changed, or may be somebody else's.
        may_be_changed = not candidates and has_new_key and re.fullmatch("key-[0-9a-f]{32}", owner)
        if len(candidates) > 1 or may_be_changed:
            raise StartupError(
                f"With these keys, nobody could reach the {stored[owner]} of {owner}. Run "
                f"`covband owners move {owner} NAME` on this store, where NAME is "
                f"{' or '.join(sorted(names))}. Any other name sets them aside."
            )
    for owner, candidates in heirs.items():
        if candidates:
            store.move(owner, heir := candidates.pop())
            log("owner_moved", logging.WARNING, owner=owner, to=heir)
        else:
            advice = (
                f"No key reaches its {stored[owner]}. To give them to one: covband owners move {owner} NAME"
            )
            log("owner_has_no_key", logging.WARNING, owner=owner, advice=advice)
    removed = {secret: name for secret, name in before.items() if name in heirs}
    store.note("keys", json.dumps(removed | now, sort_keys=True))


def list_owners(store: Upkeep) -> str:
    rows: list[tuple[object, ...]] = [("owner", "references", "jobs", "bytes")]
    rows += [(name, held.references, held.jobs, f"{held.size:,}") for name, held in store.owners().items()]
    return "\n".join("{:<36} {:>10} {:>10} {:>15}".format(*row) for row in rows)


def move_owner(store: Upkeep, owner: str, heir: str) -> str:
    stored = store.owners()
    if owner not in stored:
        raise StartupError(f"{owner} owns nothing here. The owners are: {', '.join(stored) or 'none'}.")
    if heir == owner or not re.fullmatch(r"[^,\s]+", heir):
        raise StartupError("Move them to another name, as in COVBAND_API_KEYS, with no comma or blank.")
    store.move(owner, heir)
    return f"Moved {stored[owner]} from {owner} to {heir}."

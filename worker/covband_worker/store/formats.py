"""The store's format, and the migrations from those before it."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from time import sleep
from typing import Any

import redis

from covband_worker.logs import log
from covband_worker.store.errors import UnusableStore
from covband_worker.store.results import compressed_pieces, decompressed
from covband_worker.store.scripts import ENDED_CHANNEL, Mode, source

FORMAT = 4
FORMAT_KEY = "covband:format"
BEING_MOVED = "being moved"
_RELEASES = {"1": "0.1", "2": "0.2", "3": "0.3"}
_SCRIPTS_A_SYNC = 50
_ROWS_A_SCRIPT = 1000
_JOB_PREFIX = "covband:job:"
# A live worker checks in once a second.
_CHECK_IN_SECONDS = 2.5


def bring_up_to_date(client: redis.Redis) -> None:
    """Mark a new store with the format, migrate an older one, and refuse any other."""
    script = client.register_script(source("startup", Mode.WRITE))
    if not read_format(client):
        script(args=("change_format", "", FORMAT))
    # Another command may have migrated it, and begun its work, while this one looked.
    if (old := read_format(client)) in _RELEASES and is_in_use(client) and read_format(client) == old:
        raise UnusableStore(
            f"covband {_RELEASES[old]} still runs on this store, and cannot read what this version writes. "
            "Stop all its gateways and workers, then start again. Queued jobs are kept."
        )
    for earlier, steps in _MIGRATIONS.items():
        # Every earlier release refuses this mark, so none meets a store that is half migrated.
        migrating = f"{earlier} to {earlier + 1}"
        if read_format(client) in (str(earlier), migrating):
            log("store_migrating", to=earlier + 1)
            script(args=("change_format", earlier, migrating))
            for step in steps:
                step(client, script)
            script(args=("change_format", migrating, earlier + 1))
    found = read_format(client)
    if found == BEING_MOVED:
        raise UnusableStore(
            "covband move-store has not finished with this store. Wait for it, or run it again."
        )
    if found != str(FORMAT):
        raise UnusableStore(
            f"The store has format {found}, and this covband reads formats up to {FORMAT}. "
            "Run the version of covband that wrote it, or a later one."
        )


def read_format(client: redis.Redis) -> str:
    found: Any = client.get(FORMAT_KEY) or b""
    return str(found.decode(errors="replace"))


def is_in_use(client: redis.Redis) -> bool:
    return _has_a_gateway(client) or _has_a_live_worker(client)


def _has_a_gateway(client: Any) -> bool:
    """Each holds a subscription."""
    try:
        database = str(client.get_connection_kwargs().get("db", 0))
        subscribers = client.pubsub_numsub(ENDED_CHANNEL)[0][1]
        return bool(subscribers) and any(each["db"] == database for each in client.client_list("pubsub"))
    except redis.ResponseError:
        # The least ACL hides who subscribes. PUBLISH still counts them, but in all databases together.
        if count := client.publish(ENDED_CHANNEL, ""):
            advice = "If one of an earlier release uses this database, stop it: it would serve wrong answers."
            log("other_gateways", logging.WARNING, count=count, advice=advice)
        return False


def _has_a_live_worker(client: Any) -> bool:
    def heartbeats() -> set[bytes]:
        return {client.hget(key, "last_heartbeat") for key in client.smembers("rq:workers:covband")} - {None}

    if not (before := heartbeats()):
        return False
    sleep(_CHECK_IN_SECONDS)
    return bool(heartbeats() - before)


def _move_results_and_index_jobs(client: Any, script: Any) -> None:
    """Format 1 kept a result uncompressed in its job's record, and had no queue for each owner."""
    # Imported here, since a supervisor has no other use for the schema.
    from covband_worker.failures import NO_INPUT

    # The script is loaded already. Given the script itself, a pipeline would need SCRIPT EXISTS.
    with client.pipeline(transaction=False) as batch:
        for key in client.scan_iter(f"{_JOB_PREFIX}*", 1000):
            job_id = key.removeprefix(_JOB_PREFIX.encode())
            batch.evalsha(script.sha, 0, "index_job", job_id, NO_INPUT.model_dump_json())
            for piece in compressed_pieces(client.hget(key, "result") or b""):
                batch.evalsha(script.sha, 0, "move_result", job_id, *piece)
                if len(batch) >= _SCRIPTS_A_SYNC:
                    batch.execute()
        batch.execute()
    script(args=("recount_bytes",))


def _upgrade_results(client: Any, script: Any) -> None:
    """Up to format 3, a result stayed as the release that computed it had written it."""
    from covband_worker.store.old_results import upgraded, upgraded_check

    for key in client.scan_iter(f"{_JOB_PREFIX}*", 1000):
        job_id = key.decode().removeprefix(_JOB_PREFIX)
        status, kind, verdict = client.hmget(key, "status", "kind", "verdict")
        if status != b"succeeded" or kind == b"reference" or verdict:
            continue
        try:
            old = _result(client, job_id)
            # There is nothing if the job has expired meanwhile.
            new = old and (upgraded_check if kind else upgraded)(old)
        except (ValueError, LookupError, TypeError, zlib.error) as error:
            log("result_not_migrated", logging.WARNING, job_id=job_id, cause=type(error).__name__)
            continue
        if new != old:
            script(args=("replace_result", job_id, len(new), *(piece[1] for piece in compressed_pieces(new))))


def _result(client: Any, job_id: str) -> bytes:
    pieces = client.hgetall(f"covband:result:{job_id}")
    return b"".join(decompressed(pieces[index] for index in sorted(pieces, key=int)))


def _make_rows_searchable(client: Any, script: Any) -> None:
    from covband_worker.store.trends import text_of

    for key in client.scan_iter("covband:trend:*", 1000):
        for first in range(0, client.zcard(key), _ROWS_A_SCRIPT):
            texts = map(text_of, client.zrange(key, first, first + _ROWS_A_SCRIPT - 1))
            script(
                args=("add_texts", key.rpartition(b":")[2], *(part for text in texts for part in (0, text)))
            )


def _keep_checks(client: Any, script: Any) -> None:
    """Up to format 3 a check expired, and its curves were dropped as it ended."""
    import numpy as np

    from covband.curves import CurveSet
    from covband.schema import Check, Reading
    from covband_worker.store.kept_checks import file_names, lasting_parts, packed_verdicts
    from covband_worker.store.trends import place_in, rows_of

    for key in client.scan_iter("covband:trend-checks:*", 1000):
        for encoded_id, starts in client.hgetall(key).items():
            job_id = encoded_id.decode()
            label, reading = client.hmget(_JOB_PREFIX + job_id, "label", "reading")
            # Without a result it has expired, or is kept already. A damaged one was logged before.
            with suppress(ValueError, zlib.error):
                check = Check.model_validate_json(_result(client, job_id))
                read = reading and Reading.model_validate_json(reading)
                files = file_names(CurveSet(np.empty(0), None, [each.id for each in check.curves], read))
                rows = rows_of(check, job_id, *place_in(starts), label and label.decode(), files)
                parts = lasting_parts(check, rows, packed_verdicts(b"", reading, check), 0, check.data_sha256)
                script(args=("keep_check", job_id, *parts))


def _count_owners_bytes(client: Any, script: Any) -> None:
    for_each_job(script, "count_jobs")
    for key in client.scan_iter("covband:reference:*", 1000):
        script(args=("count_reference", key.rpartition(b":")[2]))


def for_each_job(script: Any, operation: str, *arguments: object) -> None:
    """Repeat an operation that is built on `each_job` of `recovery.lua`, until it has seen them all."""
    cursor = b"0"
    while (cursor := script(args=(operation, cursor, *arguments))) != b"0":
        pass


_MIGRATIONS: dict[int, list[Callable[[Any, Any], None]]] = {
    1: [_move_results_and_index_jobs],
    # Format 3 only adds references and the kinds of job, which covband 0.2 would run as analyses.
    2: [],
    3: [_upgrade_results, _make_rows_searchable, _count_owners_bytes, _keep_checks],
}
"""The steps from each format to the next. Several commands may run one at once, and again after a crash."""

"""The store as a worker sees it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, count
from typing import Any, NamedTuple, get_args

import numpy as np
import redis
from pydantic import BaseModel, Json
from rq import Queue
from rq.serializers import JSONSerializer
from rq.suspension import WORKERS_SUSPENDED

from covband.curves import CurveSet
from covband.schema.base import ModelT
from covband.schema.check import Metadata
from covband.schema.job import JobKind, Problem
from covband.schema.reading import Reading
from covband_worker.failures import NO_INPUT, TIMED_OUT, WORKERS_LOST
from covband_worker.store.calls import as_dict
from covband_worker.store.errors import InputLost, StoreUnavailable, as_store_unavailable
from covband_worker.store.inputs import MATRIX_TYPE, InputHead
from covband_worker.store.references import StoredReference
from covband_worker.store.results import compressed_pieces
from covband_worker.store.scripts import QUEUE_NAME, Mode, input_key, milliseconds, reference_file_key, source

_ERRORS = json.dumps(
    {
        name: error.model_dump_json()
        for name, error in (("timeout", TIMED_OUT), ("lost", WORKERS_LOST), ("no_input", NO_INPUT))
    }
)
_DEQUEUE_SECONDS = 2


class Claim(BaseModel, frozen=True):
    """A worker's hold on a job, with fields of the job's record."""

    job_id: str
    timeout: int
    """In milliseconds."""
    request_id: str
    attempts: int
    reading: bytes | None = None
    kind: str = "analysis"
    label: str | None = None
    saved_file_bytes: int = 0
    """Not 0 where the input is a saved reference, and not curves."""
    metadata: Json[Metadata] | None = None
    measured_at: Json[int | list[int]] | None = None
    created_at: int
    """These two are in milliseconds."""
    place: int
    """In its owner's list."""
    reference: StoredReference | None
    """The stored reference that the job names."""


class Outcome(NamedTuple):
    """What a job has made."""

    result: bytes
    """As JSON."""
    file_pieces: Sequence[memoryview] = ()
    """Of a reference's saved file, or of a check's curves."""
    lasting: Sequence[bytes | str | int] = ()
    """What outlives the job, as the arguments of its kind's `keep` in `lasting.lua`."""

    @classmethod
    def of(cls, result: BaseModel, **kept: Any) -> "Outcome":
        return cls(result.__pydantic_serializer__.to_json(result), **kept)


class WorkStore:
    """Every method may be repeated after it has raised `StoreUnavailable`."""

    def __init__(self, client: redis.Redis, worker: str, *, lease_seconds: float) -> None:
        self.queue = Queue(QUEUE_NAME, connection=client, serializer=JSONSerializer)
        self._client = client
        self._worker = worker
        self._lease = milliseconds(lease_seconds)
        self._script = client.register_script(source("workers", Mode.WRITE, get_args(JobKind)))
        self._scan_cursor = b"0"

    def is_suspended(self) -> bool:
        """Whether `rq suspend` is in force."""
        with as_store_unavailable():
            return bool(self._client.exists(WORKERS_SUSPENDED))

    def wait_and_claim(self) -> Claim | None:
        """Wait a short while for a job.

        The claim is sent along with the wait. So the store makes it as soon as a job arrives, and syncs it to
        its disk together with the submission.
        """
        with as_store_unavailable(), self._client.pipeline(transaction=False) as both:
            both.blmove(self.queue.key, self.queue.intermediate_queue_key, _DEQUEUE_SECONDS)
            both.evalsha(self._script.sha, 0, "claim", self._worker, self._lease)
            waited, found = both.execute(raise_on_error=False)
            # Sent alone, the claim loads a script that the store lacks, and finds a new primary.
            claim = self.claim() if isinstance(found, Exception) else _as_claim(found)
            # A full store refuses the wait and not the claim, since working off the queue makes room.
            if claim is None and isinstance(waited, Exception):
                raise waited
            return claim

    def claim(self) -> Claim | None:
        """Start the next job, if there is one."""
        return _as_claim(self._call("claim", self._worker, self._lease))

    def read_input(self, claim: Claim, options: type[ModelT]) -> tuple[CurveSet, ModelT]:
        """Piece by piece, so that the matrix is in memory once. Each `read_*` may raise `InputLost`."""
        key = input_key(claim.job_id)
        encoded_head, first = self._fields(key, "head", "0")
        head = InputHead.model_validate_json(encoded_head)
        values = np.empty(head.shape, MATRIX_TYPE)
        unfilled = values.data.cast("B")
        for piece in chain([first], self._pieces(key, len(unfilled) - len(first), start=1)):
            unfilled[: len(piece)] = piece
            unfilled = unfilled[len(piece) :]
        reading = Reading.model_validate_json(claim.reading) if claim.reading else None
        return head.batch(values, reading), options.model_validate(head.options)

    def read_saved_file(self, claim: Claim) -> bytes:
        return b"".join(self._pieces(input_key(claim.job_id), claim.saved_file_bytes))

    def read_reference_file(self, reference: StoredReference) -> bytes:
        return b"".join(self._pieces(reference_file_key(reference.id), reference.file_bytes))

    def earlier_check(self, reference: StoredReference, digest: str) -> str | None:
        """The id of a check of the same curves."""
        found = self._call("earlier_check", reference.id, digest)
        return str(found.decode()) if found else None

    def renew(self, job_id: str, progress: float, stage: str) -> bool:
        """Extend the lease. False if the job has ended, is gone, or has passed to another worker."""
        return bool(self._call("renew", self._worker, job_id, progress, stage))

    def succeed(self, job_id: str, outcome: Outcome) -> bool:
        """False if the job is this worker's no longer."""
        *early, last = compressed_pieces(outcome.result)
        steps: list[tuple[Any, ...]] = [("store_file", *piece) for piece in enumerate(outcome.file_pieces)]
        steps += [("store_result", *piece) for piece in (*early, (*last, *outcome.lasting))]
        for operation, *arguments in steps:
            answer = self._call(operation, self._worker, job_id, *arguments)
            if answer == b"incomplete":
                raise StoreUnavailable
            if answer != b"stored":
                return False
        return True

    def fail(self, job_id: str, error: Problem) -> bool:
        return bool(self._call("fail", self._worker, job_id, error.model_dump_json()))

    def check_in(self, description: Mapping[str, Any]) -> None:
        self._call("check_in", self._worker, self._lease, *chain.from_iterable(description.items()))

    def retire(self) -> None:
        """Leave, and put back any job in hand without holding that against it."""
        self._call("retire", self._worker)

    def report_dead(self, worker: str) -> list[str]:
        """Rescue another worker's job without waiting for its lease to end. Returns the ids."""
        return [job_id.decode() for job_id in self._call("retire", worker, _ERRORS)]

    def sweep(self) -> tuple[list[str], list[str]]:
        """Trim the indexes, and recover jobs. Returns those whose lease had ended, and those in no index."""
        rescued, self._scan_cursor, stranded = self._call("sweep", _ERRORS, self._scan_cursor)
        return [job_id.decode() for job_id in rescued], [job_id.decode() for job_id in stranded]

    def _call(self, *arguments: Any) -> Any:
        with as_store_unavailable():
            return self._script(args=arguments)

    def _pieces(self, key: str, size: int, start: int = 0) -> Iterator[bytes]:
        indexes = count(start)
        while size > 0:
            (piece,) = self._fields(key, str(next(indexes)))
            size -= len(piece)
            yield piece

    def _fields(self, key: str, *names: str) -> Any:
        with as_store_unavailable():
            found: Any = self._client.hmget(key, names)
        if None in found:
            # Only a script makes sure that "not there" is the primary's answer.
            found = self._call("hash_fields", key, *names)
        if None in found:
            raise InputLost
        return found


def _as_claim(found: Any) -> Claim | None:
    if not found:
        return None
    job_id, fields, reference, place = found
    stored = StoredReference(**as_dict(reference)) if reference else None
    return Claim(job_id=job_id, reference=stored, place=int(float(place)), **as_dict(fields))

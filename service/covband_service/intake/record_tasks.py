"""What a parser does with a stored reference, and with the checks that are on record with it."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from covband.reference.frozen import Frozen
from covband.reference.trend import change_of, sample_means
from covband.render.report import job_report
from covband.render.table import curves_csv
from covband.schema.job import Job, JobSummary
from covband.schema.reading import Reading
from covband.schema.trend import Change
from covband.stats.arrays import Floats
from covband_service.intake.admission import Admission
from covband_service.intake.messages import Buffer
from covband_service.intake.tasks import OnReference, ReferenceWanted, Task
from covband_worker.store.results import compressed_pieces

T = TypeVar("T")


@dataclass(frozen=True)
class _OnChecks(OnReference, Task[T | ReferenceWanted]):
    """Has no body."""

    work = "Opening this check"
    remedy = "Ask the operator to raise that limit."

    def is_small(self, body: Buffer) -> bool:
        return self.holds_little()

    def run(self, body: Buffer, admission: Admission, max_unpacked_bytes: int) -> T | ReferenceWanted:
        assert self.reference is not None
        reference = self.loaded()
        return self.output(reference) if reference else ReferenceWanted(self.reference.id)

    def output(self, reference: Frozen) -> T:
        raise NotImplementedError


class Abridge(_OnChecks[tuple[Frozen, int]]):
    """Gives what the admission of a check needs of the reference, and its size."""

    work = "Opening this reference"

    def output(self, reference: Frozen) -> tuple[Frozen, int]:
        abridged = reference.for_admission()
        return abridged, len(pickle.dumps(abridged))


@dataclass(frozen=True)
class RestoreCheck(_OnChecks[tuple[bytes | None, int, list[bytes]]]):
    """Gives the reading, and the size and the pieces of the result as the store would hold it."""

    sample_id: str | None

    def output(self, reference: Frozen) -> tuple[bytes | None, int, list[bytes]]:
        (kept,) = self.checks.values()
        text = kept.check(reference, self.sample_id).model_dump_json().encode()
        return kept.reading, len(text), [piece[1] for piece in compressed_pieces(text)]


@dataclass(frozen=True)
class ArchiveCheck(_OnChecks[dict[str, str]]):
    """Gives its files by their names."""

    job: JobSummary

    def output(self, reference: Frozen) -> dict[str, str]:
        kept = self.checks[self.job.id]
        check = kept.check(reference)
        reading = Reading.model_validate_json(kept.reading) if kept.reading else None
        files = {
            "job.json": Job(**dict(self.job), reading=reading, check=check).model_dump_json(),
            "report.html": job_report(check, self.job, reading),
        }
        return files | {"curves.csv": curves_csv(kept.given(reference)[0])} if kept.pieces else files


@dataclass(frozen=True)
class FindChange(_OnChecks[Change | None]):
    sample_ids: Mapping[str, set[str]]
    """By their checks."""

    def output(self, reference: Frozen) -> Change | None:
        plans = (
            kept.plan(reference, self.sample_ids[name]) for name, kept in self.checks.items() if kept.pieces
        )
        means, durations = list[Floats](), list[float]()
        for plan in plans:
            means += sample_means(plan).values()
            durations += [] if plan.curves.durations is None else plan.curves.durations.tolist()
        return change_of(reference, means, durations) if means else None

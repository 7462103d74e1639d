"""What a worker does for each kind of job: what it reads from the store, and what it makes of that."""

from collections.abc import Callable

from covband.analysis import prepare, run
from covband.analysis.stages import Progress
from covband.reference.checking import prepare_check, run_check
from covband.reference.file import decode, encode
from covband.reference.fitting import freeze, prepare_fit
from covband.reference.frozen import Frozen
from covband.schema.options import Options
from covband.schema.reference import CheckOptions, ReferenceOptions
from covband_worker.loaded_references import LoadedReferences, named
from covband_worker.store.errors import InputLost
from covband_worker.store.outcomes import Outcome
from covband_worker.store.work import Claim, WorkStore

Work = Callable[[Progress], Outcome]

_references = LoadedReferences(128 << 20)


def load_work(store: WorkStore, claim: Claim) -> Work:
    """Reads all that the job needs, so that the work itself never waits for the store."""
    if claim.kind == "check":
        return _check(store, claim)
    if claim.kind == "reference":
        return _saved_reference(store, claim) if claim.saved_file_bytes else _fit(store, claim)
    return _analysis(store, claim)


def _analysis(store: WorkStore, claim: Claim) -> Work:
    # The work takes the input out of this list. Where a plan holds a selection, the whole is then freed.
    given = [store.read_input(claim, Options)]
    return lambda progress: Outcome.of(run(prepare(*given.pop()), progress))


def _fit(store: WorkStore, claim: Claim) -> Work:
    given = [store.read_input(claim, ReferenceOptions)]

    def work(progress: Progress) -> Outcome:
        reference = freeze(prepare_fit(*given.pop()), claim.label, progress)
        return _to_keep(reference, encode(reference), claim)

    return work


def _saved_reference(store: WorkStore, claim: Claim) -> Work:
    file = store.read_saved_file(claim)
    return lambda _: _to_keep(decode(file), file, claim)


def _to_keep(reference: Frozen, file: bytes, claim: Claim) -> Outcome:
    return Outcome.of(named(reference, claim.job_id, claim.label or reference.info.label).info, file)


def _check(store: WorkStore, claim: Claim) -> Work:
    stored = claim.reference
    if stored is None:
        raise InputLost
    reference = _references.get(stored) or _references.load(stored, store.read_reference_file(stored))
    given = [store.read_input(claim, CheckOptions)]
    return lambda progress: Outcome.of(run_check(prepare_check(reference, *given.pop()), progress))

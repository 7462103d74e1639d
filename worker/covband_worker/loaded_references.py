"""The references that a worker or a parser has used last. They never change, so none goes stale."""

from dataclasses import replace

from covband.reference.file import decode
from covband.reference.frozen import Frozen
from covband_worker.store.references import StoredReference


def named(reference: Frozen, reference_id: str, label: str | None) -> Frozen:
    """As this server calls it. Its file and its checksum stay as they are."""
    return replace(reference, info=reference.info.model_copy(update={"id": reference_id, "label": label}))


class LoadedReferences:
    """Holds the latest one, and as many before it as fit in `most_bytes`."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._loaded: dict[StoredReference, Frozen] = {}

    def get(self, stored: StoredReference) -> Frozen | None:
        if stored in self._loaded:
            self._loaded[stored] = self._loaded.pop(stored)
        return self._loaded.get(stored)

    def load(self, stored: StoredReference, file: bytes) -> Frozen:
        while self._loaded and sum(each.file_bytes for each in (*self._loaded, stored)) > self._most_bytes:
            del self._loaded[next(iter(self._loaded))]
        self._loaded[stored] = named(decode(file), stored.id, stored.label)
        return self._loaded[stored]

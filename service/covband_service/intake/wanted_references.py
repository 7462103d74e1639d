"""How a parser, which cannot reach the store, comes by a reference.

It keeps the last few. If it lacks the one that a request names, it says so, and the gateway gives it the
request again with that reference's file.
"""

from dataclasses import dataclass
from typing import NamedTuple

from covband.reference.frozen import Frozen
from covband_worker.loaded_references import LoadedReferences
from covband_worker.store.references import StoredReference

LARGEST_IN_A_QUICK_PARSER = 48 << 20

_loaded = LoadedReferences(LARGEST_IN_A_QUICK_PARSER)


class ReferenceWanted(NamedTuple):
    id: str


@dataclass(frozen=True)
class OwnedReference:
    """One that the gateway has found to be the caller's."""

    stored: StoredReference
    file_pieces: list[memoryview] | None = None

    def loaded(self) -> Frozen | None:
        reference = _loaded.get(self.stored)
        if reference is None and self.file_pieces:
            return _loaded.load(self.stored, b"".join(self.file_pieces))
        return reference

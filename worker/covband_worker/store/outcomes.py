"""What a job has made, encoded for the store."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from covband.schema.reference import Check, ReferenceInfo, ReferenceSummary
from covband.schema.result import Result
from covband_worker.store.scripts import pieces_of
from covband_worker.store.trends import row_endings


class Outcome(NamedTuple):
    result: bytes
    """As JSON."""
    file_pieces: Sequence[memoryview] = ()
    """Of a reference's saved file."""
    lasting: Sequence[bytes | str] = ()
    """What outlives the job, as the arguments of `lasting.lua`."""

    @classmethod
    def of(cls, result: Result | Check | ReferenceInfo, file: bytes = b"") -> "Outcome":
        text = result.__pydantic_serializer__.to_json(result)
        if isinstance(result, Result):
            return cls(text)
        if isinstance(result, Check):
            return cls(text, lasting=row_endings(result))
        pieces = pieces_of(file)
        record = {
            "info": text.decode(),
            "summary": result.model_dump_json(include=set(ReferenceSummary.model_fields)),
            "sha256": result.sha256,
            "file_bytes": str(len(file)),
            "file_pieces": str(len(pieces)),
        }
        if result.label is not None:
            record["label"] = result.label
        return cls(text, pieces, [json.dumps(record)])

"""A file as a format's reader gets it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeVar
from zipfile import ZipFile

from covband.curves import CurveSet
from covband.readers.containment import Refusals, contained
from covband.readers.findings import ReadLog
from covband.readers.packing import ZIP_SIGNATURES, open_zip
from covband.readers.refusals import STRAY_CELL, Limits, unreadable
from covband.readers.text.encoding import TextFile, open_text
from covband.schema.read_options import ReadOptions

if TYPE_CHECKING:
    from covband.readers.tables.grid import CellGrid

T = TypeVar("T")

_LIBRARY_BYTES = 400 * 2**20
_BYTES_A_CELL = 120


class Precedent(NamedTuple):
    """How an earlier file of the batch was read."""

    split: Callable[[TextFile], Any]
    grid: "CellGrid"
    found: CurveSet
    log: ReadLog


@dataclass(frozen=True)
class Source:
    file: BinaryIO
    options: ReadOptions
    limits: Limits
    log: ReadLog
    precedents: list[Precedent] = field(default_factory=list)

    @cached_property
    def first_bytes(self) -> bytes:
        self.file.seek(0)
        return self.file.read(64)

    def all_bytes(self) -> bytes:
        self.file.seek(0)
        return self.file.read()

    def contained(self, parse: Callable[..., T], *arguments: object, damaged: str) -> T:
        """`parse(the file's bytes, *arguments)`, by a library that may crash. If it does, say `damaged`."""
        data = self.all_bytes()
        memory_bytes = _LIBRARY_BYTES + 2 * len(data) + _BYTES_A_CELL * self.limits.most_cells()
        refusals = Refusals(unreadable(damaged), self.limits.too_many(STRAY_CELL))
        return contained(parse, data, *arguments, memory_bytes=memory_bytes, refusals=refusals)

    @cached_property
    def archive(self) -> ZipFile | None:
        return open_zip(self.file, self.limits) if self.first_bytes.startswith(ZIP_SIGNATURES) else None

    @cached_property
    def zip_names(self) -> set[str]:
        """As a workbook's parser compares them."""
        names = self.archive.namelist() if self.archive else ()
        return {name.lower().replace("\\", "/") for name in names}

    def count_zip_entries(self) -> None:
        """Count all that a zipped format holds against the limit."""
        self.limits.count_unpacked(sum(e.file_size for e in self.archive.infolist()) if self.archive else 0)

    @cached_property
    def text(self) -> TextFile:
        """Refuses a binary file."""
        return open_text(self.file, self.options.encoding, self.log)

    @cached_property
    def first_text(self) -> str:
        """The top of the text, without indents and blank lines."""
        return re.sub(r"\n\s+", "\n", next(self.text.blocks())[:8192].lstrip())

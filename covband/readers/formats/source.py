"""A file as a format's reader gets it."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO
from zipfile import ZipFile

from covband.readers.findings import ReadLog
from covband.readers.packing import ZIP_SIGNATURES, open_zip
from covband.readers.refusals import Limits
from covband.readers.text.encoding import TextFile, open_text
from covband.readers.view_file import ViewFile
from covband.schema.reading import ReadOptions


@dataclass(frozen=True)
class Source:
    file: BinaryIO
    options: ReadOptions
    limits: Limits
    log: ReadLog

    @cached_property
    def first_bytes(self) -> bytes:
        self.file.seek(0)
        return self.file.read(64)

    def all_bytes(self) -> bytes | memoryview:
        self.file.seek(0)
        return self.file.view if isinstance(self.file, ViewFile) else self.file.read()

    @cached_property
    def archive(self) -> ZipFile | None:
        return open_zip(self.file, self.limits) if self.first_bytes.startswith(ZIP_SIGNATURES) else None

    @cached_property
    def zip_names(self) -> set[str]:
        """As a workbook's parser compares them."""
        return (
            {name.lower().replace("\\", "/") for name in self.archive.namelist()} if self.archive else set()
        )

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

"""What a workbook would cost to open, measured before it is opened.

The parser lays each sheet out as a full rectangle and copies a shared text into every cell that uses it, so a
file of a few kilobytes can ask for more memory than there is. That would end the process, not raise an error.
"""

import re
import zipfile
from typing import NoReturn
from xml.parsers import expat

from covband.errors import InputError
from covband.readers.formats.source import Source
from covband.readers.packing import zip_errors
from covband.readers.refusals import Limits, refusal, unreadable
from covband.readers.text.encoding import BLOCK_BYTES

_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")


def damaged_workbook() -> InputError:
    return unreadable("The workbook is damaged or cut short. Open it and save it again, as xlsx or CSV.")


def check_workbook_size(source: Source) -> None:
    assert source.archive is not None
    names, parts = source.zip_names, source.archive.infolist()
    if len(names) < len(parts) or names & {"content.xml", "xl/workbook.bin"}:
        raise damaged_workbook()
    counter = _SizeCounter(source.limits)
    with zip_errors("workbook"):
        for part in parts:
            counter.measure(source.archive, part)
    source.limits.check_unpacked(counter.longest_text * counter.shared_cells // 4)
    source.limits.count_unpacked(counter.bytes)


def _refuse_doctype(*_: object) -> NoReturn:
    raise damaged_workbook()


class _SizeCounter:
    def __init__(self, limits: Limits) -> None:
        self.longest_text = self.shared_cells = 0
        self._limits = limits
        self.bytes = self._cells = self._cell_row = 0
        self._column_numbers: dict[str, int] = {}

    def measure(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
        self._row = self._column = self._height = self._width = self._text_start = 0
        self._in_cells = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._element
        self._parser.StartDoctypeDeclHandler = _refuse_doctype
        # Read to the real end of the part, whatever size the archive claims for it.
        part.file_size = 2**62
        is_xml, matters, tail, size = True, "sharedstrings" in part.filename.lower(), b"", 0
        with archive.open(part) as stream:
            while block := stream.read(BLOCK_BYTES):
                size += len(block)
                self._limits.check_unpacked(self.bytes + size)
                matters, tail = matters or b"sheetData" in tail + block, block[-16:]
                try:
                    is_xml = is_xml and bool(self._parser.Parse(block))
                except (expat.ExpatError, LookupError):
                    is_xml = False
                if matters and not is_xml:
                    raise damaged_workbook()
                self._check_span()
        if self._text_start:
            self.longest_text = max(self.longest_text, size - self._text_start)
        self.bytes += size
        self._cells += self._height * self._width

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        if ":" in name:
            name = name.rpartition(":")[2]
        if name == "c" and self._in_cells:
            self._place(attributes.get("r"))
            self.shared_cells += attributes.get("t") == "s"
        elif name in ("v", "is") and self._in_cells:
            # Only cells with a value count: whole rows and columns are often formatted and empty.
            if self._cell_row > self._height:
                self._height = self._cell_row
            if self._column > self._width:
                self._width = self._column
        elif name == "row":
            self._row = self._cell_row = int(attributes.get("r", self._row + 1))
            self._column = 0
        elif name == "sheetData":
            self._in_cells, self._cell_row = True, 0
        elif name == "si":
            position = self._parser.CurrentByteIndex
            self.longest_text = max(self.longest_text, position - (self._text_start or position))
            self._text_start = position
        elif name == "sst" and int(attributes.get("uniqueCount", 0)) > self._limits.unpacked_bytes // 8:
            raise damaged_workbook()

    def _place(self, reference: str | None) -> None:
        if reference is None:
            self._cell_row, self._column = max(self._row, 1), self._column + 1
            return
        letters = reference.rstrip("0123456789")
        if letters not in self._column_numbers:
            if not _REFERENCE.fullmatch(reference):
                raise damaged_workbook()
            digits = enumerate(reversed(letters.upper()))
            self._column_numbers[letters] = sum((ord(letter) - 64) * 26**place for place, letter in digits)
        self._cell_row, self._column = int(reference[len(letters) :]), self._column_numbers[letters]
        if not self._cell_row:
            raise damaged_workbook()

    def _check_span(self) -> None:
        if self._cells + self._height * self._width > self._limits.most_cells():
            raise refusal(
                "too_many_values",
                f"A sheet's cells reach to row {self._height:,} and column {self._width:,}, which takes the "
                f"workbook past the limit of {self._limits.values:,} values. Clear any stray cell far from "
                "the table, or save the curves alone.",
            )

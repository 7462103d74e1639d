"""CSV, TSV and other text tables."""

import io
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from covband.readers.findings import Found
from covband.readers.formats.source import Source
from covband.readers.layouts.long_bulk import read_long_in_bulk
from covband.readers.layouts.several_tables import read_grid
from covband.readers.refusals import Limits
from covband.readers.suspect_values import refuse_doubtful_marks
from covband.readers.tables.grid import number_style, read_cells
from covband.readers.tables.splitting import (
    CHARACTERS,
    JUDGED_LINE_LENGTH,
    numbers_split_by,
    split_text,
    usual_aligned_width,
)
from covband.readers.text.encoding import TextFile
from covband.readers.text.numbers import by_pattern
from covband.schema.reading import ReadOptions, Separator

_SAMPLE_LINES = 3_000
_SAMPLE_CHARACTERS = 60_000
_FEWEST_BULK_BYTES = 3 << 20


def read_delimited(source: Source) -> Found:
    text, options, limits, log = source.text, source.options, source.limits, source.log
    sample = _sample(text, options)
    separator = options.separator or _detect_separator(sample)
    _check_size(text, separator, sample, limits)
    chunks = partial(split_text, text, separator, usual_aligned_width(sample) if separator == "space" else 0)
    style = number_style(chunks, options, semicolons=separator == "semicolon")
    log.facts.update(separator=separator, decimal=style.decimal)
    found, ends_open = None, text.ends_open()
    if source.file.seek(0, io.SEEK_END) >= _FEWEST_BULK_BYTES:
        found = read_long_in_bulk(chunks(), style, ends_open, options, limits, log)
    found = found or read_grid(replace(read_cells(chunks, style, limits), ends_open=ends_open), options, log)
    if found.values.size:
        refuse_doubtful_marks(found, options, separator)
    return found


def _sample(text: TextFile, options: ReadOptions) -> list[str]:
    first, last = options.rows or (1, None)
    sample: list[str] = []
    size = 0
    for line in islice(islice(text.lines(), first - 1, last), _SAMPLE_LINES):
        sample.append(line[:JUDGED_LINE_LENGTH])
        size += len(sample[-1])
        if size > _SAMPLE_CHARACTERS:
            break
    return sample


def _detect_separator(sample: list[str]) -> Separator:
    """The most trusted separator that sets many numbers free."""
    lines = by_pattern(sample)
    scores = {name: sum(count * numbers_split_by(line, name) for line, count in lines) for name in CHARACTERS}
    half = max(scores.values()) / 2
    # A tie is no sign against a tab, as blanks split dates too. But a comma may be the decimal mark.
    return next((n for n, score in scores.items() if score > half or (score == half and n != "comma")), "tab")


def _check_size(text: TextFile, separator: Separator, sample: list[str], limits: Limits) -> None:
    """Refuse an oversized file by counting, which is many times quicker than parsing."""
    character = "\n" if separator == "space" else CHARACTERS[separator]
    counts = sorted(line.count(character) for line in sample)
    width = counts[len(counts) // 2] if counts else 0
    cells = 0
    for block in text.blocks():
        characters = np.frombuffer(block.encode(errors="replace"), np.uint8)
        cells += max(int(np.count_nonzero(characters == ord(mark))) for mark in (character, "\n"))
        limits.check_cells(cells, width)

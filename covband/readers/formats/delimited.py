"""CSV, TSV and other text tables."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from covband.readers.findings import Found
from covband.readers.formats.source import Source
from covband.readers.layouts.long_bulk import read_long_in_bulk
from covband.readers.layouts.several_tables import read_grid
from covband.readers.refusals import Limits, unreadable
from covband.readers.suspect_values import refuse_doubtful_marks
from covband.readers.tables.chunks import Chunk, chunks_of
from covband.readers.tables.grid import number_style, read_cells
from covband.readers.tables.lines import Lines
from covband.readers.text.encoding import BLOCK_BYTES, TextFile
from covband.readers.text.numbers import is_number, plain_digits, without_percent
from covband.schema.reading import ReadOptions, Separator

# In order of trust: a tab or a semicolon is seldom anything else, a comma or a blank often is.
_CHARACTERS: dict[Separator, str] = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_SAMPLE_LINES = 3_000
_SAMPLE_CHARACTERS = 60_000
_SAMPLE_LINE_LENGTH = 3_000
_FEWEST_BULK_BYTES = 3 << 20
_MOST_COLUMNS = 1_000_000
_RUN_TOGETHER = re.compile(r"[-+.\deE]*\d[\s,;|]+[-+.]*\d[-+.\deE\s,;|]*")
_WIDE_GAP = re.compile(r"\s{2,}")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def read_delimited(source: Source) -> Found:
    text, options, limits, log = source.text, source.options, source.limits, source.log
    sample = _sample(text, options)
    separator = options.separator or _detect_separator(sample)
    _check_size(text, separator, sample, limits)
    chunks = partial(_chunks, text, separator, _aligned_width(sample) if separator == "space" else 0)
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
        sample.append(line[:_SAMPLE_LINE_LENGTH])
        size += len(sample[-1])
        if size > _SAMPLE_CHARACTERS:
            break
    return sample


def _detect_separator(sample: list[str]) -> Separator:
    """The most trusted separator that sets many numbers free."""
    scores = {name: sum(_numbers_split_by(line, name) for line in sample) for name in _CHARACTERS}
    half = max(scores.values()) / 2
    # A tie is no sign against a tab, as blanks split dates too. But a comma may be the decimal mark.
    return next((n for n, score in scores.items() if score > half or (score == half and n != "comma")), "tab")


def _numbers_split_by(line: str, separator: Separator) -> int:
    if separator != "space" and _CHARACTERS[separator] not in line:
        return 0
    cells = [without_percent(plain_digits(cell.strip())) for cell in next(_split([line], separator))]
    count = 0
    for cell in cells:
        if is_number(cell) and not (separator == "comma" and " " in cell):
            count += 1
        elif _runs_together(cell):
            count -= 2
    return max(count, 0) if len(cells) > 1 else 0


def _check_size(text: TextFile, separator: Separator, sample: list[str], limits: Limits) -> None:
    """Refuse an oversized file by counting, which is many times quicker than parsing."""
    character = "\n" if separator == "space" else _CHARACTERS[separator]
    counts = sorted(line.count(character) for line in sample)
    width = counts[len(counts) // 2] if counts else 0
    cells = 0
    for block in text.blocks():
        cells += max(block.count(character), block.count("\n"))
        limits.check_cells(cells, width)


def _split(lines: Iterable[str], separator: Separator, aligned_width: int = 0) -> Iterator[list[str]]:
    if separator == "space":
        return (_words(line, aligned_width) for line in lines)
    return csv.reader(lines, delimiter=_CHARACTERS[separator], skipinitialspace=True)


def _aligned_width(sample: list[str]) -> int:
    """The usual number of cells in a line, where columns are lined up with two blanks or more."""
    counts = Counter(len(_aligned_cells(line)) for line in sample if _numbers_split_by(line, "space") > 1)
    return counts.most_common(1)[0][0] if counts else 0


def _aligned_cells(line: str) -> list[str]:
    cells = _WIDE_GAP.split(line.strip())
    return [] if any(" " in cell and _runs_together(cell) for cell in cells) else cells


def _runs_together(cell: str) -> bool:
    return len(cell) < 200 and bool(_RUN_TOGETHER.fullmatch(cell))


def _words(line: str, aligned_width: int) -> list[str]:
    if '"' not in line:
        words = line.split()
        # Between aligned columns, a single blank is part of a name.
        if len(words) > aligned_width > 2 and 0 <= aligned_width - len(cells := _aligned_cells(line)) <= 1:
            return cells
        return words
    return [bare or inside.replace('""', '"') for inside, bare in _WORD.findall(line)]


def _chunks(text: TextFile, separator: Separator, aligned_width: int) -> Iterator[Chunk]:
    passages = text.passages()
    lines_read = 0
    waiting: deque[str] = deque()

    def lines() -> Iterator[str]:
        nonlocal lines_read
        while waiting:
            line = waiting.popleft()
            lines_read += 1
            if len(line) > _MOST_COLUMNS and _cell_count(line, separator) > _MOST_COLUMNS:
                raise unreadable(f"Line {lines_read} has over a million cells. Save one curve a column.")
            yield line
            # Only a quoted cell that runs over the end of a passage asks for more.
            if not waiting:
                waiting.extend(io.StringIO(next(passages, "")))

    def rows() -> Iterator[list[str]]:
        start = lines_read + 1
        try:
            for row in _split(lines(), separator, aligned_width):
                if lines_read > start and _holds_rows(row, separator):
                    raise csv.Error
                start = lines_read + 1
                yield row
                if not waiting:
                    return
        except csv.Error:
            raise unreadable(
                f"Line {start} opens a quotation mark that is not closed, or has a very long cell. Fix that "
                "line, or set the read option 'separator'.",
                "separator",
            ) from None

    for passage in passages:
        if (plain := _unquoted(passage, separator)) is not None:
            chunk = Lines(plain, _CHARACTERS[separator])
            lines_read += len(chunk)
            yield chunk
        else:
            waiting.extend(io.StringIO(passage))
            yield from chunks_of(rows())


def _unquoted(passage: str, separator: Separator) -> str | None:
    """The passage as text that can simply be split, or None where it takes a CSV parser."""
    if separator == "space" or len(passage) > 2 * BLOCK_BYTES:
        return None
    if '"' not in passage:
        return passage
    parts = passage.replace("\n", _CHARACTERS[separator]).split('"')
    inside, mark = parts[1::2], _CHARACTERS[separator]
    around = '"'.join([mark + parts[0], *parts[2::2]])
    whole_cells = around.replace(mark, 2 * mark).count(f'{mark}"{mark}') == len(inside)
    return (
        passage.replace('"', "") if len(parts) % 2 and whole_cells and mark not in "".join(inside) else None
    )


def _cell_count(line: str, separator: Separator) -> int:
    return len(line.split(None if separator == "space" else _CHARACTERS[separator], _MOST_COLUMNS))


def _holds_rows(row: list[str], separator: Separator) -> bool:
    """Whether a cell that spans lines holds rows of numbers, as it does after a stray quotation mark."""
    inner_lines = (line for cell in row if "\n" in cell for line in cell.split("\n"))
    return any(_numbers_split_by(line[:_SAMPLE_LINE_LENGTH], separator) >= 2 for line in inner_lines)

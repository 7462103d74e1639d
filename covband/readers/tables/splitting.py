"""Text to cells, once the separator is known."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import repeat

from covband.readers.refusals import unreadable
from covband.readers.sizes import JUDGED_LINE_LENGTH
from covband.readers.tables.arrow import as_texts
from covband.readers.tables.cells import patterns
from covband.readers.tables.chunks import Lines, in_groups
from covband.readers.text.encoding import TextFile
from covband.readers.text.numbers import is_number, plain_digits, without_percent
from covband.readers.text.times import MONTH_PATTERN
from covband.schema.read_options import Separator

# In order of trust: a tab or a semicolon is seldom anything else, a comma or a blank often is.
CHARACTERS: dict[Separator, str] = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
# Blanks would set the day and the year of "3 Mar 2031" free.
_WORDED_DATE = re.compile(
    rf"\b(?:\d\d? (?:{MONTH_PATTERN})|(?:{MONTH_PATTERN}) \d\d?) \d{{4}}\b", re.IGNORECASE
)
_MOST_COLUMNS = 1_000_000
_RUN_TOGETHER = re.compile(r"[-+.\deE]*\d[\s,;|]+[-+.]*\d[-+.\deE\s,;|]*")
_WIDE_GAP = re.compile(r"\s{2,}")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def split_text(text: TextFile, separator: Separator, aligned_width: int) -> Iterator[Lines]:
    passages = text.passages()
    lines_read = 0
    waiting: deque[str] = deque()

    def lines() -> Iterator[str]:
        nonlocal lines_read
        while waiting:
            line = waiting.popleft()
            lines_read += 1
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
        _refuse_long_line(passage, separator, lines_read + 1)
        if "'" in passage and '"' not in passage:
            passage = _with_double_quotes(passage, separator)
        chunk = Lines(passage, CHARACTERS[separator])
        if separator != "space" and ('"' not in passage or chunk.unquote()):
            lines_read += len(chunk)
            yield chunk
        else:
            waiting.extend(io.StringIO(passage))
            yield from map(Lines.of, in_groups(rows()))


def _with_double_quotes(passage: str, separator: Separator) -> str:
    """Some programs put a whole cell in single quotation marks. An apostrophe elsewhere is left alone."""
    marks = r"\s" if separator == "space" else re.escape(CHARACTERS[separator]) + r"\n"
    return re.sub(rf"(?<![^{marks}])( ?)'([^'\n]{{0,200}})'(?![^{marks}])", r'\1"\2"', passage)


def _refuse_long_line(passage: str, separator: Separator, number: int) -> None:
    """Only a passage's first line, which has this number, can run on from earlier blocks."""
    if len(passage) > _MOST_COLUMNS and passage.find("\n", 0, _MOST_COLUMNS) < 0:
        line = passage.partition("\n")[0]
        cells = line.split(None if separator == "space" else CHARACTERS[separator], _MOST_COLUMNS)
        if len(cells) >= _MOST_COLUMNS:
            raise unreadable(f"Line {number} has a million cells or more. Save one curve a column.")


def _holds_rows(row: list[str], separator: Separator) -> bool:
    """Whether a cell that spans lines holds rows of numbers, as it does after a stray quotation mark."""
    inner_lines = (line for cell in row if "\n" in cell for line in cell.split("\n"))
    return any(_numbers_split_by(line[:JUDGED_LINE_LENGTH], separator) >= 2 for line in inner_lines)


def detect_separator(sample: list[str]) -> Separator:
    """The most trusted separator that sets many numbers free."""
    shapes = patterns(as_texts(line.removesuffix("\n") for line in sample))
    lines = [(_without_worded_dates(shape), count) for shape, count, _ in shapes]
    scores = {
        name: sum(count * _numbers_split_by(line, name) for line, count in lines) for name in CHARACTERS
    }
    half = max(scores.values()) / 2
    # A tie is no sign against a tab, as blanks split dates too. But a comma may be the decimal mark.
    return next((n for n, score in scores.items() if score > half or (score == half and n != "comma")), "tab")


def _without_worded_dates(line: str) -> str:
    return _WORDED_DATE.sub("date", line[:80]) + line[80:] if " " in line else line


def _numbers_split_by(line: str, separator: Separator) -> int:
    if separator != "space" and CHARACTERS[separator] not in line:
        return 0
    cells = next(_split([line], separator))
    return max(sum(map(_worth, cells, repeat(separator))), 0) if len(cells) > 1 else 0


@lru_cache(maxsize=512)
def _worth(written: str, separator: Separator) -> int:
    """Toward the separator that gives this cell. Lines of a thousand shapes have cells of a few."""
    cell = without_percent(plain_digits(written.strip()))
    if is_number(cell) and not (separator == "comma" and " " in cell):
        return 1
    return -2 if _runs_together(cell) else 0


def _split(lines: Iterable[str], separator: Separator, aligned_width: int = 0) -> Iterator[list[str]]:
    if separator == "space":
        return (_words(line, aligned_width) for line in lines)
    return csv.reader(lines, delimiter=CHARACTERS[separator], skipinitialspace=True)


def usual_aligned_width(sample: list[str], separator: Separator) -> int:
    """The usual number of cells in a line, where columns are lined up with two blanks or more."""
    lines = sample if separator == "space" else []
    counts = Counter(len(_aligned_cells(line)) for line in lines if _numbers_split_by(line, "space") > 1)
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
        if len(words) > aligned_width > 2:
            cells = _aligned_cells(line)
            if len(cells) in (aligned_width - 1, aligned_width):
                return cells
        return words
    return [bare or inside.replace('""', '"') for inside, bare in _WORD.findall(line)]

"""CSV, TSV and other text tables."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.formats.source import Precedent, Source
from covband.readers.layouts.several_tables import read_grid
from covband.readers.plan import Dialect, ReadPlan
from covband.readers.refusals import Limits
from covband.readers.suspect_values import refuse_doubtful_marks
from covband.readers.tables.grid import CellGrid, number_style, read_cells
from covband.readers.tables.splitting import (
    CHARACTERS,
    JUDGED_LINE_LENGTH,
    numbers_split_by,
    split_text,
    usual_aligned_width,
)
from covband.readers.text.encoding import TextFile
from covband.readers.text.numbers import NumberStyle, patterns, tidied
from covband.readers.text.times import MONTH_PATTERN
from covband.schema.reading import ReadOptions, Separator

# Blanks would set the day and the year of "3 Mar 2031" free.
_WORDED_DATE = re.compile(
    rf"\b(?:\d\d? (?:{MONTH_PATTERN})|(?:{MONTH_PATTERN}) \d\d?) \d{{4}}\b", re.IGNORECASE
)
_SAMPLE_LINES = 3_000
_SAMPLE_CHARACTERS = 60_000


def read_delimited(source: Source) -> CurveSet:
    found = _read_by_precedent(source) or _read_afresh(source)
    if found.values.size:
        refuse_doubtful_marks(found, source.options, source.log.facts["separator"])
    return found


def _read_afresh(source: Source) -> CurveSet:
    text, options, log = source.text, source.options, source.log
    sample = _sample(text, options)
    separator = options.separator or _detect_separator(sample)
    most_rows = _count_rows(text, separator, sample, source.limits)
    dialect = Dialect(separator, None, usual_aligned_width(sample) if separator == "space" else 0)
    chunks = partial(split_text, text, separator, dialect.aligned_width)
    try:
        style = number_style(chunks, options, semicolons=separator == "semicolon")
        dialect = replace(dialect, decimal=style.decimal)
        log.facts.update(separator=separator, decimal=style.decimal)
        grid = _parse(source, dialect, style, most_rows)
        found = read_grid(grid, options, log)
    finally:
        log.plan = replace(log.plan or _bare_plan(sample, separator), dialect=dialect)
    is_x_and_one_curve = log.plan.roles == ("x", "value") and found.layout == "columns"
    if is_x_and_one_curve and not log.warnings and len(grid.kept_chunks) == 1:
        source.precedents[:] = [Precedent(log.plan, grid, found, log.copy())]
    return found


def _parse(source: Source, dialect: Dialect, style: NumberStyle, most_rows: int) -> CellGrid:
    chunks = partial(split_text, source.text, dialect.separator, dialect.aligned_width)
    return replace(read_cells(chunks, style, source.limits, most_rows), ends_open=source.text.ends_open())


def _bare_plan(sample: list[str], separator: Separator) -> ReadPlan:
    """Of a file that was refused before it had cells."""
    cells = {row: tidied(line.split(CHARACTERS[separator])[:30]) for row, line in enumerate(sample[:15], 1)}
    return ReadPlan(max(map(len, cells.values()), default=0), cells=cells)


def _read_by_precedent(source: Source) -> CurveSet | None:
    """A file of x and one curve takes the plan of an earlier one, if only the curve's values differ."""
    if not source.precedents:
        return None
    plan, earlier, found, log = source.precedents[0]
    assert plan.dialect and plan.rows
    height, body = len(earlier.widths), slice(plan.rows[0] - 1, plan.rows[1])
    if sum(block.count("\n") for block in source.text.blocks()) != height:
        return None
    try:
        grid = _parse(source, plan.dialect, earlier.style, height + 1)
    except InputError:
        return None
    outside = [*range(body.start), *range(body.stop, height)]
    if (
        np.array_equal(grid.kinds, earlier.kinds)
        and not grid.ends_open
        and np.array_equal(grid.values[body, 0], found.x if found.x is not None else [])
        and grid.row_texts(outside) == earlier.row_texts(outside)
    ):
        source.log.include(log)
        return replace(found, values=grid.values[None, body, 1].copy())
    return None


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
    shapes = Counter(patterns([line.removesuffix("\n") for line in sample]))
    lines = [(_WORDED_DATE.sub("date", shape[:80]) + shape[80:], count) for shape, count in shapes.items()]
    scores = {name: sum(count * numbers_split_by(line, name) for line, count in lines) for name in CHARACTERS}
    half = max(scores.values()) / 2
    # A tie is no sign against a tab, as blanks split dates too. But a comma may be the decimal mark.
    return next((n for n, score in scores.items() if score > half or (score == half and n != "comma")), "tab")


def _count_rows(text: TextFile, separator: Separator, sample: list[str], limits: Limits) -> int:
    """The most that there can be. Counting also refuses an oversized file many times sooner than parsing."""
    character = "\n" if separator == "space" else CHARACTERS[separator]
    counts = sorted(line.count(character) for line in sample)
    width = counts[len(counts) // 2] if counts else 0
    lines = marks = 0
    for block in text.blocks():
        characters = np.frombuffer(block.encode(errors="replace"), np.uint8)
        lines += int(np.count_nonzero(characters == ord("\n")))
        marks += int(np.count_nonzero(characters == ord(character)))
        limits.check_cells(max(lines, marks), width)
    return lines + 1

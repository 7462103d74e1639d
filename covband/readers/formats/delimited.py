"""CSV, TSV and other text tables."""

import io
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.formats.source import Precedent, Source
from covband.readers.layouts.several_tables import read_grid
from covband.readers.plan import ReadPlan
from covband.readers.refusals import Limits
from covband.readers.sizes import JUDGED_LINE_LENGTH
from covband.readers.suspect_values import refuse_doubtful_marks
from covband.readers.tables.chunks import number_style
from covband.readers.tables.grid import read_cells
from covband.readers.tables.splitting import CHARACTERS, detect_separator, split_text, usual_aligned_width
from covband.readers.text.encoding import TextFile
from covband.readers.text.numbers import tidied
from covband.schema.read_options import ReadOptions, Separator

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
    separator = options.separator or detect_separator(sample)
    most_rows = _count_rows(text, separator, sample, source.limits)
    split = partial(split_text, separator=separator, aligned_width=usual_aligned_width(sample, separator))
    try:
        style = number_style(split(text), options, semicolons=separator == "semicolon")
        log.facts.update(separator=separator, decimal=style.decimal)
        grid = read_cells(partial(split, text), style, source.limits, most_rows)
        found = read_grid(replace(grid, ends_open=text.ends_open()), options, log)
    finally:
        log.plan = log.plan or _bare_plan(sample, separator)
    is_x_and_one_curve = log.plan.roles == ("x", "value") and found.layout == "columns"
    if is_x_and_one_curve and not log.warnings and len(grid.kept_chunks) == 1:
        source.precedents[:] = [Precedent(split, grid, found, deepcopy(log))]
    return found


def _bare_plan(sample: list[str], separator: Separator) -> ReadPlan:
    """Of a file that was refused before it had cells."""
    cells = {row: tidied(line.split(CHARACTERS[separator])[:30]) for row, line in enumerate(sample[:15], 1)}
    return ReadPlan(max(map(len, cells.values()), default=0), cells=cells)


def _read_by_precedent(source: Source) -> CurveSet | None:
    """A file of x and one curve takes the plan of an earlier one, if only the curve's values differ."""
    if not source.precedents:
        return None
    split, earlier, found, log = source.precedents[0]
    assert log.plan and log.plan.rows
    height, body = len(earlier.widths), range(log.plan.rows[0] - 1, log.plan.rows[1])
    if sum(block.count("\n") for block in source.text.blocks()) != height:
        return None
    try:
        grid = read_cells(partial(split, source.text), earlier.style, source.limits, height + 1)
    except InputError:
        return None
    outside = [*range(body.start), *range(body.stop, height)]
    if (
        np.array_equal(grid.kinds, earlier.kinds)
        and not source.text.ends_open()
        and np.array_equal(grid.values.column(body, 0), found.x if found.x is not None else [])
        and grid.row_texts(outside) == earlier.row_texts(outside)
    ):
        source.log.include(log)
        return replace(found, values=grid.values.column(body, 1)[None].copy())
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


def _count_rows(text: TextFile, separator: Separator, sample: list[str], limits: Limits) -> int:
    """The most that there can be. Counting also refuses an oversized file many times sooner than parsing."""
    character = "\n" if separator == "space" else CHARACTERS[separator]
    counts = sorted(line.count(character) for line in sample)
    width = counts[len(counts) // 2] if counts else 0
    may_be_too_wide = text.file.seek(0, io.SEEK_END) > limits.most_cells(width)
    lines = marks = 0
    for block in text.blocks(translate=False):
        characters = np.frombuffer(block.encode(errors="replace"), np.uint8)
        is_line_end = characters == ord("\n")
        if "\r" in block:
            # Unless a line feed follows, a carriage return ends a line too.
            is_line_end |= (characters == ord("\r")) & ~np.append(is_line_end[1:], False)
        lines += int(np.count_nonzero(is_line_end))
        marks += int(np.count_nonzero(characters == ord(character))) if may_be_too_wide else 0
        limits.check_cells(max(lines, marks), width)
    return lines + 1

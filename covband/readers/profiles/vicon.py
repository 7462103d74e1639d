"""Vicon and other motion capture: a name over each set of X, Y and Z, and several readings in a frame."""

import re

import numpy as np

from covband.readers.findings import Floats
from covband.readers.tables.headed import LEADING_COLUMNS, HeadedTable

_SUB_FRAME = re.compile(r"sub[ _-]?frames?", re.IGNORECASE)


def frame_column(table: HeadedTable) -> int | None:
    """The column before one that counts the readings within each frame."""
    counters = (c for c in table.numeric[1:LEADING_COLUMNS] if _SUB_FRAME.fullmatch(table.headings[c]))
    return next((column - 1 for column in counters), None)


def share_of_frame(table: HeadedTable, x_column: int) -> Floats | float:
    """How far into its frame each reading lies."""
    if x_column != frame_column(table):
        return 0.0
    counts = np.nan_to_num(table.numbers(x_column + 1))
    shares: Floats = (counts - counts.min()) / (np.ptp(counts) + 1)
    return shares


def spanning_names(texts: list[str], captions: list[list[str]]) -> list[str] | None:
    """A row of names, each spread over its set of columns, if one of the `captions` repeats in such sets."""
    starts = [column for column, text in enumerate(texts) if text and column]
    size = starts[1] - starts[0] if len(starts) > 1 else 0
    if size < 2 or (np.diff(starts) != size).any() or starts[-1] + size > len(texts):
        return None
    for headings in captions:
        sets = {tuple(headings[start : start + size]) for start in starts}
        if len(sets) == 1 and all(sets.pop()):
            spread = [texts[start] for start in starts for _ in range(size)]
            return [*texts[: starts[0]], *spread, *texts[starts[-1] + size :]]
    return None

"""Texts to their kinds and values. Arrow converts the plain numbers, and `NumberStyle` reads the rest."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from covband.readers.findings import Flags, Floats
from covband.readers.tables.arrow import Texts, encoded, matches, texts_from, to_arrow, to_numpy
from covband.readers.tables.spans import Spans
from covband.readers.text.numbers import EMPTY, NUMBER, TEXT, NumberStyle, Pattern

Cells = tuple[Floats, NDArray[np.uint8]]

_PLAIN_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TIMESTAMP = r"\d[\d/. T-]*:\d\d.*"
_SWAP_MARKS = bytes.maketrans(b",.", b".,")


def convert(cells: Spans, style: NumberStyle) -> Cells:
    count, filled = len(cells.starts), cells.ends > cells.starts
    if not filled.any():
        return np.full(count, np.nan), np.full(count, EMPTY, np.uint8)
    first, last = cells.data.take(cells.starts, mode="clip"), cells.data.take(cells.ends - 1, mode="clip")
    if (filled & ((first == ord(" ")) | (last == ord(" ")))).any():
        return convert(Spans.of(pc.ascii_trim_whitespace(cells.texts())), style)

    ends_in_digit = filled & _within(last, "0", "9")
    likely = ends_in_digit & _within(first, "+", "9")
    values = _plain_numbers(cells, likely, style) if likely.any() else np.full(count, np.nan)
    settled, kinds = np.isfinite(values), np.full(count, NUMBER, np.uint8)
    if settled.all():
        return values, kinds
    values, kinds[~filled] = values.copy(), EMPTY
    if not style.missing:
        # Names such as S12 may come by the million, and no number or missing value is spelled so.
        are_names = ends_in_digit & _within(first | np.uint8(32), "a", "z")
        # So may the times of a recording.
        if (likely & ~settled).any():
            are_names |= matches(cells.texts(), _TIMESTAMP)
        kinds[are_names] = TEXT
        settled |= are_names
    if (rest := filled & ~settled).any():
        codes, distinct = encoded(cells.spaced(rest).drop_null())
        distinct_kinds, distinct_values = zip(*map(style.read, distinct.to_pylist()), strict=True)
        kinds[rest], values[rest] = np.take(distinct_kinds, codes), np.take(distinct_values, codes)
    return values, kinds


def patterns(texts: Texts) -> list[Pattern]:
    """In order of appearance."""
    cells = Spans.of(texts)
    is_digit = _within(cells.data, "0", "9")
    follows_digit = np.append(False, is_digit)
    follows_digit[cells.starts] = False
    is_one = is_digit & (follows_digit[:-1] | (cells.data != ord("0")))
    ones = cells.data + is_one * (np.uint8(ord("1")) - cells.data)
    codes, shapes = encoded(texts_from(np.append(cells.starts, cells.ends[-1:]), ones.data))
    firsts = np.searchsorted(np.maximum.accumulate(codes), np.arange(len(shapes)))
    examples = texts.take(to_arrow(firsts)).to_pylist()
    return list(map(Pattern, shapes.to_pylist(), np.bincount(codes).tolist(), examples))


def _within(characters: NDArray[np.uint8], lowest: str, highest: str) -> Flags:
    return (characters >= ord(lowest)) & (characters <= ord(highest))


def _plain_numbers(cells: Spans, likely: Flags, style: NumberStyle) -> Floats:
    """NaN for any other cell."""
    if style.decimal == "comma":
        cells = replace(cells, data=np.frombuffer(bytes(cells.data).translate(_SWAP_MARKS), np.uint8))

    def numbers(chosen: Flags) -> Floats:
        found = to_numpy(cells.spaced(chosen).cast(pa.float64()), float)[::2]
        return found if chosen.all() else np.where(chosen, found, np.nan)

    try:
        return numbers(likely)
    except pa.ArrowInvalid:
        # Dates and grouped thousands start and end as plain numbers do. The exact test is slower.
        return numbers(matches(cells.texts(), _PLAIN_NUMBER))

"""Texts to their kinds and values. Arrow converts the plain numbers, and `NumberStyle` reads the rest."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from covband.readers.findings import Flags, Floats
from covband.readers.tables.arrow import Texts, bytes_of, encoded, matches, texts_from, to_arrow, to_numpy
from covband.readers.text.numbers import EMPTY, NUMBER, TEXT, NumberStyle

Cells = tuple[Floats, NDArray[np.uint8]]

_PLAIN_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TIMESTAMP = r"\d[\d/. T-]*:\d\d.*"
_SWAP_MARKS = bytes.maketrans(b",.", b".,")


def convert(texts: Texts, style: NumberStyle) -> Cells:
    offsets, data = bytes_of(texts)
    values, kinds = np.full(len(texts), np.nan), np.full(len(texts), EMPTY, np.uint8)
    if not len(data):
        return values, kinds
    first, last = data.take(offsets[:-1], mode="clip"), data.take(offsets[1:] - 1, mode="clip")
    filled = offsets[1:] > offsets[:-1]
    if (filled & ((first == ord(" ")) | (last == ord(" ")))).any():
        return convert(pc.ascii_trim_whitespace(texts), style)

    ends_in_digit = filled & _within(last, "0", "9")
    if (likely := ends_in_digit & _within(first, "+", "9")).any():
        pointed = (
            texts if style.decimal == "point" else texts_from(offsets, bytes(data).translate(_SWAP_MARKS))
        )
        _fill_in_numbers(values, pointed, likely)
    settled = np.isfinite(values)
    kinds[settled] = NUMBER
    if not style.missing:
        # Names such as S12 may come by the million, and no number or missing value is spelled so.
        are_names = ends_in_digit & _within(first | np.uint8(32), "a", "z")
        # So may the times of a recording.
        if (likely & ~settled).any():
            are_names |= matches(texts, _TIMESTAMP)
        kinds[are_names] = TEXT
        settled |= are_names
    if (rest := filled & ~settled).any():
        codes, distinct = encoded(texts.filter(to_arrow(rest)))
        distinct_kinds, distinct_values = zip(*map(style.read, distinct.to_pylist()), strict=True)
        kinds[rest], values[rest] = np.take(distinct_kinds, codes), np.take(distinct_values, codes)
    return values, kinds


def _within(characters: NDArray[np.uint8], lowest: str, highest: str) -> Flags:
    return (characters >= ord(lowest)) & (characters <= ord(highest))


def _fill_in_numbers(values: Floats, texts: Texts, likely: Flags) -> None:
    def numbers(chosen: Flags) -> Floats:
        return to_numpy((texts if chosen.all() else texts.filter(to_arrow(chosen))).cast(pa.float64()), float)

    try:
        values[likely] = numbers(likely)
    except pa.ArrowInvalid:
        # Dates and grouped thousands start and end as plain numbers do. The exact test is slower.
        plain = matches(texts, _PLAIN_NUMBER)
        values[plain] = numbers(plain)

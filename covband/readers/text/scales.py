"""Texts that are positions along x, such as `X1100` or `1100 nm`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from covband.readers.findings import Floats
from covband.readers.refusals import ambiguous
from covband.readers.sequences import is_even
from covband.readers.text.numbers import NumberStyle, plain_digits
from covband.readers.text.times import find_times
from covband.readers.text.words import LONGEST_HEADING, names_an_axis

# A dash is a sign only where it cannot be a hyphen.
_NUMBER_IN_TEXT = re.compile(r"((?:(?<![^\s=(\[:_])[-+])?\d+(?:[.,]\d+)?(?:[eE][-+]\d+)?)", re.ASCII)
_PLAIN = re.compile(r"[A-Za-z]*\d+(?:\.\d+)?", re.ASCII)
_UNDERSCORE_DECIMAL = re.compile(r"(?<=\d)_(?=\d)")
# R writes both 1e+05 and 1e-05 as X1e.05.
_LOST_EXPONENT = re.compile(r"\de\.\d\d$")
_INTERVAL = re.compile(r"(\d{1,9}(?:\.\d{1,9})?) ?- ?(\d{1,9}(?:\.\d{1,9})?) ?(\D*)", re.ASCII)
_SI_POWERS = {"p": -12, "n": -9, "µ": -6, "μ": -6, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9}
_SI_UNIT = re.compile(rf"([{''.join(_SI_POWERS)}]?)(Hz|eV|m|s|V|M|mol/[lL]|g/(?:m?[lL]|kg))")


@dataclass(frozen=True)
class Scale:
    """Texts of one pattern, such as `X1100` or `1100 nm`: their positions, their numbers, and the rest."""

    positions: list[int]
    x: Floats
    wording: str
    doubt: str | None = None
    is_time: bool = False
    """The texts are dates, times of day or durations."""

    def certain(self) -> "Scale":
        """This axis, to be used as x."""
        if self.doubt:
            raise ambiguous(self.doubt)
        return self

    @property
    def label(self) -> str | None:
        return None if self.wording.lower() in ("", "x", "v") else self.wording

    @property
    def names_curves(self) -> bool:
        """Whether the texts are more like `boy1` than like `day1`."""
        return self.label is not None and not names_an_axis(self.wording)


def find_scales(texts: Mapping[int, str], style: NumberStyle) -> list[Scale]:
    """Group the texts by their wording around a number, the largest group first."""
    texts = {
        position: plain_digits(text) for position, text in texts.items() if 0 < len(text) <= LONGEST_HEADING
    }
    worded = {position: text for position, text in texts.items() if not _PLAIN.fullmatch(text)}
    scales = [Scale(*times, is_time=True) for times in find_times(worded)] + _midpoints(worded)
    timed = {position for scale in scales for position in scale.positions}
    texts = {position: text for position, text in texts.items() if position not in timed}
    texts |= _with_decimal_points(texts)
    style = _style_for(list(texts.values()), style)
    groups: dict[tuple[str, ...], dict[int, list[float]]] = defaultdict(dict)
    for position, text in texts.items():
        wording, numbers = _take_apart(text, style)
        if numbers:
            groups[wording][position] = numbers
    for wording in [wording for wording in groups if wording[0].endswith(("-", "."))]:
        # Beside X5, the heading X-5 is negative, and so is X.5, as R writes it.
        if (unsigned := (wording[0][:-1], *wording[1:])) in groups and wording[0][:-1].isalpha():
            negative = {position: [-first, *rest] for position, (first, *rest) in groups.pop(wording).items()}
            groups[unsigned] = dict(sorted((groups[unsigned] | negative).items()))
    _merge_units(groups)
    scales += [scale for wording, group in groups.items() for scale in _scales_of(wording, group)]
    return sorted(scales, key=lambda scale: -len(scale.positions))


def _merge_units(groups: dict[tuple[str, ...], dict[int, list[float]]]) -> None:
    """Bring `1 kHz` into the unit of the `995 Hz` before it."""
    first: dict[tuple[str, str], tuple[tuple[str, ...], int]] = {}
    for wording in list(groups):
        if len(wording) == 2 and (unit := _SI_UNIT.fullmatch(wording[1])):
            target, power = first.setdefault((wording[0], unit[2]), (wording, _SI_POWERS[unit[1]]))
            if target != wording:
                shift = _SI_POWERS[unit[1]] - power
                scaled = {
                    p: [float(Decimal(repr(n)).scaleb(shift))] for p, (n,) in groups.pop(wording).items()
                }
                groups[target] = dict(sorted((groups[target] | scaled).items()))


def _midpoints(texts: Mapping[int, str]) -> list[Scale]:
    """Classes such as `400-405` and `405-410`, each starting where the last one ends."""
    classes = {position: match for position, text in texts.items() if (match := _INTERVAL.fullmatch(text))}
    ends = np.array([(float(match[1]), float(match[2])) for match in classes.values()])
    if len(ends) < 4 or (ends[1:, 0] != ends[:-1, 1]).any():
        return []
    if ends[-1].tolist() == [23, 0]:
        ends[-1, 1] = 24
    return [Scale(list(classes), ends.mean(axis=1), next(iter(classes.values()))[3])]


def _with_decimal_points(texts: Mapping[int, str]) -> dict[int, str]:
    """Tools that clean names write 402.5 as `x402_5`. Sample 402, repeat 5, would not give even steps."""
    marked = {position: text for position, text in texts.items() if _UNDERSCORE_DECIMAL.search(text)}
    if not marked or not names_an_axis(first := next(iter(marked.values()))):
        return {}
    stem = re.sub(r"[\d_]", "", first)
    alike = (position for position, text in texts.items() if re.sub(r"[\d_]", "", text) == stem)
    pointed = {position: _UNDERSCORE_DECIMAL.sub(".", texts[position]) for position in alike}
    numbers = [_take_apart(text, NumberStyle())[1] for text in pointed.values()]
    return pointed if all(len(n) == 1 for n in numbers) and is_even(np.sort(np.ravel(numbers))) else {}


def _style_for(texts: Sequence[str], style: NumberStyle) -> NumberStyle:
    """Headings are text to a spreadsheet, so they often keep a decimal mark that the values have lost."""
    other = "." if style.decimal == "comma" else ","
    marked = [text for text in texts if other in text]
    if style.grouped and all(re.search(rf"[1-9]\d?\d?[{other}]\d{{3}}(?!\d)", text) for text in marked):
        return style
    if other == "," and all(re.search(r"(?<![\d.])[1-9]\d?\d?,\d{3}(?!\d)", text) for text in marked):
        return NumberStyle("point", grouped=True)
    # Beside decimal commas, 1.050 is a thousand and fifty, but 902.561 is as likely a wavenumber.
    if other == "." and marked and all(re.search(r"(?<![\d,.])[1-9]\d?\.\d{3}(?![\d.])", t) for t in marked):
        return NumberStyle("comma", grouped=True)
    return NumberStyle()


def _take_apart(text: str, style: NumberStyle) -> tuple[tuple[str, ...], list[float]]:
    def number(digits: str) -> float | None:
        return style.number(digits if style.grouped else digits.replace(",", "."))

    if text.isascii() and text.isdigit():
        return ("", ""), [float(text)]
    if (whole := number(text)) is not None:
        return ("", ""), [whole]
    if _LOST_EXPONENT.search(text):
        return (), []
    pieces = _NUMBER_IN_TEXT.split(text)
    numbers = [value for value in map(number, pieces[1::2]) if value is not None]
    if len(numbers) != len(pieces) // 2:
        return (), []
    return tuple(piece.strip() for piece in pieces[0::2]), numbers


def _scales_of(wording: tuple[str, ...], group: dict[int, list[float]]) -> list[Scale]:
    """The number that varies most is x. Where others vary too, each of their values is an axis of its own."""
    numbers = np.array(list(group.values()))
    along = 0 if len(group) == 1 else int(np.argmax([len(set(column)) for column in numbers.T.tolist()]))
    blocks: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for position, row in group.items():
        blocks[(*row[:along], *row[along + 1 :])].append(position)
    scales = []
    for others, positions in blocks.items():
        fillers = [*(f"{n:g}" for n in others[:along]), " ", *(f"{n:g}" for n in others[along:]), ""]
        text = "".join(piece + filler for piece, filler in zip(wording, fillers, strict=True))
        scales.append(
            Scale(
                positions, np.array([group[position][along] for position in positions]), text.strip(" _.-=:")
            )
        )
    return scales

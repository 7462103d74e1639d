"""One cell: a number in any usual spelling, a missing value, or text."""

import datetime
import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from covband.readers.refusals import ambiguous, decimal_fixes
from covband.schema.base import quoted
from covband.schema.read_options import DecimalMark

EMPTY, MISSING, NUMBER, TEXT, COMMENT = range(5)

_MISSING_SPELLINGS = frozenset(
    """na n/a n.a. n.a <na> nan -nan +nan nan(ind) -nan(ind) 1.#qnan -1.#ind null none nil missing nd n.d. n/d
    - -- \u2013 \u2014 . ? \\n #n/a #na #nv #n/d #div/0! #value! #num! #null! #ref! #name?""".split()  # noqa: SIM905
)
INFINITIES = ("inf", "-inf", "infinity", "-infinity")
COMMENT_MARKS = ("#", "//", "%", "!", "```")
_LONGEST_NUMBER = 400
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u2060\ufeff\ud800-\udfff]")
_LOOK_ALIKES = str.maketrans("\u2212\u2012\u2013\xa0\u2009\u202f", "---   ")
EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[ '\u2019]\d{{3}})+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{fraction})?|[{mark}]\d+)(?:[eE][+-]?\d+|D[+-]\d+)?", re.ASCII)


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_TO_PLAIN = {
    "point": str.maketrans("D", "e", ", '\u2019"),
    "comma": str.maketrans(",D", ".e", ". '\u2019"),
}


def tidy(text: str) -> str:
    """Text as a name: composed, on one line, without invisible characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", _COLOUR_CODE.sub("", text)))
    return " ".join(text.split())


def cell_text(cell: object) -> str:
    """A cell of any type as a user would see it."""
    if isinstance(cell, str):
        return tidy(cell)
    if cell is None:
        return ""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return f"({type(cell).__name__})" if isinstance(cell, list | dict) else str(cell)


def tidied(texts: list[str]) -> list[str]:
    """`tidy` of each. Most ids need nothing, which one look at them all shows."""
    joined = "|".join(["", *texts, ""])
    has_stray_blanks = " " in joined and any(blanks in joined for blanks in ("  ", "| ", " |"))
    is_tidy = joined.isascii() and joined.isprintable() and not has_stray_blanks
    return texts if is_tidy else list(map(tidy, texts))


def plain_digits(text: str) -> str:
    """Text with full-width digits, typographic minus signs and fixed blanks as ASCII."""
    if text.isascii():
        return text
    # Superscripts must not turn into digits, as they would under NFKC.
    narrow = (chr(ord(c) - 0xFEE0) if "\uff01" <= c <= "\uff5e" else c for c in text)
    return "".join(narrow).translate(_LOOK_ALIKES)


def without_percent(text: str) -> str:
    return text.removesuffix("%").rstrip()


@dataclass(frozen=True)
class NumberStyle:
    """How a file writes numbers. With `grouped`, the mark that is not the decimal one may part thousands."""

    decimal: DecimalMark = "point"
    grouped: bool = False
    missing: frozenset[str] = frozenset()

    def number(self, text: str) -> float | None:
        if len(text) > _LONGEST_NUMBER or not _PATTERNS[self.decimal].fullmatch(text):
            return None
        other = "," if self.decimal == "point" else "."
        if not self.grouped and other in text and EITHER_MARK.fullmatch(text):
            return None
        value = float(text.translate(_TO_PLAIN[self.decimal]))
        return value if math.isfinite(value) else None

    @property
    def missing_numbers(self) -> list[float]:
        """Those spellings of a missing value that are numbers, under either decimal mark."""
        numbers = (NumberStyle().number(text.replace(",", ".")) for text in self.missing)
        return [number for number in numbers if number is not None]

    def read(self, cell: str) -> tuple[int, float]:
        """The cell's kind, and its value or NaN."""
        text = plain_digits(tidy(cell))
        if not text:
            return EMPTY, math.nan
        if text.lower() in _MISSING_SPELLINGS or text.lower() in self.missing:
            return MISSING, math.nan
        value = self.number(text)
        if value is not None:
            return NUMBER, value
        if text.endswith("%") and (value := self.number(without_percent(text))) is not None:
            # As a spreadsheet holds it. Dividing by 100 would be off in the last digit.
            return NUMBER, float(Decimal(repr(value)).scaleb(-2))
        return COMMENT if text.startswith(COMMENT_MARKS) else TEXT, math.nan


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return len(text) <= _LONGEST_NUMBER and any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


class Pattern(NamedTuple):
    """Texts with 1 for each digit but a leading zero. They read as the texts do, and few differ."""

    shape: str
    times: int
    first: str


def detect_decimal(cells: list[Pattern], *, semicolons: bool = False) -> tuple[DecimalMark, bool]:
    """The decimal mark that the cells use, and whether they also group thousands with the other mark."""
    votes = {"point": 0, "comma": 0}
    grouped = {"point": False, "comma": False}
    doubtful: dict[str, str] = {}
    has_whole_numbers = False
    for shape, count, first in cells:
        text = without_percent(plain_digits(shape.strip()))
        if EITHER_MARK.fullmatch(text):
            doubtful.setdefault(text[-4], first.strip())
        elif "." in text or "," in text:
            for mark, other in (("point", ","), ("comma", ".")):
                if len(text) <= _LONGEST_NUMBER and _PATTERNS[mark].fullmatch(text):
                    votes[mark] += count
                    grouped[mark] |= other in text
        else:
            has_whole_numbers |= text.isdigit()
    if votes["point"] or votes["comma"]:
        decimal: DecimalMark = "comma" if votes["comma"] > votes["point"] else "point"
        return decimal, grouped[decimal]
    # Semicolons are the separator of the countries that write a decimal comma and group with a point.
    if semicolons and list(doubtful) == [","]:
        return "comma", False
    if "," in doubtful or (doubtful and semicolons and has_whole_numbers):
        raise ambiguous(
            f"In numbers such as {quoted(doubtful.get(',') or doubtful['.'])} the mark may be a decimal mark "
            "or may group thousands. Set the read option 'decimal' to 'point' or 'comma'.",
            fix=decimal_fixes("point", "comma") if not semicolons else decimal_fixes("comma", "point"),
        )
    return "point", False

"""How a read option names columns: by heading, by position, or as a range."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from covband.readers.refusals import bad_option, listed
from covband.readers.text.numbers import is_number, tidy
from covband.readers.text.quantities import are_units
from covband.schema.base import quoted


@dataclass(frozen=True)
class References:
    headings: list[str]
    captions: list[list[str]]
    """Every row of headings, names and units."""
    span: range
    """The columns of this table, where others stand beside it."""

    def name(self, column: int) -> str:
        return self.headings[column] or f"#{column + 1}"

    def of(self, column: int) -> str:
        """What names just this column."""
        heading = self.headings[column]
        is_unique = len(heading) <= 200 and self._by_caption.get(heading) == [column]
        return heading if is_unique else f"#{column + 1}"

    @cached_property
    def _by_caption(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        # A curve may be named by several rows together, as in "Heel / X".
        rows = [texts for texts in self.captions if not are_units(texts)]
        joined = [" / ".join(filter(None, parts)) for parts in zip(*rows, strict=True)] if rows[1:] else []
        for texts in [self.headings, *self.captions, joined]:
            in_row: dict[str, list[int]] = {}
            for column, text in enumerate(texts):
                in_row.setdefault(text, []).append(column)
            found = in_row | found
        found.pop("", None)
        return found

    def _find(self, reference: str | int) -> list[int]:
        if isinstance(reference, str):
            if named := self._by_caption.get(tidy(reference)):
                return [column for column in named if column in self.span] or named
            folded = tidy(reference).casefold()
            if named := [c for c, text in enumerate(self.headings) if text and text.casefold() == folded]:
                return named
            if not re.fullmatch(r"#?[0-9]{1,9}", reference.strip()):
                return []
            # Among numeric headings, a bare number that is none of them is a slip and not a position.
            if "#" not in reference and any(map(is_number, self.headings)):
                return []
            reference = int(reference.strip().removeprefix("#"))
        return [reference - 1] if 1 <= reference <= len(self.headings) else []

    def resolve(self, reference: str | int, option: str) -> Sequence[int]:
        if found := self._find(reference):
            return found
        first, _, last = str(reference).partition(":")
        if (start := self._find(first)) and (end := self._find(last)):
            return range(min(start + end), max(start + end) + 1)
        raise bad_option(
            option,
            f"names no column: {quoted(str(reference))}. Give a heading or a position such as '#3'. The "
            f"{len(self.headings)} columns are {listed(map(self.name, range(len(self.headings))))}.",
        )

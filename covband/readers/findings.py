"""What a reader hands back: the curves, and its account of the file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from covband.schema.reading import Layout, SetAside

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Part = Literal["row", "column", "sheet", "block", "field"]

MOST_LISTED = 100
_LONGEST_ID = 180
_LONGEST_NAME = 80


@dataclass
class ReadLog:
    """The makings of a `Reading`."""

    facts: dict[str, Any] = field(default_factory=dict)
    parts: list[SetAside] = field(default_factory=list)
    part_count: int = 0
    notes: list[str] = field(default_factory=list)

    def set_aside(self, kind: Part, index: int, name: str, reason: str) -> None:
        """Record a part by its index from 0."""
        self.part_count += 1
        if len(self.parts) < MOST_LISTED:
            name = name[:_LONGEST_NAME]
            self.parts.append(SetAside(kind=kind, position=int(index) + 1, name=name, reason=reason))


@dataclass
class Found:
    """Curves as they lay in the file. `names` may be blank or repeat."""

    layout: Layout
    values: Floats
    x: Floats | None
    names: list[str]


def unique_ids(names: Sequence[str], log: ReadLog) -> list[str]:
    """Give a blank name its curve's number, and number the names that repeat."""
    ids = [name[:_LONGEST_ID] or str(number) for number, name in enumerate(names, 1)]
    repeated = {name for name, count in Counter(ids).items() if count > 1}
    if not repeated:
        return ids
    log.notes.append("Some curves share a name, so they are numbered in the file's order: 'name (2)'.")
    taken = set(ids)
    seen: Counter[str] = Counter()
    for index, name in enumerate(ids):
        if name in repeated:
            while ids[index] in taken:
                seen[name] += 1
                ids[index] = f"{name} ({seen[name]})"
            taken.add(ids[index])
    return ids

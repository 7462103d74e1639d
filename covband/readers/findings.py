"""What a reader hands back beside the values: its record of the file, the curves' ids, and a preview."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.plan import ReadPlan
from covband.readers.refusals import listed
from covband.schema.read_options import ReadOptions, SavedPlan
from covband.schema.reading import CurveSample, Part, Preview, SetAside
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.arrays import evenly_picked

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Selection = Indices | slice
Labels = dict[str, list[str]]
Flags = NDArray[np.bool_]

MOST_LISTED, MOST_UNJUDGED = 100, 30
MOST_LABELS = 8
ROLES = ("subject_column", "group_column")
LONGEST_ID = 180
CHANNEL = ""
"""The label that holds each series' channel, where a long table has a column for each."""
_MOST_WARNINGS = 20
_LONGEST_NAME = 80
_SHOWN_CURVES, _SHOWN_POINTS = 200, 400


@dataclass
class ReadLog:
    """The makings of a `Reading`."""

    facts: dict[str, Any] = field(default_factory=dict)
    parts: list[SetAside] = field(default_factory=list)
    part_count: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)
    plan: ReadPlan | None = None
    """Of the table that was read, or that was refused."""
    saved_plan: SavedPlan | None = None
    question: InputError | None = None
    """To be asked if this table is the whole batch. Where it may be one sample, a warning does instead."""
    unread: list[str] = field(default_factory=list)
    """What stood where a sample stands, and gave no curve."""
    unmatched: list[str] = field(default_factory=list)
    """The curves that the read option `where` left out whole."""
    blank_names: set[str] = field(default_factory=set)
    other_names: set[str] = field(default_factory=set)
    """Both are for the `SavedPlan`."""

    def miss(self, name: str, own_patterns: set[str], options: ReadOptions) -> None:
        """Record an unread sample, unless the reference's files had the like, such as a column for notes.

        `own_patterns` are those of its names that no curve beside it has.
        """
        self.blank_names |= own_patterns
        if own_patterns.isdisjoint(options.saved_plan.blank_names):
            self.unread.append(name[:LONGEST_ID])

    def set_aside(self, kind: Part, index: int, name: str, reason: str) -> None:
        """Record a part by its index from 0."""
        self.part_count += 1
        if len(self.parts) < MOST_LISTED:
            name = name[:_LONGEST_NAME]
            self.parts.append(SetAside(kind=kind, position=int(index) + 1, name=name, reason=reason))

    def warn(
        self,
        message: str,
        code: str = "doubtful_reading",
        severity: Literal["note", "warning"] = "warning",
        *,
        fix: dict[str, Any] | None = None,
        curve_ids: Sequence[str] = (),
    ) -> None:
        """Record a doubt, as a note and as a warning for the result."""
        if message not in self.notes and len(self.warnings) < _MOST_WARNINGS:
            self.notes.append(message)
            ids, offer = list(curve_ids[:1000]), Fix(**fix) if fix else None
            warning = ResultWarning(code=code, message=message, severity=severity, curve_ids=ids, fix=offer)
            self.warnings.append(warning)

    def note_unjudged(self, parts: str, names: Sequence[str]) -> None:
        """A verdict names what it passed over, even if that seems to be no sample."""
        self.warn(f"These {parts} were set aside: {listed(names, MOST_UNJUDGED)}.", "set_aside", "note")

    def point_out(self, curve_ids: list[str], message: str, code: str = "doubtful_reading") -> None:
        """Warn of some curves, with the fix that leaves them out."""
        fix = {"label": f"Leave out {listed(curve_ids, 3)}", "options": {"exclude": curve_ids}}
        self.warn(message, code, fix=fix, curve_ids=curve_ids)

    def include(self, other: "ReadLog") -> None:
        """Take over the record of one table, sheet or file. Facts that are known already stay."""
        self.facts, self.plan = other.facts | self.facts, self.plan or other.plan
        self.parts += other.parts[: MOST_LISTED - len(self.parts)]
        self.part_count += other.part_count
        self.saved_plan = self.saved_plan or other.saved_plan
        self.question = self.question or other.question
        self.unread += other.unread
        self.unmatched += other.unmatched
        self.blank_names |= other.blank_names
        self.other_names |= other.other_names
        self.warnings += [w for w in other.warnings if w.message not in self.notes]
        self.notes += [note for note in other.notes if note not in self.notes]
        del self.warnings[_MOST_WARNINGS:], self.notes[MOST_LISTED:]


def joined_names(columns: list[list[str]], count: int) -> list[str]:
    """The names that some columns give `count` curves together, as in `3 / 2`."""
    if len(columns) == 1:
        return columns[0]
    return [" / ".join(filter(None, texts)) for texts in zip(*columns, strict=True)] or [""] * count


def unique_ids(names: Sequence[str], log: ReadLog) -> list[str]:
    """Give a blank name its curve's number, and number the names that repeat."""
    ids = list(names)
    if not all(ids) or max(map(len, ids), default=0) > LONGEST_ID:
        ids = [name[:LONGEST_ID] or str(number) for number, name in enumerate(names, 1)]
    if len(set(ids)) == len(ids):
        return ids
    repeated = {name for name, count in Counter(ids).items() if count > 1}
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


def preview(curve_set: CurveSet, channel: int = 0) -> Preview:
    """How the file was read, with enough of the curves, in one channel, to draw them."""
    assert curve_set.reading
    channel %= len(curve_set.channels) or 1
    rows, x = evenly_picked(len(curve_set.values), _SHOWN_CURVES), curve_set.positions
    columns = np.argsort(x)[evenly_picked(len(x), _SHOWN_POINTS)]
    shown = (curve_set.values[:, channel] if curve_set.channels else curve_set.values)[np.ix_(rows, columns)]
    return Preview(
        **dict(curve_set.reading),
        curve_ids=list(curve_set.curve_ids),
        x=None if curve_set.x is None else curve_set.x.tolist(),
        subjects=curve_set.subjects,
        groups=curve_set.groups,
        sample=CurveSample(
            x=x[columns].tolist(),
            y_label=curve_set.channels[channel] if curve_set.channels else None,
            curve_ids=[curve_set.curve_ids[row] for row in rows],
            curves=np.where(np.isfinite(shown), shown.astype(object), np.array(None)).tolist(),
            subjects=curve_set.subjects and [curve_set.subjects[row] for row in rows],
            groups=curve_set.groups and [curve_set.groups[row] for row in rows],
        ),
    )

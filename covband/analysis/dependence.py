"""Finds the independent units of curves that come without subjects, and are more alike than chance allows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from covband.batch.design import FEWEST_SUBJECTS, design_of, numbered, turns_of
from covband.curves import CurveSet
from covband.schema.curves import Dependence, DependenceSource
from covband.stats.design import Design
from covband.stats.diagnostics.dependence import CERTAINLY_ALIKE, TOO_ALIKE, Likeness

_MOST_SEARCHED_IDS = 20_000
_ID_PART = re.compile(r"(\d+|[^\W\d_]+)")
# Slices of an id's words and numbers that may count a sample's scans.
_SCAN_PARTS = ((-2, None), (0, 2), (-1, None), (-2, -1), (-3, -2), (0, 1), (1, 2), (2, 3))


@dataclass(frozen=True)
class Units:
    source: DependenceSource
    subjects: Sequence[str]
    """Each curve's unit. A block is named after its first curve."""
    z: float
    """How far the likeness is beyond chance."""
    column: str | None = None
    block_length: int | None = None
    serial_correlation: float = 0.0
    """Of neighbouring curves, where the source is `neighbours`."""
    kind_starts: Sequence[int] = ()

    @property
    def record(self) -> Dependence:
        units = len(set(self.subjects))
        return Dependence(source=self.source, column=self.column, block_length=self.block_length, units=units)

    def design(self, batch: CurveSet) -> Design:
        design = design_of(replace(batch, subjects=self.subjects))
        return replace(design, serial_correlation=self.serial_correlation)

    def are_enough_for_a_band(self, batch: CurveSet) -> bool:
        return bool(self.design(batch).group_sizes.min() >= FEWEST_SUBJECTS)


def may_be_sorted(design: Design, found: Units | None) -> bool:
    """Whether the units come from the curves' order, which sorting can make look like dependence."""
    return bool(design.serial_correlation or (found and found.source == "repeats"))


def likeness_of(batch: CurveSet) -> Likeness:
    return Likeness.of(batch.values, batch.positions, design_of(batch).curve_groups)


def found_units(batch: CurveSet) -> Units | None:
    """The file's column of subjects comes first, then the ids, and then the curves' order.

    Subjects that are too few for a band are returned only if no other units are found.
    """
    likeness, by_column = likeness_of(batch), None
    for column, names in batch.likely_subjects.items():
        if (z := likeness.of_labels(numbered(names))) > TOO_ALIKE:
            by_column = Units("column", names, z, column)
            if by_column.are_enough_for_a_band(batch):
                return by_column
    return _by_ids(batch, likeness) or _by_order(batch, likeness) or by_column


def _by_ids(batch: CurveSet, likeness: Likeness) -> Units | None:
    """Each id without one of its words or numbers, if that explains the likeness better than the order."""
    are_neighbours_alike = likeness.of_neighbours > TOO_ALIKE
    best, to_beat = None, likeness.of_neighbours if are_neighbours_alike else CERTAINLY_ALIKE
    # A few names that are scattered through the file are classes, of which each curve is a fair draw.
    fewest = FEWEST_SUBJECTS if are_neighbours_alike else len(batch.values) ** 0.5
    for names in _shortened_ids(batch):
        if not fewest <= len(set(names)) <= 0.75 * len(names):
            continue
        if batch.groups:
            # Two sorted groups would look paired by their numbers, which would narrow their comparison.
            names = [f"{name} ({group})" for name, group in zip(names, batch.groups, strict=True)]
        labels = numbered(names)
        if (z := likeness.of_labels(labels)) > to_beat * (1 + 1e-9) and likeness.is_explained_by(labels):
            units = Units("ids", names, z)
            if units.are_enough_for_a_band(batch):
                best, to_beat = units, z
    return best


def _shortened_ids(batch: CurveSet) -> Iterator[list[str]]:
    ids, record = batch.curve_ids, batch.reading and batch.reading.record
    # The dates that name a recording's pieces are no subjects.
    if not batch.given.given_ids or len(ids) > _MOST_SEARCHED_IDS or (record and record.options.get("cut")):
        return
    # Most ids differ in their last number only, and need no search.
    if len({name.rstrip("0123456789") for name in ids}) == 1:
        return
    pieces = [_ID_PART.split(name) for name in ids]
    for start, stop in _SCAN_PARTS:
        # The parts are every other piece, with the marks between them.
        first, after = 2 * start + (start >= 0), stop and 2 * stop - (stop < 0)
        yield [
            "".join(each[:first] + (each[after:] if after else [])).strip(" _-.#()") or name
            for each, name in zip(pieces, ids, strict=True)
        ]


def _by_order(batch: CurveSet, likeness: Likeness) -> Units | None:
    if likeness.of_neighbours <= TOO_ALIKE:
        return None
    if length := likeness.repeats(turns_of(batch)):
        return in_blocks(batch, "repeats", length, likeness)
    length = likeness.block_length()
    return in_blocks(batch, "neighbours", length, likeness) if length > 1 else None


def in_blocks(batch: CurveSet, source: DependenceSource, length: int, likeness: Likeness) -> Units:
    blocks, ids = design_of(batch, length).cell, batch.curve_ids
    names = [ids[row] for row in np.unique(blocks, return_index=True)[1].tolist()]
    subjects = [names[block] for block in blocks.tolist()]
    correlation = likeness.serial_correlation if source == "neighbours" else 0.0
    return Units(source, subjects, likeness.of_neighbours, None, length, correlation)

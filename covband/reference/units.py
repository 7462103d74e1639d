"""The independent units of good curves that come without subjects."""

from dataclasses import replace

import numpy as np

from covband.analysis.dependence import Units, found_units, in_blocks, likeness_of
from covband.batch.design import FEWEST_SUBJECTS, numbered
from covband.curves import CurveSet
from covband.stats.arrays import Integers
from covband.stats.diagnostics.dependence import CERTAINLY_ALIKE, TOO_ALIKE

# A stretch of a run is held out over this many times the distance at which neighbours stop being alike.
_MEMORIES = 3
_MOST_FOLDS = 10


def units_of_good_curves(batch: CurveSet, needed: int) -> Units | None:
    """Fewer subjects than are `needed` refuse the reference, so they are returned only if they are certain.

    Many small groups, such as a file for each day, may be subjects. A few are kinds of good curve.
    """
    if batch.given.groups is not None:
        groups = [batch.given.groups[row] for row in batch.given_rows.tolist()]
        if len(set(groups)) < min(needed, len(groups) ** 0.5):
            batch = replace(batch, groups=groups)
        elif (z := likeness_of(batch).of_labels(numbered(groups))) > CERTAINLY_ALIKE:
            return Units("groups", groups, z)
    if not (found := found_units(batch)):
        return None
    likeness = likeness_of(batch)
    # A few runs of like curves may be lots that the file is sorted by, unless it calls them subjects.
    may_be_sorted = found.source != "column" and likeness.of_neighbours > TOO_ALIKE
    is_certain = found.z > CERTAINLY_ALIKE and not may_be_sorted
    if found.source != "neighbours" and (found.record.units >= needed or is_certain):
        return found
    # Held out whole, one of a few kinds that follow one another would set limits that pass anything.
    jumps = likeness_of(replace(batch, groups=None)).jumps().tolist()
    starts = jumps if len(jumps) + 1 < FEWEST_SUBJECTS else []
    if starts and batch.groups is None:
        kinds = np.searchsorted(starts, np.arange(len(batch.values)), "right")
        batch = replace(batch, groups=kinds.astype(str).tolist())
        if (likeness := likeness_of(batch)).of_neighbours <= TOO_ALIKE:
            return None
    blocks = in_blocks(batch, "neighbours", likeness.block_length(needed), likeness)
    return replace(blocks, kind_starts=starts)


def folds_of(subjects: Integers, found: Units | None) -> Integers:
    """Each curve is judged without its fold: its subject or, since neighbours would vouch, its stretch."""
    if not found or found.source != "neighbours":
        return subjects
    count, memory = int(subjects.max()) + 1, 1 / (1 - found.serial_correlation)
    edges = np.unique([0, *subjects[list(found.kind_starts)], count])
    kinds, sizes = np.searchsorted(edges, subjects, "right") - 1, np.diff(edges)
    folds = int(np.clip(len(subjects) / (len(sizes) * _MEMORIES * memory), 2, min(count, _MOST_FOLDS)))
    return np.unique((subjects - edges[kinds]) * folds // sizes[kinds], return_inverse=True)[1]

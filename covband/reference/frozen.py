"""All that a reference knows, and the few points of it that its figures need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from covband.batch.treatment import outside
from covband.curves import CurveSet
from covband.schema.reading import Expected, SavedPlan
from covband.schema.reference import ReferenceInfo, ReferenceOptions, ReferencePicture
from covband.stats.arrays import Flags, Floats, Integers, blocks, evenly_picked
from covband.stats.filters import bridged
from covband.stats.reference.distances import Limits
from covband.stats.reference.ranks import Ranks
from covband.stats.reference.variation import Variation, weights_of

MOST_SHOWN_POINTS = 800
MOST_MISSING = 0.1
"""The share of a reference's points at which a new curve may have no value."""
# The ridge under which gaps are filled. A smaller one would fit the good curves' noise.
_FILLING_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Frozen:
    format: int
    """Of its saved file."""
    info: ReferenceInfo
    given_x: Floats
    """Every x that the good curves came with, in their own order."""
    has_x: bool
    """If not, `given_x` is even steps from 0 to 1."""
    x: Floats
    """The points that go into the steps, rising."""
    curves: Floats
    """The good curves at `x`, untreated."""
    curve_ids: Sequence[str]
    y_label: str | None
    """Of the untreated curves."""
    subjects: Integers
    subject_ids: Sequence[str] | None
    """For each curve, if its maker gave them. Format 1 has only the numbers."""
    learnt: tuple[Floats, ...]
    judged_x: Floats
    """The points that come out of the steps and `x_exclude`."""
    lowest: Floats
    highest: Floats
    limits: Limits

    @cached_property
    def ranks(self) -> Ranks:
        return Ranks(self.limits.calibration.max(axis=1), weights_of(self.subjects))

    @property
    def given_columns(self) -> Integers:
        """For each of `x`, its place in `given_x`."""
        order = np.argsort(self.given_x, kind="stable")
        return order[np.searchsorted(self.given_x[order], self.x)]

    def as_given(self) -> CurveSet:
        """The good curves, untreated, at `given_x`. They have no values at the points that were not kept."""
        values = np.full((len(self.curves), len(self.given_x)), np.nan)
        values[:, self.given_columns] = self.curves
        subjects = self.subject_ids and list(self.subject_ids)
        if self.format == 1 and self.info.subjects < self.info.curves:
            subjects = [str(number + 1) for number in self.subjects.tolist()]
        x = self.given_x.copy() if self.has_x else None
        return CurveSet(
            values,
            x,
            list(self.curve_ids),
            subjects=subjects,
            x_label=self.info.x_label,
            y_label=self.y_label,
        )

    @property
    def expected(self) -> Expected:
        """What the reader of a check is told. A reference of format 1, or of an array, has no plan."""
        plan = self.info.reading and self.info.reading.plan
        return Expected(plan or SavedPlan(), self.given_x if self.has_x else None)

    @cached_property
    def is_needed(self) -> Flags:
        """For each of `x`. A new curve may be blank inside `x_exclude`."""
        return outside(self.x, self.info.options.x_exclude)

    @cached_property
    def most_missing(self) -> int:
        """How many needed values a new curve may lack: a tenth, or as many as a good curve does."""
        in_good_curves = np.count_nonzero(np.isnan(self.curves) & self.is_needed, axis=1).max()
        return max(int(MOST_MISSING * self.is_needed.sum()), 1, int(in_good_curves))

    def completed(self, curves: CurveSet) -> CurveSet:
        """Untreated curves at `x`, with the likeliest values in their gaps.

        Gaps are filled before the steps, since a gap would otherwise move the mean and the scale that a step
        takes from the whole curve. The values stay within those seen, so that a logarithm still exists.
        """
        if curves.observed is None:
            return curves
        (variation, lowest, highest), values = self._untreated, curves.values.copy()
        for row in np.flatnonzero(~curves.observed.all(axis=1)).tolist():
            curve = values[row]
            bounds = np.fmin(lowest, np.nanmin(curve)), np.fmax(highest, np.nanmax(curve))
            values[row] = variation.completed(curve, _FILLING_RIDGE).clip(*bounds)
        return replace(curves, values=values)

    @cached_property
    def _untreated(self) -> tuple[Variation, Floats, Floats]:
        whole = without_gaps(self.curves, self.x)
        return Variation.of(whole, self.subjects), whole.min(axis=0), whole.max(axis=0)

    def holds(self, curves: Floats) -> list[int]:
        """The rows that are copies of good curves."""
        return [row for row, curve in enumerate(curves) if _fingerprint(curve) in self._fingerprints]

    @cached_property
    def _fingerprints(self) -> set[int]:
        return set(map(_fingerprint, self.curves))


def _fingerprint(curve: Floats) -> int:
    # NaN has many bit patterns, and so has 0: adding 0 makes -0 the plain one.
    return hash(np.where(np.isnan(curve), np.nan, curve + 0.0).tobytes())


def without_gaps(curves: Floats, x: Floats) -> Floats:
    """Each gap follows the mean curve, at the distance that its two ends have from it."""
    if not np.isnan(curves).any():
        return curves
    whole, lowest, highest = curves.copy(), np.nanmin(curves), np.nanmax(curves)
    mean = np.sum([bridged(curves[rows], x).sum(axis=0) for rows in blocks(*curves.shape)], 0) / len(curves)
    for rows in blocks(*curves.shape):
        filled = (mean + bridged(curves[rows] - mean, x)).clip(lowest, highest)
        whole[rows] = np.where(np.isnan(curves[rows]), filled, curves[rows])
    return whole


def shown_points(points: int, needed: ArrayLike = ()) -> Integers:
    """With those that are `needed`, or thinning could lose the point at which a curve leaves its limit."""
    return np.union1d(evenly_picked(points, MOST_SHOWN_POINTS), np.asarray(needed, np.intp))


def reference_picture(
    x: Floats, lowest: Floats, highest: Floats, limits: Limits, options: ReferenceOptions, shown: Integers
) -> ReferencePicture:
    return ReferencePicture(
        x=x[shown].tolist(),
        mean=limits.variation.mean[shown].tolist(),
        lowest=lowest[shown].tolist(),
        highest=highest[shown].tolist(),
        limit=limits.leftover_limit[shown].tolist(),
        gaps=options.x_exclude,
    )

"""All that a reference knows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from covband.batch.channels import by_channel, each_channel
from covband.batch.treatment import outside, treat
from covband.curves import CurveSet
from covband.schema.read_options import Expected
from covband.schema.reference import ReferenceInfo
from covband.stats.arrays import Flags, Floats, Integers, blocks
from covband.stats.filters import bridged
from covband.stats.reference.distances import Fault, Limits, Measured
from covband.stats.reference.ranks import Ranks
from covband.stats.reference.variation import Variation, weights_of

_MOST_STRETCHES = 5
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
    """The good curves at `x`, untreated. With channels, [sample][channel][point]."""
    durations: Floats | None
    curve_ids: Sequence[str]
    y_label: str | None
    """Of the untreated curves."""
    subjects: Integers
    subject_ids: Sequence[str] | None
    """For each curve, if its maker gave them. Format 1 has only the numbers."""
    not_good: CurveSet | None
    """For the next version: the challenges and, in a group without a name, the curves that were left out."""
    learnt: tuple[Floats, ...]
    judged_x: Floats
    """The points that come out of the steps and `x_exclude`."""
    lowest: Floats
    highest: Floats
    """Both are of the treated curves, in their own units."""
    sizes: Floats | None
    """What each of several channels is divided by, so that none counts for more through its unit."""
    limits: Limits

    def in_own_units(self, values: Floats) -> Floats:
        """From (..., channel, point) as the limits have them."""
        return values if self.sizes is None else values * self.sizes[:, None]

    def treated(self, curves: CurveSet) -> CurveSet:
        """Whole curves at `x`, after the steps as the good curves taught them."""
        options = self.info.options
        return treat(curves, options.preprocess, options.x_exclude, learnt=self.learnt, leave_room=True)

    def measure(self, curves: CurveSet, rows: slice | Integers) -> tuple[Floats, Measured]:
        """These of the treated curves as the limits take them, and their distances."""
        values = as_judged(curves.values[rows], self.sizes)
        return values, self.limits.measure(
            values, None if curves.durations is None else curves.durations[rows]
        )

    def finding(self, curve: Floats, fault: Fault) -> dict[str, Any]:
        """The fields that say where a curve differs and by how much, in its channel's own units."""
        ends = self.judged_x[np.array(fault.stretches[:_MOST_STRETCHES], np.intp)]
        size = 1.0 if self.sizes is None else float(self.sizes[fault.channel])
        return {
            "channel": self.info.channels[fault.channel] if self.info.channels else None,
            "where": ends.tolist(),
            "difference": size * self.limits.difference(curve, fault) if fault.stretches else None,
        }

    @property
    def _good(self) -> CurveSet:
        return CurveSet(self.curves, self.x, channels=self.info.channels)

    @cached_property
    def ranks(self) -> Ranks:
        """The subjects that were left out rank with the furthest of the rest, and at least at the limit."""
        scores, weights = self.limits.calibration.max(axis=1), weights_of(self.subjects)
        return Ranks(np.r_[scores, max(scores.max(), 1)], np.r_[weights, len(self.info.left_out)])

    @property
    def given_columns(self) -> Integers:
        """For each of `x`, its place in `given_x`."""
        order = np.argsort(self.given_x, kind="stable")
        return order[np.searchsorted(self.given_x[order], self.x)]

    def at_given_x(self, values: Floats) -> Floats:
        spread = np.full((*values.shape[:-1], len(self.given_x)), np.nan)
        spread[..., self.given_columns] = values
        return spread

    def as_given(self) -> CurveSet:
        """The good curves, untreated, at `given_x`. They have no values at the points that were not kept."""
        subjects = self.subject_ids and list(self.subject_ids)
        if self.format == 1 and self.info.subjects < self.info.curves:
            subjects = [str(number + 1) for number in self.subjects.tolist()]
        x = self.given_x.copy() if self.has_x else None
        return CurveSet(
            self.at_given_x(self.curves),
            x,
            list(self.curve_ids),
            subjects=subjects,
            channels=self.info.channels or (),
            durations=self.durations,
            duration_label=self.info.duration_label,
            x_label=self.info.x_label,
            y_label=self.y_label,
        )

    @property
    def expected(self) -> Expected:
        """What the reader of a check is told."""
        return Expected(self.info.read_plan, self.given_x if self.has_x else None)

    def for_admission(self) -> "Frozen":
        """Enough to refuse what `prepare_check` would, however many the good curves are. It cannot judge."""
        # A few curves fill a gap less well, but within the same bounds. The most gapped sets `most_missing`.
        rows = np.unique([0, len(self.curves) - 1, self._missing.argmax()])
        few = replace(self, curves=self.curves[rows], subjects=self.subjects[rows], curve_ids=())
        return replace(few, subject_ids=None, not_good=None, limits=cast(Limits, None))

    @cached_property
    def is_needed(self) -> Flags:
        """For each of `x`. A new curve may be blank inside `x_exclude`."""
        return outside(self.x, self.info.options.x_exclude)

    @cached_property
    def most_missing(self) -> int:
        """How many needed values a new curve may lack: a tenth, or as many as a good curve does."""
        return max(int(MOST_MISSING * self.is_needed.sum()), 1, int(self._missing.max()))

    @property
    def _missing(self) -> Integers:
        return self._good.most_missing(self.is_needed)

    def completed(self, curves: CurveSet) -> CurveSet:
        """Untreated curves at `x`, with the likeliest values in their gaps.

        Gaps are filled before the steps, since a gap would otherwise move the mean and the scale that a step
        takes from the whole curve. The values stay within those seen, so that a logarithm still exists.
        """
        return curves if curves.observed is None else by_channel(curves, self._completed)

    def _completed(self, curves: CurveSet, channel: int) -> CurveSet:
        (variation, lowest, highest), values = self._untreated[channel], curves.values.copy()
        for row in np.flatnonzero(curves.gaps.any(axis=1)).tolist():
            curve = values[row]
            bounds = np.fmin(lowest, np.nanmin(curve)), np.fmax(highest, np.nanmax(curve))
            values[row] = variation.completed(curve, _FILLING_RIDGE).clip(*bounds)
        return replace(curves, values=values)

    @cached_property
    def _untreated(self) -> list[tuple[Variation, Floats, Floats]]:
        channels = (without_gaps(each).values for each in each_channel(self._good))
        return [(Variation.of(each, self.subjects), each.min(axis=0), each.max(axis=0)) for each in channels]

    def holds(self, curves: Floats) -> list[int]:
        """The rows that are copies of good curves."""
        return [row for row, curve in enumerate(curves) if _fingerprint(curve) in self._fingerprints]

    @cached_property
    def _fingerprints(self) -> set[int]:
        return set(map(_fingerprint, self.curves))


def _fingerprint(curve: Floats) -> int:
    # NaN has many bit patterns, and so has 0: adding 0 makes -0 the plain one.
    return hash(np.where(np.isnan(curve), np.nan, curve + 0.0).tobytes())


def as_judged(values: Floats, sizes: Floats | None) -> Floats:
    """Each sample's channels side by side, each divided by its size."""
    return (values if sizes is None else values / sizes[:, None]).reshape(len(values), -1)


def without_gaps(batch: CurveSet) -> CurveSet:
    """Each gap follows its channel's mean curve, at the distance that its two ends have from it."""
    if batch.observed is None:
        return batch
    if batch.channels:
        return by_channel(batch, lambda channel, _: without_gaps(channel))
    curves, x = batch.values, batch.positions
    mean = np.sum([bridged(curves[rows], x).sum(axis=0) for rows in blocks(*curves.shape)], 0) / len(curves)
    whole = curves.copy()
    for rows in blocks(*curves.shape):
        filled = (mean + bridged(curves[rows] - mean, x)).clip(*batch.extremes)
        whole[rows] = np.where(np.isnan(curves[rows]), filled, curves[rows])
    return replace(batch, values=whole)

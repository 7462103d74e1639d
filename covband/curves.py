"""`CurveSet`, the one type that carries curves from a reader or a caller to the statistics."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from covband.errors import refusal
from covband.schema.preprocessing import Preprocessing
from covband.schema.read_options import Layout
from covband.schema.reading import Reading
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import Flags, Floats, Integers, blocks


class RowNumbers(Sequence[str]):
    """The ids of curves that have no names. As strings they could take more memory than the values."""

    def __init__(self, count: int) -> None:
        self._numbers = range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._numbers)

    def __getitem__(self, rows: Any) -> Any:
        found = self._numbers[rows]
        return list(map(str, found)) if isinstance(found, range) else str(found)


@dataclass(frozen=True, eq=False)
class History:
    """What choosing, aligning and treating have done to curves since they were given."""

    given: "CurveSet | None" = None
    """The curves as they were given. Of their values it keeps only the shape."""
    rows: Integers | None = None
    """Each curve's row among those."""
    excluded: Sequence[str] = ()
    """The ids that were left out."""
    sparse_x: Sequence[float] = ()
    """Points that were left out because hardly any curve has a value there."""
    warnings: Sequence[ResultWarning] = ()
    """About how the curves were brought to a reference's points."""
    untreated: "CurveSet | None" = None
    """The curves before `preprocess` and `x_exclude`, if there were any."""
    learnt: tuple[Floats, ...] = ()
    """What each step learnt from the batch."""
    shifts: Floats | None = None
    """How far each curve was moved along x."""
    own_x: Floats | None = None
    """While they are read, the x of each value of curves that are to be stretched from different grids."""
    lengths: Sequence[int] = ()
    """Each sample's number of points, if they differed, and so the shorter ones were filled up with NaN."""
    may_be_stretched: bool = False
    """Whether a refusal may offer stretching, since no reference settles their points."""


@dataclass(frozen=True, eq=False)
class CurveSet:
    """Curves measured at the same points, with all that is known of them.

    `covband.read_curves` and `covband.preprocess` return one, and whatever takes curves takes one.

    >>> curves = covband.read_curves("examples/curves.csv")
    >>> curves.values.shape == (len(curves.curve_ids), len(curves.x))
    True
    """

    values: Floats = field(repr=False)
    """[curve][point], with NaN for a missing value. With `channels` it is [curve][channel][point]."""
    x: Floats | None = field(default=None, repr=False)
    """Where each point was measured, or None where that is not known."""
    curve_ids: Sequence[str] = field(default=RowNumbers(0), repr=False)
    """A name for each curve. By default, row numbers from 1."""
    reading: Reading | None = None
    """How the file was read, and what was set aside."""
    subjects: Sequence[str] | None = field(default=None, repr=False)
    """Each curve's subject."""
    groups: Sequence[str] | None = field(default=None, repr=False)
    """Each curve's group."""
    preprocessing: Preprocessing | None = field(default=None, repr=False)
    """What `covband.preprocess` did, and how far `shift` moved each curve."""
    channels: Sequence[str] = field(default=(), repr=False)
    """The channels' names, where each curve has several."""
    durations: Floats | None = field(default=None, repr=False)
    """How long each sample took, in its own x or in steps, if it was stretched to run from 0 to 100."""
    duration_label: str | None = field(default=None, repr=False)
    """What x was before that, and so what the durations are measured in."""
    labels: Mapping[str, list[str]] = field(default_factory=dict, repr=False)
    """What the file says of each curve beside its values, by the name of the column. Ids come first."""
    units: Sequence[str] = field(default=(), repr=False)
    """Each curve's unit, where its table has a row of them."""
    layout: Layout = field(default="rows", repr=False)
    """How the curves lay in their file."""
    x_label: str | None = field(default=None, repr=False)
    """What x is, for axes and reports."""
    y_label: str | None = field(default=None, repr=False)
    """What the values are, for axes and reports."""
    history: History = field(default=History(), repr=False)
    """For covband's own use, as are the properties below."""

    def __post_init__(self) -> None:
        if isinstance(self.curve_ids, RowNumbers):
            object.__setattr__(self, "curve_ids", RowNumbers(len(self.values)))

    @property
    def given_ids(self) -> Sequence[str] | None:
        """`curve_ids`, unless they are only row numbers."""
        return None if isinstance(self.curve_ids, RowNumbers) else self.curve_ids

    @property
    def likely_subjects(self) -> dict[str, list[str]]:
        """Of the `labels`, the column that seems to name subjects, if there is one."""
        column = self.reading and self.reading.suggested_subject_column
        return {name: texts for name, texts in self.labels.items() if name == column}

    @property
    def given(self) -> "CurveSet":
        return self.history.given or self

    @property
    def given_rows(self) -> Integers:
        return np.arange(len(self.values)) if self.history.rows is None else self.history.rows

    @property
    def given_columns(self) -> Integers:
        """For each point, the column of the given curves that lies nearest to it."""
        if self.x is self.given.x:
            return np.arange(self.values.shape[-1])
        order = np.argsort(self.given.positions, kind="stable")
        rising = self.given.positions[order]
        return order[np.searchsorted((rising[1:] + rising[:-1]) / 2, self.positions)]

    def most_missing(self, among: Flags) -> Integers:
        """How many of these points each curve lacks, in the channel that lacks most."""
        counts = np.count_nonzero(np.isnan(self.values) & among, axis=-1)
        return np.asarray(counts.max(axis=1) if self.channels else counts)

    @property
    def positions(self) -> Floats:
        """`x`, or even steps from 0 to 1 where that is not known."""
        return np.linspace(0, 1, self.values.shape[-1]) if self.x is None else self.x

    @cached_property
    def group_names(self) -> list[str]:
        return list(dict.fromkeys(self.groups or ()))

    @cached_property
    def observed(self) -> Flags | None:
        """Whether each value is there, or None if all are."""
        return ~np.isnan(self.values) if np.isnan(self.values.max()) else None

    @property
    def gaps(self) -> Flags:
        """(curve, point): whether a value is missing, in any channel."""
        is_missing = np.isnan(self.values)
        return np.asarray(is_missing.any(axis=1)) if self.channels else is_missing

    @property
    def missing(self) -> int:
        return 0 if self.observed is None else self.observed.size - int(np.count_nonzero(self.observed))

    @cached_property
    def envelope(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value at each point."""
        return np.fmin.reduce(self.values), np.fmax.reduce(self.values)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest of all values."""
        lowest, highest = self.envelope
        return float(np.fmin.reduce(lowest, None)), float(np.fmax.reduce(highest, None))

    @cached_property
    def spread(self) -> float:
        """The largest difference between two curves at one point."""
        lowest, highest = self.envelope
        return float(np.fmax.reduce(highest - lowest, None))

    def sha256(self, *, with_x: bool = True) -> str:
        digest = hashlib.sha256(self.positions.astype("<f8").tobytes() if with_x else b"")
        for rows in blocks(len(self.values), self.values[0].size):
            values = self.values[rows]
            if self.observed is not None:
                values = np.where(self.observed[rows], values, np.nan)  # NaN has many bit patterns.
            digest.update(np.ascontiguousarray(values, "<f8").data)
        return digest.hexdigest()

    def having(self, **history: Any) -> Self:
        """The same curves, with these fields of their `History` replaced."""
        return replace(self, history=replace(self.history, **history))

    def at_columns(self, columns: Integers) -> Self:
        return replace(self, values=self.values.take(columns, axis=-1), x=self.positions[columns])

    def take(self, rows: Integers) -> Self:
        """The curves at these rows, each with all that describes it."""

        def picked(texts: Sequence[str]) -> list[str]:
            return [texts[row] for row in rows.tolist()]

        return replace(
            self,
            values=self.values[rows],
            curve_ids=picked(self.curve_ids),
            subjects=self.subjects and picked(self.subjects),
            groups=self.groups and picked(self.groups),
            durations=None if self.durations is None else self.durations[rows],
            labels={name: picked(texts) for name, texts in self.labels.items()},
            units=self.units and picked(self.units),
            history=replace(
                self.history,
                rows=None if self.history.rows is None else self.history.rows[rows],
                own_x=None if self.history.own_x is None else self.history.own_x[rows],
            ),
        )

    def by_series(self, arrange: Callable[[Floats], Floats]) -> Self:
        """With the series of values arranged in another way, and any x of their own alike."""
        own_x = None if self.history.own_x is None else arrange(self.history.own_x)
        return replace(self, values=arrange(self.values)).having(own_x=own_x)

    def without(self, rows: Sequence[int]) -> Self:
        """All but the curves at these rows."""
        return self.take(np.delete(np.arange(len(self.values)), rows)) if rows else self


def filled_up(values: Floats, lengths: Sequence[int], channels: Sequence[int] = ()) -> CurveSet:
    """From series that follow one another in `values`. `channels` has the number of them in each sample."""
    width, shape = max(lengths, default=0), (len(channels), channels[0]) if channels else (len(lengths),)
    for number, count in enumerate(channels):
        if count != channels[0]:
            detail = f"Sample {number + 1} has {count} channels, and the first has {channels[0]}. Match them."
            raise refusal("ragged_curves", f"/curves/{number}", detail)
    if values.size == len(lengths) * width:
        return CurveSet(values.reshape(*shape, width))
    by_sample = np.reshape(lengths, (shape[0], -1))
    for number in np.flatnonzero(np.ptp(by_sample, axis=1))[:1]:
        detail = f"The channels of sample {number + 1} differ in length. Give them the same points."
        raise refusal("ragged_curves", f"/curves/{number}", detail)
    filled = np.full((*shape, width), np.nan)
    filled[np.arange(width) < np.reshape(lengths, (*shape, 1))] = values
    return CurveSet(filled, history=History(lengths=by_sample[:, 0].tolist()))


CurvesLike = (
    CurveSet
    | Mapping[str, Any]
    | ArrayLike
    | Sequence[Sequence[float | None]]
    | os.PathLike[str]
    | Sequence[os.PathLike[str] | tuple[str, Any]]
)
"""A `CurveSet`, an array, nested lists or a DataFrame with one curve a row, a dict of channels, or files."""

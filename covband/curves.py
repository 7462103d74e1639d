"""`CurveSet`, the one type that carries curves from a reader or a caller to the statistics."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from covband.schema.preprocessing import Preprocessing
from covband.schema.reading import Layout, Reading
from covband.stats.arrays import Floats, Integers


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

    def __post_init__(self) -> None:
        if isinstance(self.curve_ids, RowNumbers):
            object.__setattr__(self, "curve_ids", RowNumbers(len(self.values)))

    @property
    def given_ids(self) -> Sequence[str] | None:
        """`curve_ids`, unless they are only row numbers."""
        return None if isinstance(self.curve_ids, RowNumbers) else self.curve_ids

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
            labels={name: picked(texts) for name, texts in self.labels.items()},
            units=self.units and picked(self.units),
        )

    def without(self, rows: Sequence[int]) -> Self:
        """All but the curves at these rows."""
        return self.take(np.delete(np.arange(len(self.values)), rows)) if rows else self


CurvesLike = (
    CurveSet | ArrayLike | Sequence[Sequence[float | None]] | os.PathLike[str] | Sequence[os.PathLike[str]]
)
"""A `CurveSet`, an array, nested lists or a DataFrame with one curve a row, or the paths of files."""

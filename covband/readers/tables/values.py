"""The numbers in a grid's cells. A column of ids, or of an x that repeats, takes two bytes a cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.sequences import as_index

Positions = Sequence[int] | Indices


@dataclass(frozen=True)
class Values:
    """NaN where a cell holds no number. Rows that are asked for must rise, and the answer may be a view."""

    plain: Floats
    """The columns that are not `coded`, in their order."""
    coded: dict[int, tuple[Indices, Floats]]
    """By column, each row's index into the numbers of its distinct cells, and those."""

    def column(self, rows: Positions, column: int) -> Floats:
        if column not in self.coded:
            return self.plain[as_index(rows), column - sum(other < column for other in self.coded)]
        codes, numbers = self.coded[column]
        return numbers[codes[as_index(rows)]]

    def block(self, rows: Positions, columns: Positions | None = None) -> Floats:
        """By default, all the columns."""
        chosen = np.array(range(self.plain.shape[1] + len(self.coded)) if columns is None else columns, int)
        is_coded = np.equal.outer(chosen, list(self.coded)).any(axis=1)
        places = (chosen - np.searchsorted(sorted(self.coded), chosen))[~is_coded]
        plain = self.plain[as_index(rows)][:, as_index(places) if (np.diff(places) > 0).all() else places]
        if not is_coded.any():
            return plain
        values = np.empty((len(rows), len(chosen)))
        values[:, ~is_coded] = plain
        for index in np.flatnonzero(is_coded):
            values[:, index] = self.column(rows, chosen[index])
        return values

    def row(self, row: int) -> Floats:
        return self.block([row]).ravel()

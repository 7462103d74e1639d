"""A column as a factor in R's sense: each row's index into the column's distinct values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import mul

import numpy as np

from covband.readers.findings import Indices
from covband.readers.sequences import as_index
from covband.readers.tables.arrow import ROWS_AT_ONCE, Coded, code_type
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import NUMBER


@dataclass(frozen=True)
class Factor:
    """The levels are numbered in order of appearance."""

    codes: Indices
    count: int

    @classmethod
    def of(cls, values: np.ndarray) -> "Factor":
        # Adding zero makes -0.0 and 0.0 one value.
        codes, distinct = Coded.of_numbers(values + 0)
        return cls(codes, len(distinct))

    @classmethod
    def of_texts(cls, table: HeadedTable, column: int) -> "Factor":
        codes, texts = table.filled_down(column)
        return cls.of(codes) if "" in texts else cls(codes, int(codes.max()) + 1)

    @classmethod
    def of_cells(cls, table: HeadedTable, column: int) -> "Factor":
        """By their numbers if floats hold them all exactly, and otherwise by their texts."""
        if (table.grid.kinds[as_index(table.body), column] == NUMBER).all():
            codes, numbers = table.grid.coded_numbers(table.body, column)
            if np.abs(numbers).max() <= 2**53:
                return cls(codes, len(numbers))
        return cls.of_texts(table, column)

    def __mul__(self, other: "Factor") -> "Factor":
        if self.count > 1 and self.follows(other):
            return Factor(np.arange(len(self.codes), dtype=np.int32), len(self.codes))
        return other if self.count == 1 else Factor.of(self.cells(other))

    def crossing(self, ids: Iterable["Factor"]) -> "Factor":
        """The curves over these points: those that the `ids` name, or else one for each round of them."""
        rows, factors = len(self.codes), list(ids)
        if factors:
            return reduce(mul, factors)
        if rows % self.count == 0 and (self.codes.reshape(-1, self.count) == np.arange(self.count)).all():
            rounds = rows // self.count
            return Factor(np.arange(rounds, dtype=code_type(rounds)).repeat(self.count), rounds)
        return Factor(np.broadcast_to(np.intp(0), rows), 1)

    def cells(self, other: "Factor") -> Indices:
        """Each row's flat index in a matrix that has this factor down and the other across."""
        is_small = self.count * other.count < 2**31
        cells: Indices = np.multiply(self.codes, other.count, dtype=np.int32 if is_small else np.intp)
        cells += other.codes
        return cells

    def follows(self, other: "Factor") -> bool:
        """Whether the rows go through this factor in order, and through the other within each level."""
        before, after = self.codes[:-1], self.codes[1:]
        advances = (other.codes[1:] > other.codes[:-1]) | (after > before)
        return bool((after >= before).all() and advances.all())

    def pairs(self, other: "Factor") -> int:
        """How many combinations of the two occur."""
        if self.count == 1:
            return other.count
        if self.follows(other):
            return len(self.codes)
        cells = self.cells(other)
        if self.count * other.count <= 8 * len(cells):
            occurs = np.zeros(self.count * other.count, bool)
            occurs[cells] = True
            return int(np.count_nonzero(occurs))
        cells.sort()
        return int(np.count_nonzero(cells[1:] != cells[:-1])) + 1

    def determines(self, values: np.ndarray) -> bool:
        """Whether rows with the same code have the same value."""
        firsts = values[self.first_rows]
        return all(np.array_equal(values[p], firsts[self.codes[p]], equal_nan=True) for p in self._parts())

    def rows_of_each(self) -> list[Indices]:
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(np.bincount(self.codes))[:-1])

    def _parts(self) -> list[slice]:
        return [slice(start, start + ROWS_AT_ONCE) for start in range(0, len(self.codes), ROWS_AT_ONCE)]

    @cached_property
    def changes(self) -> int:
        return int(np.count_nonzero(self.codes[1:] != self.codes[:-1]))

    @cached_property
    def is_unbalanced(self) -> bool:
        sizes = np.zeros(self.count)
        for part in self._parts():
            sizes += np.bincount(self.codes[part], minlength=self.count)
        return bool(sizes.std() > 0.3 * sizes.mean())

    @cached_property
    def first_rows(self) -> Indices:
        # Each code is first met after the one before it.
        codes = self.codes[: int((self.codes == self.count - 1).argmax()) + 1]
        highest = np.maximum.accumulate(codes) if (codes[1:] < codes[:-1]).any() else codes
        return np.searchsorted(highest, np.arange(self.count, dtype=highest.dtype))

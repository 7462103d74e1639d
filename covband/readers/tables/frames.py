"""Tables that a file keeps as named columns of numbers or text: Parquet's, Feather's and R's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Floats
from covband.readers.plan import as_ranges
from covband.readers.refusals import Limits, listed, one_of
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.tables.chunks import Chunk, Columns, Rows, number_style, rows_in_a_chunk
from covband.readers.tables.grid import CellGrid, read_cells
from covband.schema.read_options import ReadOptions


@dataclass
class Frame:
    """Each column holds numbers, or texts as objects. NaN and the empty text stand for a missing value."""

    names: list[str] = field(default_factory=list)
    columns: list[NDArray[Any]] = field(default_factory=list)
    matrices: dict[str, range] = field(default_factory=dict)
    """Of each column that held a whole curve in every cell, the columns that its points became."""

    def add(self, name: str, column: NDArray[Any]) -> None:
        self.names.append(name)
        self.columns.append(column)

    def add_curves(self, name: str, curves: Floats, x: Sequence[object] | None) -> None:
        self.matrices[name] = range(len(self.names), len(self.names) + curves.shape[1])
        # The few columns of a narrow one must not pass for further points of another curve.
        prefix = f"{name} " if curves.shape[1] < POINTS_OF_A_CURVE else ""
        for point, values in zip(x or range(1, curves.shape[1] + 1), curves.T, strict=True):
            self.add(f"{prefix}{point}", values)

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def options(self, given: ReadOptions) -> ReadOptions:
        """With what the file settles by itself."""
        settled: dict[str, Any] = {"header_row": 1 if given.header_row is None else given.header_row}
        if self.matrices and given.layout != "long":
            settled |= {"layout": given.layout or "rows", "columns": self._curve_columns(given.columns)}
        return given.model_copy(update=settled)

    def _curve_columns(self, given: Sequence[str | int] | None) -> Sequence[str | int] | None:
        """Those of one matrix, which the read option `columns` may name. Two are never joined."""
        wide = [name for name, points in self.matrices.items() if len(points) >= POINTS_OF_A_CURVE]
        if sum(name in wide for name in given or wide) > 1:
            finding = f"Each of the columns {listed(wide)} holds curves."
            raise one_of(finding, "columns", {name: [name] for name in wide})
        names = given or wide
        points = self.matrices.get(str(names[0])) if names else None
        return as_ranges(points) if points else given

    def grid(self, options: ReadOptions, limits: Limits) -> CellGrid:
        """The names are its first row."""
        step = rows_in_a_chunk(len(self.columns))

        def chunks() -> Iterator[Chunk]:
            yield Rows([self.names or [""]])
            for start in range(0, self.height, step):
                yield Columns([column[start : start + step] for column in self.columns])

        texts = [Rows([column[:200].tolist()]) for column in self.columns[:200] if column.dtype == object]
        return read_cells(chunks, number_style(texts, options), limits, self.height + 1)


def texts_as_column(texts: Sequence[object]) -> NDArray[Any]:
    return np.array(["" if text is None else str(text) for text in texts], object)

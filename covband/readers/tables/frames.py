"""Tables that a file keeps as named columns of numbers or text: Parquet's, Feather's and R's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Floats
from covband.readers.refusals import Limits
from covband.readers.tables.chunks import Chunk, Columns, Rows, rows_in_a_chunk
from covband.readers.tables.grid import CellGrid, number_style, read_cells
from covband.schema.reading import ReadOptions


@dataclass
class Frame:
    """Each column holds numbers, or texts as objects. NaN and the empty text stand for a missing value."""

    names: list[str] = field(default_factory=list)
    columns: list[NDArray[Any]] = field(default_factory=list)
    has_curves_in_cells: bool = False

    def add(self, name: str, column: NDArray[Any]) -> None:
        self.names.append(name)
        self.columns.append(column)

    def add_curves(self, name: str, curves: Floats, x: Sequence[object] | None) -> None:
        """A column that holds a whole curve in each cell becomes a column for each point."""
        # A second such column needs its name to be told from the first.
        prefix = f"{name} " if self.has_curves_in_cells else ""
        for point, values in zip(x or range(1, curves.shape[1] + 1), curves.T, strict=True):
            self.add(f"{prefix}{point}", values)
        self.has_curves_in_cells = True

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def options(self, given: ReadOptions) -> ReadOptions:
        """With what the file settles by itself."""
        layout = given.layout or ("rows" if self.has_curves_in_cells else None)
        header_row = 1 if given.header_row is None else given.header_row
        return given.model_copy(update={"layout": layout, "header_row": header_row})

    def grid(self, options: ReadOptions, limits: Limits) -> CellGrid:
        """The names are its first row."""
        step = rows_in_a_chunk(len(self.columns))

        def chunks() -> Iterator[Chunk]:
            yield Rows([self.names or [""]])
            for start in range(0, self.height, step):
                yield Columns([column[start : start + step] for column in self.columns])

        def texts() -> list[Chunk]:
            return [Rows([column[:200].tolist()]) for column in self.columns[:200] if column.dtype == object]

        return read_cells(chunks, number_style(texts, options), limits, self.height + 1)


def texts_as_column(texts: Sequence[object]) -> NDArray[Any]:
    return np.array(["" if text is None else str(text) for text in texts], object)

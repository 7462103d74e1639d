"""The calls into calamine and SciPy, which may crash on a damaged file. See `Source.contained`."""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from covband.readers.packing import ZIP_SIGNATURES
from covband.readers.refusals import STRAY_CELL, Limits, refusal

_CELL_PARTS = re.compile(r"xl/(?:worksheets/[^/]*|sharedStrings)\.xml", re.IGNORECASE)


def list_sheets(data: bytes) -> list[tuple[str, bool, bool]]:
    """Each sheet's name, whether it has cells, and whether it is visible."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(ZIP_SIGNATURES):
        _check_parts(ZipFile(io.BytesIO(data)))
    return [
        (sheet.name, sheet.typ == SheetTypeEnum.WorkSheet, sheet.visible == SheetVisibleEnum.Visible)
        for sheet in CalamineWorkbook.from_filelike(io.BytesIO(data)).sheets_metadata
    ]


def _check_parts(archive: ZipFile) -> None:
    """calamine passes over broken XML, and so over cells."""
    for part in archive.infolist():
        if _CELL_PARTS.fullmatch(part.filename):
            with archive.open(part) as stream:
                expat.ParserCreate().ParseFile(stream)


def load_sheets(data: bytes, wanted: list[int], limits: Limits) -> list[list[list[Any]]]:
    """The rows from cell A1 on, so that positions in messages are the ones that a user sees."""
    from python_calamine import CalamineError, CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, cells = [], 0
    for index in wanted:
        try:
            sheet = book.get_sheet_by_index(index)
        except CalamineError as error:
            if "Cell limit" in str(error):
                raise limits.too_many(STRAY_CELL) from None
            raise
        height, width = (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 0)
        if (cells := cells + height * width) > limits.most_cells():
            raise refusal(
                "too_many_values",
                f"A sheet's cells reach to row {height:,} and column {width:,}, which takes the workbook "
                f"past the limit of {limits.values:,} values. Clear any stray cell far from the table, or "
                "save the curves alone.",
            )
        sheets.append(sheet.to_python(skip_empty_area=False) if height else [])
        # A text is stored once, however many cells show it.
        limits.check_unpacked(sum(len(cell) for row in sheets[-1] for cell in row if type(cell) is str) // 4)
    return sheets


def _variables(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Plain arrays. A struct gives its fields, and a cell array of like things gives them stacked."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _variables(f"{name}.{field}" if name else field, inner)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield from _variables(name, {field: [item.get(field) for item in value] for field in value[0]})
    elif isinstance(value, list) and len({(type(item), np.shape(item)) for item in value}) > 1:
        for number, item in enumerate(value, 1):
            yield from _variables(f"{name}{{{number}}}", item)
    else:
        array = np.asarray(value)
        yield name, np.empty(0) if array.dtype.hasobject else array


def load_matlab(data: bytes, limits: Limits) -> dict[str, NDArray[Any] | None]:
    """Real numbers as floats, truth values and text as they are, and None for anything else."""
    from scipy.io import loadmat

    content = loadmat(io.BytesIO(data), simplify_cells=True)  # type: ignore[arg-type]
    variables: dict[str, NDArray[Any] | None] = {}
    cells = 0
    for name, array in _variables("", {k: v for k, v in content.items() if not k.startswith("__")}):
        limits.check_values(array.size)
        limits.check_cells(cells := cells + array.size)
        if array.dtype.kind in "fiu":
            array = array.astype(float)
        variables[name] = array if array.dtype.kind in "fbUS" and array.size else None
    return variables

"""Turns xls and ods into JSON, and MATLAB files into npz. It is run as a program of its own.

Their libraries trust the sizes that a file declares, so a damaged one can end the process or take all memory.
This imports nothing of covband, limits its own memory, and reads and writes only its standard streams.
"""

import contextlib
import datetime
import io
import json
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

TOO_LARGE = 3
_LONGEST_TEXT = 500


def _cell(cell: object) -> object:
    if isinstance(cell, datetime.timedelta):
        return {"seconds": cell.total_seconds()}
    return cell if isinstance(cell, float | int) else str(cell)[:_LONGEST_TEXT]


def _workbook(data: bytes, most_cells: int) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for index, about in enumerate(book.sheets_metadata):
        rows = []
        has_cells = about.typ == SheetTypeEnum.WorkSheet
        if has_cells and (sheet := book.get_sheet_by_index(index)).end:
            most_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
            if most_cells < 0:
                raise MemoryError
            rows = [list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        sheets.append([about.name, has_cells, about.visible == SheetVisibleEnum.Visible, rows])
    return json.dumps(sheets).encode()


def _variables(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Plain arrays. A struct gives its fields, and a cell array of like things gives them stacked."""
    import numpy as np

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


def _matlab(data: bytes, most_cells: int) -> bytes:
    from numpy.lib.format import write_array
    from scipy.io import loadmat

    content = loadmat(io.BytesIO(data), simplify_cells=True)  # type: ignore[arg-type]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, array in _variables("", {k: v for k, v in content.items() if not k.startswith("__")}):
            most_cells -= array.size
            if most_cells < 0:
                raise MemoryError
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                write_array(entry, array, allow_pickle=False)
    return packed.getvalue()


def _limit_memory(size: int) -> None:
    # Windows has no such limit, and macOS refuses or ignores it.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(
            resource.RLIMIT_AS, (size if soft == resource.RLIM_INFINITY else min(size, soft), hard)
        )


def main(kind: str, most_cells: str, most_bytes: str) -> None:
    _limit_memory(int(most_bytes))
    convert = _matlab if kind == "mat" else _workbook
    try:
        sys.stdout.buffer.write(convert(sys.stdin.buffer.read(), int(most_cells)))
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Runs the converter on a file."""

import os
import subprocess
import sys

from covband.readers.formats import converter
from covband.readers.formats.source import Source
from covband.readers.refusals import unreadable

_LIBRARY_BYTES = 600 * 2**20
_BYTES_A_CELL = 120
_MOST_SECONDS = 120


def converted(source: Source, kind: str, damaged: str) -> bytes:
    """`damaged` is what to say if the library fails."""
    data, most_cells = source.all_bytes(), source.limits.most_cells()
    most_bytes = _LIBRARY_BYTES + 2 * len(data) + _BYTES_A_CELL * most_cells
    try:
        # -P keeps this folder, with its json.py, off the path of imports.
        done = subprocess.run(
            [sys.executable, "-P", converter.__file__, kind, str(most_cells), str(most_bytes)],
            input=data,
            capture_output=True,
            timeout=_MOST_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        raise unreadable(
            f"The file could not be opened in {_MOST_SECONDS} s. Save the curves as CSV."
        ) from None
    if done.returncode == converter.TOO_LARGE or b"memory allocation of" in done.stderr:
        raise source.limits.too_many("The file spans too many cells, perhaps through a stray one far away")
    if done.returncode:
        raise unreadable(damaged)
    return done.stdout

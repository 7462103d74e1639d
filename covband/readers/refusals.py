"""The errors that the readers share, the trial of their fixes, and the limits that the readers keep.

A fix that leaves data out, changes it or picks one of several readings goes in a list, even alone, so that it
is offered as a choice. Only a single answer that is safe to apply unseen is given as a mapping.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from covband.errors import Fault, Fixes, InputError
from covband.schema.base import quoted

CURVES_OF_A_BATCH, POINTS_OF_A_CURVE = 5, 8
MOST_FIXES = 100
MAX_FILES = 5_000
LIMIT_CODES = ("too_many_values", "too_many_files", "unpacked_too_large")
LONG_FORM_WIDTH = 24
STRAY_CELL = "The file spans too many cells, perhaps through a stray one far away"
# All the trials of one refusal's fixes read at most this much.
_TRIED_BYTES = 8 * 2**20
_BYTES_FOR_A_FILE = 20_000
_MOST_TRIED = 12
_DEAD_ENDS = ("one_curve", "no_curves", "invalid_read_option", "invalid_field")


def refusal(code: str, detail: str, *options: str, fix: Fixes = None) -> InputError:
    """An error that points at the read options that can fix it, or else at the file."""
    pointers = [f"/read/{option}" for option in options] or ["/file"]
    return InputError(code, detail, [Fault(pointer, detail) for pointer in pointers], fix)


def ambiguous(detail: str, *options: str, fix: Fixes = None) -> InputError:
    return refusal("ambiguous_file", detail, *options, fix=fix)


def unreadable(detail: str, *options: str, fix: Fixes = None) -> InputError:
    return refusal("unreadable_file", detail, *options, fix=fix)


def read_fix(label: str, **read: object) -> dict[str, Any]:
    """A fix that sets read options."""
    return {"label": label, "read": read}


def layout_fixes(*layouts: str) -> list[dict[str, Any]]:
    labels = {"rows": "Read each row as a curve", "columns": "Read each column as a curve"}
    return [read_fix(labels[layout], layout=layout) for layout in layouts]


def decimal_fixes(*marks: str) -> list[dict[str, Any]]:
    return [read_fix(f"Take the {mark} as the decimal mark", decimal=mark) for mark in marks]


def within(part: str, error: InputError) -> InputError:
    """The error of one sheet, table or file, as that of the whole."""
    return InputError(error.code, f"{part}: {error.detail}", error.errors, error.offer)


def bad_option(option: str, detail: str) -> InputError:
    return refusal("invalid_read_option", f"The read option '{option}' {detail}", option)


def too_many_files() -> InputError:
    return refusal(
        "too_many_files",
        f"There are more than {MAX_FILES:,} files. Put the curves in one table, or in fewer.",
    )


def listed(names: Iterable[str], most: int = 6) -> str:
    """The first few names, quoted, for a message."""
    first = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def with_working_fixes(
    error: InputError, read_with: Callable[[dict[str, Any]], object], spent: "Limits"
) -> InputError:
    """The refusal with those of its fixes that give curves, or lead to another question that has an answer.

    One that uncovers another fault in the file is kept only if there is no better. `spent` is what the first
    reading cost, which limits the number of trials.
    """
    cost = spent.bytes_so_far + spent.unpacked_so_far + _BYTES_FOR_A_FILE * max(spent.files_so_far, 1)
    count = min(_MOST_TRIED, _TRIED_BYTES // cost)
    working, uncovering = [], []
    for fix in error.fixes[:count]:
        try:
            read_with(fix["read"])
            working.append(fix)
        except InputError as after:
            if after.fixes and (after.detail, after.fixes) != (error.detail, error.fixes):
                working.append(fix)
            elif not after.fixes and after.code not in _DEAD_ENDS:
                uncovering.append(fix)
    kept = [*working, *error.fixes[count:]] or uncovering
    return InputError(error.code, error.detail, error.errors, error.fix if error.fix and kept else kept)


@dataclass
class Limits:
    """What the files of one batch may cost together."""

    values: int
    unpacked_bytes: int
    unpacked_so_far: int = 0
    files_so_far: int = 0
    bytes_so_far: int = 0

    def check_values(self, count: int) -> None:
        if count > self.values:
            raise self.too_many(f"The file holds {count:,} values or more")

    def most_cells(self, width: float = math.inf) -> int:
        """A table has more cells than values: a few more when wide, several times as many in long form."""
        return int(self.values * (8 if width <= LONG_FORM_WIDTH else 1.1)) + 200_000

    def check_cells(self, count: int, width: float = math.inf) -> None:
        if count > self.most_cells(width):
            raise self.too_many(f"The file spans {count:,} cells or more, too many for any layout")

    def too_many(self, finding: str) -> InputError:
        return refusal(
            "too_many_values",
            f"{finding}, and the limit is {self.values:,} values. Save fewer curves or fewer points.",
        )

    def count_files(self, count: int) -> None:
        self.files_so_far += count
        if self.files_so_far > MAX_FILES:
            raise too_many_files()

    def count_unpacked(self, size: int) -> None:
        self.check_unpacked(size)
        self.unpacked_so_far += size

    def check_unpacked(self, size: int) -> None:
        if self.unpacked_so_far + size > self.unpacked_bytes:
            raise refusal(
                "unpacked_too_large",
                f"The file unpacks to more than the limit of {self.unpacked_bytes:,} bytes. "
                "Save the curves alone, as CSV.",
            )

"""The errors that the readers share, and the limits that the readers keep.

A fix that leaves data out, changes it or picks one of several readings goes in a list, even alone, so that it
is offered as a choice. Only a single answer that is safe to apply unseen is given as a mapping.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from covband.errors import Fault, Fixes, InputError
from covband.readers.sizes import LONG_FORM_WIDTH, MOST_FIXES
from covband.schema.base import quoted

MAX_FILES = 5_000
LIMIT_CODES = ("too_many_values", "too_many_files", "unpacked_too_large")
STRAY_CELL = "The file spans too many cells, perhaps through a stray one far away"


def refusal(code: str, detail: str, *options: str, fix: Fixes = None) -> InputError:
    """An error that points at these read options, or else at those of its first fix, or else at the file."""
    options = options or tuple(fix[0]["read"] if isinstance(fix, list) and fix else ())
    pointers = [f"/read/{option}" for option in options] or ["/file"]
    return InputError(code, detail, [Fault(pointer, detail) for pointer in pointers], fix)


def ambiguous(detail: str, *options: str, fix: Fixes = None) -> InputError:
    return refusal("ambiguous_file", detail, *options, fix=fix)


def unreadable(detail: str, *options: str, fix: Fixes = None) -> InputError:
    return refusal("unreadable_file", detail, *options, fix=fix)


def read_fix(label: str, **read: object) -> dict[str, Any]:
    """A fix that sets read options."""
    return {"label": label, "read": read}


ALL_CHANNELS = read_fix("Take them all, as the channels of each sample", channels=True)
STRETCH = read_fix("Stretch each sample to run from 0 to 100", align="stretch")


def one_of(finding: str, option: str, choices: Mapping[str, object], *more: dict[str, Any]) -> InputError:
    """The question which of several to read. `choices` has the option's value for each, by its name."""
    fixes = [
        read_fix(f"Read {quoted(name)}", **{option: choices[name]}) for name in islice(choices, MOST_FIXES)
    ]
    return ambiguous(f"{finding} Set the read option '{option}' to one of them.", option, fix=[*fixes, *more])


def layout_fixes(*layouts: str) -> list[dict[str, Any]]:
    labels = {"rows": "Read each row as a curve", "columns": "Read each column as a curve"}
    return [read_fix(labels[layout], layout=layout) for layout in layouts]


def decimal_fixes(*marks: str) -> list[dict[str, Any]]:
    return [read_fix(f"Take the {mark} as the decimal mark", decimal=mark) for mark in marks]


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

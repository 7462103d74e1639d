"""The errors that the readers share, and the limits that they keep."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from covband.errors import Fault, InputError
from covband.schema.base import quoted

CURVES_OF_A_BATCH, POINTS_OF_A_CURVE = 5, 8
_LONG_FORM_WIDTH = 24


def refusal(code: str, detail: str, *options: str) -> InputError:
    """An error that points at the read options that can fix it, or else at the file."""
    pointers = [f"/read/{option}" for option in options] or ["/file"]
    return InputError(code, detail, [Fault(pointer, detail) for pointer in pointers])


def ambiguous(detail: str, *options: str) -> InputError:
    return refusal("ambiguous_file", detail, *options)


def unreadable(detail: str, *options: str) -> InputError:
    return refusal("unreadable_file", detail, *options)


def bad_option(option: str, detail: str) -> InputError:
    return refusal("invalid_read_option", f"The read option '{option}' {detail}", option)


def one_curve(points: int) -> InputError:
    return refusal(
        "one_curve",
        f"The file holds one curve only, of {points:,} points. A covariance needs a batch: put at least 5 "
        "curves in one file.",
    )


def listed(names: Iterable[str], most: int = 6) -> str:
    """The first few names, quoted, for a message."""
    first = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


@dataclass(frozen=True)
class Limits:
    """What one file may cost."""

    values: int
    unpacked_bytes: int

    def check_values(self, count: int) -> None:
        if count > self.values:
            raise self.too_many(f"The file holds {count:,} values or more")

    def most_cells(self, width: int) -> int:
        """A table has more cells than values: a few more when wide, several times as many in long form."""
        return int(self.values * (4 if width <= _LONG_FORM_WIDTH else 1.1)) + 200_000

    def check_cells(self, count: int, width: int) -> None:
        if count > self.most_cells(width):
            raise self.too_many(f"The file spans {count:,} cells or more")

    def too_many(self, finding: str) -> InputError:
        return refusal(
            "too_many_values",
            f"{finding}, and the limit is {self.values:,} values. Save fewer curves or fewer points.",
        )

    def check_unpacked(self, size: int) -> None:
        if size > self.unpacked_bytes:
            raise refusal(
                "unpacked_too_large",
                f"The file unpacks to more than the limit of {self.unpacked_bytes:,} bytes. "
                "Save the curves alone, as CSV.",
            )

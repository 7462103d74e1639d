"""The fixes of a refusal are tried on the file, so that none is offered that leads nowhere."""

from collections.abc import Callable
from typing import Any

from covband.errors import InputError

# All the trials of one refusal read at most this much.
_TRIED_BYTES = 8 * 2**20
_BYTES_FOR_A_FILE = 20_000
_MOST_TRIED = 12
_DEAD_ENDS = ("one_curve", "no_curves", "invalid_read_option", "invalid_field")


def with_working_fixes(
    error: InputError, read_with: Callable[[dict[str, Any]], object], size: int, files: int
) -> InputError:
    """A fix works if it gives curves, or leads to another question that has an answer.

    One that uncovers another fault in the file is kept only if there is no better.
    """
    count = min(_MOST_TRIED, _TRIED_BYTES // (size + _BYTES_FOR_A_FILE * max(files, 1)))
    working, uncovering = [], []
    for fix in error.fixes[:count]:
        try:
            read_with(fix["read"])
        except InputError as after:
            if (after.detail, after.fixes) == (error.detail, error.fixes):
                continue
            if not after.fixes:
                uncovering += [] if after.code in _DEAD_ENDS else [fix]
                continue
        working.append(fix)
    left = [*working, *error.fixes[count:]] or uncovering
    return InputError(error.code, error.detail, error.errors, error.fix if error.fix and left else left)

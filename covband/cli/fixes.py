"""The fixes of a warning or a refusal, as flags that can be pasted into the command."""

import json
import re
import shlex
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from covband.cli.flags import flag
from covband.errors import InputError
from covband.schema.warnings import Fix

_LONGEST_LINE = 4000
# argparse takes a word that begins with a dash for a flag, unless it is a plain negative number.
_LOOKS_LIKE_A_FLAG = re.compile(r"-(?!\d*\.?\d+$)")


def describe_fixes(refusal: InputError, given: Collection[str]) -> list[str]:
    """The single answer, or else every choice: only the user knows which of those is right."""
    lines = []
    for number, fix in enumerate(refusal.fixes, 1):
        lines += describe_fix(Fix.model_validate(fix), given, "Fix" if refusal.fix else f"Choice {number}")
    return lines


def describe_fix(fix: Fix, given: Collection[str], lead: str = "Fix", see: str = "") -> list[str]:
    """A sentence, and then the flags on a line of their own. `given` names the flags in the command.

    `see` ends the sentence that stands in for flags which cannot be shown.
    """
    changes = fix.options | fix.read | ({"subjects": fix.subjects} if fix.subjects else {})
    flags = " ".join(_as_flag(name, value) for name, value in changes.items() if value is not None)
    # A repeated flag adds to its list, so the old one has to go.
    dropped = " and ".join(flag(name) for name in changes if name in given)
    start = f"{lead}: {fix.label.rstrip('.')}."
    if not flags:
        return [f"{start} Take out {dropped}." if dropped else start]
    # A terminal would be steered by what is not printable, and would cut a longer line.
    if len(flags) > _LONGEST_LINE or not flags.isprintable():
        names = " and ".join(map(flag, changes))
        return [f"{start} It sets {names} to more than can be shown here{see}."]
    return [f"{start} Take out {dropped}, and add:" if dropped else f"{start} Add:", flags]


def _as_flag(name: str, value: Any) -> str:
    if value is True:
        return flag(name)
    values = _as_list(value)
    if name == "per_file":
        values = [f"{file}={json.dumps(read, ensure_ascii=False)}" for file, read in value.items()]
    elif isinstance(value, dict):
        values = [f"{column}={each}" for column, wanted in value.items() for each in _as_list(wanted)]
    elif name == "x_exclude":
        values = [end for span in value for end in span]
    words = [_as_word(name, each) for each in values]
    if any(_LOOKS_LIKE_A_FLAG.match(word) for word in words):
        return " ".join(shlex.quote(f"{flag(name)}={word}") for word in words)
    return shlex.join([flag(name), *words])


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as_word(name: str, value: Any) -> str:
    if isinstance(value, dict):
        fields = {key: each for key, each in value.items() if each is not None}
        if step := fields.pop("step", None):
            settings = ",".join(f"{key}={each}" for key, each in fields.items())
            return f"{step}:{settings}" if settings else str(step)
        return json.dumps(fields)
    if isinstance(value, float):
        # argparse takes -1e-05 for a flag.
        return f"{Decimal(repr(value)):f}".removesuffix(".0")
    # Bare digits would be a heading. 0 stands for no column.
    if "column" in name and isinstance(value, int) and value != 0:
        return f"#{value}"
    return str(value)

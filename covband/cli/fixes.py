"""The fix of a warning or a refusal, as flags that can be pasted into the command."""

import json
import shlex
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from covband.cli.flags import flag
from covband.schema.warnings import Fix

_LONGEST_LINE = 4000


def describe_fix(fix: Fix, given: Collection[str], lead: str = "Fix") -> list[str]:
    """A sentence, and then the flags on a line of their own. `given` names the flags in the command."""
    changes = fix.options | fix.read | ({"subjects": fix.subjects} if fix.subjects else {})
    flags = " ".join(_as_flag(name, value) for name, value in changes.items() if value is not None)
    # A repeated flag adds to its list, so the old one has to go.
    dropped = " and ".join(flag(name) for name in changes if name in given)
    steps = [f"take out {dropped}"] if dropped else []
    start = f"{lead}: {fix.label.rstrip('.')}."
    if not flags:
        return [f"{start} Take out {dropped}." if dropped else start]
    # A terminal would be steered by what is not printable, and would cut a longer line.
    if len(flags) > _LONGEST_LINE or not flags.isprintable():
        names = " and ".join(map(flag, changes))
        return [f"{start} It sets {names} to more than can be shown here: see `fix` in the output of --json."]
    return [f"{start} {', and '.join([*steps, 'add']).capitalize()}:", flags]


def _as_flag(name: str, value: Any) -> str:
    if isinstance(value, dict):
        value = [
            f"{column}={each}"
            for column, wanted in value.items()
            for each in (wanted if isinstance(wanted, list) else [wanted])
        ]
    if name == "x_exclude":
        value = [end for span in value for end in span]
    words = [_as_word(name, each) for each in (value if isinstance(value, list) else [value])]
    if any(word.startswith("-") and not word[1:].replace(".", "", 1).isdecimal() for word in words):
        return " ".join(shlex.quote(f"{flag(name)}={word}") for word in words)
    return shlex.join([flag(name), *words])


def _as_word(name: str, value: Any) -> str:
    if isinstance(value, dict) and "step" in value:
        settings = ",".join(
            f"{key}={each}" for key, each in value.items() if key != "step" and each is not None
        )
        return f"{value['step']}:{settings}".removesuffix(":")
    if isinstance(value, dict):
        return json.dumps({key: each for key, each in value.items() if each is not None})
    if isinstance(value, float):
        # argparse takes -1e-05 for a flag.
        return f"{Decimal(repr(value)):f}".removesuffix(".0")
    if isinstance(value, int) and value and "column" in name:
        return f"#{value}"
    return str(value)

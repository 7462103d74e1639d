"""The Lua scripts in `lua/`. A call's first argument names the operation."""

from enum import Enum
from importlib.resources import files

from covband_worker.store.permissions import GUARDED

QUEUE_NAME = "covband"
ENDED_CHANNEL = "covband:ended"
PIECE_BYTES = 1 << 20
"""Inputs and results travel in pieces of this size, so that no one command holds up the store."""

_PARTS = {
    "callers": ("room", "callers"),
    "callbacks": ("callbacks",),
    "workers": ("recovery", "workers"),
    "startup": ("recovery", "startup"),
}


class Mode(Enum):
    """What a script may do in a store that is full, as the first line of the script."""

    READ = "#!lua flags=no-writes"
    WRITE = "#!lua flags=allow-oom"
    """Goes on when the store is full: ending and erasing jobs is what makes room."""
    GROW = ""
    """Refused at its first write when the store is full."""


def source(name: str, mode: Mode) -> str:
    dispatch = f"return dispatch({str(mode is not Mode.READ).lower()})"
    return f"{_joined(mode, 'common', 'guard', *_PARTS[name])}\n{dispatch}"


def missing_permissions_source() -> str:
    return _joined(Mode.READ, "guard", "permissions")


def _joined(mode: Mode, *parts: str) -> str:
    commands = ", ".join(f"{name} = {count}" for name, count in GUARDED.items())
    texts = [(files(__package__) / "lua" / f"{part}.lua").read_text(encoding="utf-8") for part in parts]
    return "\n".join([mode.value, f"local COMMANDS = {{{commands}}}", *texts])


def input_key(job_id: str) -> str:
    """Large values bypass the scripts where they can, since Lua copies and hashes each one."""
    return f"covband:input:{job_id}"


def milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))

"""The Lua scripts in `lua/`. A call's first argument names the operation."""

from enum import Enum
from importlib.resources import files

QUEUE_NAME = "covband"
ENDED_CHANNEL = "covband:ended"

_DISPATCH = "return operations[ARGV[1]](unpack(ARGV, 2))"


class Mode(Enum):
    """What a script may do in a store that is full, as the first line of the script."""

    READ = "#!lua flags=no-writes"
    WRITE = "#!lua flags=allow-oom"
    """Goes on when the store is full: ending and erasing jobs is what makes room."""
    GROW = ""
    """Refused at its first write when the store is full."""


def source(name: str, mode: Mode) -> str:
    folder = files(__package__) / "lua"
    parts = [(folder / f"{part}.lua").read_text(encoding="utf-8") for part in ("common", name)]
    return "\n".join([mode.value, *parts, _DISPATCH])


def input_key(job_id: str) -> str:
    """Large values bypass the scripts, since Lua would copy and hash each one."""
    return f"covband:input:{job_id}"


def milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))

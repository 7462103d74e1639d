"""Structured logs. An exception is logged by type and place alone: its text may quote data or secrets."""

import json
import logging
import sys
import threading
import traceback
from datetime import UTC, datetime

_logger = logging.getLogger("covband")


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    _logger.log(level, event, extra={"fields": fields})


def describe(error: BaseException) -> dict[str, str]:
    """Its type, and the last line of covband's own that it passed."""
    places = [
        f"{frame.f_globals.get('__name__')}:{line}" for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    own = [place for place in places if place.startswith("covband")]
    return {"error": type(error).__name__, "at": "".join((own or places)[-1:])}


def set_up_logs(role: str, level: str, log_format: str) -> None:
    as_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(role, as_json))
    # Libraries say too much below this level: httpx, for one, logs each callback's whole URL.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # A log that cannot be written, on a full disk say, must not print tracebacks.
    logging.raiseExceptions = False
    _logger.setLevel(level.upper())
    sys.excepthook = lambda _type, error, _frames: log("crashed", logging.ERROR, **describe(error))
    threading.excepthook = lambda hook: sys.excepthook(hook.exc_type, hook.exc_value or Exception(), None)


class _Formatter(logging.Formatter):
    def __init__(self, role: str, as_json: bool) -> None:
        super().__init__()
        self._role = role
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = {name: value for name, value in getattr(record, "fields", {}).items() if value is not None}
        event = record.getMessage()
        if record.name != _logger.name:
            event, fields = "library", {"logger": record.name, "message": event.partition("\n")[0][:200]}
        if record.exc_info and record.exc_info[1]:
            fields |= describe(record.exc_info[1])
        time = datetime.fromtimestamp(record.created, UTC)
        level = record.levelname.lower()
        if self._as_json:
            start = {"time": time.isoformat(timespec="milliseconds"), "level": level, "event": event}
            return json.dumps({**start, "role": self._role, "pid": record.process, **fields}, default=str)
        pairs = " ".join(f"{name}={_plain(value)}" for name, value in fields.items())
        return f"{time.astimezone():%H:%M:%S} {level:7} {self._role:10} {event} {pairs}".rstrip()


def _plain(value: object) -> str:
    text = str(value)
    return text if text.isprintable() and " " not in text else json.dumps(text)

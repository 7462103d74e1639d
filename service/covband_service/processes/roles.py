"""The gateway and the worker as processes. A supervisor starts each as `python -m` of this module."""

import gc
import json
import logging
import os
import socket
import sys
import threading
from contextlib import suppress
from typing import Any

from covband_service.processes.children import READY
from covband_service.settings import Settings
from covband_worker.logs import describe, set_up_logs


def _run_worker(settings: Settings, startup: dict[str, Any]) -> None:
    from covband_worker.job_kinds import warm_up
    from covband_worker.worker import JobWorker

    url, name = startup["url"], startup["identity"]
    worker = JobWorker(url, name, lease_seconds=settings.lease_seconds, drain_seconds=settings.drain_seconds)
    warm_up()
    worker.join(startup["predecessor"])
    os.write(0, READY)
    worker.work()
    # RQ's loop logs an exception, and returns.
    sys.exit(0 if worker.was_told_to_stop else 1)


class _CrashReporter(logging.Handler):
    """Tells the supervisor the type and place of a crash, for its own last line should it give up."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if record.msg == "crashed" or (error and record.name.startswith("rq.")):
            fields = describe(error) if error else record.__dict__["fields"]
            with suppress(OSError):
                os.write(0, f"{fields['error']} at {fields['at']}\n".encode())


def _end_with_the_supervisor() -> None:
    with suppress(OSError):
        os.read(0, 1)
    os._exit(1)


def _main(role: str) -> None:
    # Until `warm_up`: imports make much to walk, and little to collect.
    gc.disable()
    with open(0, "rb", closefd=False) as lifeline:
        startup = json.loads(lifeline.readline() or sys.exit(1))
    threading.Thread(target=_end_with_the_supervisor, daemon=True).start()
    settings = Settings(**startup["settings"])
    set_up_logs(role, settings.log_level, settings.log_format)
    logging.getLogger().addHandler(_CrashReporter(logging.ERROR))
    if role == "gateway":
        from covband_service.app import serve

        listener = socket.socket(fileno=startup["sockets"][0])
        serve(settings, startup["url"], listener, on_ready=lambda: os.write(0, READY))
    else:
        _run_worker(settings, startup)


if __name__ == "__main__":
    _main(sys.argv[1])

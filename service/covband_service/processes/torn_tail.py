"""Repairs an append-only file that ends in zeros or rubbish, as after a power cut.

Valkey itself repairs a file that merely stops short.
"""

import logging
import os
import re
import subprocess
from pathlib import Path

from covband_worker.logs import log

_END_OF_TRANSACTION = re.compile(rb"\*1\r\n\$4\r\nexec\r\n", re.IGNORECASE)


def cut_torn_tail(server: Path, folder: Path) -> None:
    """Cut only what no caller can have been promised. Damage before a whole transaction is left alone."""
    names = re.findall(
        r"^file (\S+) .*type i", (folder / "appendonly.aof.manifest").read_text(), re.MULTILINE
    )
    if not names:
        return
    newest = folder / names[-1]
    # Under this name the server's binary is its checker.
    report = subprocess.run(["valkey-check-aof", newest], executable=server, capture_output=True, check=False)
    found = re.search(rb"ok_up_to=(\d+)", report.stdout)
    if found is None:
        return
    sound = int(found[1])
    with newest.open("r+b") as file:
        file.seek(sound)
        tail = file.read()
        if not tail or _END_OF_TRANSACTION.search(tail):
            return
        (folder.parent / "torn-tail").write_bytes(tail)
        file.truncate(sound)
        os.fsync(file.fileno())
    log("torn_tail_cut", logging.WARNING, bytes=len(tail))

"""Loaded into a real gateway through PYTHONPATH. A parser misbehaves on a file with one of these names."""

import os
import sys
import time
from pathlib import Path

if sys.orig_argv[-1] == "gateway":
    from covband.readers import read
    from covband_service.intake import upload

    def read_curves(files, **limits):
        name = files[0][0]
        if name.startswith("held"):
            # A quick parser has a small limit. The test sees each slow one start, and lets it go on.
            if limits["max_unpacked_bytes"] > 4 << 20:
                with open("started", "a") as started:
                    started.write(f"{name} {os.getpid()}\n")
            while not Path(name).exists():
                time.sleep(0.01)
        if name == "aborts":
            os.abort()
        if name == "greedy":
            bytes(2 << 30)
        return read.read_curves(None if name == "crashes" else files, **limits)

    upload.read_curves = read_curves

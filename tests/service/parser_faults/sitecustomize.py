"""Loaded into a real gateway through PYTHONPATH. A parser misbehaves on a file with one of these names."""

import os
import signal
import sys
import time
from pathlib import Path

if sys.orig_argv[-1] == "gateway":
    from covband.errors import InputError
    from covband.readers import read
    from covband.readers.containment import Refusals, contained
    from covband_service.intake import upload

    def in_a_library(function, *arguments):
        refusals = Refusals(InputError("unreadable_file", "Damaged."), InputError("too_many_values", "Vast."))
        contained(function, *arguments, memory_bytes=1 << 30, refusals=refusals)

    def read_curves(files, **limits):
        name = files[0][0]
        if name.startswith("held"):
            # A quick parser has a small limit. The test sees each slow one start, and lets it go on.
            if limits["max_unpacked_bytes"] > 4 << 20:
                with open("started", "a") as started:
                    started.write(f"{name} {os.getpid()}\n")
            while not Path(name).exists():
                time.sleep(0.01)
        if name.startswith("SIG"):
            in_a_library(signal.raise_signal, signal.Signals[name])
        if name == "panics in the quick lane" and limits["max_unpacked_bytes"] <= 4 << 20:
            in_a_library(sys.exit)
        if name == "aborts":
            in_a_library(os.getpid)
            os.abort()
        if name == "greedy":
            bytes(2 << 30)
        return read.read_curves(None if name == "crashes" else files, **limits)

    upload.read_curves = read_curves

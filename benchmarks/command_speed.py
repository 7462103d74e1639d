"""Commands from start to end, beside a Python that only imports NumPy, `scipy.linalg` and Pydantic.

They take turns, so that a machine whose speed drifts treats them alike.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

from benchmarks.studies import print_header, print_row

EXAMPLES = Path(__file__).parents[1] / "examples"
COVBAND = Path(sys.executable).with_name("covband")
IMPORTS = [sys.executable, "-c", "import numpy, scipy.linalg, pydantic"]
_UNWANTED = ("COVBAND_", "PYTHONDONTWRITEBYTECODE")
AS_INSTALLED = {name: value for name, value in os.environ.items() if not name.startswith(_UNWANTED)}
"""The variables of a command, which caches its bytecode as an installation does."""


def timed(command: list[str | Path]) -> float:
    """The processor time of one run on one thread."""
    before = getrusage(RUSAGE_CHILDREN)
    done = subprocess.run(
        command, env=AS_INSTALLED | {"OPENBLAS_NUM_THREADS": "1"}, stdout=subprocess.DEVNULL
    )
    after = getrusage(RUSAGE_CHILDREN)
    # One of the example's samples fails its check.
    assert done.returncode in (0, 5), command
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9)
    runs = parser.parse_args().runs
    print_header("The command line", "command", "time", "the imports", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "lot.covband")
        timed([COVBAND, "reference", EXAMPLES / "good-spectra.csv", "--preprocess", "snv", "-o", saved])
        commands: dict[str, list[str | Path]] = {
            "check": [EXAMPLES / "new-spectra.csv", "--against", saved],
            "analyze": [EXAMPLES / "curves.csv"],
        }
        for name, words in commands.items():
            # The first run fills the caches of bytecode and of the disk.
            _, *pairs = [(timed([COVBAND, name, *words]), timed([*IMPORTS])) for _ in range(1 + runs)]
            ours, imports = map(statistics.median, zip(*pairs, strict=True))
            print_row(name, f"{ours:.2f} s", f"{imports:.2f} s", f"{ours / imports:.1f}")


if __name__ == "__main__":
    main()

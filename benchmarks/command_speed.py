"""`covband analyze examples/curves.csv` from start to end, beside the same command of another installation.

The two take turns, so that a machine whose speed drifts treats them alike.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

from benchmarks.studies import print_header, print_row

EXAMPLE = Path(__file__).parents[1] / "examples/curves.csv"


def timed(program: Path) -> tuple[float, float]:
    """The seconds of one run: by the clock, and of the processor."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("COVBAND_")}
    before, start = getrusage(RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([program, "analyze", EXAMPLE], env=variables, stdout=subprocess.DEVNULL, check=True)
    elapsed, after = time.perf_counter() - start, getrusage(RUSAGE_CHILDREN)
    return elapsed, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other `covband` program, such as an earlier release's")
    parser.add_argument("--runs", type=int, default=15)
    arguments = parser.parse_args()
    programs = Path(sys.executable).with_name("covband"), arguments.other
    # The first run fills the caches of bytecode and of the disk.
    _, *pairs = [[timed(program) for program in programs] for _ in range(1 + arguments.runs)]
    print_header("The command line", "median time", "this version", "the other", "ratio")
    for column, name in enumerate(("by the clock", "of the processor")):
        ours, theirs = ([pair[side][column] for pair in pairs] for side in (0, 1))
        ratio = statistics.median(own / other for own, other in zip(ours, theirs, strict=True))
        print_row(
            name, f"{statistics.median(ours):.2f} s", f"{statistics.median(theirs):.2f} s", f"{ratio:.2f}"
        )


if __name__ == "__main__":
    main()

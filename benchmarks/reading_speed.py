"""Time and memory to read a large CSV file in each layout, beside pandas parsing the same file."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from covband import read_curves

POINTS = 2_000


def lines(layout: str, curves: int) -> Iterator[str]:
    rng = np.random.default_rng(0)
    ids, x = [f"s{n}" for n in range(curves)], [str(400 + 2 * n) for n in range(POINTS)]
    across, down = (ids, x) if layout == "columns" else (x, ids)
    yield "id,nm,value\n" if layout == "long" else f",{','.join(across)}\n"
    for name in down:
        cells = [f"{value:.6f}" for value in rng.normal(size=len(across)).tolist()]
        if layout == "long":
            yield "".join(f"{name},{point},{cell}\n" for point, cell in zip(x, cells, strict=True))
        else:
            yield f"{name},{','.join(cells)}\n"


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(path: Path) -> tuple[float, float, float]:
    """CPU seconds, their ratio to pandas', and the rise in peak memory over the size of the matrix."""
    idle, start = peak_bytes(), time.process_time()
    matrix_bytes = read_curves(path).values.nbytes
    seconds, memory = time.process_time() - start, peak_bytes() - idle
    start = time.process_time()
    pd.read_csv(path, float_precision="round_trip")
    return seconds, seconds / (time.process_time() - start), memory / matrix_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=5_000, help=f"each of {POINTS:,} points")
    curves = parser.parse_args().curves
    print("| layout | file, MB | CPU seconds | over pandas | memory over the matrix |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "curves.csv")
        for layout in ("rows", "columns", "long"):
            with path.open("w") as file:
                file.writelines(lines(layout, curves))
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                seconds, ratio, memory = fresh.apply(measure, (path,))
            print(
                f"| {layout} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {ratio:.1f} | {memory:.1f} |"
            )


if __name__ == "__main__":
    main()

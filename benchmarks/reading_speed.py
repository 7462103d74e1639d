"""Time and memory to read a large file in each layout, beside a plain parser of the same file."""

import argparse
import hashlib
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, repeat
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from covband import read_curves
from covband.readers.formats.json_text import read_matrix

CASES = (
    "rows", "rows, 1% empty", "rows, from R", "columns", "long", "long, by point", "long, from R",
    "long, footer", "long, `rows`", "long, `where`", "JSON", "folder",
)  # fmt: skip
REPEATS = 3


def lines(case: str, curves: int, points: int) -> Iterator[str]:
    rng = np.random.default_rng(0)
    ids, x = [f"s{n}" for n in range(curves)], [str(400 + 2 * n) for n in range(points)]
    if case == "JSON":
        yield json.dumps({"curves": rng.normal(size=(curves, points)).round(6).tolist(), "curve_ids": ids})
        return
    across, down = (ids, x) if case in ("columns", "long, by point") else (x, ids)
    # R quotes names, numbers the rows of long form, and writes NA: here in 10% of the cells.
    quote, gap, gaps = ('"', "NA", 0.1) if "from R" in case else ("", "", 0.01 * ("empty" in case))
    is_long = case.startswith("long")
    headings = [*([""] if quote else []), "id", "nm", "value"] if is_long else ["", *across]
    yield ",".join(f"{quote}{heading}{quote}" for heading in headings) + "\n"
    row_numbers = (f'"{n}",' for n in count(1)) if quote else repeat("")
    for name in down:
        cells = [f"{value:.6f}" for value in rng.normal(size=len(across)).tolist()]
        for place in np.flatnonzero(rng.random(len(cells)) < gaps):
            cells[place] = gap
        if case == "long, by point":
            yield "".join(f"{curve},{name},{cell}\n" for curve, cell in zip(ids, cells, strict=True))
        elif is_long:
            rows = zip(x, cells, row_numbers, strict=False)
            yield "".join(f"{number}{quote}{name}{quote},{point},{cell}\n" for point, cell, number in rows)
        else:
            yield f"{quote}{name}{quote},{','.join(cells)}\n"
    if "footer" in case:
        yield "\nEnd of data\nLamp hours,120\n"


def read_options(case: str, curves: int, points: int) -> dict[str, object]:
    """`rows` keeps nine curves in ten, and `where` every other point."""
    if "`rows`" in case:
        return {"rows": [1, 1 + curves * 9 // 10 * points]}
    return {"where": {"nm": [400 + 2 * n for n in range(0, points, 2)][:1000]}} if "`where`" in case else {}


def write(path: Path, case: str, curves: int, points: int) -> None:
    if case == "folder":
        path.mkdir()
        for number, curve in enumerate(np.random.default_rng(0).normal(size=(400, 20))):
            rows = "".join(f"{400 + 2 * n},{value:.6f}\n" for n, value in enumerate(curve))
            (path / f"s{number}.csv").write_text(f"nm,Abs\n{rows}")
        return
    with path.open("w") as file:
        file.writelines(lines(case, curves, points))


def decode_as_a_job(path: Path) -> object:
    """What the gateway does with the matrix of a posted job."""
    body = path.read_bytes()
    return read_matrix(body, body.index(b"["), max_values=10**9)


def read_each(folder: Path) -> object:
    return [pd.read_csv(path) for path in folder.iterdir()]


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def cpu_seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def measure(path: Path, case: str, options: dict[str, object]) -> tuple[float, float, float]:
    """CPU seconds at best, their ratio to the plain parser's, and the peak memory over the matrix."""
    read_curves(b"x,a,b\n1,2,3\n2,4,1\n3,1,2\n", layout="columns")  # Loads the libraries.
    idle = peak_bytes()
    read = partial(read_curves, **options)
    matrix_bytes = read(path).values.nbytes
    memory = peak_bytes() - idle
    plain = {"JSON": decode_as_a_job, "folder": read_each}.get(case, pd.read_csv)
    runs = [(cpu_seconds(read, path), cpu_seconds(plain, path)) for _ in range(REPEATS)]
    ours, theirs = np.min(runs, axis=0)
    return ours, ours / theirs, memory / matrix_bytes


def parse_barely(path: Path) -> object:
    """Arrow's reader at its quickest: told the types, and with no quoting, gaps or check of the text."""
    types = {"id": pa.dictionary(pa.int32(), pa.string()), "nm": pa.int32(), "value": pa.float64()}
    converting = csv.ConvertOptions(column_types=types, null_values=[], check_utf8=False)
    return csv.read_csv(
        path, csv.ReadOptions(use_threads=False), csv.ParseOptions(quote_char=False), converting
    )


def checksum(path: Path) -> object:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256")


def print_floor(curves: int, points: int) -> None:
    """What any reader of long form pays before it looks for curves."""
    steps = (pd.read_csv, parse_barely, checksum, read_curves)
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "curves"), "long", curves, points)
        best = np.min([[cpu_seconds(step, path) for step in steps] for _ in range(3 * REPEATS)], axis=0)
    print("| step | CPU seconds | over pandas |\n|---|---|---|")
    for step, seconds in zip(steps, best, strict=True):
        print(f"| {step.__name__} | {seconds:.3f} | {seconds / best[0]:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=5_000)
    parser.add_argument("--points", type=int, default=2_000)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--floor", action="store_true", help=print_floor.__doc__)
    given = parser.parse_args()
    if given.floor:
        print_floor(given.curves, given.points)
        return
    print(
        "| file | MB | CPU seconds | over the plain parser | memory over the matrix |\n|---|---|---|---|---|"
    )
    # A process for each step, so that none inherits another's peak of memory.
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh,
    ):
        for case in given.cases:
            path = Path(folder, "files" if case == "folder" else "curves")
            fresh.apply(write, (path, case, given.curves, given.points))
            options = read_options(case, given.curves, given.points)
            seconds, ratio, memory = fresh.apply(measure, (path, case, options))
            size = path.stat().st_size / 1e6
            print(f"| {case} | {size:.0f} | {seconds:.2f} | {ratio:.2f} | {memory:.1f} |", flush=True)


if __name__ == "__main__":
    main()

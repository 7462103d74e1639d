"""What the simulation studies share: seeds, worker processes and Markdown tables."""

import argparse
import math
import multiprocessing
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from covband import simulate

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


def arguments(description: str | None, runs: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="simulated data sets for each row")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    return parser


def generator(name: str) -> np.random.Generator:
    """Seeded by a scenario's name, so that no seed is chosen and a row does not depend on the others."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def draw(process: str, **settings: Any) -> simulate.Simulation:
    return simulate.fourier(**settings) if process == "fourier" else simulate.spatial(process, **settings)


def in_parallel(work: Callable[[Case], Outcome], cases: Iterable[Case], processes: int) -> Iterator[Outcome]:
    with multiprocessing.Pool(processes, initializer=threadpool_limits, initargs=(1,)) as pool:
        yield from pool.imap(work, cases)


def rate(hits: Sequence[bool] | np.ndarray) -> str:
    """A share with its Monte Carlo standard error."""
    share = float(np.mean(hits))
    return f"{share:.3f} ± {math.sqrt(share * (1 - share) / len(hits)):.3f}"


def print_header(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)

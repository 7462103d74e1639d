"""What the simulation studies share: seeds, worker processes and Markdown tables."""

import argparse
import json
import multiprocessing
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from covband import InputError, simulate

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    measure: Callable[..., list[Any]]
    """From a case and the number of `runs` to its row, or to a list of rows."""
    cases: Sequence[Any]
    last_row: Callable[[list[Any]], list[Any]] | None = None
    """From the other rows."""


def print_tables(description: str | None, runs: int, tables: Iterable[Table]) -> None:
    """The command line of a study."""
    parser = arguments(description, runs)
    parser.add_argument("--only", default="", help="only the tables whose title holds this text")
    parser.add_argument("--rows", default="", help="only the rows whose 'name n' matches this pattern")
    parser.add_argument("--options", type=json.loads, help="further options of analyze, as a JSON object")
    args = parser.parse_args()
    for table in (table for table in tables if args.only in table.title):
        cases = [case for case in table.cases if re.search(args.rows, _label(case))]
        if args.options:
            cases = [
                replace(case, options={**case.options, **args.options})
                for case in cases
                if hasattr(case, "options")
            ]
        if not cases:
            continue
        print_header(table.title, *table.columns)
        rows = []
        for found in in_parallel(partial(table.measure, runs=args.runs), cases, args.processes):
            for row in _as_rows(found):
                print_row(*row)
                rows.append(row)
        if table.last_row:
            for row in _as_rows(table.last_row(rows)):
                print_row(*row)


def _as_rows(found: list[Any]) -> list[Any]:
    return found if isinstance(found[0], list) else [found]


def _label(case: Any) -> str:
    first = case[0] if isinstance(case, tuple) else case
    return f"{getattr(first, 'name', first)} {getattr(first, 'curves', '')}"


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


def repeated(scenario: Any, runs: int, measure: Callable[[Any, int], dict]) -> dict[Any, np.ndarray]:
    """What `measure` finds in each of `runs` batches of a scenario, by name."""
    rng, found = generator(f"{scenario.name} {scenario.curves}"), []
    for run in range(runs):
        try:
            found.append(measure(scenario.draw(rng), run))
        except InputError as refusal:
            # Values that go missing at random now and then leave a gap that is too wide.
            if refusal.code != "gap_too_wide":
                raise
    return {name: np.array([one[name] for one in found]) for name in found[0]}


def holds(band: Any, truth: Any, where: Any = ...) -> bool:
    """Whether a band holds the truth, to rounding, at every place chosen. An open edge holds any."""
    rounding = 1e-9 * np.max(np.abs(truth))
    lower, upper = np.array([band.lower, band.upper], dtype=float)
    return not np.any(((truth < lower - rounding) | (upper + rounding < truth))[where])


def is_doubtful(result: Any) -> bool:
    """Copies do not count: drawing from a real set with replacement makes them."""
    return any(each.severity == "warning" and each.code != "duplicate_curves" for each in result.warnings)


def rate(hits: Sequence[bool] | np.ndarray) -> str:
    return f"{np.mean(hits):.3f}"


def with_error(hits: np.ndarray) -> str:
    """A rate and its standard error."""
    return f"{rate(hits)} ± {np.std(hits) / np.sqrt(len(hits)):.3f}"


def print_header(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)

"""The time and memory of preprocessing, of fitting a reference and of checking curves against it.

One thread and processor time. The two sides of each ratio take turns, and the medians are compared.
"""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.studies import print_header, print_row
from covband import Reference, analyze, preprocess
from covband.schema import StepSpec
from covband.stats.preprocessing import STEPS

Work = Callable[[], object]
_rng = np.random.default_rng(0)


def spectra(curves: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    x = np.linspace(0, 1, points)
    bands = np.exp(-0.5 * ((x - np.linspace(0.1, 0.9, 9)[:, None]) / 0.03) ** 2)
    return 5 + _rng.normal(1, 0.1, (curves, 9)) @ bands + _rng.normal(0, 0.01, (curves, points)), x


def seconds(*works: Work, turns: int, warm: bool = False) -> list[float]:
    """With `warm`, each is run twice in a turn, since one work can empty the caches of another's knots."""
    taken = [[] for _ in works]
    for _ in range(turns + 1):
        for times, work in zip(taken, works, strict=True):
            if warm:
                work()
            began = time.process_time()
            work()
            times.append(time.process_time() - began)
    return [statistics.median(times[1:]) for times in taken]


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def print_ratio(name: str, ours: Work, other: Work, turns: int) -> None:
    first, second = seconds(ours, other, turns=turns)
    print_row(name, f"{1000 * first:.3g}", f"{1000 * second:.3g}", f"{first / second:.2f}")


def steps() -> None:
    print_header(
        "Steps at 1,000 x 2,000",
        "step",
        "added time, over a default analysis",
        "added memory, in copies of the matrix",
    )
    values, x = spectra(1000, 2000)
    for name in STEPS:
        specs = [StepSpec(step=name, derivative=1 if name == "savgol" else None)]
        # Treated curves may need more knots, which is no cost of the step.
        treated = preprocess(values, x, specs)
        with_step = partial(analyze, values, x, preprocess=specs)
        after_step = partial(analyze, treated.values, treated.x)
        turns = 1 if name == "baseline" else 5
        works = with_step, after_step, partial(analyze, values, x)
        both, rest, default = seconds(*works, turns=turns, warm=True)
        added = peak_bytes(with_step) - peak_bytes(after_step)
        print_row(name, f"{(both - rest) / default:.2f}", f"{added / values.nbytes:.2f}")


def fits_and_checks() -> None:
    print_header("References", "work", "ms", "the other, ms", "ratio")
    good, x = spectra(100, 700)
    reference, new = Reference.fit(good, x), spectra(1, 700)[0]
    if find_spec("ddsimca"):
        from ddsimca import ddsimca

        frame, row = pd.DataFrame(good), pd.DataFrame(new)
        frame.insert(0, "class", "good")
        for components in (2, 9):
            model = ddsimca(frame, components)
            name = f"one check at 100 x 700, over `ddsimca` with {components} components"
            print_ratio(name, lambda: reference.check(new, x), lambda model=model: model.predict(row), 200)
    for shape in ((100, 700), (1000, 2000), (100_000, 100)):
        batch = spectra(*shape)
        name = f"a fit at {shape[0]:,} x {shape[1]:,}, over `analyze`"
        print_ratio(name, lambda batch=batch: Reference.fit(*batch), lambda batch=batch: analyze(*batch), 3)


def growth() -> None:
    print_header("One check, at ten times the size", "from 1,000 x 700 to", "time", "memory")

    def check_of(curves: int, points: int) -> Work:
        reference, new = Reference.fit(*spectra(100, points)), spectra(curves, points)
        return lambda: reference.check(*new)

    small = check_of(1000, 700)
    for shape in ((10_000, 700), (1000, 7000)):
        large = check_of(*shape)
        first, second = seconds(large, small, turns=9)
        print_row(
            f"{shape[0]:,} x {shape[1]:,}",
            f"{first / second:.1f}",
            f"{peak_bytes(large) / peak_bytes(small):.1f}",
        )


def channels() -> None:
    print_header("C channels, over C times one channel", "work", "C", "time", "memory")

    def works_of(count: int, curves: int, points: int) -> dict[str, Work]:
        good, new = (np.stack([spectra(size, points)[0] for _ in range(count)], 1) for size in (curves, 1))
        if count == 1:
            good, new = good[:, 0], new[:, 0]
        check = partial(Reference.fit(good).check, new)
        return {"an analysis": partial(analyze, good), "a check": check}

    for shape, count in product(((40, 100), (100, 700)), (2, 10)):
        several, one = works_of(count, *shape), works_of(1, *shape)
        for name, work in several.items():
            first, second = seconds(work, one[name], turns=7 if name == "an analysis" else 50)
            ratios = first / second, peak_bytes(work) / peak_bytes(one[name])
            print_row(f"{name} at {shape[0]} x {shape[1]}", count, *(f"{r / count:.2f}" for r in ratios))


if __name__ == "__main__":
    with threadpool_limits(1):
        steps()
        fits_and_checks()
        growth()
        channels()

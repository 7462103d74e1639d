"""`analyze` against the nearest peer pipeline, on its slower paths, and beside its cost estimate.

One thread, processor time and fresh data. Name tables to run only those.
"""

import argparse
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Any, get_args

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from benchmarks.studies import print_header, print_row
from covband import analyze
from covband.analysis.plan import prepare
from covband.analysis.steps import run
from covband.batch.inputs import as_batch, as_options
from covband.curves import CurveSet
from covband.schema.options import Extra, Options
from covband.stats.smoothing.knots import formula_knots

SHAPES = [(39, 20), (40, 700), (160, 200), (1000, 2000)]
PARTS = tuple(part for part in get_args(Extra) if part != "cross")
Pipeline = Callable[[np.ndarray, np.ndarray], object]
_rng = np.random.default_rng(0)


@dataclass(frozen=True)
class Job:
    curves: int
    points: int
    missing: float = 0.0
    uneven: bool = False
    rough: bool = False
    """With detail that no spline follows, which takes the unsmoothed route."""
    repeats: int = 1
    groups: int = 1
    channels: int = 1
    serial: bool = False
    """Each curve resembles the one before it, which the analysis finds and allows for."""
    include: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        traits = {
            f"{self.missing:.0%} missing": self.missing,
            "uneven grid": self.uneven,
            "rough": self.rough,
            f"{self.repeats} curves a subject": self.repeats > 1,
            f"{self.groups} groups": self.groups > 1,
            f"{self.channels} channels": self.channels > 1,
            "a run of alike curves": self.serial,
            "every part" if self.include == PARTS else ", ".join(self.include): self.include,
            ", ".join(f"{name} {value}" for name, value in self.options.items()): self.options,
        }
        return ", ".join([f"{self.curves:,} x {self.points:,}", *(name for name in traits if traits[name])])

    def submission(self, *, new_grid: bool = False) -> tuple[CurveSet, Options]:
        """On a new grid, with new lags, nothing but the resampling weights is cached."""
        x = np.linspace(0, 1, self.points) ** (1.15 if self.uneven else 1)
        x[1] += new_grid * _rng.uniform(0, 1e-6) * x[1]
        values, rows = fresh_curves(self.curves, x), np.arange(self.curves)
        if self.rough:
            steps = _rng.standard_normal((self.curves, self.points + 2))
            values += steps[:, 2:] + steps[:, 1:-1] + steps[:, :-2]
        if self.serial:
            values = lfilter([1], [1, -0.6], values, axis=0)
        if self.channels > 1:
            values = np.stack([values + fresh_curves(self.curves, x) for _ in range(self.channels)], axis=1)
        if self.missing:
            values[_rng.random(values.shape) < self.missing] = np.nan
        subjects = rows // self.repeats if self.repeats > 1 else None
        groups = rows * self.groups // self.curves if self.groups > 1 else None
        options: dict[str, Any] = {"include": self.include, **self.options}
        if new_grid:
            options["max_lag"] = _rng.uniform(0.499, 0.5)
        return as_batch(values, x=x, subjects=subjects, groups=groups), as_options(options)


SLOWER_PATHS = [
    (Job(1000, 1000), Job(1000, 1000, missing=0.01)),
    (Job(2000, 1000), Job(2000, 1000, missing=0.01)),
    (Job(100, 700), Job(100, 700, include=PARTS)),
    (Job(100, 700), Job(200, 700, groups=2)),
    *(
        (Job(100, 700, options={"draws": draws}), Job(200, 700, groups=2, options={"draws": draws}))
        for draws in (19, 8000)
    ),
    (Job(100, 700), Job(100, 700, repeats=4)),
    (Job(100, 700), Job(100, 700, uneven=True)),
    (Job(100, 700), Job(100, 700, rough=True)),
    (Job(100, 700), Job(100, 700, serial=True)),
    (Job(100, 700), Job(100, 700, channels=3)),
]
GROWING = [
    Job(100, 200),
    Job(500, 2000),
    Job(400, 500, missing=0.01),
    Job(400, 500, repeats=4),
    Job(400, 250, groups=2),
    Job(400, 250, serial=True),
    Job(100, 100, channels=3, include=("cross",)),
    *(Job(400, 250, include=(part,)) for part in PARTS),
]
EXTREMES = [Job(1_000_000, 10), Job(100_000, 100), Job(10, 1_000_000)]
COSTED = [
    *(Job(*shape) for shape in SHAPES),
    Job(100, 700, missing=0.01),
    Job(1000, 1000, missing=0.01),
    Job(500, 1000, uneven=True),
    Job(500, 1000, rough=True),
    Job(100, 700, missing=0.01, rough=True),
    Job(1000, 1000, repeats=4),
    Job(200, 700, groups=2),
    Job(400, 700, groups=20),
    Job(400, 5000, groups=2),
    Job(100, 5000, include=("mean",)),
    *(Job(5000, 50, include=(part,)) for part in ("curves", "fpca")),
    *(Job(100, 700, include=(part,)) for part in PARTS),
    Job(100, 700, options={"method": "paper"}),
    Job(100, 700, options={"draws": 50_000}),
    Job(100, 700, options={"lag_count": 1000}),
    Job(100, 700, options={"lag_count": 1001, "tests": [{"model": "periodic"}]}),
    Job(100, 2000, options={"knots": 200, "lag_count": 1001, "tests": [{"model": "periodic"}] * 3}),
    Job(300, 700, missing=0.01, options={"knots": "gcv"}),
    Job(200_000, 10),
    Job(10, 200_000),
]
LONG = [
    Job(1_000_000, 10),
    Job(10, 1_000_000),
    Job(5000, 2000, missing=0.01),
    Job(2000, 5000, repeats=4, groups=2, include=PARTS),
]


def fresh_curves(count: int, x: np.ndarray) -> np.ndarray:
    """A stationary Gaussian process close to a Matérn one, as a sum of waves, with a little noise."""
    frequencies = np.arange(min(60, 10**7 // max(count, len(x))))[:, None] + 0.5
    sizes = (1 + (frequencies / 2) ** 2) ** -1.0
    waves = np.vstack([sizes * wave(np.pi * frequencies * x) for wave in (np.cos, np.sin)])
    return _rng.standard_normal((count, len(waves))) @ waves + 0.1 * _rng.standard_normal((count, len(x)))


def peer_pipeline(values: np.ndarray, x: np.ndarray, *, nugget: bool = True) -> None:
    """Spline smoothing and FPCA in scikit-fda, then GSTools' quickest variogram and three fits.

    A nugget, which is GSTools' default, allows for noise as `analyze` does. Fits without one are quicker.
    """
    import gstools
    import skfda
    from skfda.preprocessing.dim_reduction import FPCA
    from skfda.preprocessing.smoothing import BasisSmoother

    basis = skfda.representation.basis.BSplineBasis((x[0], x[-1]), n_basis=formula_knots(len(x)) + 4)
    smoothed = BasisSmoother(basis, return_basis=True).fit_transform(skfda.FDataGrid(values, x))
    FPCA(n_components=4).fit_transform(smoothed)
    half = len(x) // 2
    variogram = gstools.vario_estimate_axis(values - values.mean(axis=0), direction=1)[:half]
    for model in (gstools.Spherical, gstools.Matern, gstools.Gaussian):
        model(dim=1).fit_variogram(x[:half] - x[0], variogram, nugget=nugget)


def timed(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def analysis(raw: CurveSet, options: Options) -> str:
    """What a worker does with a job."""
    return run(prepare(raw, options)).model_dump_json()


def seconds(jobs: list[Job], repeats: int, *, new_grid: bool = False) -> list[float]:
    """Each job's median time. They take turns, so that noise hits them alike."""
    times = [[timed(analysis, *job.submission(new_grid=new_grid)) for job in jobs] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def peak_bytes(job: Job) -> int:
    """On a new grid, the matrix included."""
    raw, options = job.submission(new_grid=True)
    tracemalloc.start()
    analysis(raw, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak + raw.values.nbytes


def against_peers() -> None:
    if not (find_spec("skfda") and find_spec("gstools")):
        print("The comparison needs the peers: pip install --group peers (pip 25.1 or later).")
        return
    warnings.simplefilter("ignore")
    columns = ("analyze", "on a new grid", "peers", "ratio", "peers without a nugget", "ratio")
    print_header("Against the peers", "curves x points", *columns)
    pipelines: list[Pipeline] = [analyze, peer_pipeline, analyze, partial(peer_pipeline, nugget=False)]
    for curves, points in SHAPES:
        x, times = np.linspace(0, 1, points), []
        for _ in range(42 if curves < 1000 else 8):
            values = fresh_curves(curves, x)
            times.append([timed(pipeline, values, x) for pipeline in pipelines])
        ours, peers, ours_again, trimmed = map(statistics.median, zip(*times[1:], strict=True))
        (cold,) = seconds([Job(curves, points)], 5, new_grid=True)
        print_row(
            Job(curves, points),
            *map(_ms, (ours, cold, peers)),
            f"{peers / ours:.1f}",
            _ms(trimmed),
            f"{trimmed / ours_again:.1f}",
        )


def slower_paths() -> None:
    print_header("The slower paths", "job", "time", "plain job", "time", "ratio")
    for plain, job in SLOWER_PATHS:
        quick, slow = seconds([plain, job], 5 if job.curves >= 1000 else 11)
        print_row(job, _ms(slow), plain, _ms(quick), f"{slow / quick:.1f}")


def growth() -> None:
    columns = (f"{measure}, {side} x 10" for side in ("curves", "points") for measure in ("time", "memory"))
    print_header("Ten times the curves or the points", "from", "time", "peak memory", *columns)
    for job in GROWING:
        jobs = [job, replace(job, curves=10 * job.curves), replace(job, points=10 * job.points)]
        (taken, *longer), (held, *larger) = seconds(jobs, 3), map(peak_bytes, jobs)
        ratios = (ratio for t, m in zip(longer, larger, strict=True) for ratio in (t / taken, m / held))
        print_row(job, _ms(taken), _mb(held), *(f"{ratio:.1f}" for ratio in ratios))


def memory() -> None:
    print_header("Peak memory at 10 million values, the matrix included", "job", "peak", "over the matrix")
    for job in EXTREMES:
        peak = peak_bytes(job)
        print_row(job, _mb(peak), f"{peak / (8 * job.curves * job.points):.1f}")


def progress() -> None:
    print_header("The longest wait for progress", "job", "time", "longest wait", "in stage")
    for job in LONG:
        plan = prepare(*job.submission())
        calls = [(time.process_time(), "")]
        run(plan, lambda _, stage, calls=calls: calls.append((time.process_time(), stage)))  # type: ignore[misc]
        waits = np.diff([at for at, _ in calls] + [time.process_time()])
        print_row(job, _ms(waits.sum()), _ms(waits.max()), calls[waits.argmax()][1])


def cost_estimate() -> None:
    columns = ("time", "estimate over it", "peak memory", "estimate over it", "result", "estimate over it")
    print_header("The cost estimate, on a new grid", "job", *columns)
    for job in COSTED:
        raw, options = job.submission(new_grid=True)
        cost, size = prepare(raw, options).cost, len(analysis(raw, options).encode())
        (taken,), peak = seconds([job], 3, new_grid=True), peak_bytes(job)
        print_row(
            job,
            _ms(taken),
            f"{cost.seconds / taken:.1f}",
            _mb(peak),
            f"{cost.memory_bytes / peak:.1f}",
            f"{size / 1e3:,.0f} kB",
            f"{cost.result_bytes / size:.1f}",
        )


def _ms(taken: float) -> str:
    return f"{1e3 * taken:,.0f} ms"


def _mb(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"


TABLES = {
    table.__name__: table for table in (against_peers, slower_paths, growth, memory, progress, cost_estimate)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {min(unknown)}")
    threadpool_limits(1)
    analysis(*Job(39, 20).submission())
    for name in names:
        TABLES[name]()


if __name__ == "__main__":
    main()

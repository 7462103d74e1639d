"""`analyze` against the nearest peer pipeline, and how its time and memory grow. One thread, fresh data."""

import argparse
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.studies import print_header, print_row
from covband import analyze
from covband.stats.smoothing.knots import formula_knots

SHAPES = [(39, 20), (40, 700), (160, 200), (1000, 2000)]
GROWTH = [
    ((100, 200), (1000, 200)),
    ((1000, 200), (10_000, 200)),
    ((5000, 200), (50_000, 200)),
    ((100, 200), (100, 2000)),
    ((100, 2000), (100, 20_000)),
    ((500, 2000), (500, 20_000)),
]
Pipeline = Callable[[np.ndarray, np.ndarray], object]
_rng = np.random.default_rng(0)


def fresh_curves(count: int, x: np.ndarray) -> np.ndarray:
    """A stationary Gaussian process close to a Matern one, as a sum of waves, with a little noise."""
    frequencies = np.arange(60)[:, None] + 0.5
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


def seconds(pipelines: list[Pipeline], shape: tuple[int, int], repeats: int) -> list[float]:
    """Each pipeline's median time once warm. They take turns, so that noise hits them alike."""
    x, times = np.linspace(0, 1, shape[1]), []
    for _ in range(repeats + 1):
        values = fresh_curves(shape[0], x)
        times.append([_timed(pipeline, values, x) for pipeline in pipelines])
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def new_grid_seconds(shape: tuple[int, int]) -> float:
    """On grids that have not been seen, so that nothing but the resampling weights is cached."""
    x, times = np.linspace(0, 1, shape[1]), []
    for _ in range(5):
        uneven = x ** _rng.uniform(1.1, 1.2)
        times.append(_timed(analyze, fresh_curves(shape[0], uneven), uneven))
    return statistics.median(times)


def peak_bytes(shape: tuple[int, int]) -> int:
    x = np.linspace(0, 1, shape[1])
    values = fresh_curves(shape[0], x)
    tracemalloc.start()
    analyze(values, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak + values.nbytes


def _timed(pipeline: Pipeline, values: np.ndarray, x: np.ndarray) -> float:
    start = time.process_time()
    pipeline(values, x)
    return time.process_time() - start


def _name(shape: tuple[int, int]) -> str:
    return f"{shape[0]:,} x {shape[1]:,}"


def compare_with_peers(repeats: int) -> None:
    if not (find_spec("skfda") and find_spec("gstools")):
        print("The comparison needs the peers: pip install --group peers (pip 25.1 or later).")
        return
    warnings.simplefilter("ignore")
    columns = ("analyze", "on a new grid", "peers", "ratio", "peers without a nugget", "ratio")
    print_header("Against the peers", "curves x points", *columns)
    for shape in SHAPES:
        pipelines = [analyze, peer_pipeline, analyze, partial(peer_pipeline, nugget=False)]
        ours, peers, ours_again, trimmed = seconds(pipelines, shape, repeats if shape[0] < 1000 else 3)
        print_row(
            _name(shape),
            *(f"{1e3 * taken:,.0f} ms" for taken in (ours, new_grid_seconds(shape), peers)),
            f"{peers / ours:.1f}",
            f"{1e3 * trimmed:,.0f} ms",
            f"{trimmed / ours_again:.1f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=41)
    args = parser.parse_args()
    threadpool_limits(1)
    compare_with_peers(args.repeats)
    print_header("Ten times the curves or the points", "from", "to", "time", "ratio", "peak memory", "ratio")
    for shapes in GROWTH:
        small, large = (seconds([analyze], shape, max(3, args.repeats // 8))[0] for shape in shapes)
        less, more = map(peak_bytes, shapes)
        times, memory = (
            f"{1e3 * small:.0f} to {1e3 * large:.0f} ms",
            f"{less / 1e6:.0f} to {more / 1e6:.0f} MB",
        )
        print_row(*map(_name, shapes), times, f"{large / small:.1f}", memory, f"{more / less:.1f}")


if __name__ == "__main__":
    main()

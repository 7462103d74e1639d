"""An estimate of what an analysis will take, so that a service can refuse one that it cannot afford.

The constants were measured. `benchmarks/library_speed.py` sets the estimate beside the truth on each path.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covband.batch.selection import Batch
from covband.schema.options import Options
from covband.stats.design import MOST_POOLS, Design
from covband.stats.estimators.covariance import MOST_RECENTRED_UNITS
from covband.stats.estimators.pointwise import MOST_COMPARED_POINTS, MOST_VARIANCE_POINTS
from covband.stats.inference.stationarity import MOST_RUNS
from covband.stats.inference.surface_envelope import surface_knots
from covband.stats.smoothing.knots import KnotPolicy
from covband.stats.smoothing.splines import Grid

_PER_CELL = 2.3e-9
"""Seconds for a pass or two of NumPy over one number."""
_PER_PRODUCT = 7.5e-11
"""Seconds for one multiply-add in a matrix product."""
_JSON_BYTES = 21
"""Of one number."""


@dataclass(frozen=True)
class Cost:
    """On one core, and on the high side. The knots, the route and the odd curves are not known yet."""

    seconds: float
    memory_bytes: int
    result_bytes: int
    """The size of the result as JSON."""


@dataclass(frozen=True)
class _Step:
    """What one step takes, counted in numbers."""

    cells: float = 0
    """Passed over."""
    products: float = 0
    kept: float = 0
    """In memory to the end."""
    scratch: float = 0
    """In memory during this step alone."""
    reported: float = 0
    """In the result."""


@dataclass(frozen=True)
class _Job:
    options: Options
    curves: int
    points: int
    gapped: int
    """The curves with gaps."""
    is_even: bool
    groups: int
    has_repeats: bool
    pools: int
    size: int
    """The splines of the first fit."""
    largest_size: int
    """Those of the finest fit that may follow."""
    id_bytes: float

    @property
    def values(self) -> int:
        return self.curves * self.points

    @property
    def likely_size(self) -> float:
        """Between a smooth batch, which needs one fit, and a rough one, which tries them all."""
        return (2 * self.size + self.largest_size) / 3


def estimate_cost(batch: Batch, design: Design, grid: Grid, knots: KnotPolicy, options: Options) -> Cost:
    (curves, points), ids = batch.values.shape, batch.raw.curve_ids
    job = _Job(
        options,
        curves,
        points,
        gapped=0 if batch.observed is None else int(np.count_nonzero(~batch.observed.all(axis=1))),
        is_even=grid.is_even,
        groups=len(design.group_sizes),
        has_repeats=design.has_repeats or options.block_length == "auto",
        pools=design.pools,
        size=knots.first + knots.order,
        largest_size=knots.most + knots.order,
        id_bytes=len(str(curves)) if ids is None else len("".join(ids).encode()) / len(ids),
    )
    steps = [*_default_steps(job), *_membership_steps(job, design), *_included_steps(job)]
    reported = sum(step.reported for step in steps)
    # A reported number is a Python float, its place in a list and its JSON.
    steps.append(_Step(cells=150 * reported, kept=8 * reported))
    return Cost(
        sum(step.cells * _PER_CELL + step.products * _PER_PRODUCT for step in steps),
        int(8 * (sum(step.kept for step in steps) + max(step.scratch for step in steps))),
        int(_JSON_BYTES * reported),
    )


def _default_steps(job: _Job) -> Iterator[_Step]:
    options, size = job.options, job.likely_size
    lags, draws, order = options.lag_count, options.draws, options.spline_order
    # The curves, their centred copy, their splines and the checks on them.
    yield _Step(
        cells=5e6 + 35 * job.values + (1500 + 2 * min(job.points, MOST_RUNS) ** 2) * job.curves,
        kept=(2.3 if job.gapped else 2) * job.values
        + job.curves * (size + 8)
        + job.pools * min(draws, 8000) / 2,
        scratch=min(8 * job.values, 2e6) + (size + 8) * job.curves + 5e5,
    )
    # What depends on the grid alone: the smoothers, the lag matrices and the corrections.
    entries = 2 * lags * size * order**2
    yield _Step(
        cells=1e7 + 60 * entries + job.points * 150 * order**2,
        products=lags * job.largest_size**3,
        kept=job.points * (12 + (4 if job.gapped else 2) * order**2) + 3 * entries + 20 * job.largest_size**2,
        scratch=job.points * 12,
    )
    yield _lag_terms(job, passes=10 if options.knots in ("gcv", "bic") else 2)
    yield _band(job, 55, lines=0)
    if options.method == "paper":
        kept = min(options.components or job.size, job.size, job.curves)
        yield _Step(
            cells=draws * (2 * kept**2 + lags),
            products=draws * lags * kept**2,
            scratch=lags * kept * (job.size + 2 * kept) + 2 * draws,
            reported=lags * (2 + 2 * len(options.levels)),
        )
    else:
        yield _lag_band(job)
    yield _Step(reported=lags * (1 + 2 * len(options.levels)))
    if tests := len(options.tests):
        nodes = max(160, 6 * size)
        yield _Step(cells=1.5 * lags * size * nodes, kept=lags * nodes, scratch=10 * job.points)
        yield from [_band(job, min(lags, max(35, size)), lines=0)] * tests
        yield _Step(cells=tests * (1.5e6 + 2000 * lags), kept=tests * 200 * lags, reported=tests * 2 * lags)
    # An odd curve brings 30 others into the overview. Some are counted, to be near the truth either way.
    shown = min(job.curves, 40 if "curves" in options.include else 15)
    # The options stand twice in a result, and a warning's fix may list an id for each curve.
    text = 4000 + 2 * len(options.model_dump_json()) + min(job.curves, 2000) * (job.id_bytes + 3)
    yield _Step(reported=(3 + shown) * min(job.points, 210) + text / _JSON_BYTES)


def _membership_steps(job: _Job, design: Design) -> Iterator[_Step]:
    if job.has_repeats:
        yield _Step(cells=40 * job.values, kept=job.values / 2, scratch=job.values)
    if job.has_repeats and not job.options.block_length:
        yield from [_lag_terms(job, passes=1), _lag_band(job), _lag_band(job)]
    if job.groups == 1:
        return
    yield _lag_terms(job, passes=2)
    yield _Step(cells=(150 if job.gapped else 60) * job.values, scratch=3 * job.values / job.groups)
    lags, compared = job.options.lag_count, min(job.points, MOST_COMPARED_POINTS)
    for units in design.group_sizes.tolist():
        pools = min(units, MOST_POOLS)
        yield from [_lag_band(job, pools), _band(job, compared, pools)]
        yield _Step(cells=3e6, kept=pools * (3 * job.points + 6 * lags + 3 * compared))
    pools = min(int(design.group_sizes.max()), MOST_POOLS)
    for _ in range(job.groups - 1):
        # A contrast resamples both of its groups, and then permutes their units.
        for coordinates in (lags, lags, compared, job.points):
            yield from [_band(job, coordinates, pools), _band(job, coordinates, pools, lines=0)]
        yield _Step(cells=job.options.draws * (2000 + 40 * pools))


def _included_steps(job: _Job) -> Iterator[_Step]:
    options = job.options
    side, levels, draws = options.surface_points, len(options.levels), options.draws
    pairs, sampled = min(side, job.points) ** 2 / 2, min(job.points, MOST_VARIANCE_POINTS)
    terms = (surface_knots(job.curves, options.spline_order) + options.spline_order) ** 2 / 2
    kept, ids = min(options.components or job.size / 2, job.curves), job.id_bytes / _JSON_BYTES
    variance = _Step(cells=(80 if job.gapped else 25) * job.values)
    steps = {
        "mean": [_band(job, job.points), _Step(cells=4 * job.values, reported=job.points)],
        "variance": [variance, _band(job, sampled)],
        "correlation": [_lag_band(job)],
        "variogram": [_lag_band(job)],
        "surface": [
            variance,
            _band(job, pairs, lines=2),
            _Step(cells=(20 if job.gapped else 4) * job.curves * pairs),
        ],
        "curves": [_Step(cells=4000 * job.curves, kept=50 * job.curves, reported=job.curves * (6 + ids))],
        "planning": [_Step(cells=2e6 + draws * (10 * job.pools + options.lag_count), reported=50)],
        "fpca": [_Step(reported=(job.curves + 201) * (kept + 1) + job.curves * ids)],
        "stationary_envelope": [_Step(reported=side**2 * (1 + 2 * levels))],
        "surface_envelope": [
            _Step(
                cells=draws * (side**2 / 2 + 10 * terms) + 8 * job.values + 4 * side**2 * terms,
                products=draws * side**2 / 2 * terms + 8 * terms**3,
                scratch=2 * side**2 * terms + 16 * terms**2 + 6 * job.points * options.spline_order**2,
                reported=side**2 * (3 + 2 * levels),
            )
        ],
    }
    for name in set(options.include):
        yield from steps[name]


def _lag_terms(job: _Job, passes: int) -> _Step:
    """Each curve's term at each lag. A curve with gaps has a fit of its own."""
    size, lags = job.likely_size, job.options.lag_count + 30
    irregular = job.gapped if job.is_even else job.curves
    cells: float = job.curves * (30 * job.points + 4 * lags)
    products = job.curves * (60 * job.points + 8 * lags * size)
    for share, splines in ((0.45, job.size), (0.55, job.largest_size)):
        cells += share * job.gapped * (12 * splines**2 + 4 * lags * splines + 20 * job.points)
        products += share * job.gapped * 2 * splines**3
    return _Step(
        cells=passes * cells + irregular * job.points * (60 if job.is_even else 300),
        products=passes * products,
        kept=4 * lags * job.pools,
        scratch=8 * job.points * (1 if job.is_even else 10) + (2.3e6 if job.gapped else 0),
    )


def _band(job: _Job, coordinates: float, pools: int | None = None, *, lines: int = 1) -> _Step:
    """A bootstrap of a supremum. Each coordinate is reported `lines` times, with its x and its edges."""
    draws, pools = job.options.draws, pools or job.pools
    # Only the counts of the first few thousand draws are kept from one band for the next.
    drawing = pools * (1 if draws <= 8000 else 12)
    return _Step(
        cells=3e5 + draws * (2 * coordinates + drawing + 10) + 10 * coordinates * pools,
        products=draws * coordinates * pools,
        kept=draws,
        scratch=4 * coordinates * pools + 3 * draws,
        reported=lines * coordinates * (2 + 2 * len(job.options.levels)),
    )


def _lag_band(job: _Job, pools: int | None = None) -> _Step:
    """With few units, each replicate is also centred at its own mean curve."""
    lags, size, band = job.options.lag_count, job.likely_size, _band(job, job.options.lag_count, pools)
    recentred = job.options.draws * ((pools or job.pools) <= MOST_RECENTRED_UNITS)
    return _Step(
        band.cells + 100 * lags * size + recentred * (lags + size**2 / 4),
        band.products + 4 * recentred * lags * size,
        band.kept + lags * min(recentred, 2000) / 2,
        band.scratch + lags * min(recentred, 2000),
        band.reported,
    )

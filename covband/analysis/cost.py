"""An estimate of what an analysis will take, so that a service can refuse one that it cannot afford.

The constants were measured. `benchmarks/library_speed.py` sets the estimate beside the truth on each path.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pydantic_core import to_json

from covband.curves import CurveSet
from covband.schema.options import ModelSpec, Options
from covband.schema.preprocessing import StepSpec, as_step
from covband.stats.design import MOST_CLUSTERS, Design
from covband.stats.estimators.covariance import MOST_RECENTRED_UNITS
from covband.stats.estimators.pointwise import MOST_COMPARED_POINTS
from covband.stats.models.families import FAMILIES
from covband.stats.smoothing.knots import KnotPolicy
from covband.stats.smoothing.splines import Grid


@dataclass(frozen=True)
class Cost:
    """On one core, and on the high side. The knots, the route and the odd curves are not known yet."""

    seconds: float
    memory_bytes: int
    result_bytes: int
    """The size of the result as JSON."""


@dataclass(slots=True)
class Work:
    """What a step takes, counted in numbers. It is a sum of counts, each times the work for one."""

    cells: float = 0
    """Passed over."""
    products: float = 0
    """Multiply-adds in matrix products."""
    kept: float = 0
    """In memory to the end."""
    scratch: float = 0
    """In memory during this step alone."""
    reported: float = 0
    """In the result."""

    def __add__(self, other: "Work") -> "Work":
        return Work(
            self.cells + other.cells,
            self.products + other.products,
            self.kept + other.kept,
            self.scratch + other.scratch,
            self.reported + other.reported,
        )

    def __rmul__(self, count: float) -> "Work":
        return Work(
            count * self.cells,
            count * self.products,
            count * self.kept,
            count * self.scratch,
            count * self.reported,
        )


_SECONDS_A_CELL = 2.3e-9
_SECONDS_A_PRODUCT = 7.5e-11
_FLOAT_BYTES, _JSON_BYTES = 8, 21
_A_REPORTED_NUMBER = Work(cells=150, kept=8)
"""A Python float, its place in a list and its JSON."""


@dataclass(frozen=True)
class Job:
    """The sizes that the work depends on."""

    options: Options
    curves: int
    points: int
    gapped: int
    """The curves with gaps."""
    is_even: bool
    group_sizes: list[int]
    has_repeats: bool
    clusters: int
    size: int
    """The splines of the first fit."""
    largest_size: int
    """Those of the finest fit that may follow."""
    id_bytes: float
    """Of the average id, as JSON."""
    group_name_bytes: int
    label_bytes: int
    """Of all groups' names, and of both axes' labels, as JSON."""
    read_bytes: int
    """Of the read options, as JSON."""

    @classmethod
    def of(cls, batch: CurveSet, design: Design, grid: Grid, knots: KnotPolicy, options: Options) -> Self:
        (curves, points), raw = batch.values.shape, batch.given
        ids = raw.given_ids
        record = batch.reading and batch.reading.record
        return cls(
            options,
            curves,
            points,
            gapped=0 if batch.observed is None else int(np.count_nonzero(~batch.observed.all(axis=1))),
            is_even=grid.is_even,
            group_sizes=design.group_sizes.tolist(),
            has_repeats=design.has_repeats or options.block_length == "auto",
            clusters=design.clusters,
            size=knots.first + knots.order,
            largest_size=knots.most + knots.order,
            id_bytes=len(str(curves)) if ids is None else _json_bytes(ids) / len(ids),
            group_name_bytes=_json_bytes(set(raw.groups or ())),
            label_bytes=_json_bytes([raw.x_label or "", raw.y_label or ""]),
            read_bytes=len(record.model_dump_json().encode()) if record else 0,
        )

    @property
    def values(self) -> int:
        return self.curves * self.points

    @property
    def likely_size(self) -> float:
        """Between a smooth batch, which needs one fit, and a rough one, which tries them all."""
        return (2 * self.size + self.largest_size) / 3

    @property
    def edges(self) -> int:
        """Of the bands around one estimate."""
        return 2 * len(self.options.levels)

    @property
    def all_ids(self) -> float:
        """As many numbers as take the room of every curve's id."""
        return self.curves * self.id_bytes / _JSON_BYTES


def _json_bytes(texts: Iterable[str]) -> int:
    """Without their quotation marks. A character that needs escaping takes up to six bytes."""
    return len(to_json("".join(texts))) - 2


class ByGaps(NamedTuple):
    """A figure that depends on whether any curve has gaps."""

    complete: float
    gapped: float

    def of(self, job: Job) -> float:
        return self.gapped if job.gapped else self.complete


def estimate_cost(job: Job, included: Iterable[Work]) -> Cost:
    steps = [_curves(job), _grid(job), *_main_band(job), *_model_tests(job), _overview_and_text(job)]
    steps += [*_repeats(job), *_groups(job), *included]
    if job.options.exclude:
        # The trial of a warning's fix puts the excluded rows back.
        steps.append(Work(scratch=job.values))
    if job.options.preprocess or job.options.x_exclude:
        steps.append(steps_work(job.options.preprocess, job.curves, job.points))
    if any(spec.step == "shift" for spec in job.options.preprocess):
        steps.append(Work(reported=job.curves + job.all_ids))
    return total_cost(steps)


_A_TREATED_VALUE = Work(cells=3, kept=1)


def steps_work(specs: Sequence[StepSpec], curves: int, points: int) -> Work:
    """Preprocessing, with its one copy of the curves."""
    seconds = sum(as_step(spec).seconds(curves, points) for spec in specs)
    return curves * points * _A_TREATED_VALUE + Work(cells=seconds / _SECONDS_A_CELL)


def total_cost(steps: Sequence[Work]) -> Cost:
    total = sum(steps, Work())
    total += total.reported * _A_REPORTED_NUMBER
    return Cost(
        total.cells * _SECONDS_A_CELL + total.products * _SECONDS_A_PRODUCT,
        int(_FLOAT_BYTES * (total.kept + max(step.scratch for step in steps))),
        int(_JSON_BYTES * total.reported),
    )


_A_BAND = Work(cells=3e5)
_A_DRAW = Work(cells=10, kept=1, scratch=3)
_A_PIVOT = Work(cells=2)
_A_TERM = Work(cells=10, scratch=4)
_MOST_CACHED_DRAWS = 8000
_CELLS_TO_DRAW_A_POOL = 12


def band_work(job: Job, coordinates: float, clusters: int | None = None, *, lines: int = 1) -> Work:
    """A bootstrap of a supremum. Each coordinate is reported `lines` times, with its x and its edges."""
    draws, clusters = job.options.draws, clusters or job.clusters
    drawing = clusters if draws <= _MOST_CACHED_DRAWS else clusters * _CELLS_TO_DRAW_A_POOL
    return (
        _A_BAND
        + coordinates * clusters * _A_TERM
        + draws * (_A_DRAW + coordinates * _A_PIVOT + Work(cells=drawing, products=coordinates * clusters))
        + Work(reported=lines * coordinates * (2 + job.edges))
    )


_GAUSSIAN_MOMENTS_OF_A_SPLINE_AT_A_LAG = Work(cells=100)
_RECENTRING_A_SPLINE_AT_A_LAG = Work(products=4)
_RECENTRING_A_PAIR_OF_SPLINES = Work(cells=0.25)
_A_HELD_SHIFT = Work(kept=0.5, scratch=1)
_DRAWS_AT_ONCE = 2000


def lag_band_work(job: Job, clusters: int | None = None) -> Work:
    lags, size, draws = job.options.lag_count, job.likely_size, job.options.draws
    work = band_work(job, lags, clusters) + lags * size * _GAUSSIAN_MOMENTS_OF_A_SPLINE_AT_A_LAG
    if (clusters or job.clusters) > MOST_RECENTRED_UNITS:
        return work
    # With few units, each replicate is also centred at its own mean curve.
    recentring = lags * size * _RECENTRING_A_SPLINE_AT_A_LAG + size**2 * _RECENTRING_A_PAIR_OF_SPLINES
    return work + draws * (recentring + Work(cells=lags)) + lags * min(draws, _DRAWS_AT_ONCE) * _A_HELD_SHIFT


_AN_ANALYSIS = Work(cells=5e6, scratch=5e5)
_CHECKING_A_VALUE = Work(cells=35)
_CHECKING_A_CURVE = Work(cells=1500, kept=8, scratch=8)
_A_COEFFICIENT = Work(kept=1, scratch=1)
_A_PAIR_OF_RUNS = Work(cells=2)
_A_CACHED_COUNT = Work(kept=0.5)
_COPIES_OF_THE_CURVES = ByGaps(complete=2, gapped=2.3)
_A_VALUE_IN_A_BLOCK, _LARGEST_BLOCK = Work(scratch=8), 250_000


def _curves(job: Job) -> Work:
    """The curves, their centred copy, their splines and the checks on them."""
    runs = min(job.points, 48)
    return (
        _AN_ANALYSIS
        + job.values * (_CHECKING_A_VALUE + Work(kept=_COPIES_OF_THE_CURVES.of(job)))
        + min(job.values, _LARGEST_BLOCK) * _A_VALUE_IN_A_BLOCK
        + job.curves * (_CHECKING_A_CURVE + job.likely_size * _A_COEFFICIENT + runs**2 * _A_PAIR_OF_RUNS)
        + job.clusters * min(job.options.draws, _MOST_CACHED_DRAWS) * _A_CACHED_COUNT
    )


_A_GRID = Work(cells=1e7)
_A_GRID_POINT = Work(kept=12, scratch=12)
_A_SPLINE_PRODUCT_AT_A_POINT = Work(cells=150)
_COPIES_OF_SPLINE_PRODUCTS = ByGaps(complete=2, gapped=4)
_A_LAG_MATRIX_ENTRY = Work(cells=60, kept=3)
_A_SMOOTHER_ENTRY = Work(kept=20)


def _grid(job: Job) -> Work:
    """What depends on the grid alone: the smoothers, the lag matrices and the corrections."""
    lags, overlaps = job.options.lag_count, job.options.spline_order**2
    spline_product = _A_SPLINE_PRODUCT_AT_A_POINT + Work(kept=_COPIES_OF_SPLINE_PRODUCTS.of(job))
    return (
        _A_GRID
        + job.points * (_A_GRID_POINT + overlaps * spline_product)
        + 2 * lags * job.likely_size * overlaps * _A_LAG_MATRIX_ENTRY
        + job.largest_size**2 * (_A_SMOOTHER_ENTRY + Work(products=lags * job.largest_size))
    )


_CHECKED_LAGS = 30
_FITTING_A_VALUE = Work(cells=30, products=60)
_A_CURVE_AT_A_LAG, _A_COEFFICIENT_AT_A_LAG = Work(cells=4), Work(products=8)
_A_POOL_AT_A_LAG = Work(kept=4)
_SHARE_OF_FINEST_FITS = 0.55
_A_GAPPED_VALUE, _A_GAPPED_SPLINE_AT_A_LAG = Work(cells=20), Work(cells=4)
_A_GAPPED_PAIR_OF_SPLINES, _A_GAPPED_TRIPLE_OF_SPLINES = Work(cells=12), Work(products=2)
_A_BLOCK_OF_GAPPED_FITS = Work(scratch=2.3e6)
_RAW_LAGS_OF_A_GAPPED_VALUE, _RAW_LAGS_OF_AN_UNEVEN_VALUE = Work(cells=60), Work(cells=300)
_AN_EVEN_POINT, _AN_UNEVEN_POINT = Work(scratch=8), Work(scratch=80)


def _lag_terms(job: Job, passes: int) -> Work:
    """Each curve's term at each lag. A curve with gaps has a fit of its own."""
    lags = job.options.lag_count + _CHECKED_LAGS
    a_pass = job.values * _FITTING_A_VALUE
    a_pass += job.curves * lags * (_A_CURVE_AT_A_LAG + job.likely_size * _A_COEFFICIENT_AT_A_LAG)
    a_pass += job.gapped * job.points * _A_GAPPED_VALUE
    for share, size in ((1 - _SHARE_OF_FINEST_FITS, job.size), (_SHARE_OF_FINEST_FITS, job.largest_size)):
        solving = size**2 * _A_GAPPED_PAIR_OF_SPLINES + size**3 * _A_GAPPED_TRIPLE_OF_SPLINES
        a_pass += share * job.gapped * (solving + lags * size * _A_GAPPED_SPLINE_AT_A_LAG)
    work = passes * a_pass + lags * job.clusters * _A_POOL_AT_A_LAG
    if job.gapped:
        work += _A_BLOCK_OF_GAPPED_FITS
    if job.is_even:
        return work + job.points * (job.gapped * _RAW_LAGS_OF_A_GAPPED_VALUE + _AN_EVEN_POINT)
    return work + job.points * (job.curves * _RAW_LAGS_OF_AN_UNEVEN_VALUE + _AN_UNEVEN_POINT)


_PASSES_TO_CHOOSE_KNOTS = 10
_STATIONARITY_CONTRASTS = 55


def _main_band(job: Job) -> Iterator[Work]:
    options, lags, draws = job.options, job.options.lag_count, job.options.draws
    yield _lag_terms(job, passes=_PASSES_TO_CHOOSE_KNOTS if options.knots in ("gcv", "bic") else 2)
    yield band_work(job, _STATIONARITY_CONTRASTS, lines=0)
    if options.method == "paper":
        kept = min(options.components or job.size, job.size, job.curves)
        yield Work(
            cells=draws * (2 * kept**2 + lags),
            products=draws * lags * kept**2,
            scratch=lags * kept * (job.size + 2 * kept) + 2 * draws,
            reported=lags * (2 + job.edges),
        )
    else:
        yield lag_band_work(job)
    # The standard errors and the pointwise edges.
    yield Work(reported=lags * (1 + job.edges))


_FEWEST_NODES, _NODES_A_SPLINE = 160, 6
_A_SPLINE_AT_A_NODE, _A_POINT_OF_AN_EXPECTATION = Work(cells=2.8), Work(scratch=10)
_A_FIT, _A_LAG_OF_A_FIT = Work(cells=1.5e6), Work(cells=2000, kept=200, reported=2)
_FEWEST_TESTED_LAGS = 35


def _model_tests(job: Job) -> Iterator[Work]:
    lags, size, tests = job.options.lag_count, job.likely_size, job.options.tests
    nodes = max(_FEWEST_NODES, _NODES_A_SPLINE * size)
    if job.is_even:
        nodes = min(nodes, job.points)
    if tests:
        expectation = lags * nodes * (size * _A_SPLINE_AT_A_NODE + Work(kept=1))
        yield expectation + job.points * _A_POINT_OF_AN_EXPECTATION
    for place, test in enumerate(tests):
        tested = min(lags, max(_FEWEST_TESTED_LAGS, size))
        is_by_band = job.options.method == "paper" or not test.fitted_parameters
        gap = Work(reported=(lags if is_by_band else tested) * (2 + job.edges))
        yield _A_FIT + lags * _A_LAG_OF_A_FIT + band_work(job, tested, lines=0) + gap
        if test.model != "table" and not FAMILIES[test.model].is_smooth:
            yield from _search_at_every_node(test, lags, nodes, is_new=test not in tests[:place])


_A_START_AT_A_NODE, _A_CACHED_START_AT_A_LAG = Work(cells=25, scratch=3), Work(kept=1)
_A_START_AT_A_LAG, _A_SEARCHED_NODE_AT_A_LAG = Work(cells=8, scratch=6), Work(cells=18, scratch=2)


def _search_at_every_node(test: ModelSpec, lags: int, nodes: float, *, is_new: bool) -> Iterator[Work]:
    """A smooth family is fitted on a few nodes. The others use all, and the periodic one has 2,600 starts."""
    free = [each for each in FAMILIES[test.model].shape if getattr(test, each.name) is None]
    # Next to a second parameter, the fit tries every other range.
    starts = math.prod(len(each.starts) for each in free) / max(len(free), 1)
    if is_new:
        at_nodes = nodes * (_A_START_AT_A_NODE + Work(products=lags))
        yield starts * (at_nodes + lags * _A_CACHED_START_AT_A_LAG)
    yield lags * (starts * _A_START_AT_A_LAG + nodes * _A_SEARCHED_NODE_AT_A_LAG)


# An odd curve brings 30 others into the overview. Some are counted, to be near the truth either way.
_LIKELY_SHOWN_CURVES, _MOST_SHOWN_CURVES = 15, 40
_OVERVIEW_LINES, _OVERVIEW_POINTS = 3, 210
_FIXED_TEXT_BYTES, _MOST_LISTED_IDS, _BYTES_AROUND_AN_ID = 4000, 2000, 3
_MENTIONS_OF_A_GROUP = 4


def _overview_and_text(job: Job) -> Work:
    shown = min(job.curves, _MOST_SHOWN_CURVES if "curves" in job.options.include else _LIKELY_SHOWN_CURVES)
    # The options stand twice in a result, and a warning's fix may list an id for each curve.
    text = _FIXED_TEXT_BYTES + 2 * len(job.options.model_dump_json().encode()) + job.read_bytes
    text += _MENTIONS_OF_A_GROUP * job.group_name_bytes + job.label_bytes
    text += shown * job.group_name_bytes // len(job.group_sizes)
    ids = min(job.curves, _MOST_LISTED_IDS) * (job.id_bytes + _BYTES_AROUND_AN_ID)
    overview = (_OVERVIEW_LINES + shown) * min(job.points, _OVERVIEW_POINTS)
    return Work(reported=overview + (text + ids) / _JSON_BYTES)


_A_REPEATED_VALUE = Work(cells=40, kept=0.5, scratch=1)


def _repeats(job: Job) -> Iterator[Work]:
    if job.has_repeats:
        yield job.values * _A_REPEATED_VALUE
    if job.has_repeats and not job.options.block_length:
        yield from [_lag_terms(job, passes=1), lag_band_work(job), lag_band_work(job)]


_PASSES_OVER_GROUPS, _COPIES_OF_A_GROUP = ByGaps(complete=60, gapped=150), 3
_A_GROUP, _TERMS_KEPT_A_POINT, _TERMS_KEPT_A_LAG = Work(cells=3e6), 3, 6
_A_PERMUTATION, _A_PERMUTED_POOL = Work(cells=2000), Work(cells=40)


def _groups(job: Job) -> Iterator[Work]:
    groups, lags, compared = (
        len(job.group_sizes),
        job.options.lag_count,
        min(job.points, MOST_COMPARED_POINTS),
    )
    if groups == 1:
        return
    yield _lag_terms(job, passes=2)
    yield job.values * Work(cells=_PASSES_OVER_GROUPS.of(job), scratch=_COPIES_OF_A_GROUP / groups)
    terms = _TERMS_KEPT_A_POINT * (job.points + compared) + _TERMS_KEPT_A_LAG * lags
    for units in job.group_sizes:
        clusters = min(units, MOST_CLUSTERS)
        yield from [
            lag_band_work(job, clusters),
            band_work(job, compared, clusters),
            band_work(job, job.points, clusters),
        ]
        yield _A_GROUP + Work(kept=clusters * terms)
    clusters = min(max(job.group_sizes), MOST_CLUSTERS)
    for _ in range(groups - 1):
        # A contrast resamples both of its groups, and then permutes their units.
        for coordinates in (lags, lags, compared, job.points):
            yield from [band_work(job, coordinates, clusters), band_work(job, coordinates, clusters, lines=0)]
        yield job.options.draws * (_A_PERMUTATION + clusters * _A_PERMUTED_POOL)

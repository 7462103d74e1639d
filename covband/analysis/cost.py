"""An upper estimate of what a job will take, so that a service can refuse one that it cannot afford.

The knots and the odd curves are not known yet, so the estimate is for the most that the curves could need.
`benchmarks/library_speed.py` sets it beside the truth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic_core import to_json

from covband.batch.remedies import MOST_EXCLUDED
from covband.curves import CurveSet
from covband.schema.options import Options
from covband.schema.preprocessing import StepSpec, as_step
from covband.stats.design import MOST_CLUSTERS, Design

MOST_COMPARED_POINTS = 150
"""At which the variances of groups are set side by side."""


@dataclass(frozen=True)
class Cost:
    seconds: float = 0
    """On one core."""
    memory_bytes: int = 0
    result_bytes: int = 0
    """The size of the result as JSON."""

    def __add__(self, other: "Cost") -> "Cost":
        memory, result = self.memory_bytes + other.memory_bytes, self.result_bytes + other.result_bytes
        return Cost(self.seconds + other.seconds, memory, result)

    def __rmul__(self, count: float) -> "Cost":
        return Cost(count * self.seconds, int(count * self.memory_bytes), int(count * self.result_bytes))


JOB = Cost(0.05, 50_000_000, 10_000)
"""Whatever the size: the blocks that are worked in, and the wording of the result."""
VALUE = Cost(2e-7, 32)
"""A number that is held in a few copies, and gone over many times."""
PRODUCT = Cost(1.5e-10)
"""A multiply-add in a matrix product."""
NUMBER = Cost(5e-7, 100, 24)
"""A number in the result."""
TEXT = Cost(1e-8, 4, 1)
"""A byte of a caller's text in the result."""

# An elementwise pass takes as long as this many multiply-adds, a random number as 200, and inverting a
# matrix of splines by splines as 500 for each entry.
_PASS, _RANDOM, _INVERSE = 50, 200, 500
_OVERVIEW_LINES, _OVERVIEW_POINTS = 43, 252
_STATIONARITY_CONTRASTS = 55
_STARTS_OF_A_FIT, _STARTS_OF_A_PERIODIC_FIT = 100, 2600


@dataclass(frozen=True)
class Job:
    """What the cost of an analysis depends on."""

    batch: CurveSet
    design: Design
    options: Options
    splines: int
    """In the finest fit that may be tried."""

    @property
    def clusters(self) -> int:
        return min(self.design.units, MOST_CLUSTERS)

    def band(self, coordinates: float, sources: float | None = None) -> Cost:
        """Each draw sums `sources` random terms at each coordinate: by default, one for each cluster."""
        sources = sources or self.clusters
        a_draw = (coordinates + _RANDOM) * sources + coordinates * _PASS
        return self.options.draws * a_draw * PRODUCT + self.reported(coordinates)

    def lag_band(self, sources: float | None = None) -> Cost:
        """Each draw is also centred anew, which takes every pair of splines."""
        recentring = self.options.draws * self.splines * (self.splines + self.options.lag_count)
        return self.band(self.options.lag_count, sources) + 4 * recentring * PRODUCT

    def reported(self, coordinates: float) -> Cost:
        """An x, an estimate and each level's two edges."""
        return coordinates * (2 + 2 * len(self.options.levels)) * NUMBER


def text_cost(texts: object) -> Cost:
    return len(to_json(texts)) * TEXT


def ids_cost(curves: CurveSet) -> Cost:
    """Of every curve's id, once."""
    count = len(curves.values)
    return count * text_cost([str(count)]) if curves.given_ids is None else text_cost(curves.given_ids)


def steps_cost(steps: Sequence[StepSpec], curves: CurveSet) -> Cost:
    """Preprocessing, with its one copy of the curves. `shift` reports how far it moved each."""
    count = math.prod(curves.values.shape[:-1])
    seconds = sum(as_step(spec).seconds(count, curves.values.shape[-1]) for spec in steps)
    cost = Cost(seconds, curves.values.nbytes if steps else 0)
    if any(spec.step == "shift" for spec in steps):
        cost += len(curves.values) * NUMBER + ids_cost(curves)
    return cost


def analysis_cost(job: Job) -> Cost:
    """Of one channel, without the parts that `include` adds."""
    batch, design, options, splines = job.batch, job.design, job.options, job.splines
    curves, points, lags = len(batch.values), len(batch.positions), options.lag_count
    has_repeats = design.has_repeats

    # The splines' products at each point take as much as order^2 more curves.
    fitting = (curves + options.spline_order**2) * (points + splines) * VALUE
    fitting += curves * lags * (splines + _PASS) * PRODUCT
    if batch.observed is not None:
        gapped = curves - int(batch.observed.all(axis=1).sum())
        fitting += gapped * (points * VALUE + splines**2 * _INVERSE * PRODUCT)
    # Subjects' means are fitted as curves too, and groups are fitted again, about two centres.
    fits = (2 if has_repeats else 1) + (2 if design.groups > 1 else 0)
    cost = steps_cost(options.preprocess, batch) + fits * fitting

    # At each lag there is a matrix of splines by splines, each cluster's term, and each start of a fit.
    starts = len(options.tests) * _STARTS_OF_A_FIT
    if any(test.model == "periodic" for test in options.tests):
        starts += _STARTS_OF_A_PERIODIC_FIT
    cost += lags * (splines**2 + 2 * design.groups * job.clusters + 4 * starts) * VALUE

    # The band is reported with its pointwise edges. Repeats add one between subjects and one within.
    cost += job.lag_band(splines**2 if options.method == "paper" else None) + job.reported(lags)
    cost += (len(options.tests) + 2 * has_repeats) * (job.lag_band() + 2 * lags * NUMBER)
    cost += job.band(_STATIONARITY_CONTRASTS) + options.draws * (1 + len(options.tests)) * VALUE
    if design.groups > 1:
        clusters = min(int(design.group_sizes.max()), MOST_CLUSTERS)
        of_each = 2 * job.lag_band(clusters) + job.band(points + min(points, MOST_COMPARED_POINTS), clusters)
        cost += (2 * design.groups - 1) * of_each

    # The options stand twice. Warnings and their fixes may list ids, and name the groups several times.
    cost += min(curves + 3, _OVERVIEW_LINES) * min(points, _OVERVIEW_POINTS) * NUMBER
    cost += 2 * text_cost([options, batch.reading and batch.reading.record, batch.x_label, batch.y_label])
    cost += min(2, MOST_EXCLUDED / curves) * ids_cost(batch.given)
    return cost + _OVERVIEW_LINES * text_cost(batch.group_names)

"""Checks that the options suit the curves, so that whatever would fail is refused before the work starts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covband.analysis.cost import Cost, estimate_cost
from covband.batch.inputs import RawBatch
from covband.batch.selection import FEWEST_CURVES, FEWEST_POINTS, Batch, refusal, select_batch
from covband.errors import Fault, InputError
from covband.schema.options import Options
from covband.stats.arrays import Flags, Floats
from covband.stats.models.families import FAMILIES
from covband.stats.smoothing.gaps import has_wide_gap, widest_gap
from covband.stats.smoothing.knots import (
    KnotPolicy,
    feasible_knots,
    points_needed,
    supported_knots,
    wanted_knots,
)
from covband.stats.smoothing.splines import Grid

_LONGEST_LAG = 0.98
_LONGEST_OVERHANG = 1.5
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Prepared:
    """A submission that has passed every check."""

    batch: Batch
    options: Options
    domain: tuple[float, float]
    max_lag: float
    grid: Grid
    knots: KnotPolicy

    @property
    def span(self) -> float:
        return self.domain[1] - self.domain[0]


def prepare(
    raw: RawBatch,
    options: Options,
    *,
    admit: Callable[[Cost], None] | None = None,
) -> Prepared:
    """Make every check, or raise `InputError`. `admit` sees the cost before any heavy step, and may raise."""
    batch = select_batch(raw.values, raw.x, raw.curve_ids, options)
    count, points = batch.values.shape
    start, end = _domain(batch, options)
    max_lag = _max_lag(batch, end - start, options)
    _check_tests(batch, options, end - start, max_lag)
    seen = np.full(1, points) if batch.observed is None else np.count_nonzero(batch.observed, axis=1)
    wanted = wanted_knots(options.knots, options.method == "calibrated", options.spline_order, count, points)
    if admit:
        admit(estimate_cost(count, points, int(np.count_nonzero(seen < points)), wanted.most, options))
    grid = Grid.of((batch.x - start) / (end - start))
    if batch.observed is not None:
        _check_gaps(batch, options, batch.observed, points_needed(wanted, points))
    if not (knots := feasible_knots(wanted, grid, int(seen.min()))):
        supported = supported_knots(grid, wanted.first, wanted.order, int(seen.min()))
        raise _undetermined(batch, options, wanted.first if wanted.rule == "given" else supported, supported)
    size = knots.first + knots.order
    if options.components and options.components > (rank := min(size, count - 1)):
        detail = f"{count} curves on {size} splines have at most {rank} components. Ask for fewer."
        raise refusal("too_many_components", "/options/components", detail)
    return Prepared(batch, options, (start, end), max_lag, grid, knots)


def _domain(batch: Batch, options: Options) -> tuple[float, float]:
    first, last = float(batch.x[0]), float(batch.x[-1])
    start, end = options.domain or (first, last)
    if start > first or end < last:
        raise refusal(
            "invalid_domain",
            "/options/domain",
            f"The domain must hold every point, and x runs from {first!r} to {last!r}."
            " To leave points out, use x_range.",
        )
    # Past the points a spline is a wild guess. The paper's own domain starts one step before its points.
    lowest, highest = batch.x[[0, -1]] + _LONGEST_OVERHANG * (batch.x[[0, -1]] - batch.x[[1, -2]])
    if start < lowest or end > highest or end - start > 2 * (last - first):
        raise refusal(
            "invalid_domain",
            "/options/domain",
            f"The points that are kept run from {first!r} to {last!r}, and the domain may reach only about a"
            " step beyond them. Leave domain out.",
        )
    return start, end


def _max_lag(batch: Batch, span: float, options: Options) -> float:
    max_lag = options.max_lag or span / 2
    shortest = max(float(np.diff(batch.x).min()), 1e-6 * span)
    if not shortest / _ROUNDING <= max_lag <= _LONGEST_LAG * span * _ROUNDING:
        raise refusal(
            "invalid_max_lag",
            "/options/max_lag",
            f"max_lag is in the units of x, and must be from {shortest:.10g} (a step) to"
            f" {_LONGEST_LAG * span:.10g} ({_LONGEST_LAG} of the domain). Choose one in between, or omit it.",
        )
    lag_step, surface_step = max_lag / (options.lag_count - 1), span / (options.surface_points - 1)
    if "stationary_envelope" in options.include and lag_step > surface_step * _ROUNDING:
        needed = int(np.ceil(max_lag / surface_step)) + 1
        detail = (
            f"The envelope's grid is finer than the lags. Raise lag_count to {needed},"
            " or lower surface_points."
        )
        raise refusal("too_few_lags", "/options/lag_count", detail)
    return max_lag


def _check_tests(batch: Batch, options: Options, span: float, max_lag: float) -> None:
    for number, spec in enumerate(options.tests):
        at = f"/options/tests/{number}"
        if spec.lags is not None and spec.lags[-1] * _ROUNDING < max_lag:
            detail = (
                f"The table ends at lag {spec.lags[-1]:g}, before max_lag {max_lag:g}."
                " Extend it, or lower max_lag."
            )
            raise refusal("invalid_model", f"{at}/lags", detail)
        for name, length in (
            ("range", spec.range),
            ("period", spec.period),
            ("lags", (spec.lags or [0])[-1]),
        ):
            if length and not 1e-12 * span <= length <= 1e12 * span:
                detail = (
                    f"'{name}' is out of all proportion to a domain of {span:g}. Give it in the units of x."
                )
                raise refusal("invalid_model", f"{at}/{name}", detail)
        for name, size in (("sill", spec.sill or 0), ("values", max(map(abs, spec.values or [0])))):
            if size > 1e30 * batch.spread**2:
                detail = f"'{name}' is out of all proportion to the curves. Give it in their units, squared."
                raise refusal("invalid_model", f"{at}/{name}", detail)
        names = FAMILIES[spec.model].parameters if spec.model in FAMILIES else ()
        free = sum(getattr(spec, name) is None for name in names)
        if free and options.lag_count < free + 2:
            raise refusal(
                "too_few_lags",
                "/options/lag_count",
                f"Fitting and testing the {spec.model} model takes at least {free + 2} lags."
                " Raise lag_count, or set tests to [].",
            )


def _ill_determined(x: Floats, observed: Flags, needed: int) -> Flags:
    return np.asarray(has_wide_gap(x, observed) | (np.count_nonzero(observed, axis=1) < needed))


def _check_gaps(batch: Batch, options: Options, observed: Flags, needed: int) -> None:
    bad = np.flatnonzero(_ill_determined(batch.x, observed, needed))
    if not bad.size:
        return
    fixes = []
    if window := _usable_window(batch.x, observed, bad, needed):
        fixes.append(f"set x_range to [{window[0]!r}, {window[1]!r}]")
    if len(observed) - len(bad) >= FEWEST_CURVES:
        fixes.append(batch.how_to_exclude(bad.tolist(), options))
    raise InputError(
        "gap_too_wide",
        f"Too much is missing from {len(bad)} of the curves ({batch.named(bad)}). A curve needs {needed}"
        f" values, and a gap may cover {widest_gap(len(batch.x)):.0%} of the domain, or half that at an end."
        f" To go on, {' or '.join(fixes) or 'send curves with fewer gaps, or ask for fewer knots'}.",
        (
            Fault(f"/curves/{batch.rows[row]}", f"Too much is missing from {batch.named([row])}.")
            for row in bad.tolist()
        ),
    )


def _usable_window(x: Floats, observed: Flags, bad: np.typing.NDArray[np.intp], needed: int) -> list[float]:
    """The widest stretch in which the refused curves have every value and no other curve is refused."""
    whole = np.concatenate([[False], observed[bad].all(axis=0), [False]])
    starts, stops = np.flatnonzero(np.diff(whole)).reshape(-1, 2).T
    # Where the refused curves also have scattered gaps, trimming their missing ends may do.
    first = int(observed[bad].argmax(axis=1).max())
    last = len(x) - int(observed[bad, ::-1].argmax(axis=1).max())
    widest = np.argsort(starts - stops, kind="stable")[:3]
    for start, stop in [(first, last), *zip(starts[widest], stops[widest], strict=True)]:
        kept = slice(start, stop)
        if (
            stop - start >= max(FEWEST_POINTS, needed)
            and not _ill_determined(x[kept], observed[:, kept], needed).any()
        ):
            return [float(x[start]), float(x[stop - 1])]
    return []


def _undetermined(batch: Batch, options: Options, knots: int, supported: int) -> InputError:
    cause = f"{len(batch.x)} points placed like these do not determine a spline with {knots} interior knots."
    if knots > supported:
        return refusal(
            "too_many_knots", "/options/knots", f"{cause} Set knots to {supported} or fewer, or to 'auto'."
        )
    fix = "Lower spline_order, leave domain out, or set x_range to where the points lie close together."
    return refusal("too_few_points", "/options/spline_order", f"{cause} {fix}")

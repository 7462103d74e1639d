"""Checks that the options suit the curves, so that whatever would fail is refused before the work starts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from covband.analysis.cost import JOB, Cost, Job, analysis_cost, steps_cost
from covband.analysis.cross import checked_pairs, pair_cost
from covband.analysis.dependence import Units, found_units, likeness_of, may_be_sorted
from covband.analysis.fixes import Submission
from covband.analysis.gap_check import check_gaps
from covband.analysis.parts import PARTS
from covband.analysis.smoothed import Plan, Prepared
from covband.batch.channels import each_channel, in_channel, side_by_side
from covband.batch.design import checked_design, design_of
from covband.batch.remedies import stray_x
from covband.batch.selection import select_batch
from covband.batch.treatment import treated_batch
from covband.curves import CurveSet
from covband.errors import InputError, refusal
from covband.schema.options import Options
from covband.stats.design import Design
from covband.stats.smoothing.knots import (
    feasible_knots,
    points_needed,
    supported_knots,
    wanted_knots,
)
from covband.stats.smoothing.splines import Grid, forget_if_long

_LONGEST_LAG = 0.98
_LONGEST_OVERHANG = 1.5
_ROUNDING = 1 + 1e-9


Admit = Callable[[Cost], None]
_Units = tuple[Design, int | None, Units | None]
"""The design, the length of its blocks, and any dependence that the caller did not state."""


def prepare(given: CurveSet, options: Options, *, admit: Admit | None = None) -> Plan:
    """Make every check, or raise `InputError`. `admit` sees the cost before any heavy step, and may raise."""
    return Submission(given, options, partial(checked, admit=admit)).planned()


def checked(given: CurveSet, options: Options, admit: Admit | None = None) -> Plan:
    """As `prepare`, but a refusal's fixes have not been tried."""
    pairs, count = checked_pairs(given.channels, options), max(len(given.channels), 1)
    if count > 1 and options.method == "paper":
        detail = "The paper's method is for one channel. Use the calibrated method."
        fix = {"label": "Use the calibrated method", "options": {"method": "calibrated"}}
        raise refusal("unsupported_by_method", "/channels", detail, fix)
    batches = []
    for number, channel in enumerate(each_channel(given)):
        with in_channel(given, number):
            batch = select_batch(channel, options.exclude, options.x_range)
            if admit and options.preprocess:
                admit(count * steps_cost(options.preprocess, batch))
            batches.append(batch := treated_batch(batch, options.preprocess, options.x_exclude))
            design = checked_design(batch, options)
    *_, found = units = _units(side_by_side(batches), design, options)

    def cost_of(job: Job) -> Cost:
        parts = (PARTS[name].cost(job) for name in sorted(PARTS.keys() & options.include))
        # The channels are worked in the same blocks, one after another.
        cost = replace(count * JOB, memory_bytes=JOB.memory_bytes)
        cost += count * sum(parts, analysis_cost(job)) + len(pairs) * pair_cost(job)
        if may_be_sorted(job.design, found):
            # They are analysed as independent curves too.
            cost = replace(cost, seconds=2 * cost.seconds)
        return cost

    def admitted(job: Job) -> Callable[[], Cost]:
        if not admit:
            return partial(cost_of, job)
        admit(cost := cost_of(job))
        return lambda: cost

    channels = []
    for number, batch in enumerate(batches):
        with in_channel(given, number):
            channels.append(_prepared(batch, options, units, admitted))
    return Plan(channels, given.channels, pairs)


def _prepared(
    batch: CurveSet, options: Options, units: _Units, admitted: Callable[[Job], Callable[[], Cost]]
) -> Prepared:
    (count, points), (design, block_length, found) = batch.values.shape, units
    start, end = _domain(batch, options)
    max_lag = _max_lag(batch, end - start, options)
    _check_tests(batch, options, end - start, max_lag)
    fewest = points if batch.observed is None else int(np.count_nonzero(batch.observed, axis=1).min())
    wanted = wanted_knots(options.knots, options.method == "calibrated", options.spline_order, count, points)
    grid = Grid.of((batch.positions - start) / (end - start))
    cost = admitted(Job(batch, design, options, splines=wanted.most + wanted.order))
    if batch.observed is not None:
        check_gaps(batch, batch.observed, points_needed(wanted, points))
    knots = feasible_knots(wanted, grid, fewest)
    forget_if_long(points)
    if not knots:
        supported = supported_knots(grid, wanted.first, wanted.order, fewest)
        raise _undetermined(batch, options, wanted.first if wanted.rule == "given" else supported, supported)
    size = knots.first + knots.order
    if options.components and options.components > (rank := min(size, count - 1)):
        detail = f"{count} curves on {size} splines have at most {rank} components. Ask for fewer."
        raise refusal("too_many_components", "/options/components", detail)
    return Prepared(batch, options, (start, end), max_lag, grid, knots, design, cost, block_length, found)


def _units(batch: CurveSet, design: Design, options: Options) -> _Units:
    length = options.block_length
    if length == "auto":
        length = likeness_of(batch).block_length()
        return design_of(batch, length), length, None
    found = None if length or batch.subjects else found_units(batch)
    is_wanted = options.dependence == "auto" and options.method == "calibrated"
    if found and is_wanted and found.are_enough_for_a_band(batch):
        return found.design(batch), found.block_length, found
    return design, length, found


def _domain(batch: CurveSet, options: Options) -> tuple[float, float]:
    first, last = float(batch.positions[0]), float(batch.positions[-1])
    if not options.domain:
        return first, last
    start, end = options.domain
    if start > first or end < last:
        raise refusal(
            "invalid_domain",
            "/options/domain",
            f"The domain must hold every point, and x runs from {first!r} to {last!r}."
            " To leave points out, use x_range.",
        )
    # Past the points a spline is a wild guess. The paper's own domain starts one step before its points.
    lowest, highest = batch.positions[[0, -1]] + _LONGEST_OVERHANG * (
        batch.positions[[0, -1]] - batch.positions[[1, -2]]
    )
    if start < lowest or end > highest or end - start > 2 * (last - first):
        raise refusal(
            "invalid_domain",
            "/options/domain",
            f"The points that are kept run from {first!r} to {last!r}, and the domain may reach only about a"
            " step beyond them. Leave domain out.",
        )
    return start, end


def _max_lag(batch: CurveSet, span: float, options: Options) -> float:
    max_lag = options.max_lag or span / 2
    shortest = max(float((batch.positions[1:] - batch.positions[:-1]).min()), 1e-6 * span)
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


def _check_tests(batch: CurveSet, options: Options, span: float, max_lag: float) -> None:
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
        free = len(spec.fitted_parameters)
        if free and options.lag_count < free + 2:
            raise refusal(
                "too_few_lags",
                "/options/lag_count",
                f"Fitting and testing the {spec.model} model takes at least {free + 2} lags."
                " Raise lag_count, or test no models.",
            )


def _undetermined(batch: CurveSet, options: Options, knots: int, supported: int) -> InputError:
    if stray := stray_x(batch):
        return refusal("too_few_points", f"/x/{stray.column}", stray.message, stray.fixes)
    points = len(batch.positions)
    cause = f"{points} points placed like these do not determine a spline with {knots} interior knots."
    if knots > supported:
        return refusal(
            "too_many_knots", "/options/knots", f"{cause} Set knots to {supported} or fewer, or to 'auto'."
        )
    fix = "Lower spline_order, leave domain out, or set x_range to where the points lie close together."
    return refusal("too_few_points", "/options/spline_order", f"{cause} {fix}")

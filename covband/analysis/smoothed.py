"""The first step: centred curves, their units, their splines and the route to the covariance."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from covband.analysis.cost import Cost
from covband.analysis.dependence import Units
from covband.analysis.scales import Scales
from covband.curves import CurveSet
from covband.schema.options import Options
from covband.schema.result import KnotSelection
from covband.stats.arrays import Floats, read_only
from covband.stats.design import Design
from covband.stats.diagnostics.odd_curves import Oddness, oddness
from covband.stats.estimators.covariance import LagCovariance, lag_covariance
from covband.stats.estimators.fpca import Components, principal_components
from covband.stats.estimators.routes import Routed, choose_route
from covband.stats.estimators.tails import dominant_curve
from covband.stats.estimators.unseen import Excess, FarCurves, Unseen, far_curves, unseen_curves
from covband.stats.inference.engine import Inference
from covband.stats.inference.resampling import Family, Resampler, Stream
from covband.stats.smoothing.centring import Centred, centre
from covband.stats.smoothing.knots import KnotChoice, KnotPolicy, choose_knots
from covband.stats.smoothing.smoother import Smoother
from covband.stats.smoothing.splines import Grid


@lru_cache(maxsize=8)
def _even_lags(largest: float, count: int) -> Floats:
    return read_only(np.linspace(0, largest, count))


@dataclass(frozen=True)
class Prepared:
    """One channel of a submission that has passed every check."""

    batch: CurveSet
    options: Options
    domain: tuple[float, float]
    max_lag: float
    grid: Grid
    knots: KnotPolicy
    design: Design
    cost: Callable[[], Cost]
    """Of all the channels. It may be worked out only when asked for."""
    block_length: int | None
    found: Units | None
    """Where the curves came as independent, and are too alike for that."""

    @property
    def allowed_for(self) -> Units | None:
        """What was found, if the design holds it."""
        return self.found if self.design.units < len(self.design.cell) else None

    @property
    def span(self) -> float:
        return self.domain[1] - self.domain[0]

    @property
    def reference(self) -> int | None:
        """The number of the group that the others are compared with, if there are groups."""
        names = self.batch.group_names
        return names.index(self.options.reference or names[0]) if names else None


@dataclass(frozen=True)
class Plan:
    """A checked submission. Curves without channels have one `Prepared`, and no names."""

    channels: list[Prepared]
    names: Sequence[str]
    pairs: list[tuple[int, int]]
    """The channels whose cross-covariance is wanted."""

    @property
    def cost(self) -> Cost:
        return self.channels[0].cost()


@dataclass(frozen=True)
class Smoothed:
    """What every part of a result starts from."""

    plan: Prepared
    curves: Centred
    knots: KnotChoice
    routed: Routed
    covariance: LagCovariance
    family: Family
    """The channels whose bands hold together."""
    shared_far: FarCurves | None = None
    """Only with several channels."""

    def jointly(self, name: Hashable, inference: Inference) -> Inference:
        """The band, as wide as it must be to hold together with every other of this name."""
        if self.family.size == 1:
            return inference
        return replace(inference, suprema=self.family.joined(name, inference.suprema))

    @property
    def smoother(self) -> Smoother:
        return self.routed.route.smoother

    @cached_property
    def scales(self) -> Scales:
        options = self.plan.options
        skewed = options.band_shape == "skewed" and options.method == "calibrated"
        return Scales(self.plan.span, self.curves.scale**2, options.levels, skewed)

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(Stream((self.plan.options.seed,)), self.plan.options.draws)

    @cached_property
    def lags(self) -> Floats:
        """In the units of x."""
        return _even_lags(self.plan.max_lag, self.plan.options.lag_count)

    @cached_property
    def unseen(self) -> Unseen:
        """The curves that the batch may lack, at every point."""
        return unseen_curves(self.curves, np.arange(len(self.curves.grid)))

    @cached_property
    def far(self) -> FarCurves:
        return self.shared_far or far_curves(self.curves)

    @cached_property
    def oddness(self) -> Oddness:
        return oddness(self.curves, self.smoother, self.routed.coefficients, self.routed.scores)

    @cached_property
    def flagged(self) -> list[int]:
        """The odd curves, oddest first."""
        return sorted(self.oddness.flagged.nonzero()[0].tolist(), key=lambda row: -self.oddness.scores[row])

    @cached_property
    def dominant(self) -> tuple[int, float] | None:
        """The curve that makes up much of the variance, and its share."""
        return dominant_curve(self.routed.coefficients, self.smoother.basis)

    def odd_point(self, row: int) -> int:
        """Its spike, or where it lies furthest out: in standard deviations, unless it is odd by its size."""
        if self.oddness.is_spike[row]:
            return int(self.oddness.steepest[row])
        unit = 1 if self.oddness.is_size[row] else self.curves.sample_variance + 1e-12
        return int(np.argmax(np.square(self.curves.values[row]) / unit))

    def odd_reason(self, row: int) -> str:
        point = self.odd_point(row)
        where = f"x = {self.plan.batch.positions[point]:.6g}"
        side = "above" if self.curves.values[row, point] > 0 else "below"
        mean = "the mean" if self.plan.reference is None else "its group's mean"
        if self.oddness.is_spike[row]:
            return f"a spike or a jump at {where}"
        if self.oddness.is_size[row]:
            return f"its size, furthest {side} {mean} at {where}"
        return f"its shape, furthest {side} {mean} at {where} when counted in standard deviations"

    @cached_property
    def components(self) -> Components:
        share, count = self.plan.options.variance_explained, self.plan.options.components
        return principal_components(self.smoother.basis, self.routed.coefficients, share, count)

    @property
    def knot_selection(self) -> KnotSelection:
        return KnotSelection(
            rule=self.plan.knots.rule,
            chosen=len(self.smoother.basis.interior),
            candidates=self.knots.candidates,
            criterion=self.knots.criterion,
        )


def smoothed_channels(channels: Sequence[Prepared]) -> list[Smoothed]:
    """A far curve in any channel is a sign of them in all."""
    family = Family(len(channels))
    smoothed = [smooth(each, family) for each in channels]
    if family.size == 1:
        return smoothed
    excess = Excess(*np.max([each.far.excess for each in smoothed], axis=0))
    return [replace(each, shared_far=replace(each.far, excess=excess)) for each in smoothed]


def smooth(plan: Prepared, family: Family) -> Smoothed:
    options, batch = plan.options, plan.batch
    curves = centre(plan.grid, batch.values, plan.design, batch.observed)
    if family.size > 1:
        design = family.once("clusters", lambda: replace(curves.design, channels=family.size))
        curves = replace(curves, design=design)
    knots = choose_knots(curves, plan.knots)
    lags = _even_lags(plan.max_lag / plan.span, options.lag_count)
    routed = choose_route(curves, knots.counts, options.spline_order, lags)
    return Smoothed(plan, curves, knots, routed, lag_covariance(curves, routed), family)

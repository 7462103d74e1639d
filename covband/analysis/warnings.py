"""What a reader of a result should be told. The codes are stable; the words may change."""

import math
from collections.abc import Iterator

import numpy as np

from covband.analysis.covariance import Covariance
from covband.analysis.plan import Prepared
from covband.schema.options import Options
from covband.schema.result import KnotSelection
from covband.schema.warnings import ResultWarning
from covband.stats.diagnostics import Energies, duplicate_pairs
from covband.stats.inference.engine import Test
from covband.stats.inference.model_tests import TestedModel
from covband.stats.smoothing.gaps import widest_gap
from covband.stats.smoothing.smoother import Centred

_ENOUGH_CURVES = 20
_ENOUGH_TAIL_DRAWS = 10
_MOST_UNRESOLVED = 1.5


def _warning(code: str, message: str) -> ResultWarning:
    return ResultWarning(code=code, message=message)


def about_data(plan: Prepared, curves: Centred, covariance: Covariance) -> Iterator[ResultWarning]:
    batch, energies = plan.batch, Energies(covariance.coefficients, covariance.smoother.basis)
    if len(curves) < _ENOUGH_CURVES:
        yield _warning(
            "few_curves",
            f"There are only {len(curves)} curves. The band's level is checked from {_ENOUGH_CURVES} curves"
            " up; with fewer it is a rough guide, and the tests can detect little.",
        )
    if pairs := duplicate_pairs(curves):
        shown = ", ".join(
            f"{batch.named([repeat])} repeats {batch.named([first])}" for first, repeat in pairs[:5]
        )
        yield _warning(
            "duplicate_curves",
            f"Some curves are exact copies ({len(pairs)} in all): {shown}. The band counts each as an"
            " independent curve, which makes it too narrow."
            f" To leave them out, {batch.how_to_exclude([repeat for _, repeat in pairs], plan.options)}.",
        )
    if dominant := energies.dominant():
        yield _warning(
            "dominant_curve",
            f"Curve {batch.named([dominant[0]])} alone makes up {dominant[1]:.0%} of the variance."
            " Check it, and compare with a run that lists it in exclude.",
        )
    if ratio := energies.heavy_tails():
        yield _warning(
            "heavy_tails",
            f"The curves have heavy tails: their sizes vary {ratio:.1f} times as much as Gaussian curves'."
            " The band may hold the truth less often than its level says. Look for outliers or mixed groups.",
        )
    if batch.missing:
        filled = " The surface envelope alone fills each gap from that spline." * (
            "surface_envelope" in plan.options.include
        )
        yield _warning(
            "missing_values",
            f"Values are missing ({batch.missing} of {batch.values.size}). Each curve's spline was fitted to"
            f" its own points, which assumes that a value's absence has nothing to do with its size.{filled}",
        )
    if batch.sparse_x.size:
        shown = ", ".join(f"{x:g}" for x in batch.sparse_x[:5]) + ", ..." * (batch.sparse_x.size > 5)
        yield _warning(
            "points_left_out",
            f"Points at which fewer than 3 curves have a value were left out ({batch.sparse_x.size} in all):"
            f" x = {shown}.",
        )
    steps = np.diff(plan.grid.points)
    if steps.max() > max(widest_gap(len(plan.grid)), 3 * float(np.median(steps))):
        before, after = batch.x[steps.argmax() :][:2]
        yield _warning(
            "gap_in_x",
            f"There are no points between x = {before:g} and {after:g}. The splines are a guess there, and"
            " the band does not allow for it. Use x_range to analyse one side at a time.",
        )


def about_options(options: Options) -> Iterator[ResultWarning]:
    level = max(options.levels)
    needed = math.ceil(_ENOUGH_TAIL_DRAWS / (1 - level) - 1e-6)
    if options.draws < needed:
        yield _warning(
            "few_draws",
            f"{options.draws} draws are too few for the level {level:g}: its critical value is unsteady and"
            f" may be too small. Set draws to {needed} or more.",
        )
    if "surface_envelope" in options.include:
        yield _warning(
            "surface_envelope_approximate",
            "The surface envelope is the published large-sample one under either method. With a few dozen"
            " curves it holds the whole surface far less often than its level says.",
        )


def about_resolution(unresolved: float, knots: KnotSelection) -> Iterator[ResultWarning]:
    if unresolved > _MOST_UNRESOLVED:
        fix = (
            "Measure at more points, or analyse a shorter x_range."
            if knots.rule == "auto"
            else "Raise knots, or use 'auto'."
        )
        yield _warning(
            "unresolved_detail",
            f"The curves have detail finer than {knots.chosen} knots can follow. At the shortest lags the"
            f" estimate assumes that the covariance falls in a straight line, and the band may miss. {fix}",
        )


def about_tests(options: Options, models: list[TestedModel], stationarity: Test) -> Iterator[ResultWarning]:
    if stationarity.p_value <= 0.05:
        yield _warning(
            "not_stationary",
            f"The covariance changes along x (p = {stationarity.p_value:.2g}). The band still holds for the"
            " covariance averaged over all pairs of points that are a given lag apart, but no one curve of"
            " lag describes every part of the domain. Try a shorter x_range. The surface envelope shows where"
            " it changes.",
        )
    fits = [(spec.model, model.candidate.fit) for spec, model in zip(options.tests, models, strict=True)]
    for model, fit in fits:
        if fit and not fit.converged:
            yield _warning(
                "fit_not_converged",
                f"The fit of the {model} model did not settle, so its parameters and p-value are approximate."
                " Give one of its parameters.",
            )
        if fit and fit.on_bound:
            yield _warning(
                "fit_on_bound",
                f"The fitted {' and '.join(fit.on_bound)} of the {model} model ended at the edge of what is"
                " allowed. Read the value as a limit, not as an estimate.",
            )
    if options.method == "paper" and any(fit for _, fit in fits):
        yield _warning(
            "conservative_p_value",
            "The paper's test takes no account of fitted parameters, so their p-values are conservative: a"
            " wrong model is seldom rejected. The calibrated method allows for the fit.",
        )

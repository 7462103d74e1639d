"""Warnings about the options, the estimate and its tests."""

import math
from collections.abc import Iterator

from covband.analysis.smoothed import Smoothed
from covband.analysis.warnings import including
from covband.render.lookup import significance_at
from covband.render.wording import p_value_beside
from covband.schema.options import Options
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.inference.engine import Test
from covband.stats.inference.model_tests import TestedModel
from covband.stats.models.families import SMOOTHNESS

_ENOUGH_TAIL_DRAWS = 10
_PROPER_NAMES = {"matern": "Matérn", "gaussian": "Gaussian"}


def about_options(options: Options) -> Iterator[ResultWarning]:
    level = max(options.levels)
    needed = math.ceil(_ENOUGH_TAIL_DRAWS / (1 - level) - 1e-6)
    if options.draws < needed:
        yield ResultWarning(
            code="few_draws",
            message=f"{options.draws} draws are too few for the level {level:g}: its critical value is"
            f" unsteady and may be too small. Set `draws` to {needed} or more.",
            fix=Fix(label=f"Use {needed:,} draws", options={"draws": needed}),
        )
    if "surface_envelope" in options.include:
        yield ResultWarning(
            code="surface_envelope_approximate",
            message="The surface envelope is the published large-sample one. With a few dozen curves it holds"
            " the whole surface far less often than its level says. The part called surface holds its level.",
            severity="note",
            fix=including(options, "Add the surface that holds its level", "surface"),
        )


def about_route(smoothed: Smoothed) -> Iterator[ResultWarning]:
    options = smoothed.plan.options
    if not smoothed.routed.route.is_unsmoothed:
        return
    cause = f"The curves have detail that splines with {smoothed.knot_selection.chosen} knots cannot follow"
    if options.method == "paper":
        message = f"{cause}, so the paper's estimate is biased and its band may miss."
        fix = Fix(label="Use the calibrated method", options={"method": "calibrated"})
        yield ResultWarning(code="unresolved_detail", message=message, fix=fix)
        return
    yield ResultWarning(
        code="unresolved_detail",
        message=f"{cause}, so the estimate is unsmoothed: the mean product of the measured values. Noise"
        " cannot be told from detail finer than one step of x, and under one step the band allows for"
        " either.",
        severity="note",
        fix=None
        if options.knots == "auto"
        else Fix(label="Choose the knots automatically", options={"knots": "auto"}),
    )


def about_stationarity(options: Options, test: Test, seems_dependent: bool) -> Iterator[ResultWarning]:
    if test.p_value <= (threshold := significance_at(options.levels)):
        evidence = p_value_beside(threshold, test.p_value)
        other_cause = " Dependence between the curves is another possible cause." if seems_dependent else ""
        yield ResultWarning(
            code="not_stationary",
            message=f"The covariance changes along x ({evidence}). The band still holds for the"
            " covariance averaged over all pairs of points that are a given lag apart. The variance along x"
            f" and the surface show where it changes.{other_cause}",
            severity="note",
            fix=including(options, "Show where it changes", "variance", "surface"),
        )


def about_fits(options: Options, models: list[TestedModel]) -> Iterator[ResultWarning]:
    fits = [
        (_PROPER_NAMES.get(spec.model, spec.model), model.candidate.fit)
        for spec, model in zip(options.tests, models, strict=True)
        if model.candidate.fit
    ]
    for model, fit in fits:
        if not fit.converged:
            yield ResultWarning(
                code="fit_not_converged",
                message=f"The fit of the {model} model did not settle, so its parameters and p-value are"
                " approximate. Give one of its parameters.",
                severity="note",
            )
        if fit.on_bound:
            limit = ""
            if "smoothness" in fit.on_bound and fit.parameters["smoothness"] > SMOOTHNESS.bounds[1] / 2:
                limit = " At this smoothness it is the Gaussian model."
            yield ResultWarning(
                code="fit_on_bound",
                message=f"The fitted {' and '.join(fit.on_bound)} of the {model} model ended at the edge of"
                " what is allowed. Read the value as a limit, not as an estimate."
                f" It has no interval.{limit}",
                severity="note",
            )
    if options.method == "paper" and fits:
        yield ResultWarning(
            code="conservative_p_value",
            message="The paper's test takes no account of fitted parameters, so their p-values are"
            " conservative: a wrong model is seldom rejected. The calibrated method allows for the fit.",
            severity="note",
        )

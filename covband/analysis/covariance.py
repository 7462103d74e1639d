"""The covariance by lag, with its band and its model tests, by either method."""

from collections.abc import Sequence
from dataclasses import dataclass

from covband.analysis.plan import Prepared
from covband.analysis.stages import Stages
from covband.schema.result import KnotSelection
from covband.stats.arrays import Floats
from covband.stats.estimators.covariance import covariance_terms, refined_contributions
from covband.stats.estimators.fpca import Components, Truncation, principal_components
from covband.stats.estimators.lag_matrices import lag_matrices
from covband.stats.inference.engine import Inference, infer
from covband.stats.inference.model_tests import TestedModel, fit_weighting, judge_model
from covband.stats.inference.paper import paper_band, paper_tests
from covband.stats.models.expectation import calibrated_expectation
from covband.stats.models.fitting import Target
from covband.stats.models.hypotheses import Hypothesis
from covband.stats.smoothing.knots import choose_knots
from covband.stats.smoothing.smoother import Centred, Smoother, fit_coefficients, smoother_for


@dataclass(frozen=True)
class Covariance:
    knots: KnotSelection
    smoother: Smoother
    coefficients: Floats
    components: Components | None
    band: Inference
    models: list[TestedModel]
    unresolved: float = 0.0


def covariance_by_lag(
    plan: Prepared, curves: Centred, hypotheses: Sequence[Hypothesis], stages: Stages
) -> Covariance:
    options, max_lag = plan.options, plan.max_lag / plan.span
    choice = choose_knots(curves, plan.knots)
    keep = Truncation(options.variance_explained, options.components)

    def selection(smoother: Smoother) -> KnotSelection:
        chosen = len(smoother.basis.interior)
        return KnotSelection(
            rule=plan.knots.rule, chosen=chosen, candidates=choice.candidates, criterion=choice.criterion
        )

    if options.method == "paper":
        smoother = smoother_for(plan.grid, choice.counts[0], options.spline_order)
        coefficients = fit_coefficients(curves, smoother)
        components = principal_components(smoother.basis, coefficients, keep)
        matrices = lag_matrices(smoother.basis, max_lag, options.lag_count)
        band = paper_band(coefficients, components, matrices, stages.begin("band", 0.3, 0.7))
        models = paper_tests(band, matrices, hypotheses)
        return Covariance(selection(smoother), smoother, coefficients, components, band, models)

    parts = refined_contributions(curves, choice.counts, options.spline_order, max_lag, options.lag_count)
    smoother, terms = parts.smoother, covariance_terms(parts)
    band, models = infer(terms, stages.begin("band", 0.3, 0.5)), []
    if hypotheses:
        expectation = calibrated_expectation(plan.grid, smoother, parts.matrices)
        target = Target(band.estimate, fit_weighting(terms, band.errors), expectation)
        intervals, share = (len(smoother.basis.interior) + 1) * max_lag, 0.2 / len(hypotheses)
        for number, model in enumerate(hypotheses):
            resampler = stages.begin("band", 0.5 + number * share, min(0.5 + (number + 1) * share, 0.7))
            candidate = model.candidate(parts.matrices.lags, target)
            models.append(judge_model(candidate, terms, band, target.weighting, intervals, resampler))
    found = (
        principal_components(smoother.basis, parts.coefficients, keep) if "fpca" in options.include else None
    )
    return Covariance(
        selection(smoother), smoother, parts.coefficients, found, band, models, parts.unresolved
    )

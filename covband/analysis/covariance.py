"""The band for the covariance by lag and its model tests, by either method; and its split by subjects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.schema.curves import Interval
from covband.schema.parts import Replicates
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.estimators.replicates import split_covariance
from covband.stats.estimators.unseen import FarCurves
from covband.stats.inference.engine import Inference, Sample
from covband.stats.inference.model_tests import TestedModel, judge_models
from covband.stats.inference.paper import paper_band, paper_tests


def main_band(smoothed: Smoothed) -> Inference:
    if smoothed.plan.options.method == "paper":
        routed = smoothed.routed
        return paper_band(routed.coefficients, smoothed.components, routed.route.matrices, smoothed.resampler)
    sample = Sample(smoothed.scales.shaped(smoothed.covariance.terms), smoothed.resampler)
    return smoothed.jointly("covariance", covariance_band(smoothed.covariance, sample, smoothed.shared_far))


def tested_models(smoothed: Smoothed, band: Inference) -> list[TestedModel]:
    options, route = smoothed.plan.options, smoothed.routed.route
    hypotheses = [smoothed.scales.hypothesis(spec) for spec in options.tests]
    if options.method == "paper":
        return paper_tests(band, route.matrices, hypotheses)
    return judge_models(hypotheses, route, smoothed.covariance, band, smoothed.resampler, options.levels[0])


def noise_variance(smoothed: Smoothed, band: Inference) -> float:
    covariance, count = smoothed.covariance, len(smoothed.curves)
    if smoothed.plan.options.method == "paper":
        return max(covariance.sample_variance - float(band.estimate[0]) * count / (count - 1), 0.0)
    return covariance.noise_variance


def covariance_band(covariance: LagCovariance, sample: Sample, far: FarCurves | None) -> Inference:
    """The kurtosis alone allows for one channel's far curves. For several at once, `far` is needed too."""
    bias_bounds = covariance.bias_bounds + (far.in_covariance(covariance.terms) if far else 0)
    return replace(sample.inference(), estimate=covariance.estimate, bias_bounds=bias_bounds)


def started_replicates(smoothed: Smoothed) -> Callable[[], Replicates | None]:
    """Where at least two subjects repeat. Blocks of a run are no repeats of anything."""
    curves, routed, scales = smoothed.curves, smoothed.routed, smoothed.scales
    if smoothed.plan.block_length or np.count_nonzero(curves.design.repeats > 1) < 2:
        return lambda: None
    split = split_covariance(curves, routed.route, routed.coefficients, smoothed.covariance)
    between, within, share = (
        smoothed.jointly(("replicates", number), scales.infer(terms, smoothed.resampler))
        for number, terms in enumerate((split.between, split.within, split.within_share))
    )

    def finish() -> Replicates:
        most, least = np.clip(1 - share.band(scales.levels[0])[:, 0], 0, 1).tolist()
        return Replicates(
            between=scales.curve(smoothed.lags, between, variances=0),
            within=scales.curve(smoothed.lags, within, variances=0),
            repeatability=Interval(estimate=np.clip(1 - share.estimate[0], 0, 1), lower=least, upper=most),
        )

    return finish

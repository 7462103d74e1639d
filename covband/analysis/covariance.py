"""The band for the covariance by lag and its model tests, by either method; and its split by subjects."""

from dataclasses import dataclass, replace

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.schema.curves import Interval
from covband.schema.parts import Replicates
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.estimators.replicates import split_covariance
from covband.stats.inference.engine import Inference
from covband.stats.inference.model_tests import TestedModel, judge_models
from covband.stats.inference.paper import paper_band, paper_tests
from covband.stats.inference.resampling import Resampler


@dataclass(frozen=True)
class BandAndTests:
    band: Inference
    models: list[TestedModel]
    noise_variance: float


def band_and_tests(smoothed: Smoothed) -> BandAndTests:
    options, route, covariance = smoothed.plan.options, smoothed.routed.route, smoothed.covariance
    hypotheses = [smoothed.scales.hypothesis(spec) for spec in options.tests]
    if options.method == "paper":
        band = paper_band(
            smoothed.routed.coefficients, smoothed.components, route.matrices, smoothed.resampler
        )
        count = len(smoothed.curves)
        noise = max(covariance.sample_variance - float(band.estimate[0]) * count / (count - 1), 0.0)
        return BandAndTests(band, paper_tests(band, route.matrices, hypotheses), noise)
    band = covariance_band(smoothed, covariance, smoothed.resampler)
    models = judge_models(hypotheses, route, covariance, band, smoothed.resampler, options.levels[0])
    return BandAndTests(band, models, covariance.noise_variance)


def covariance_band(smoothed: Smoothed, covariance: LagCovariance, resampler: Resampler) -> Inference:
    band = smoothed.scales.infer(covariance.terms, resampler, covariance.bias_bounds)
    return replace(band, estimate=covariance.estimate)


def replicates(smoothed: Smoothed) -> Replicates | None:
    """Where at least two subjects repeat. Blocks of a run are no repeats of anything."""
    curves, routed, scales = smoothed.curves, smoothed.routed, smoothed.scales
    if smoothed.block_length or np.count_nonzero(curves.design.repeats > 1) < 2:
        return None
    split = split_covariance(curves, routed.route, routed.coefficients, smoothed.covariance)
    between, within = (
        scales.curve(smoothed.lags, scales.infer(terms, smoothed.resampler), variances=0)
        for terms in (split.between, split.within)
    )
    share = scales.infer(split.within_share, smoothed.resampler)
    most, least = np.clip(1 - share.band(scales.levels[0])[:, 0], 0, 1).tolist()
    repeatability = Interval(estimate=float(np.clip(1 - share.estimate[0], 0, 1)), lower=least, upper=most)
    return Replicates(between=between, within=within, repeatability=repeatability)

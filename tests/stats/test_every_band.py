"""Both edges of every band and interval that a result can hold, against a plain transcription."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import BaseModel

from covband import Options, Result, analyze
from covband.stats.inference.resampling import Resampler, Stream
from tests.stats import literal, test_extras
from tests.stats.literal_bands import Batch
from tests.stats.literal_engine import (
    bootstrap,
    in_logs,
    independent_difference,
    paired_difference,
    partly_paired_difference,
)

X, LAGS, KNOTS, LEVEL = np.linspace(0, 1, 25), np.linspace(0, 0.5, 7), 4, 0.9
SURFACE_POINTS = np.arange(0, 25, 4)
DRAWS = Resampler(Stream((0,)), 99)
BY_LAG = np.abs(X[:, None] - X)


@dataclass(frozen=True)
class Case:
    subjects: np.ndarray
    groups: np.ndarray
    is_unsmoothed: bool = False

    @cached_property
    def values(self):
        """Every eighth subject is large. The correlation stays near 1, which skews its band."""
        rng, covariance = np.random.default_rng(0), literal.model(BY_LAG, "gaussian", 2, 1.2)
        if self.is_unsmoothed:
            covariance = covariance + 1.5 * np.cos(2 * np.pi * BY_LAG * 24 / 5)
        shared, own = (
            rng.standard_normal((2, len(self.subjects), len(X)))
            @ np.linalg.cholesky(covariance + 1e-9 * np.eye(len(X))).T
        )
        noise = (1.2 if self.is_unsmoothed else 0.1) * rng.standard_normal(own.shape)
        sizes = (1 + 0.4 * self.groups) * np.where(self.subjects % 8, 1, 2.5)
        return np.outer(self.groups, X) + sizes[:, None] * (shared[self.subjects] + 0.6 * own + noise)

    @cached_property
    def result(self):
        every_part = get_args(get_args(Options.model_fields["include"].annotation)[0])
        return analyze(
            self.values,
            X,
            subjects=self.subjects,
            groups=self.groups if self.groups.any() else None,
            include=[part for part in every_part if part != "cross"],
            tests=["gaussian"],
            knots=KNOTS,
            lag_count=len(LAGS),
            surface_points=len(SURFACE_POINTS),
            levels=LEVEL,
            draws=DRAWS.draws,
        )

    @cached_property
    def batch(self):
        return Batch(self.values, self.subjects, self.groups, LAGS, KNOTS, self.is_unsmoothed)

    @cached_property
    def second_and_reference(self):
        return self.batch.group(1), self.batch.group(0)

    def contrast(self, statistic):
        """The band for the second group's statistic less the reference's. The one that varies less leads."""
        group, reference = sorted(self.second_and_reference, key=lambda each: each.first_raw_means[0])
        subjects = np.unique(group.subjects), np.unique(reference.subjects)
        difference = partial(partly_paired_difference, resampler=DRAWS.child(1), subjects=subjects)
        if np.array_equal(*subjects):
            difference = partial(paired_difference, resampler=DRAWS.child(1))
        elif not np.intersect1d(*subjects).size:
            difference = partial(
                independent_difference, resampler=DRAWS.child(0), other_resampler=DRAWS.child(1)
            )
        edges = difference(statistic(group), statistic(reference)).band(LEVEL)
        return edges if group is self.second_and_reference[0] else -edges[::-1]


REPEATS = np.repeat(np.arange(20), [1, 2, 4, 3] * 5)
CASES = {
    "heavy tails": Case(np.arange(24), np.zeros(24, int)),
    "unsmoothed, with repeats": Case(REPEATS, 0 * REPEATS, is_unsmoothed=True),
    "independent groups": Case(np.arange(42), np.repeat([0, 1], [26, 16])),
    "paired": Case(np.tile(np.arange(20), 2), np.repeat([0, 1], 20)),
    "partly paired": Case(np.r_[0:24, 10:28], np.repeat([0, 1], [24, 18])),
    "nested": Case(np.r_[0:24, 4:20], np.repeat([0, 1], [24, 16])),
    "paired, with repeats": Case(np.r_[REPEATS, 19 - REPEATS], np.repeat([0, 1], 50)),
}


def band(statistic, resampler=DRAWS):
    return bootstrap(statistic, resampler).band(LEVEL)


def cut_at_lag_0(edges):
    return np.column_stack([np.maximum(edges[:, 0], 0), edges[:, 1:]])


def from_lag_0(value, edges):
    return np.column_stack([[value, value], edges])


def covariance(batch, resampler=DRAWS):
    return cut_at_lag_0(band(batch.covariance, resampler) + batch.slack)


def pointwise_covariance(batch):
    found = bootstrap(batch.covariance, DRAWS)
    below = np.minimum(found.pointwise(LEVEL), found.lower_critical_value(LEVEL))
    above = np.minimum(found.pointwise(LEVEL), found.critical_value(LEVEL))
    return cut_at_lag_0(found.edges(below, above) + batch.slack)


def variance(batch, resampler=DRAWS):
    statistic, slack = batch.variance
    return np.maximum(band(statistic, resampler) + slack, 0)


def surface(batch):
    first, second = np.triu_indices(len(SURFACE_POINTS))
    statistic, slack = batch.products(SURFACE_POINTS[first], SURFACE_POINTS[second])
    edges, sheets = band(statistic) + slack, np.empty((2, len(SURFACE_POINTS), len(SURFACE_POINTS)))
    sheets[:, first, second] = sheets[:, second, first] = np.where(
        first == second, np.maximum(edges, 0), edges
    )
    return sheets


def correlation(batch):
    estimate = batch.covariance.estimate
    slack = np.sort(estimate[1:] / (estimate[0] + batch.slack[:, :1]), axis=0) - estimate[1:] / estimate[0]
    limit = 1 / (1 - LAGS[1:])
    return from_lag_0(1, np.clip(band(batch.correlation) + slack, -limit, limit))


def stationary_envelope(batch):
    distances = BY_LAG[np.ix_(SURFACE_POINTS, SURFACE_POINTS)].round(12)
    return np.array([np.interp(distances, LAGS, edge, right=np.nan) for edge in covariance(batch)])


def parameters(batch):
    return batch.fitted_parameters("gaussian", [2, 1], DRAWS, LEVEL)[1]


def ratio_along_x(case):
    """Open where fewer than three units carry a group's variance. The other points make the band."""
    squares = [
        group.terms(np.eye(len(X))[:, None] * np.eye(len(X))[:, :, None])
        for group in case.second_and_reference
    ]
    is_known = np.all([each.sum(axis=0) ** 2 >= 3 * (each**2).sum(axis=0) for each in squares], axis=0)

    def where_known(group):
        whole = group.variance[0]
        return replace(
            whole,
            terms=whole.terms[:, is_known],
            gaussian_variance=whole.gaussian_variance[is_known],
            in_logs=True,
        )

    edges = np.outer([-30.0, 30.0], np.ones(len(X)))
    edges[:, is_known] = case.contrast(where_known)
    return np.exp(edges)


def of_batch(edges):
    return lambda case: edges(case.batch)


def of_each_group(edges, case):
    """The one that varies less has the first stream."""
    groups = case.second_and_reference[::-1]
    turns = np.argsort([group.first_raw_means[0] for group in groups]).tolist()
    return np.stack(
        [edges(group, DRAWS.child(turn)) for group, turn in zip(groups, turns, strict=True)], axis=1
    )


TRANSCRIPTIONS = {
    "bands.lower": of_batch(covariance),
    "bands.pointwise_lower": of_batch(pointwise_covariance),
    "tests.intervals.lower": of_batch(parameters),
    "tests.gap.bands.lower": of_batch(lambda batch: batch.fitted_gap("gaussian", [2, 1], DRAWS, LEVEL)),
    "mean.bands.lower": of_batch(lambda batch: band(batch.mean) + batch.mean_slack),
    "variance.bands.lower": of_batch(variance),
    "surface.bands.lower": of_batch(surface),
    "correlation.bands.lower": of_batch(correlation),
    "variogram.bands.lower": of_batch(
        lambda batch: from_lag_0(0, band(batch.variogram) + batch.slack[:, :1])
    ),
    "stationary_envelope.bands.lower": of_batch(stationary_envelope),
    "replicates.between.bands.lower": of_batch(lambda batch: cut_at_lag_0(band(batch.between))),
    "replicates.within.bands.lower": of_batch(lambda batch: cut_at_lag_0(band(batch.within))),
    "replicates.repeatability.lower": of_batch(
        lambda batch: np.clip(1 - band(batch.within_share)[::-1], 0, 1)
    ),
    "comparison.groups.covariance.bands.lower": partial(of_each_group, covariance),
    "comparison.groups.mean.bands.lower": partial(
        of_each_group, lambda group, draws: band(group.mean, draws) + group.mean_slack
    ),
    "comparison.groups.variance.bands.lower": partial(of_each_group, variance),
    "comparison.contrasts.variance_ratio.lower": lambda case: np.exp(
        case.contrast(lambda group: in_logs(group.overall_variance))
    ),
    "comparison.contrasts.covariance_difference.bands.lower": lambda case: case.contrast(
        lambda group: group.covariance
    ),
    "comparison.contrasts.correlation_difference.bands.lower": lambda case: from_lag_0(
        0, case.contrast(lambda group: group.correlation)
    ),
    "comparison.contrasts.variance_ratio_along_x.bands.lower": ratio_along_x,
    "comparison.contrasts.mean_difference.bands.lower": lambda case: case.contrast(lambda group: group.mean),
}
# The paper's envelope draws normal deviates of its own, so it is held to Monte Carlo error instead.
HELD_ELSEWHERE = {
    "surface_envelope.bands.lower": test_extras.test_the_surface_envelope_against_a_literal_transcription
}


def declared(annotation, path=()):
    """The path of every lower edge in a schema."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            if name.endswith("lower"):
                yield ".".join([*path, name])
            yield from declared(field.annotation, (*path, name))
    for argument in get_args(annotation):
        yield from declared(argument, path)


def numbers(found, names):
    """All that lies at a path, in order."""
    if isinstance(found, list | dict):
        items = found.values() if isinstance(found, dict) else found
        return [number for item in items for number in numbers(item, names)]
    return numbers(getattr(found, names[0]), names[1:]) if names else [found]


def applies(path, case):
    has_repeats = len(set(zip(case.subjects, case.groups, strict=True))) < len(case.subjects)
    return {"comparison": case.groups.any(), "replicates": has_repeats}.get(path.split(".")[0], True)


@pytest.mark.parametrize(
    ("path", "name"),
    [
        (path, name)
        for path in declared(Result)
        for name, case in CASES.items()
        if applies(path, case) and path not in HELD_ELSEWHERE
    ],
)
def test_both_edges_against_a_transcription(path, name):
    assert path in TRANSCRIPTIONS, "a new band needs a transcription here"
    case = CASES[name]
    wanted = TRANSCRIPTIONS[path](case).reshape(2, -1)
    found = np.array(
        [numbers(case.result, each.split(".")) for each in (path, path.replace("lower", "upper"))], float
    )
    if "ratio" in path or "intervals" in path:
        found, wanted = np.log(found), np.log(wanted)
    # Replicates are in single precision.
    width = wanted[1] - wanted[0] + 1e-9
    assert_allclose((found - wanted[0]) / width, (wanted - wanted[0]) / width, atol=1e-3)


def test_some_cases_have_outliers_that_raise_the_variances_upper_edge():
    assert sum(case.batch.variance[1][1].max() > 0 for case in CASES.values() if not case.is_unsmoothed) >= 2


def test_some_cases_have_far_curves_that_widen_the_means_band():
    assert sum(case.batch.mean_slack.any() for case in CASES.values()) >= 1


def test_every_transcription_is_of_a_declared_band():
    assert {*TRANSCRIPTIONS, *HELD_ELSEWHERE} == set(declared(Result))


@pytest.mark.parametrize("name", CASES)
def test_the_cases_reach_what_they_are_for(name):
    case = CASES[name]
    assert case.batch.kappa > 0
    assert case.is_unsmoothed or case.batch.variogram.skewness.max() > 1
    assert case.batch.covariance.sure_share.min() < 0.95
    assert (case.result.estimator == "unsmoothed") == case.is_unsmoothed

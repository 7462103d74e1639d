"""docs/method.md's "One engine", in float64 and one replicate at a time. Only the draws are the library's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Statistic:
    """The mean of `terms`, (unit, coordinate), over the mean of any `denominator`."""

    terms: np.ndarray
    denominator: np.ndarray | None = None
    gaussian_variance: np.ndarray | float = 0.0
    skewness: np.ndarray | float = 0.0
    kappa: float = 0.0
    lost_by_centring: Callable = lambda picks: 0.0
    stretch: float = 1.0
    least_share: float = 0.005
    in_logs: bool = False
    sure_share: np.ndarray | float = 1.0
    origin: float = 0.0
    rho: np.ndarray | float = 0.0
    is_by_lag: bool = False

    def on(self, picks):
        """The estimate from these units, and each one's influence on it."""
        terms = self.terms[picks]
        sizes = np.ones((len(picks), 1)) if self.denominator is None else self.denominator[picks]
        estimate = terms.mean(axis=0) / sizes.mean(axis=0)
        return estimate, (terms - estimate * sizes) / sizes.mean(axis=0)

    @property
    def units(self):
        return len(self.terms)

    @property
    def estimate(self):
        return self.on(np.arange(self.units))[0]

    @property
    def influence(self):
        return self.on(np.arange(self.units))[1]

    def variances(self, tail_share=1):
        """se^2 with this share of the allowance for heavy tails, and with none of it."""
        own, w = self.influence.var(axis=0), 6 / (6 + self.units)
        steady = own + w * np.maximum(self.gaussian_variance - own, 0)
        absent = w * 11 * self.kappa * (self.gaussian_variance + (self.estimate - self.origin) ** 2)
        return (steady + tail_share * absent) / (self.units - 1), steady / (self.units - 1)

    def summary(self):
        """The estimate, its standard error and the bend a with its sure share, on the scale of the band."""
        error = np.sqrt(self.variances()[0])
        if self.in_logs:
            return np.log(self.estimate), error / self.estimate, np.zeros((2, len(error)))
        bend = np.clip(0.6 * self.skewness / math.sqrt(self.units - 1), -0.38, 0.38)
        return self.estimate, error, np.array([bend + 0 * error, bend * self.sure_share + 0 * error])

    def replicates(self, all_counts):
        """From how often each unit is drawn, (replicate, unit), to estimate - estimate* and se*^2."""
        estimate, moves, variances = self.estimate, [], []
        least = (0.08 if np.any(self.gaussian_variance) else self.least_share) * self.variances()[1]
        for counts in all_counts:
            picks = np.repeat(np.arange(self.units), counts)
            again, influence = self.on(picks)
            move = self.stretch * (estimate - again + self.lost_by_centring(picks))
            variance = np.maximum(influence.var(axis=0) / (self.units - 1), least)
            if self.in_logs:
                again = np.maximum(estimate - move, 0.01 * estimate)
                move, variance = np.log(estimate / again), variance / again**2
            moves.append(move), variances.append(variance)
        return np.array(moves), np.array(variances)


def straightened(t, a):
    """g(t)."""
    return np.where(a == 0, t, 3 * (np.cbrt(1 + a * t) - 1) / np.where(a == 0, 1, a))


def unstraightened(u, a):
    return np.where(a == 0, u, ((1 + a * u / 3) ** 3 - 1) / np.where(a == 0, 1, a))


def quantile(draws, level):
    return np.sort(draws, axis=0)[math.ceil(level * (len(draws) + 1) - 1e-9) - 1]


@dataclass(frozen=True)
class Bootstrap:
    estimate: np.ndarray
    error: np.ndarray
    bends: np.ndarray
    pivots: np.ndarray
    """t*, (replicate, coordinate)."""
    lower_error: np.ndarray | None = None
    cut_weight: np.ndarray | float = 0.0

    def critical_value(self, level):
        """In the supremum alone, the bend is rounded to 0.02."""
        rounded = np.round(self.bends[0] * 50) / 50
        return quantile(np.abs(straightened(self.pivots, rounded)).max(axis=1), level)

    def lower_critical_value(self, level):
        q, factor = self.critical_value(level), min(1, 3 / self.critical_value(0.95))
        return self.cut_weight * factor * q + (1 - self.cut_weight) * q

    def edges(self, below, above):
        """From each edge's critical value. Each takes the bend that puts it further out."""
        lower = np.min([unstraightened(-below, bend) for bend in self.bends], axis=0)
        upper = np.max([unstraightened(above, bend) for bend in self.bends], axis=0)
        lower_error = self.error if self.lower_error is None else self.lower_error
        return self.estimate + np.array([lower_error * lower, self.error * upper])

    def band(self, level):
        return self.edges(self.lower_critical_value(level), self.critical_value(level))

    def pointwise(self, level):
        return quantile(np.abs(straightened(self.pivots, self.bends[0])), level)


def drawn(resampler, units):
    return np.hstack([resampler.counts(units, each) for each in resampler.starts]).T.astype(int)


def bootstrap(statistic, resampler):
    moves, variances = statistic.replicates(drawn(resampler, statistic.units))
    found = Bootstrap(*statistic.summary(), moves / np.sqrt(variances))
    if statistic.in_logs:
        return found
    lower_error = np.sqrt(statistic.variances((1 - statistic.rho) ** 2)[0])
    return replace(found, lower_error=lower_error, cut_weight=statistic.rho if statistic.is_by_lag else 0)


def independent_difference(group, reference, resampler, other_resampler):
    """Each is resampled by itself. Third cumulants subtract, and variances add."""
    (one, one_error, one_bend), (other, other_error, other_bend) = group.summary(), reference.summary()
    error = np.sqrt(one_error**2 + other_error**2)
    bend = (one_bend * one_error**3 - other_bend * other_error**3) / error**3
    moves, variances = group.replicates(drawn(resampler, group.units))
    other_moves, other_variances = reference.replicates(drawn(other_resampler, reference.units))
    return Bootstrap(one - other, error, bend, (moves - other_moves) / np.sqrt(variances + other_variances))


def paired_difference(group, reference, resampler):
    """Subjects are resampled, with their terms in both groups."""
    stretch = max(group.stretch, reference.stretch)
    if group.in_logs:
        return bootstrap(Statistic(group.terms, reference.terms, stretch=stretch, in_logs=True), resampler)
    terms = group.estimate + group.influence - reference.estimate - reference.influence
    return bootstrap(Statistic(terms, stretch=stretch, least_share=group.least_share), resampler)


def partly_paired_difference(group, reference, resampler, subjects):
    """All subjects are resampled together. `subjects` holds each group's, numbered from 0 over both."""
    units = max(own.max() for own in subjects) + 1

    def correlation(counts):
        influences = np.zeros((2, units, group.terms.shape[1]))
        for influence, statistic, own in zip(influences, (group, reference), subjects, strict=True):
            influence[own] = statistic.influence - np.average(statistic.influence, 0, counts[own])
        a, b = influences
        return counts @ (a * b) / np.sqrt(counts @ a**2 * (counts @ b**2))

    apart, counts = independent_difference(group, reference, resampler, resampler), drawn(resampler, units)
    shared = correlation(np.ones(units)) * group.summary()[1] * reference.summary()[1]
    moves, variances = group.replicates(counts[:, subjects[0]])
    other_moves, other_variances = reference.replicates(counts[:, subjects[1]])
    both = (
        variances
        + other_variances
        - 2 * np.array(list(map(correlation, counts))) * np.sqrt(variances * other_variances)
    )
    return replace(
        apart, error=np.sqrt(apart.error**2 - 2 * shared), pivots=(moves - other_moves) / np.sqrt(both)
    )


def in_logs(statistic):
    return replace(statistic, in_logs=True)

"""The cross-covariance of two channels by lag, as terms by unit.

A sample's term is the raw mean of z_first(x) z_second(x + h). Where the two channels' noise is independent,
that is unbiased at every whole step, lag 0 included, so nothing is smoothed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from covband.stats.arrays import Flags, Floats, Integers, evenly_picked
from covband.stats.estimators.covariance import beyond_chance, gaussian_moments, gaussian_sources
from covband.stats.smoothing.centring import Centred
from covband.stats.terms import Bootstrap, Terms, Theory

_GAUSSIAN_COMPONENTS, _GAUSSIAN_CURVES = 16, 200


def on_nodes(curves: Centred, x: Floats, nodes: Floats, is_wanted: Flags) -> Centred:
    """The curves at evenly spaced `nodes`, by straight lines. A node beside a missing value is missing."""
    places = np.interp(nodes, x, np.arange(len(x))).round(6)
    left, right, share = np.floor(places).astype(np.intp), np.ceil(places).astype(np.intp), places % 1
    values = curves.values[:, left] * (1 - share) + curves.values[:, right] * share
    seen = np.broadcast_to(is_wanted, values.shape)
    if curves.observed is not None:
        seen = seen & curves.observed[:, left] & curves.observed[:, right]
    return replace(curves, values=values * seen, observed=None if seen.all() else seen)


@dataclass(frozen=True)
class CrossCovariance:
    terms: Terms
    """(lag, cluster)."""
    correlation: Floats
    """(lag,): the estimate over the two channels' standard deviations, noise included."""


def cross_covariance(first: Centred, second: Centred, steps: Integers, heavy_tails: float) -> CrossCovariance:
    """At lags of so many `steps`, for two channels that are `on_nodes`."""
    design, nodes = first.design, first.values.shape[1]
    seen = [
        np.ones(each.values.shape, bool) if each.observed is None else each.observed
        for each in (first, second)
    ]
    observed = np.hstack(seen)
    pair = replace(
        first, values=np.hstack([first.values, second.values]), observed=None if observed.all() else observed
    )

    def lag_means(both: Floats) -> Floats:
        return _lag_means(both[:, :nodes], both[:, nodes:], steps)

    values = pair.observed_terms(
        lambda rows: lag_means(rows.values), lambda rows: lag_means(rows.seen), 6 * nodes
    )
    variance, skewness = _gaussian_moments(pair, steps)
    # A missing value stands as 0, and must not count towards a variance.
    squares = np.mean(first.values**2, where=seen[0]) * np.mean(second.values**2, where=seen[1])
    size = np.sqrt(squares) * design.units / (design.units - 1)
    correlation = np.clip(values.mean(axis=1) / size, -1, 1)
    # As for the covariance, a correlation that is there by chance must not skew its band away from 0.
    error = np.sqrt(variance / (design.units - 1) / (1 + correlation**2)) / size
    significant = np.abs(beyond_chance(correlation, error)) / (np.abs(correlation) + 1e-300)
    theory = Theory(variance, skewness, heavy_tails, significant_share=significant)
    bootstrap = Bootstrap(inflation=design.units / (design.units - 1), widening=design.serial_widening(2))
    return CrossCovariance(Terms(values, design.units, theory=theory, bootstrap=bootstrap), correlation)


def _lag_means(first: Floats, second: Floats, steps: Integers) -> Floats:
    """The mean over j of first[..., j] second[..., j + step]."""
    nodes = first.shape[-1]
    size = next_fast_len(nodes + int(steps.max()), real=True)
    sums = irfft(rfft(first, size).conj() * rfft(second, size), size)
    return np.asarray(sums[..., steps] / (nodes - np.abs(steps)))


def _gaussian_moments(pair: Centred, steps: Integers) -> tuple[Floats, Floats]:
    """The variance and the skewness of a term, for Gaussian samples with the batch's joint covariance.

    With a root R of that covariance, a term is e' F e for standard normal e, where F[a, b] is the lag mean of
    R's rows a and b.
    """
    sources = []
    for rows, freedom, w2, w3 in gaussian_sources(pair.design, pair.values, pair.cell_means.values):
        some = rows[evenly_picked(len(rows), _GAUSSIAN_CURVES)]
        leading = np.linalg.eigh(some @ some.T)[1][:, -_GAUSSIAN_COMPONENTS:]
        first, second = np.hsplit(leading.T @ some * np.sqrt(len(rows) / len(some) / freedom), 2)
        forms = _lag_means(first[:, None], second[None], steps).T
        sources.append(((forms + forms.mT) / 2, w2, w3))
    return gaussian_moments(sources)


def asymmetry_terms(terms: Terms) -> Terms:
    """C(h) - C(-h) for each h above 0, from lags that lie evenly about 0."""
    half = len(terms.values) // 2
    return terms.mapped(lambda u: u[half + 1 :] - u[half - 1 :: -1], theory=Theory(), rounding=terms.rounding)

"""The calibrated band and its model tests, by a studentised bootstrap of the curves' contributions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles
from covband.stats.bootstrap import Bootstrap, Sample
from covband.stats.contributions import Contributions
from covband.stats.hypotheses import Hypothesis, Inference, judge
from covband.stats.suprema import Suprema, critical_rank

# How many curves' worth of trust the Gaussian-theory variance gets, where it exceeds the sample's.
_GAUSSIAN_WEIGHT = 20
_MOST_GAUSSIAN_COMPONENTS = 24
_MOST_POINTWISE_DRAWS = 10_000


@dataclass(frozen=True)
class _Remainder:
    """What is left of the contributions, in standard errors, once a fit's `directions` are taken out."""

    directions: Floats
    sample: Sample

    def of(self, standardised: Floats) -> Floats:
        return standardised - self.directions @ (self.directions.T @ standardised)

    def shift(self, standardised: Singles) -> Singles:
        directions = self.directions.astype(np.float32)
        shift = directions @ (directions.T @ standardised)
        np.subtract(standardised, shift, out=shift)
        shift *= (1 / self.sample.deviation).astype(np.float32)[:, None]
        return np.asarray(shift)


def infer(
    parts: Contributions,
    hypotheses: Sequence[Hypothesis],
    bootstrap: Bootstrap,
    *,
    levels: Sequence[float],
    checkpoint: Callable[[float], None],
) -> Inference:
    count, lags = bootstrap.curves, parts.matrices.lags
    band = bootstrap.sample(lambda rows: parts.terms[:, rows], floor=1e-9)
    errors = _standard_errors(parts, band)
    expectation = parts.response.expectation if hypotheses else None
    candidates = [model.settle(lags, expectation, band.mean, errors) for model in hypotheses if expectation]
    remainders = {
        number: _remainder(parts, bootstrap, errors, model.fit.jacobian)
        for number, model in enumerate(candidates)
        if model.fit and model.fit.jacobian.size
    }
    largest, pivots = _resample(parts, bootstrap, band, errors, list(remainders.values()), checkpoint)
    # Centring each replicate at its own mean loses a degree of freedom, as centring the sample did.
    scale = count / np.sqrt(count - 1)
    suprema, *of_remainders = (Suprema(scale * np.sqrt(row, dtype=float)) for row in largest)
    own_suprema = dict(zip(remainders, of_remainders, strict=True))
    verdicts = []
    for number, model in enumerate(candidates):
        gaps = (band.mean - model.expected) / errors
        if remainder := remainders.get(number):
            # A fit pulls the model toward the estimate, so the band is far too lenient a yardstick.
            gaps = remainder.of(gaps) / remainder.sample.deviation * np.sqrt(count - 1)
        verdicts.append(judge(model, gaps, own_suprema.get(number, suprema)))
    pivots.sort(axis=1)
    pointwise = [
        np.minimum(
            scale * np.sqrt(pivots[:, critical_rank(level, pivots.shape[1])], dtype=float),
            suprema.critical_value(level),
        )
        for level in levels
    ]
    return Inference(band.mean, errors, suprema, pointwise, verdicts)


def _standard_errors(parts: Contributions, band: Sample) -> Floats:
    """The contributions' own standard error, raised part of the way to the Gaussian one where it is lower.

    A small sample that happens to lack large curves understates both the covariance and its error, and
    resampling it cannot show that. The variance 2 trace((M S)^2) of Gaussian data is steadier.
    """
    count = len(parts.coefficients)
    variances, vectors = np.linalg.eigh(parts.coefficients.T @ parts.coefficients / (count - 1))
    root = (vectors * np.sqrt(np.maximum(variances, 0)))[:, -_MOST_GAUSSIAN_COMPONENTS:]
    averages = parts.matrices.bilinear(root)
    gaussian = np.einsum("lab,lab->l", averages, averages) + np.einsum("lab,lba->l", averages, averages)
    own = band.deviation**2
    trust = _GAUSSIAN_WEIGHT / (_GAUSSIAN_WEIGHT + count)
    return np.asarray(np.sqrt((own + trust * np.maximum(gaussian - own, 0)) / (count - 1)))


def _remainder(parts: Contributions, bootstrap: Bootstrap, errors: Floats, jacobian: Floats) -> _Remainder:
    columns = jacobian / errors[:, None]
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    directions = vectors[:, lengths > 1e-7 * lengths[0]]

    def terms(rows: Integers) -> Floats:
        standardised = parts.terms[:, rows] / errors[:, None]
        return standardised - directions @ (directions.T @ standardised)

    return _Remainder(directions, bootstrap.sample(terms, floor=1e-4))


def _resample(
    parts: Contributions,
    bootstrap: Bootstrap,
    band: Sample,
    errors: Floats,
    remainders: Sequence[_Remainder],
    checkpoint: Callable[[float], None],
) -> tuple[Singles, Singles]:
    """Each replicate's largest squared pivot, for the band and each remainder; and the band's at every lag."""
    count, matrices = bootstrap.curves, parts.matrices
    largest = np.empty((1 + len(remainders), bootstrap.draws), np.float32)
    kept: list[Singles] = []
    if not bootstrap.grouped:
        averaging = (parts.coefficients.T / count).astype(np.float32)
        usual = (matrices.traces(parts.coefficients.T @ parts.coefficients) / count**2).astype(np.float32)
    per_error, per_deviation = np.array([1 / errors, errors / band.deviation], np.float32)[:, :, None]
    done = 0
    for counts in bootstrap.counts(len(errors)):
        block = slice(done, done + counts.shape[1])
        # With many curves a replicate's mean curve is too small to matter.
        shift = None
        if not bootstrap.grouped:
            shift = matrices.quadratic(averaging @ counts)
            shift -= usual[:, None]
            shift *= per_error
        pivots = bootstrap.squared_pivots(band, counts, None if shift is None else shift * per_deviation)
        largest[0, block] = pivots.max(axis=0)
        if done < _MOST_POINTWISE_DRAWS:
            kept.append(pivots)
        for row, remainder in enumerate(remainders, start=1):
            own_shift = None if shift is None else remainder.shift(shift)
            largest[row, block] = bootstrap.squared_pivots(remainder.sample, counts, own_shift).max(axis=0)
        done = block.stop
        checkpoint(done / bootstrap.draws)
    return largest, np.hstack(kept)

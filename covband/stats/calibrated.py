"""The calibrated band and its model tests, by a studentised bootstrap of the curves' contributions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Integers, Matrix, Singles, blocks, quickest
from covband.stats.bootstrap import Bootstrap, Sample
from covband.stats.contributions import Contributions
from covband.stats.expectation import calibrated_expectation
from covband.stats.fitting import Target
from covband.stats.hypotheses import Hypothesis, Inference, judge
from covband.stats.suprema import Suprema, critical_rank

# How many curves' worth of trust the Gaussian-theory variance gets, where it exceeds the sample's.
_GAUSSIAN_WEIGHT = 20
_MOST_GAUSSIAN_COMPONENTS = 24
_STEP_WEIGHT = 0.3
_FEWEST_TESTED_LAGS = 26
_MOST_POINTWISE_DRAWS = 10_000


@dataclass(frozen=True)
class _Remainder:
    """What a fit leaves of a change in the estimate, to first order."""

    lags: Integers
    """The lags at which it is kept."""
    operator: Floats
    """From a change at every lag to what is left at `lags`, in units of the sample's deviation."""
    sample: Sample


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
    candidates, remainders = [], {}
    if hypotheses:
        expectation = calibrated_expectation(parts.grid, parts.smoother, parts.matrices)
        target = Target(band.mean, _weighting(parts, errors), expectation)
        candidates = [model.settle(lags, target) for model in hypotheses]
        remainders = {
            number: _remainder(parts, bootstrap, target, model.fit.jacobian)
            for number, model in enumerate(candidates)
            if model.fit and model.fit.jacobian.size
        }
    largest, pivots = _resample(parts, bootstrap, band, list(remainders.values()), checkpoint)
    # Centring each replicate at its own mean loses a degree of freedom, as centring the sample did.
    scale = count / np.sqrt(count - 1)
    suprema, *of_remainders = (Suprema(scale * np.sqrt(row, dtype=float)) for row in largest)
    own_suprema = dict(zip(remainders, of_remainders, strict=True))
    verdicts = []
    for number, model in enumerate(candidates):
        gaps = (band.mean - model.expected) / errors
        if remainder := remainders.get(number):
            # A fit pulls the model toward the estimate, so the band is far too lenient a yardstick.
            gaps = np.zeros(len(lags))
            gaps[remainder.lags] = remainder.operator @ (band.mean - model.expected) * np.sqrt(count - 1)
        verdicts.append(judge(model, gaps, own_suprema.get(number, suprema)))
    pointwise = []
    for level in levels:
        # Positive floats sort as their bits do, and integers sort faster.
        pivots.view(np.int32).partition(rank := critical_rank(level, pivots.shape[1]), axis=1)
        pointwise.append(
            np.minimum(scale * np.sqrt(pivots[:, rank], dtype=float), suprema.critical_value(level))
        )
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


def _weighting(parts: Contributions, errors: Floats) -> Matrix:
    """Rows that give a curve's values, and its steps from lag to lag, in their standard errors.

    The values move together, and alone they fix a model's shape so loosely that a true Matern model is
    rejected twice as often as it should be. The steps are far less correlated.
    """
    count, lags = len(parts.coefficients), np.arange(len(errors))
    steps = np.concatenate(
        [(parts.terms[1:][b] - parts.terms[:-1][b]).std(axis=1) for b in blocks(len(lags) - 1, count)]
    )
    step_weights = _STEP_WEIGHT * np.sqrt(count - 1) / np.maximum(steps, 0.1 * np.median(steps) + 1e-9)
    weights = np.concatenate([1 / errors, np.outer(step_weights, [-1, 1]).ravel()])
    columns = np.concatenate([lags, np.column_stack([lags[:-1], lags[1:]]).ravel()])
    return quickest(csr_array((weights, columns, np.concatenate([lags, len(lags) + 2 * lags]))))


def _remainder(parts: Contributions, bootstrap: Bootstrap, target: Target, jacobian: Floats) -> _Remainder:
    jacobian = jacobian / (np.abs(jacobian).max() or 1.0)  # Or its inverse may overflow.
    response = np.linalg.pinv(target.weighting @ jacobian, 1e-7) @ target.weighting
    # The estimate has no detail finer than a knot interval, so two lags to each are enough.
    every, intervals = parts.matrices.lags, len(parts.smoother.basis.interior) + 1
    enough = max(_FEWEST_TESTED_LAGS, math.ceil(2 * intervals * every[-1] - 1e-6) + 1)
    lags = np.linspace(0, len(every) - 1, min(len(every), enough)).round().astype(np.intp)
    operator = -jacobian[lags] @ response
    operator[np.arange(len(lags)), lags] += 1
    sample = bootstrap.sample(lambda rows: operator @ parts.terms[:, rows], floor=1e-5)
    return _Remainder(lags, operator / sample.deviation[:, None], sample)


def _resample(
    parts: Contributions,
    bootstrap: Bootstrap,
    band: Sample,
    remainders: Sequence[_Remainder],
    checkpoint: Callable[[float], None],
) -> tuple[Singles, Singles]:
    """Each replicate's largest squared pivot, for the band and each remainder; and the band's by lag."""
    count, matrices = bootstrap.curves, parts.matrices
    largest = np.empty((1 + len(remainders), bootstrap.draws), np.float32)
    kept = np.empty((len(band.mean), min(bootstrap.draws, _MOST_POINTWISE_DRAWS)), np.float32)
    if not bootstrap.grouped:
        averaging = (parts.coefficients.T / count).astype(np.float32)
        usual = (matrices.traces(parts.coefficients.T @ parts.coefficients) / count**2).astype(np.float32)
    samples = [band, *(remainder.sample for remainder in remainders)]
    moments = np.concatenate([sample.moments for sample in samples], axis=1)
    parts_of = [slice(*ends) for ends in pairwise(np.cumsum([0, *(len(s.mean) for s in samples)]))]
    per_deviation = (1 / band.deviation).astype(np.float32)[:, None]
    operators = np.vstack(
        [np.empty((0, len(band.mean))), *(r.operator for r in remainders)], dtype=np.float32
    )
    done = 0
    for counts in bootstrap.counts(moments.shape[1]):
        block, shifts = slice(done, done + counts.shape[1]), None
        # With many curves a replicate's mean curve is too small to matter.
        if not bootstrap.grouped:
            shift = matrices.quadratic(averaging @ counts)
            shift -= usual[:, None]
            shifts = np.empty((moments.shape[1], counts.shape[1]), np.float32)
            np.multiply(shift, per_deviation, out=shifts[: len(shift)])
            np.matmul(operators, shift, out=shifts[len(shift) :])
        pivots = bootstrap.squared_pivots(moments, counts, shifts)
        largest[:, block] = [pivots[rows].max(axis=0) for rows in parts_of]
        kept[:, block] = pivots[: len(kept), : max(0, kept.shape[1] - done)]
        done = block.stop
        checkpoint(done / bootstrap.draws)
    return largest, kept

"""Ways to read a result, and to judge many."""

import numpy as np
from scipy.stats import binomtest

from covband import analyze
from covband.stats.inference.resampling import Resampler, Stream


def codes(result):
    return [warning.code for warning in result.warnings]


def warning(result, code):
    assert code in codes(result)
    return result.warnings[codes(result).index(code)]


def after(fix, curves, **submission):
    """The result once a warning's or a refusal's fix is merged into the submission."""
    fix = fix if isinstance(fix, dict) else fix.model_dump()
    subjects = {"subjects": fix["subjects"]} if fix.get("subjects") else {}
    return analyze(curves, **submission | fix.get("options", {}) | subjects)


def holds(band, truth):
    """For a band, or for an interval, whose ends may be open."""
    lower, upper = np.array([band.lower, band.upper], dtype=float)
    return not np.any((truth + 1e-9 < lower) | (upper < truth - 1e-9))


def width(band):
    return np.subtract(band.upper, band.lower)


def assert_rate(events, least, most):
    """Fails where a true rate from `least` to `most` gives such a count less than once in a thousand."""
    count, runs = int(np.sum(events)), len(events)
    assert binomtest(count, runs, least, "less").pvalue > 0.001, f"only {count} of {runs}"
    assert binomtest(count, runs, most, "greater").pvalue > 0.001, f"as many as {count} of {runs}"


def resamples(units, draws):
    """The units that each replicate of seed 0 draws, (replicate, unit)."""
    counts = Resampler(Stream((0,)), draws).counts(units, 0)
    return np.array([np.repeat(np.arange(units), column.astype(int)) for column in counts.T])

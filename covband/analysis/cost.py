"""A rough estimate of what an analysis will take, so that a service can refuse one that it cannot afford."""

from dataclasses import dataclass

from covband.schema.options import Options
from covband.stats.design import MOST_POOLS
from covband.stats.inference.surface_envelope import surface_knots

_PER_CELL = 4e-9
"""Seconds for a few passes of NumPy over one number."""
_PER_PRODUCT = 1e-10
"""Seconds for one multiply-add in a matrix product."""


@dataclass(frozen=True)
class Cost:
    """On one core, and on the high side: it assumes the most knots and components that could be chosen."""

    seconds: float
    memory_bytes: int
    result_bytes: int
    """The size of the result as JSON."""


def estimate_cost(curves: int, points: int, gapped_curves: int, knots: int, options: Options) -> Cost:
    order, lags, draws, tests = options.spline_order, options.lag_count, options.draws, len(options.tests)
    size, units = knots + order, min(curves, MOST_POOLS)
    nodes, kept = max(160, 6 * size), min(options.components or size, size, curves)
    passes = 10 if options.knots in ("gcv", "bic") else 2
    entries = 2 * lags * size * order**2

    # Fitting, the lag matrices, and the test of stationarity.
    cells: float = (4 + 2 * passes) * curves * points + 60 * passes * points * order + 12 * entries
    cells += 1500 * curves + draws * (3 * units + 100)
    products: float = 110_000 * curves + 200 * draws * units + passes * gapped_curves * 40 * size**3
    cells += passes * gapped_curves * (200_000 + 50 * points)
    held = 2.5 * curves * points + 20 * points * order + 3 * entries + curves * (4 * size + 100)
    held += 2 * draws * (tests + 3) + 4e6
    if options.method == "paper":
        cells += draws * (3 * kept**2 + lags) + lags * size * kept * order
        products += draws * lags * kept**2
        held += lags * kept * (size + 2 * kept)
    else:
        cells += (
            (tests + 2) * lags * (2 * curves + draws) + lags * size * nodes * order + gapped_curves * entries
        )
        products += (tests + 1) * draws * lags * units + 16 * (curves + draws) * lags * size
        cells += (passes + gapped_curves) * 6 * points * size
        products += (passes + gapped_curves) * 2 * points * size**2
        held += lags * (curves + 50 * size + nodes + min(draws, 12_000) + 2 * (tests + 2) * units) + nodes**2
    cells += tests * (300_000 + 10_000 * lags)
    held += tests * 600 * lags
    # A number in a result costs a Python float, its place in a list and its JSON.
    numbers = lags * (3 + 4 * len(options.levels) + 2 * tests)
    numbers += 3 * points * ("mean" in options.include) + (curves + 201) * (kept + 8) * (
        "fpca" in options.include
    )
    if {"stationary_envelope", "surface_envelope"} & set(options.include):
        numbers += options.surface_points**2 * (4 + 4 * len(options.levels))
    if "surface_envelope" in options.include:
        side = surface_knots(curves, order) + order
        terms, pairs = side**2 / 2, options.surface_points**2 / 2
        cells += draws * (pairs + 3 * terms) + 4 * curves * points + 30 * points * order**2
        products += draws * pairs * terms + side**6
        held += 4 * pairs * terms + 4 * side**4 + 6 * points * order**2
    seconds = (cells + 60 * numbers) * _PER_CELL + products * _PER_PRODUCT
    return Cost(seconds, int(8 * (held + 10 * numbers)), 4000 + 21 * numbers)

"""Refuses curves with too much missing, and finds what would let the analysis go on."""

import numpy as np

from covband.batch.remedies import FEWEST_POINTS, exclusion, named, window
from covband.batch.selection import FEWEST_CURVES
from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.stats.arrays import Flags, Floats, Integers, runs_of
from covband.stats.smoothing.knots import has_wide_gap, widest_gap


def _ill_determined(x: Floats, observed: Flags, needed: int) -> Flags:
    return np.asarray(has_wide_gap(x, observed) | (np.count_nonzero(observed, axis=1) < needed))


def check_gaps(batch: CurveSet, observed: Flags, needed: int) -> None:
    bad = np.flatnonzero(_ill_determined(batch.positions, observed, needed))
    if not bad.size:
        return
    advice, fixes = [], []
    if len(observed) - len(bad) >= FEWEST_CURVES:
        advice, fixes = ["leave these curves out (`exclude`)"], exclusion(batch, bad.tolist())
    if ends := _usable_window(batch.positions, observed, bad, needed):
        advice.insert(0, f"keep only x from {ends[0]:.10g} to {ends[1]:.10g} (`x_range`)")
        # The fix that loses the smaller share of the values comes first.
        lost_points = np.mean((batch.positions < ends[0]) | (batch.positions > ends[1]))
        trimming = window(batch, *ends)
        fixes = trimming + fixes if lost_points < len(bad) / len(observed) else fixes + trimming
    raise InputError(
        "gap_too_wide",
        f"Too much is missing from {len(bad)} of the curves ({named(batch, bad)}). A curve needs {needed}"
        f" values, and a gap may cover {widest_gap(len(batch.positions)):.0%} of the domain, or half that"
        " at an end."
        f" To go on, {', or '.join(advice) or 'send curves with fewer gaps, or ask for fewer knots'}.",
        (
            Fault(f"/curves/{batch.given_rows[row]}", f"Too much is missing from {named(batch, [row])}.")
            for row in bad.tolist()
        ),
        fixes,
    )


def _usable_window(x: Floats, observed: Flags, bad: Integers, needed: int) -> list[float]:
    """The widest stretch in which the refused curves have every value and no other curve is refused."""
    starts, stops = (runs_of(np.asarray(observed[bad].all(axis=0))) + np.array([0, 1])).T
    # Where the refused curves also have scattered gaps, trimming their missing ends may do.
    first = int(observed[bad].argmax(axis=1).max())
    last = len(x) - int(observed[bad, ::-1].argmax(axis=1).max())
    widest = np.argsort(starts - stops, kind="stable")[:3]
    for start, stop in [(first, last), *zip(starts[widest], stops[widest], strict=True)]:
        kept = slice(start, stop)
        is_long_enough = stop - start >= max(FEWEST_POINTS, needed)
        if is_long_enough and not _ill_determined(x[kept], observed[:, kept], needed).any():
            return [float(x[start]), float(x[stop - 1])]
    return []

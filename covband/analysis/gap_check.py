"""Refuses curves with too much missing, and finds what would let the analysis go on."""

import numpy as np

from covband.batch.selection import FEWEST_CURVES, FEWEST_POINTS, Batch
from covband.errors import Fault, RefusalWithChoices
from covband.schema.options import Options
from covband.stats.arrays import Flags, Floats, Integers
from covband.stats.smoothing.gaps import has_wide_gap, widest_gap


def _ill_determined(x: Floats, observed: Flags, needed: int) -> Flags:
    return np.asarray(has_wide_gap(x, observed) | (np.count_nonzero(observed, axis=1) < needed))


def check_gaps(batch: Batch, options: Options, observed: Flags, needed: int) -> None:
    bad = np.flatnonzero(_ill_determined(batch.x, observed, needed))
    if not bad.size:
        return
    advice, fixes = [], []
    if len(observed) - len(bad) >= FEWEST_CURVES:
        advice, fixes = ["leave these curves out (`exclude`)"], [batch.exclusion(bad.tolist(), options)]
    if window := _usable_window(batch.x, observed, bad, needed):
        advice.insert(0, f"keep only x from {window[0]:.10g} to {window[1]:.10g} (`x_range`)")
        loses_less = np.mean((batch.x < window[0]) | (batch.x > window[1])) < len(bad) / len(observed)
        fixes.insert(0 if loses_less else 1, batch.window(*window))
    error = RefusalWithChoices(
        "gap_too_wide",
        f"Too much is missing from {len(bad)} of the curves ({batch.named(bad)}). A curve needs {needed}"
        f" values, and a gap may cover {widest_gap(len(batch.x)):.0%} of the domain, or half that at an end."
        f" To go on, {', or '.join(advice) or 'send curves with fewer gaps, or ask for fewer knots'}.",
        (
            Fault(f"/curves/{batch.rows[row]}", f"Too much is missing from {batch.named([row])}.")
            for row in bad.tolist()
        ),
    )
    error.choices = fixes
    raise error


def _usable_window(x: Floats, observed: Flags, bad: Integers, needed: int) -> list[float]:
    """The widest stretch in which the refused curves have every value and no other curve is refused."""
    whole = np.concatenate([[False], observed[bad].all(axis=0), [False]])
    starts, stops = np.flatnonzero(np.diff(whole)).reshape(-1, 2).T
    # Where the refused curves also have scattered gaps, trimming their missing ends may do.
    first = int(observed[bad].argmax(axis=1).max())
    last = len(x) - int(observed[bad, ::-1].argmax(axis=1).max())
    widest = np.argsort(starts - stops, kind="stable")[:3]
    for start, stop in [(first, last), *zip(starts[widest], stops[widest], strict=True)]:
        kept = slice(start, stop)
        if (
            stop - start >= max(FEWEST_POINTS, needed)
            and not _ill_determined(x[kept], observed[:, kept], needed).any()
        ):
            return [float(x[start]), float(x[stop - 1])]
    return []

"""The parts of curves that lie beyond a reference's points, where no fault can be seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covband.batch.remedies import exclusion, named
from covband.batch.treatment import outside
from covband.curves import CurveSet
from covband.errors import refusal
from covband.readers.layouts.stacking import MOST_CUT
from covband.reference.frozen import Frozen
from covband.render.text import as_percent
from covband.stats.arrays import Flags, Floats


def beyond_the_reference(frozen: Frozen, curves: CurveSet) -> tuple[Floats, Floats]:
    """The share of each curve that lies where the reference has no points, and the x of such values.

    What its maker left out with `x_range` or `x_exclude` does not count.
    """
    x, options = curves.positions, frozen.info.options
    if frozen.durations is not None:
        return np.zeros(len(curves.values)), x[:0]
    if curves.x is None or not frozen.has_x:
        x = np.interp(np.linspace(0, 1, len(x)), np.linspace(0, 1, len(frozen.given_x)), frozen.given_x)
    steps, nearest = np.diff(frozen.x), np.searchsorted((frozen.x[1:] + frozen.x[:-1]) / 2, x)
    # A point speaks for its surroundings, but not for a hole in x or for what lies past the ends.
    reach = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])[nearest]
    reach *= np.where((frozen.x[0] < x) & (x < frozen.x[-1]), 2, 0.5)
    is_wanted = outside(x, options.x_exclude) & _within(x, options.x_range)
    is_beyond = is_wanted & (np.abs(x - frozen.x[nearest]) > reach)
    if not is_beyond.any():
        return np.zeros(len(curves.values)), x[:0]
    measured = ~curves.gaps & is_wanted
    lost = measured & is_beyond
    return lost.sum(axis=1) / measured.sum(axis=1).clip(1), x[lost.any(axis=0)]


def _within(x: Floats, x_range: Sequence[float] | None) -> Flags:
    return ~outside(x, [x_range or (-np.inf, np.inf)])


def refuse_cut_curves(given: CurveSet, batch: CurveSet, x_range: Sequence[float] | None) -> None:
    """A reference that stops early would pass whatever happens later, so its maker must choose that."""
    remedy = (
        "A fault beyond that would go unseen. Choose that range with x_range, or leave out the odd curves."
    )
    for note in given.reading.warnings if given.reading else ():
        if note.code == "cut_to_shared_x" and note.fix:
            low, high = note.fix.options.get("x_range") or (0, 0)
            first, last = x_range or (-np.inf, np.inf)
            if (1 - MOST_CUT) * (last - first) > min(high, last) - max(low, first):
                raise refusal("different_x", "/options/x_range", f"{note.message} {remedy}", [dict(note.fix)])
    if batch.history.sparse_x:
        x, (low, high) = given.positions, batch.positions[[0, -1]].tolist()
        measured = ~given.gaps[batch.given_rows] & _within(x, x_range)
        shares = (measured & outside(x, [(low, high)])).sum(axis=1) / measured.sum(axis=1).clip(1)
        if rows := np.flatnonzero(shares > MOST_CUT).tolist():
            detail = (
                f"Enough curves have values only from x = {low:g} to {high:g}, which cuts up to"
                f" {as_percent(shares.max())} off {named(batch, rows)}. {remedy}"
            )
            raise refusal(
                "different_x", "/options/x_range", detail, [_keeping(low, high), *exclusion(batch, rows)]
            )


def refuse_cut_additions(frozen: Frozen, curves: CurveSet) -> None:
    """The same for the curves that extend a reference, whose range cannot grow."""
    shares, _ = beyond_the_reference(frozen, curves)
    if rows := np.flatnonzero(shares > MOST_CUT).tolist():
        low, high = frozen.x[[0, -1]].tolist()
        detail = (
            f"The reference runs from x = {low:g} to {high:g}, which would cut {named(curves, rows)}."
            " Choose that range with x_range."
        )
        raise refusal("different_x", "/options/x_range", detail, [_keeping(low, high)])


def _keeping(low: float, high: float) -> dict[str, Any]:
    return {"label": f"Keep x from {low:g} to {high:g}", "options": {"x_range": [low, high]}}

"""Preprocessing without an analysis: `covband.preprocess`, and the treated curves of a preview."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covband.batch.inputs import as_batch, as_options, as_table, read_batch
from covband.batch.selection import at_rising_x, check_sizes, without_excluded
from covband.batch.treatment import treat
from covband.curves import CurveSet, CurvesLike, History
from covband.errors import refusal
from covband.readers import preview
from covband.render.treatment import preprocessing_record, treated_label
from covband.schema.keywords import Names, StepsLike
from covband.schema.options import TREATMENT, Options
from covband.schema.reading import Preview, Reading
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import evenly_picked

_FEWEST_POINTS = 4
_PREVIEWED_CURVES = 200


def preprocess(
    curves: CurvesLike,
    x: ArrayLike | None = None,
    steps: StepsLike = (),
    *,
    x_range: Sequence[float] | None = None,
    x_exclude: Sequence[Sequence[float]] = (),
    exclude: Names = (),
    read: Mapping[str, Any] | None = None,
) -> CurveSet:
    """Treat curves as the option `preprocess` would, and return them with x in its given order.

    Args:
        curves: One curve, or whatever `covband.analyze` takes.
        x: Where each column was measured. By default the curves' own, or else even steps from 0 to 1.
        steps: Each is a name, as in "snv", or a dict with settings, as in {"step": "savgol", "order": 3}.
        x_range: Keep only the points in this interval, before the steps.
        x_exclude: Leave out the points in these intervals, after the steps.
        exclude: Leave out the curves with these ids.
        read: The read options for a path, as `read_curves` takes them.

    Returns:
        The treated curves. Their `preprocessing` says what was done.

    Raises:
        InputError: A step cannot be done. It names the step, the curve and the point.

    >>> covband.preprocess([1.0, 2.0, 4.0, 5.0], steps="center").values
    array([[-2., -1.,  1.,  2.]])
    """
    options = as_options(
        {"preprocess": steps, "x_range": x_range, "x_exclude": x_exclude, "exclude": exclude}
    )
    given = read_batch(as_table(curves), read, None, {"min_curves": 1}, x=x)
    # Curves that came from no file are described as a NumPy matrix.
    reading = given.reading or Reading(
        file_sha256=hashlib.sha256(given.values.data).hexdigest(),
        format="npy",
        layout="rows",
        curves=0,
        points=0,
        missing=0,
    )
    treated = _treated(without_excluded(replace(given, reading=reading), options.exclude), options)
    if not (treated.preprocessing and treated.reading):
        return treated
    note = ResultWarning(
        code="treated_beforehand",
        message=f"{treated.preprocessing.description} That was done beforehand, so the options do not repeat"
        " it, and a reference would not do it to new curves. For that, give the steps as `preprocess`.",
        severity="note",
    )
    reading = treated.reading.model_copy(update={"warnings": [*treated.reading.warnings, note]})
    return replace(treated, reading=reading)


def treated_preview(curve_set: CurveSet, options: Options, channel: int = 0) -> Preview:
    """Only the curves that are shown are treated, so that a preview stays quick."""
    shown = preview(curve_set, channel)
    if not any(getattr(options, name) for name in TREATMENT):
        return shown
    kept = without_excluded(as_batch(curve_set), options.exclude)
    treated = _treated(kept.take(evenly_picked(len(kept.values), _PREVIEWED_CURVES)), options)
    y_label = treated_label(kept.x_label, shown.sample.y_label or kept.y_label, options.preprocess)
    sample = preview(treated, channel).sample.model_copy(update={"y_label": y_label})
    return shown.model_copy(update={"sample": sample, "preprocessing": treated.preprocessing})


def _treated(curves: CurveSet, options: Options) -> CurveSet:
    """With x in its given order, and a reading that describes the curves as they now are."""
    # Each stage replaces the last, so that at most two copies of the values are held.
    curves = at_rising_x(curves, options.x_range)
    if not len(curves.values) or len(curves.positions) < _FEWEST_POINTS:
        detail = (
            f"Preprocessing needs a curve of {_FEWEST_POINTS} points or more. Keep more curves or points."
        )
        raise refusal("too_few_points" if len(curves.values) else "too_few_curves", "/curves", detail)
    check_sizes(curves)
    curves = treat(curves, options.preprocess, options.x_exclude).having(untreated=None)
    if not curves.values.size:
        raise refusal("too_few_points", "/options/x_exclude", "`x_exclude` leaves no points. Leave out less.")
    curves = curves.at_columns(np.argsort(curves.given_columns))
    record = preprocessing_record(options, curves.x_label, curves.history.shifts, curves.curve_ids)
    y_label = treated_label(curves.x_label, curves.y_label, options.preprocess)
    given, reading = curves.given, curves.reading
    assert reading
    facts = {
        "curves": len(curves.values),
        "points": len(curves.positions),
        "missing": curves.missing,
        "y_label": y_label,
        "notes": [*reading.notes, record.description] if record else reading.notes,
    }
    return replace(
        curves,
        x=None if given.x is None and len(curves.positions) == len(given.positions) else curves.x,
        curve_ids=list(curves.curve_ids),
        reading=reading.model_copy(update=facts),
        preprocessing=record,
        y_label=y_label,
        history=History(),
    )

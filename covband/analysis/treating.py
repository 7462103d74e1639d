"""Preprocessing without an analysis: `covband.preprocess`, and the treated curves of a preview."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covband.batch.inputs import as_batch, as_options, as_table
from covband.batch.selection import Chosen, check_sizes, kept_columns, kept_rows
from covband.batch.treated import step_refusal
from covband.batch.treatment import StepFailed, treat
from covband.curves import CurveSet
from covband.errors import refusal
from covband.readers import preview
from covband.readers.given import curves_of
from covband.render.treatment import preprocessing_record, treated_label
from covband.schema.options import TREATMENT, Options
from covband.schema.reading import Preview, Reading
from covband.schema.warnings import ResultWarning
from covband.stats.arrays import Integers, evenly_picked

_FEWEST_POINTS = 4
_PREVIEWED_CURVES = 200


def preprocess(
    curves: Any,
    x: ArrayLike | None = None,
    steps: Any = (),
    *,
    x_range: Sequence[float] | None = None,
    x_exclude: Sequence[Sequence[float]] = (),
    exclude: Sequence[str | int] = (),
    read: Mapping[str, Any] | None = None,
) -> CurveSet:
    """Treat curves as the option `preprocess` would, and return them with x in its given order.

    `curves` is one curve, or whatever `covband.analyze` takes. Each of `steps` is a name, as in "snv", or a
    dict with its settings, as in {"step": "savgol", "derivative": 1}. The result's `preprocessing` says what
    was done. Raises `InputError`, which names the step, the curve and the point, if a step cannot be done.
    """
    options = as_options(
        {"preprocess": steps, "x_range": x_range, "x_exclude": x_exclude, "exclude": exclude}
    )
    raw = as_batch(as_table(curves_of(curves, read, min_curves=1)), x=x)
    treated = _treated(raw, kept_rows(len(raw.values), raw.given_ids, options.exclude), options)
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


def treated_preview(curve_set: CurveSet, options: Options) -> Preview:
    """Only the curves that are shown are treated, so that a preview stays quick."""
    shown = preview(curve_set)
    if not any(getattr(options, name) for name in TREATMENT):
        return shown
    raw = as_batch(curve_set)
    rows = kept_rows(len(raw.values), raw.given_ids, options.exclude)
    treated = _treated(raw, rows[evenly_picked(len(rows), _PREVIEWED_CURVES)], options)
    sample = preview(treated).sample.model_copy(
        update={"y_label": treated.reading and treated.reading.y_label}
    )
    return shown.model_copy(update={"sample": sample, "preprocessing": treated.preprocessing})


def _treated(raw: CurveSet, rows: Integers, options: Options) -> CurveSet:
    chosen, points = Chosen(rows, raw), raw.values.shape[1]
    x = np.linspace(0, 1, points) if raw.x is None else raw.x
    columns = kept_columns(x, points, options.x_range)
    if not len(rows) or len(columns) < _FEWEST_POINTS:
        detail = (
            f"Preprocessing needs a curve of {_FEWEST_POINTS} points or more. Keep more curves or points."
        )
        raise refusal("too_few_points" if len(rows) else "too_few_curves", "/curves", detail)
    values = raw.values[np.ix_(rows, columns)]
    check_sizes(values, rows, columns)
    try:
        treated = treat(values, x[columns], options.preprocess, options.x_exclude)
    except StepFailed as failed:
        raise step_refusal(
            failed, options.preprocess, chosen, x[columns], options, may_change_steps=True
        ) from None
    kept = columns[treated.columns]
    if not kept.size:
        raise refusal("too_few_points", "/options/x_exclude", "`x_exclude` leaves no points. Leave out less.")
    values, ids = treated.values.take(np.argsort(kept), axis=1), list(map(chosen.id_of, range(len(rows))))
    record = preprocessing_record(options, raw.x_label, treated.shifts, ids)
    reading = raw.reading or _reading_of_a_matrix(raw)
    facts = {
        "curves": len(values),
        "points": len(kept),
        "missing": int(np.count_nonzero(np.isnan(values))),
        "y_label": treated_label(raw.x_label, raw.y_label, options.preprocess),
        "notes": [*reading.notes, record.description] if record else reading.notes,
    }
    subjects, groups = (
        names and [names[row] for row in rows.tolist()] for names in (raw.subjects, raw.groups)
    )
    kept_x = None if raw.x is None and len(kept) == points else x[np.sort(kept)]
    return CurveSet(
        values, kept_x, ids, reading.model_copy(update=facts), subjects or None, groups or None, record
    )


def _reading_of_a_matrix(raw: CurveSet) -> Reading:
    """A `CurveSet` always has a reading. Curves that came from no file are described as a NumPy matrix."""
    digest = hashlib.sha256(np.ascontiguousarray(raw.values, "<f8").data).hexdigest()
    return Reading(file_sha256=digest, format="npy", layout="rows", curves=0, points=0, missing=0)

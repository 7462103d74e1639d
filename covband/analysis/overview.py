"""What was analysed, and a picture of it that is small enough to go in every result."""

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.render.treatment import treated_label
from covband.schema.parts import OddPlace, Overview
from covband.schema.result import DataSummary
from covband.stats.arrays import evenly_picked, with_nulls
from covband.stats.diagnostics.odd_curves import flag_limit

_MOST_POINTS = 200
_MOST_FLAGGED = 10
_OTHER_CURVES = 30


def data_summary(smoothed: Smoothed) -> DataSummary:
    batch = smoothed.plan.batch
    return DataSummary(
        curves=len(batch.values),
        points=len(batch.positions),
        missing=batch.missing,
        x_min=float(batch.positions[0]),
        x_max=float(batch.positions[-1]),
        sha256=batch.sha256(),
        subjects=smoothed.curves.design.units,
        x_label=batch.x_label,
        y_label=treated_label(batch.x_label, batch.y_label, smoothed.plan.options.preprocess),
    )


def overview(smoothed: Smoothed) -> Overview:
    """The flagged curves' worst points are kept, or thinning could lose a spike."""
    batch, curves = smoothed.plan.batch, smoothed.curves
    dominant = [smoothed.dominant[0]] if smoothed.dominant else []
    flagged = list(dict.fromkeys([*dominant, *smoothed.flagged]))[:_MOST_FLAGGED]
    sd, rows = np.sqrt(curves.sample_variance) * curves.scale, list(flagged)
    columns = np.zeros(len(sd), bool)
    columns[evenly_picked(len(sd), _MOST_POINTS)] = columns[sd.argmin()] = columns[sd.argmax()] = True
    for point in map(smoothed.odd_point, flagged):
        columns[max(point - 2, 0) : point + 3] = True
    if flagged or "curves" in smoothed.plan.options.include:
        rows += [row for row in evenly_picked(len(curves), _OTHER_CURVES).tolist() if row not in flagged]
    return Overview(
        x=batch.positions[columns].tolist(),
        mean=curves.mean[columns].tolist(),
        sd=sd[columns].tolist(),
        curve_ids=[batch.curve_ids[row] for row in rows],
        curves=[with_nulls(batch.values[row, columns]) for row in rows],
        groups=[batch.groups[row] for row in rows] if batch.groups else None,
        odd=[_odd_place(smoothed, row) for row in flagged],
        odd_limit=flag_limit(len(curves)),
    )


def _odd_place(smoothed: Smoothed, row: int) -> OddPlace:
    batch, odd = smoothed.plan.batch, smoothed.oddness
    return OddPlace(
        id=batch.curve_ids[row],
        x=float(batch.positions[smoothed.odd_point(row)]),
        way="spike" if odd.is_spike[row] else "size" if odd.is_size[row] else "shape",
    )

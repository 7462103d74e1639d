"""A preview of curves that were read from a file."""

import numpy as np

from covband.curves import CurveSet
from covband.schema.reading import CurveSample, Preview
from covband.stats.arrays import evenly_picked

_SHOWN_CURVES = 200
_SHOWN_POINTS = 400


def preview(curve_set: CurveSet) -> Preview:
    """How the file was read, with enough of the curves to draw them."""
    assert curve_set.reading
    count, points = curve_set.values.shape
    x = np.linspace(0, 1, points) if curve_set.x is None else curve_set.x
    rows = evenly_picked(count, _SHOWN_CURVES)
    columns = np.argsort(x)[evenly_picked(points, _SHOWN_POINTS)]
    shown = curve_set.values[np.ix_(rows, columns)]
    return Preview(
        **dict(curve_set.reading),
        curve_ids=list(curve_set.curve_ids),
        x=None if curve_set.x is None else curve_set.x.tolist(),
        subjects=curve_set.subjects,
        groups=curve_set.groups,
        sample=CurveSample(
            x=x[columns].tolist(),
            curve_ids=[curve_set.curve_ids[row] for row in rows],
            curves=np.where(np.isfinite(shown), shown.astype(object), np.array(None)).tolist(),
            subjects=curve_set.subjects and [curve_set.subjects[row] for row in rows],
            groups=curve_set.groups and [curve_set.groups[row] for row in rows],
        ),
    )

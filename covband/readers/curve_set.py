"""Curves read from a file, and a preview of them."""

from dataclasses import dataclass, field

import numpy as np

from covband.readers.findings import Floats
from covband.schema.preprocessing import Preprocessing
from covband.schema.reading import CurveSample, Preview, Reading
from covband.stats.arrays import evenly_picked

_SHOWN_CURVES = 200
_SHOWN_POINTS = 400


@dataclass(frozen=True, eq=False)
class CurveSet:
    """A batch of curves in the file's own order. `covband.analyze` and `Client.analyze` take one as it is."""

    values: Floats = field(repr=False)
    """One curve a row, NaN for a missing value."""
    x: Floats | None = field(repr=False)
    """Where each column was measured, or None where the file does not say."""
    curve_ids: list[str] = field(repr=False)
    """A different name for each curve."""
    reading: Reading
    """How the file was read, and what was set aside."""
    subjects: list[str] | None = field(default=None, repr=False)
    """Each curve's subject, from the read option `subject_column`."""
    groups: list[str] | None = field(default=None, repr=False)
    """Each curve's group, from the read option `group_column` or from its file."""
    preprocessing: Preprocessing | None = field(default=None, repr=False)
    """What `covband.preprocess` did, and how far `shift` moved each curve."""


def preview(curve_set: CurveSet) -> Preview:
    """How the file was read, with enough of the curves to draw them."""
    count, points = curve_set.values.shape
    x = np.linspace(0, 1, points) if curve_set.x is None else curve_set.x
    rows = evenly_picked(count, _SHOWN_CURVES)
    columns = np.argsort(x)[evenly_picked(points, _SHOWN_POINTS)]
    shown = curve_set.values[np.ix_(rows, columns)]
    return Preview(
        **dict(curve_set.reading),
        curve_ids=curve_set.curve_ids,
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

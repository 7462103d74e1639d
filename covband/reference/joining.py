"""An analysis that compares a new batch with a stored reference's curves."""

from dataclasses import replace

import numpy as np

from covband.batch.membership import check_lengths
from covband.batch.selection import check_sizes, kept_rows
from covband.curves import CurveSet
from covband.errors import refusal
from covband.reference.alignment import aligned
from covband.reference.frozen import Frozen
from covband.schema.options import Options

_REFERENCE, _NEW = "reference", "new"


def joined(frozen: Frozen, raw: CurveSet, options: Options) -> tuple[CurveSet, Options]:
    """The reference's curves come last, so that the new ones keep their row numbers.

    Steps that learn from the batch learn from both groups. What they learnt from the reference alone would
    fit its own curves better than the new ones, and that would look like a difference.
    """
    own, count = frozen.info.options, len(raw.values)
    for name, value in (("preprocess", own.preprocess), ("reference", _REFERENCE)):
        if getattr(options, name) not in (None, [], value):
            detail = f"A stored reference settles `{name}`. Leave it out."
            fix = {
                "label": f"Use the reference's {name}",
                "options": {name: Options.model_fields[name].default},
            }
            raise refusal("invalid_field", f"/options/{name}", detail, fix)
    check_lengths(raw)
    check_sizes(raw.values, np.arange(count), np.arange(raw.values.shape[1]))
    kept_rows(count, raw.given_ids, [])
    if _REFERENCE in (raw.groups or ()):
        detail = f"The stored curves are the group {_REFERENCE!r}. Give the new ones another name."
        raise refusal("invalid_groups", "/groups", detail)
    new = aligned(frozen, raw, np.arange(count))
    new_ids = list(raw.given_ids or map(str, range(1, count + 1)))
    subjects = None
    if raw.subjects is not None or frozen.info.subjects < frozen.info.curves:
        subjects = [
            *(raw.subjects or new_ids),
            *(f"{_REFERENCE} {each + 1}" for each in frozen.subjects.tolist()),
        ]
    reading = raw.reading and raw.reading.model_copy(
        update={"warnings": [*raw.reading.warnings, *new.warnings]}
    )
    batch = replace(
        raw,
        values=np.vstack([new.values, frozen.curves]),
        x=frozen.x,
        curve_ids=new_ids + [f"{_REFERENCE}: {name}"[:200] for name in frozen.curve_ids],
        subjects=subjects,
        groups=[*(raw.groups or [_NEW] * count), *[_REFERENCE] * len(frozen.curves)],
        x_label=raw.x_label or frozen.info.x_label,
        y_label=raw.y_label or frozen.y_label,
        reading=reading,
    )
    x_exclude = own.x_exclude + [span for span in options.x_exclude if span not in own.x_exclude]
    settled = {"preprocess": own.preprocess, "x_exclude": x_exclude, "reference": _REFERENCE}
    return batch, options.model_copy(update=settled)

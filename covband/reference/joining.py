"""An analysis that compares a new batch with a stored reference's curves."""

from dataclasses import replace

import numpy as np

from covband.analysis.dependence import found_units
from covband.batch.channels import each_channel, side_by_side
from covband.batch.selection import FEWEST_CURVES, check_sizes, without_excluded
from covband.curves import CurveSet
from covband.errors import refusal
from covband.reference.alignment import aligned
from covband.reference.frozen import Frozen
from covband.schema.options import Options

_REFERENCE, _NEW = "reference", "new"


def joined(frozen: Frozen, given: CurveSet, options: Options) -> tuple[CurveSet, Options]:
    """The reference's curves come last, so that the new ones keep their row numbers.

    Steps that learn from the batch learn from both groups. What they learnt from the reference alone would
    fit its own curves better than the new ones, and that would look like a difference.
    """
    stored, count = frozen.info.options, len(given.values)
    for name, value in (("preprocess", stored.preprocess), ("reference", _REFERENCE)):
        if getattr(options, name) not in (None, [], value):
            detail = f"A stored reference settles `{name}`. Leave it out."
            fix = {
                "label": f"Use the reference's {name}",
                "options": {name: Options.model_fields[name].default},
            }
            raise refusal("invalid_field", f"/options/{name}", detail, fix)
    new = without_excluded(given, [])
    check_sizes(new)
    if _REFERENCE in (given.groups or ()):
        detail = f"The stored curves are the group {_REFERENCE!r}. Give the new ones another name."
        raise refusal("invalid_groups", "/groups", detail)
    new = aligned(frozen, new)
    new_ids = list(new.curve_ids)
    stored_subjects = [f"{_REFERENCE} {each + 1}" for each in frozen.subjects.tolist()]
    subjects = given.subjects
    if subjects is None and frozen.info.subjects < frozen.info.curves:
        # The analysis will be given subjects, and so will not look for the new curves' own.
        found = (
            found_units(side_by_side(each_channel(new)))
            if options.dependence == "auto" and count >= FEWEST_CURVES
            else None
        )
        subjects = found.subjects if found and found.are_enough_for_a_band(new) else new_ids
    are_timed = new.durations is not None and frozen.durations is not None
    notes = [*(given.reading.warnings if given.reading else ()), *new.history.warnings]
    notes = [each for each in notes if not (are_timed and each.code == "unequal_lengths")]
    reading = given.reading and given.reading.model_copy(update={"warnings": notes})
    batch = replace(
        given,
        values=np.vstack([new.values, frozen.curves]),
        x=frozen.x,
        curve_ids=new_ids + [f"{_REFERENCE}: {name}"[:200] for name in frozen.curve_ids],
        subjects=subjects and [*subjects, *stored_subjects],
        groups=[*(given.groups or [_NEW] * count), *[_REFERENCE] * len(frozen.curves)],
        x_label=new.x_label or frozen.info.x_label,
        y_label=given.y_label or frozen.y_label,
        reading=reading,
        labels={name: [*texts, *stored_subjects] for name, texts in given.labels.items()},
        units=(),
        channels=new.channels,
        durations=np.r_[new.durations, frozen.durations] if are_timed else None,
    )
    x_exclude = stored.x_exclude + [span for span in options.x_exclude if span not in stored.x_exclude]
    settled = {"preprocess": stored.preprocess, "x_exclude": x_exclude, "reference": _REFERENCE}
    return batch, options.model_copy(update=settled)

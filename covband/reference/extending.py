"""The curves and the options of a reference's next version."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, count, repeat

import numpy as np

from covband.batch.selection import check_sizes
from covband.curves import CurveSet
from covband.errors import refusal
from covband.reference.alignment import aligned
from covband.reference.checking import every_sample
from covband.reference.frozen import Frozen
from covband.schema.reference import ReferenceOptions
from covband.stats.arrays import Floats

# An id may have 200 characters, with its number.
_LONGEST_STEM = 190


def extended(
    frozen: Frozen, batches: Sequence[CurveSet], changes: ReferenceOptions
) -> tuple[CurveSet, ReferenceOptions]:
    """The good curves and then the new ones, under the reference's options and those set in `changes`.

    Its `exclude` names curves of the first batch.
    """
    if changes.good:
        detail = "Every curve that extends a reference counts as good. Leave out the others, and `good`."
        raise refusal("invalid_field", "/options/good", detail)
    old = frozen.as_given()
    excluded = chain([changes.exclude], repeat([]))
    new = [_at_given_x(frozen, every_sample(each, next(excluded))) for each in batches if len(each.values)]
    # Subjects that were found, and not given, are looked for again among all the curves.
    has_subjects = any(each.subjects for each in new) or bool(old.subjects and not frozen.info.dependence)
    subjects = _distinct(each.subjects or each.curve_ids for each in (old, *new))
    curves = replace(
        old,
        values=np.concatenate([each.values for each in (old, *new)]),
        curve_ids=_distinct(each.curve_ids for each in (old, *new)),
        durations=_durations([old, *new]),
        subjects=subjects if has_subjects else None,
        # It holds the plan by which new files are read.
        reading=frozen.info.reading,
    )
    settled = {name: getattr(changes, name) for name in changes.model_fields_set}
    settled.update(exclude=[], good=[])
    if isinstance(kept := frozen.info.options.keep, list) and isinstance(changes.keep, list):
        settled["keep"] = [*kept, *changes.keep]
    return curves, frozen.info.options.model_copy(update=settled)


def _at_given_x(frozen: Frozen, curves: CurveSet) -> CurveSet:
    check_sizes(curves)
    curves = aligned(frozen, curves)
    values = np.full((*curves.values.shape[:-1], len(frozen.given_x)), np.nan)
    values[..., frozen.given_columns] = curves.values
    return replace(curves, values=values)


def _durations(batches: Sequence[CurveSet]) -> Floats | None:
    if batches[0].durations is None:
        return None
    known = [each.durations for each in batches if each.durations is not None]
    if len(known) < len(batches):
        detail = (
            "The reference judges durations, and these samples came without. Give them as they were measured."
        )
        raise refusal("invalid_curves", "/curves", detail)
    return np.concatenate(known)


def _distinct(batches: Iterable[Sequence[str]]) -> list[str]:
    """A name that an earlier batch has used gets a number: “1” today is not the “1” of last year.

    The number comes first, since names that differ only at their end are taken for repeats of one sample.
    """
    names: list[str] = []
    for batch in batches:
        earlier, renamed = set(names), {name: name for name in batch}
        taken, numbers = earlier | renamed.keys(), count(len(names) + 1)
        for name in [name for name in renamed if name in earlier]:
            candidates = (f"#{number} {name[:_LONGEST_STEM]}" for number in numbers)
            renamed[name] = next(each for each in candidates if each not in taken)
        names += [renamed[name] for name in batch]
    return names

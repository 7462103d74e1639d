"""The curves and the options of a reference's next version."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, count, cycle, repeat

import numpy as np

from covband.batch.selection import check_sizes
from covband.curves import CurveSet
from covband.errors import refusal
from covband.reference.alignment import aligned
from covband.reference.beyond import refuse_cut_additions
from covband.reference.checking import every_sample
from covband.reference.frozen import Frozen
from covband.schema.reference import ReferenceOptions
from covband.stats.arrays import Floats

# An id may have 200 characters, with its number.
_LONGEST_STEM = 190


def extended(
    frozen: Frozen, batches: Sequence[CurveSet], changes: ReferenceOptions
) -> tuple[CurveSet, ReferenceOptions]:
    """All that the reference was made of and then the new curves, under its options and those in `changes`.

    What it left out is weighed again, and its challenges are judged again. An id in `exclude` names a curve
    of the first batch or, if that has none such, one of the reference.
    """
    if changes.good:
        detail = "Every curve that extends a reference counts as good. Leave out the others, and `good`."
        raise refusal("invalid_field", "/options/good", detail)
    old, others, options = frozen.as_given(), frozen.not_good, frozen.info.options
    own = [old, replace(others, values=frozen.at_given_x(others.values))] if others else [old]
    given = [replace(each, groups=None) for each in batches if len(each.values)]
    of_own = {name for each in own for name in each.curve_ids}.difference(given[0].curve_ids if given else ())
    excluded = chain([[name for name in changes.exclude if name not in of_own]], repeat([]))
    new = [_at_given_x(frozen, every_sample(each, next(excluded)), changes) for each in given]
    # Subjects that the ids or the order showed are looked for again. A file's column is not there to search.
    found, reading = frozen.info.dependence, frozen.info.reading
    is_lasting = not found or (found.source in ("column", "groups") and changes.dependence == "auto")
    has_subjects = any(each.subjects for each in new) or bool(old.subjects and is_lasting)
    column = str(reading and reading.options.get("subject_column", reading.suggested_subject_column))
    new = [replace(each, subjects=each.subjects or each.labels.get(column)) for each in new]
    whole = together([*own, *new])
    # The good groups are pooled, so it does not matter which of them a curve is said to be in.
    good = cycle(options.good)
    curves = replace(
        whole,
        subjects=whole.subjects if has_subjects else None,
        groups=[name or next(good) for name in whole.groups or ()] if options.good else None,
        # It holds the plan by which new files are read.
        reading=reading,
    )
    settled = {name: getattr(changes, name) for name in changes.model_fields_set - {"good"}}
    settled["exclude"] = [name for name in changes.exclude if name in of_own or not given]
    if isinstance(options.keep, list) and isinstance(changes.keep, list):
        settled["keep"] = [*options.keep, *changes.keep]
    return curves, options.model_copy(update=settled)


def together(batches: Sequence[CurveSet]) -> CurveSet:
    """A curve without a subject is its own, and one without a group is in a group without a name."""
    return replace(
        batches[0],
        values=np.concatenate([each.values for each in batches]),
        curve_ids=_distinct(each.curve_ids for each in batches),
        durations=_durations(batches),
        subjects=_distinct(each.subjects or each.curve_ids for each in batches),
        groups=[name for each in batches for name in each.groups or [""] * len(each.values)],
    )


def _at_given_x(frozen: Frozen, curves: CurveSet, changes: ReferenceOptions) -> CurveSet:
    check_sizes(curves)
    matched = aligned(frozen, curves)
    if not changes.x_range:
        refuse_cut_additions(frozen, curves)
    return replace(matched, values=frozen.at_given_x(matched.values))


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

"""A fix is offered only after a trial has shown that its outcome is accepted."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from covband.batch.design import FEWEST_SUBJECTS, NO_SUBJECT_COLUMN
from covband.batch.inputs import options_of
from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.gathering import some_stop_early
from covband.readers.refusals import STRETCH
from covband.schema.base import Request
from covband.schema.options import Options
from covband.schema.warnings import Fix, ResultWarning

OptionsT = TypeVar("OptionsT", bound=Request)
PlanT = TypeVar("PlanT")

_MOST_TRIALS = 6
# These refusals also offer to stretch the curves, if some stop early, as these notes of a reader say.
_OF_SHORT_CURVES = ("gap_too_wide", "too_many_missing", "different_x")
_OF_UNEQUAL_LENGTHS = ("unequal_lengths", "cut_to_shared_x")
# What a warning adds to these is never refused, so most results need no trial.
_ONLY_MORE_WORK = {"include", "draws"}


@dataclass(frozen=True)
class Submission(Generic[OptionsT, PlanT]):
    given: CurveSet
    options: OptionsT
    check: Callable[[CurveSet, OptionsT], PlanT]
    """Raises `InputError` for a submission that is refused."""

    def planned(self) -> PlanT:
        """What `check` returns. Its refusal is passed on with the fixes that work, the simple ones first."""
        try:
            return self.check(self.given, self.options)
        except InputError as error:
            # The traceback holds a copy of the curves, and each trial makes another.
            refused = error.with_traceback(None)
        proposals = list(map(Fix.model_validate, refused.fixes))
        if self.given.reading and refused.code in _OF_SHORT_CURVES:
            notes = (each for each in self.given.reading.warnings if each.code in _OF_UNEQUAL_LENGTHS)
            proposals += [Fix.model_validate(STRETCH)] * any(notes)
        elif self.given.history.may_be_stretched and refused.code in _OF_SHORT_CURVES:
            proposals += [Fix.model_validate(STRETCH)] * some_stop_early(self.given)
        working = sorted(filter(None, map(self.completed, proposals)), key=lambda fix: fix not in proposals)
        fixes = [{"options": {}, **fix.model_dump(exclude_defaults=True)} for fix in working]
        is_the_answer = refused.fix and working == proposals[:1]
        raise InputError(refused.code, refused.detail, refused.errors, fixes[0] if is_the_answer else fixes)

    def completed(self, proposal: Fix) -> Fix | None:
        """The proposal, if it works. If it is refused, that refusal's own fixes are tried on top of it."""
        waiting = deque([proposal])
        for _ in range(_MOST_TRIALS):
            if not waiting:
                break
            fix = waiting.popleft()
            if fix.read and fix.read != NO_SUBJECT_COLUMN:
                # The file is not at hand for a trial, but its reader has counted what a column would give.
                units = self.given.reading.suggested_units if self.given.reading else {}
                if all(units[option] >= FEWEST_SUBJECTS for option in fix.read if option in units):
                    return fix
                continue
            # The suppressed error is that of a fix whose options are invalid.
            with suppress(InputError):
                options = options_of(type(self.options), dict(self.options) | fix.options)
                subjects = None if fix.read else fix.subjects or self.given.subjects
                try:
                    self.check(replace(self.given, subjects=subjects), options)
                except InputError as error:
                    waiting += (_both(fix, Fix.model_validate(further)) for further in error.fixes)
                else:
                    return fix
        return None


def _both(first: Fix, second: Fix) -> Fix:
    return Fix(
        label=f"{first.label}, and {second.label[0].lower()}{second.label[1:]}",
        options=first.options | second.options,
        read=first.read | second.read,
        subjects=second.subjects or first.subjects,
    )


def with_working_fixes(
    warnings: list[ResultWarning],
    batch: CurveSet,
    options: Options,
    check: Callable[[CurveSet, Options], object],
) -> list[ResultWarning]:
    def works_on_treated_curves(fix: Fix) -> bool:
        """Spares running the steps again, for a fix that changes neither them nor their points."""
        done = [spec.model_dump() for spec in options.preprocess]
        wanted = fix.options.get("preprocess", done)
        if "x_range" in fix.options or wanted[: len(done)] != done:
            return False
        rest = fix.model_copy(
            update={"options": fix.options | {"preprocess": wanted[len(done) :], "x_exclude": []}}
        )
        return Submission(_as_given(batch), options, check).completed(rest) is rest

    def tried(warning: ResultWarning) -> ResultWarning:
        fix, untreated = warning.fix, batch.history.untreated
        if not fix or (set(fix.options) <= _ONLY_MORE_WORK and not fix.subjects and not fix.read):
            return warning
        if untreated and works_on_treated_curves(fix):
            return warning
        submission = Submission(_as_given(untreated or batch), options, check)
        return warning.model_copy(update={"fix": submission.completed(fix)})

    return list(map(tried, warnings))


def _as_given(batch: CurveSet) -> CurveSet:
    """The given curves, with the batch's values. A row that was excluded holds a kept curve's values."""
    count, values = len(batch.given.values), batch.values
    if len(values) < count:
        values = values.take(np.searchsorted(batch.given_rows, np.arange(count)), axis=0, mode="clip")
    return replace(batch.given, values=values, x=batch.x)

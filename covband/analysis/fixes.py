"""A fix is offered only after a trial has shown that its outcome is accepted."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from covband.batch.inputs import as_options
from covband.batch.membership import FEWEST_SUBJECTS
from covband.batch.selection import Batch, select_batch
from covband.curves import CurveSet
from covband.errors import InputError, RefusalWithChoices
from covband.schema.options import Options
from covband.schema.warnings import Fix, ResultWarning

Check = Callable[[CurveSet, Options], object]
"""Raises `InputError` for a submission that is refused."""

_MOST_TRIALS = 8
# What a warning adds to these is never refused, so most results need no trial.
_ONLY_MORE_WORK = {"include", "draws"}
_NO_SUBJECTS = {"subject_column": None}


@dataclass(frozen=True)
class Trials:
    raw: CurveSet
    options: Options
    check: Check

    def first_that_works(self, proposals: list[Fix]) -> Fix | None:
        """If each is refused, those refusals' own fixes are tried on top of them."""
        waiting = deque(proposals)
        for _ in range(_MOST_TRIALS):
            if not waiting:
                break
            fix = waiting.popleft()
            if fix.read and fix.read != _NO_SUBJECTS:
                # The file is not at hand for a trial, but its reader has counted what a column would give.
                units = self.raw.reading.suggested_units if self.raw.reading else {}
                if all(units[option] >= FEWEST_SUBJECTS for option in fix.read if option in units):
                    return fix
                continue
            # The suppressed error is that of a fix whose options are invalid.
            with suppress(InputError):
                raw, options = self._after(fix)
                try:
                    self.check(raw, options)
                except InputError as error:
                    waiting += (_both(fix, further) for further in proposed_fixes(error, raw, options))
                else:
                    return fix
        return None

    def _after(self, fix: Fix) -> tuple[CurveSet, Options]:
        subjects = None if fix.read == _NO_SUBJECTS else fix.subjects or self.raw.subjects
        return replace(self.raw, subjects=subjects), as_options(dict(self.options) | fix.options)


def _both(first: Fix, second: Fix) -> Fix:
    return Fix(
        label=f"{first.label}, and {second.label[0].lower()}{second.label[1:]}",
        options=first.options | second.options,
        read=first.read | second.read,
        subjects=second.subjects or first.subjects,
    )


def with_working_fix(error: InputError, trials: Trials) -> InputError:
    fix = trials.first_that_works(proposed_fixes(error, trials.raw, trials.options))
    fields: dict[str, Any] | None = {"options": {}} | fix.model_dump(exclude_defaults=True) if fix else None
    return InputError(error.code, error.detail, error.errors, fields)


def with_working_fixes(
    warnings: list[ResultWarning], batch: Batch, options: Options, check: Check
) -> list[ResultWarning]:
    def tried(warning: ResultWarning) -> ResultWarning:
        fix = warning.fix
        if not fix or (set(fix.options) <= _ONLY_MORE_WORK and not fix.subjects and not fix.read):
            return warning
        if batch.untreated and _works_on_treated_curves(fix, batch, options, check):
            return warning
        trials = Trials((batch.untreated or batch).as_submission(), options, check)
        return warning.model_copy(update={"fix": trials.first_that_works([fix])})

    return list(map(tried, warnings))


def _works_on_treated_curves(fix: Fix, batch: Batch, options: Options, check: Check) -> bool:
    """A trial that spares running the steps again, for a fix that changes neither them nor their points."""
    done = [spec.model_dump() for spec in options.preprocess]
    wanted = fix.options.get("preprocess", done)
    if "x_range" in fix.options or wanted[: len(done)] != done:
        return False
    rest = fix.model_copy(
        update={"options": fix.options | {"preprocess": wanted[len(done) :], "x_exclude": []}}
    )
    return Trials(batch.as_submission(), options, check).first_that_works([rest]) is rest


def proposed_fixes(error: InputError, raw: CurveSet, options: Options) -> list[Fix]:
    """The best first."""
    proposals = error.choices if isinstance(error, RefusalWithChoices) else [error.fix]
    if error.code in ("group_too_small", "too_few_subjects"):
        proposals = list(_for_more_units(select_batch(raw, options), options))
    return [Fix.model_validate(proposal) for proposal in proposals if proposal]


def _for_more_units(batch: Batch, options: Options) -> Iterator[dict[str, Any] | None]:
    """Shorter blocks come first: they lose no curves. Dropping the subjects may narrow the band too far."""
    length = None if options.block_length == "auto" else options.block_length
    design = batch.membership.design(len(batch.values), length)
    of_curves = design.group[design.cell]
    shorter = int(np.bincount(of_curves).min()) // FEWEST_SUBJECTS
    if length and shorter:
        yield {"label": f"Use blocks of {shorter}", "options": {"block_length": shorter}}
    is_small = design.group_sizes < FEWEST_SUBJECTS
    if np.count_nonzero(~is_small) >= 2:
        yield batch.exclusion(np.flatnonzero(is_small[of_curves]).tolist(), options)
    if batch.raw.subjects is not None:
        label, reading = "Drop the subjects, if the curves are independent", batch.raw.reading
        if reading and reading.options.get("subject_column"):
            yield {"label": label, "read": _NO_SUBJECTS}
        else:
            yield {"label": label, "subjects": [str(row + 1) for row in range(len(batch.raw.subjects))]}

"""Which subject and which group each kept curve belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covband.curves import CurveSet
from covband.errors import refusal
from covband.schema.options import Options
from covband.stats.arrays import Integers
from covband.stats.design import Design

FEWEST_SUBJECTS = 5


@dataclass(frozen=True)
class Membership:
    subjects: Integers | None
    """A number for each kept curve's subject or block, unless each curve is its own."""
    groups: Integers | None
    """Each kept curve's place in `group_names`."""
    group_names: list[str]
    places: Integers | None
    """For blocks: each kept curve's place among the submitted curves of its group."""

    def design(self, count: int, block_length: int | None = None) -> Design:
        """For the `count` kept curves. A block never spans two groups."""
        subjects = self.subjects
        if block_length and self.places is not None:
            blocks = self.places // min(block_length, int(self.places.max()) + 1)
            subjects = blocks if self.groups is None else blocks * len(self.group_names) + self.groups
        return Design.of(count, subjects, self.groups)


def check_lengths(raw: CurveSet) -> None:
    count = len(raw.values)
    for field, names in (("subjects", raw.subjects), ("groups", raw.groups)):
        if names is not None and len(names) != count:
            detail = f"There are {len(names)} {field} for {count} curves. Give one for each row."
            raise refusal(f"invalid_{field}", f"/{field}", detail)


def membership(raw: CurveSet, rows: Integers, options: Options) -> Membership:
    check_lengths(raw)
    count = len(raw.values)
    if raw.subjects is not None and options.block_length:
        detail = "Subjects and `block_length` both say which curves are dependent. Give one of them."
        fix = {"label": "Use the subjects alone", "options": {"block_length": None}}
        raise refusal("invalid_subjects", "/options/block_length", detail, fix)
    given = {"/subjects": raw.subjects, "/groups": raw.groups, "/options/block_length": options.block_length}
    if options.method == "paper" and (pointers := [at for at, value in given.items() if value is not None]):
        detail = (
            "The paper's method is for one batch of independent curves, so it takes no subjects, blocks or"
            " groups. Use the calibrated method."
        )
        fix = {"label": "Use the calibrated method", "options": {"method": "calibrated"}}
        raise refusal("unsupported_by_method", pointers[0], detail, fix)
    groups, group_names = (None, []) if raw.groups is None else _numbered(raw.groups, rows)
    places = None
    if options.block_length:
        places = rows if raw.groups is None else _places(_numbered(raw.groups, np.arange(count))[0])[rows]
    subjects = None if raw.subjects is None else _numbered(raw.subjects, rows)[0]
    return Membership(subjects, groups, group_names, places)


def check_subjects(design: Design, options: Options) -> None:
    if design.units < FEWEST_SUBJECTS:
        pointer, what, fix = (
            ("/options/block_length", "blocks", "Lower `block_length`, or send more curves.")
            if options.block_length
            else ("/subjects", "subjects", "Measure more subjects: more curves of the same ones do not help.")
        )
        detail = (
            f"A band needs at least {FEWEST_SUBJECTS} independent {what}, and this has {design.units}. {fix}"
        )
        raise refusal("too_few_subjects", pointer, detail)


def _numbered(names: Sequence[str], rows: Integers) -> tuple[Integers, list[str]]:
    """The names at `rows`, numbered in the order in which they first come."""
    numbers: dict[str, int] = {}
    numbered = [numbers.setdefault(names[row], len(numbers)) for row in rows.tolist()]
    return np.array(numbered, dtype=np.intp), list(numbers)


def _places(groups: Integers) -> Integers:
    order, places = np.argsort(groups, kind="stable"), np.empty(len(groups), np.intp)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places

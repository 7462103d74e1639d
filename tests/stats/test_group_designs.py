"""Groups that cannot be compared, and classes that should have been."""

import numpy as np
import pytest

from covband import InputError, analyze, read_curves
from covband.stats.design import Design
from covband.stats.inference.pairing import Pairing
from tests.real_data import data_file
from tests.stats.results import after, codes, warning
from tests.stats.samples import QUICK, labels, unit_sample

VALUES = unit_sample(curves=42).values
FLAT = np.vstack([VALUES[:32], np.tile(VALUES[32], (10, 1))])


def refused(curves=VALUES, **submission):
    with pytest.raises(InputError) as refusal:
        analyze(curves, **submission)
    return refusal.value


@pytest.mark.parametrize(
    ("submission", "code", "pointer", "words"),
    [
        ({"groups": labels(20, 20)}, "invalid_groups", "/groups", "40 groups for 42"),
        ({"groups": labels(42)}, "invalid_groups", "/groups", "Leave the groups out"),
        ({"groups": np.arange(42) // 2}, "invalid_groups", "/groups", "this has 21"),
        ({"groups": labels(40, 2), "exclude": [41, 42]}, "invalid_groups", "/groups", "this has 1"),
        ({"groups": labels(21, 21), "reference": "c"}, "invalid_groups", "/options/reference", "'a', 'b'"),
        ({"reference": "a"}, "invalid_groups", "/options/reference", "no groups were given"),
        ({"margin": 2}, "invalid_groups", "/options/margin", "no groups were given"),
        ({"groups": labels(21, 21), "margin": 1}, "invalid_field", "/options/margin", "1"),
        ({"groups": labels(38, 4)}, "group_too_small", "/groups", "curves, and 'b' has 4"),
        ({"groups": labels(4, 19, 19), "reference": "a"}, "group_too_small", "/groups", "'a' has 4"),
        ({"curves": FLAT, "groups": labels(32, 10)}, "no_variation", "/groups", "group 'b' are all the same"),
    ],
)
def test_a_design_that_nothing_can_fix_is_refused_with_the_reason(submission, code, pointer, words):
    refusal = refused(**submission)
    assert (refusal.code, refusal.errors[0].pointer, refusal.fixes) == (code, pointer, [])
    assert words in refusal.detail


@pytest.mark.parametrize(
    ("submission", "code", "kept"),
    [
        ({"groups": labels(19, 19, 4), "exclude": [1]}, "group_too_small", {"a": 18, "b": 19}),
        ({"groups": labels(4, 19, 19)}, "group_too_small", {"b": 19, "c": 19}),
        ({"curves": FLAT, "groups": labels(16, 16, 10)}, "no_variation", {"a": 16, "b": 16}),
    ],
)
def test_a_refusals_fix_works(submission, code, kept):
    refusal = refused(**submission)
    fixed = after(refusal.fixes[0], **{"curves": VALUES} | submission | QUICK)
    assert refusal.code == code
    assert {group.name: group.curves for group in fixed.comparison.groups} == kept


def test_one_contrast_may_be_paired_and_another_not():
    result = analyze(VALUES, groups=labels(14, 14, 14), subjects=np.r_[0:14, 0:28], **QUICK)
    assert [found.paired for found in result.comparison.contrasts] == [True, False]
    assert result.data.subjects == 28
    assert "14 independent" in warning(result, "few_subjects").message


def test_groups_may_be_numbers_and_come_in_any_order():
    found = analyze(VALUES, groups=[10, 2, 2] * 14, reference=2, **QUICK).comparison
    assert (found.reference, [(group.name, group.curves) for group in found.groups]) == (
        "2",
        [("10", 14), ("2", 28)],
    )


def test_a_point_that_one_group_lacks_is_left_out_of_both():
    values = VALUES.copy()
    values[21:, 7] = np.nan
    result = analyze(values, np.arange(40), groups=labels(21, 21), **QUICK)
    assert "x = 7." in warning(result, "points_left_out").message
    assert 7 not in result.comparison.contrasts[0].mean_difference.x


def test_pooled_classes_warn_and_their_fix_compares_them():
    path = data_file("exports/collagen.csv")
    found = warning(analyze(path, **QUICK), "ungrouped_classes")
    fixed = analyze(read_curves(path, **found.fix.read), **QUICK)
    assert found.severity == "warning"
    assert len(fixed.comparison.groups) == 4
    assert "ungrouped_classes" not in codes(fixed)


@pytest.mark.parametrize(
    ("first", "second", "pairs", "is_complete"),
    [
        (range(8), range(8), 8, True),
        (range(8), range(2, 7), 5, False),
        (range(2, 7), range(8), 5, False),
        (range(8), range(4, 12), 4, False),
        (range(8), range(8, 16), 0, False),
    ],
)
def test_groups_are_wholly_paired_only_if_each_has_every_subject(first, second, pairs, is_complete):
    subjects, groups = np.r_[first, second], np.repeat([0, 1], [len(first), len(second)])
    pairing = Pairing.of(Design.of(len(subjects), subjects, groups), 1, 0)
    assert (pairing.pairs, pairing.is_complete) == (pairs, is_complete)

import dataclasses
import tracemalloc

import numpy as np
import pytest

from covband import CurveSet, InputError, Reference, analyze, preprocess
from covband.batch.selection import at_rising_x, without_excluded


def trials():
    values = np.arange(24.0).reshape(3, 2, 4)
    return CurveSet(
        values,
        np.array([3.0, 2, 1, 0]),
        ["a", "b", "c"],
        subjects=["s", "s", "t"],
        groups=["left", "right", "left"],
        channels=["hip", "knee"],
        labels={"day": ["1", "2", "3"]},
    )


def test_choosing_keeps_each_curve_with_its_channels_and_labels():
    kept = at_rising_x(without_excluded(trials(), ["b"]), [1, 3])
    assert kept.values.tolist() == [[[2, 1, 0], [6, 5, 4]], [[18, 17, 16], [22, 21, 20]]]
    assert (kept.curve_ids, kept.subjects, kept.groups) == (["a", "c"], ["s", "t"], ["left", "left"])
    assert (kept.channels, kept.labels) == (["hip", "knee"], {"day": ["1", "3"]})


def test_kept_curves_know_where_they_were_given():
    kept = at_rising_x(without_excluded(trials(), ["a"]), [1, 3]).take(np.array([1]))
    assert (kept.given_rows.tolist(), kept.given_columns.tolist()) == ([2], [2, 1, 0])


def test_curves_without_names_keep_their_row_numbers():
    assert without_excluded(CurveSet(np.zeros((4, 2))), ["2"]).curve_ids == ["1", "3", "4"]


def test_curves_that_a_caller_has_added_to_lose_the_labels_that_no_longer_fit():
    read = CurveSet(np.eye(4), curve_ids=list("abcd"), labels={"day": list("1122")})
    more = dataclasses.replace(read, values=np.ones((6, 4)), curve_ids=list("abcdef"))
    assert preprocess(read, exclude="a").labels == {"day": list("122")}
    kept = preprocess(more, exclude="a")
    assert (kept.curve_ids, kept.labels) == (list("bcdef"), {})


def test_a_matrix_has_one_checksum_whatever_is_left_out():
    assert preprocess(np.eye(4), exclude=1).reading.file_sha256 == preprocess(np.eye(4)).reading.file_sha256


@pytest.mark.parametrize(("work", "most_copies"), [("check", 2.6), ("preprocess", 2.6), ("refuse", 1.6)])
def test_no_stage_keeps_the_copy_of_the_one_before(work, most_copies):
    values, x = np.random.default_rng(0).normal(size=(2000, 1000)), np.linspace(9, 1, 1000)
    reference = Reference.fit(values[:20], x, preprocess="snv")
    values[::500, 5] = np.nan
    values *= 1e90 if work == "refuse" else 1

    def refuse():
        with pytest.raises(InputError, match="infinite or beyond"):
            analyze(values, x)

    action = {
        "check": lambda: reference.check(values, x, exclude=2),
        "preprocess": lambda: preprocess(values, x, "snv", exclude=2),
        "refuse": refuse,
    }[work]
    tracemalloc.start()
    try:
        action()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < most_copies * values.nbytes


def test_it_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        trials().x = None

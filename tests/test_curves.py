import dataclasses

import numpy as np
import pytest

from covband import CurveSet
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


def test_it_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        trials().x = None

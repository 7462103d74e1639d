"""Subjects and groups."""

import json

import numpy as np
import pytest

from covband import read_curves
from covband.readers import preview
from tests.readers.tables import X, assert_refused, in_long_form, in_rows, npz, smooth_curves, text
from tests.real_data import data_file

VALUES = smooth_curves(12)
IDS = [f"c{n}" for n in range(12)]
SUBJECTS = [str(101 + n // 2) for n in range(12)]
GROUPS = ["old", "new"] * 6
WIDE = [
    [*row[:1], subject, group, *row[1:]]
    for row, subject, group in zip(
        in_rows(X, IDS, VALUES), ["Patient", *SUBJECTS], ["Shoe type", *GROUPS], strict=True
    )
]
LONG = [[*row, SUBJECTS[n // 12], GROUPS[n // 12]] for n, row in enumerate(in_long_form(X, IDS, VALUES)[1:])]
NAMED = {"Patient": SUBJECTS, "Shoe type": GROUPS}
FILES = {
    "rows": text(WIDE),
    "columns": text(zip(["nm", *WIDE[0][1:]], *WIDE[1:], strict=True)),
    "long": text([["id", "nm", "value", *NAMED], *LONG]),
    "json": json.dumps({"curves": VALUES.tolist(), "x": list(X), "ids": IDS, **NAMED}).encode(),
    "records": json.dumps(
        [{"id": r[0], "Patient": r[1], "Shoe type": r[2], "y": r[3:]} for r in WIDE[1:]]
    ).encode(),
    "npz": npz(y=VALUES, id=IDS, **NAMED),
}


@pytest.mark.parametrize("kind", FILES)
def test_columns_are_suggested_and_applied_only_when_asked(kind):
    plain = read_curves(FILES[kind])
    assert (plain.subjects, plain.groups) == (None, None)
    assert (plain.reading.suggested_subject_column, plain.reading.suggested_group_column) == tuple(NAMED)
    curves = read_curves(FILES[kind], subject_column="Patient", group_column="Shoe type")
    np.testing.assert_array_equal(curves.values, VALUES)
    shown = preview(curves)
    assert (shown.curve_ids, shown.subjects, shown.sample.groups) == (IDS, SUBJECTS, GROUPS)
    assert (shown.suggested_subject_column, shown.suggested_group_column) == (None, None)
    assert_refused(FILES[kind], "invalid_read_option", "'Patient'", option="group_column", group_column="lot")


def test_a_submission_keeps_its_own_subjects_groups_and_labels():
    fields = {"curves": VALUES.tolist(), "subjects": SUBJECTS, "groups": GROUPS, "y_label": "N"}
    curves = read_curves(json.dumps(fields).encode())
    assert (curves.subjects, curves.groups, curves.reading.y_label) == (SUBJECTS, GROUPS, "N")
    assert_refused(json.dumps(fields | {"groups": GROUPS[1:]}).encode(), "unreadable_file", "'groups'")


def test_labels_follow_their_curves_when_one_is_set_aside():
    empty = ["c99", "999", "none", *["NA"] * 12]
    assert read_curves(text([*WIDE[:3], empty, *WIDE[3:]]), subject_column=2).subjects == SUBJECTS


def test_merged_cells_are_filled_but_a_lone_blank_is_refused():
    merged = [WIDE[0], *([row[0], row[1] * (n % 2 == 0), *row[2:]] for n, row in enumerate(WIDE[1:]))]
    assert read_curves(text(merged), subject_column="Patient").subjects == SUBJECTS
    assert_refused(
        text([*WIDE[:2], *merged[2:3], *WIDE[3:]]), "invalid_read_option", "curve 2", subject_column=2
    )


def test_a_group_that_changes_within_a_curve_is_refused():
    content = FILES["long"].replace(b"101,old", b"101,new", 1)
    assert_refused(
        content, "invalid_read_option", "changes within", group_column="Shoe type", id_columns="id"
    )


@pytest.mark.parametrize(
    ("heading", "texts", "suggested"),
    [
        ("id", ["oak", "elm"] * 6, (None, "id")),
        ("id", [f"lot {n // 2}" for n in range(12)], ("id", None)),
        ("id", IDS, (None, None)),
        ("replicate", "ab" * 6, (None, None)),
    ],
)
def test_the_pattern_of_repeats_tells_classes_from_subjects(heading, texts, suggested):
    reading = read_curves(text(in_rows(X, texts, VALUES, heading))).reading
    assert (reading.suggested_subject_column, reading.suggested_group_column) == suggested


@pytest.mark.parametrize(
    ("name", "subjects", "groups"),
    [
        ("structured/fishoil_raman_replicates.csv", 42, 0),
        ("structured/grf_walking.csv", 10, 3),
        ("structured/running_torque_paired.csv", 18, 2),
        ("structured/growth_sexes.csv", 0, 2),
        ("structured/wind_dublin_40day.csv", 0, 0),
        ("exports/collagen.csv", 0, 4),
    ],
)
def test_the_suggestions_for_real_files(name, subjects, groups):
    found = read_curves(data_file(name)).reading
    curves = read_curves(
        data_file(name),
        subject_column=found.suggested_subject_column,
        group_column=found.suggested_group_column,
    )
    assert (len(set(curves.subjects or ())), len(set(curves.groups or ()))) == (subjects, groups)

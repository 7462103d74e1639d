"""Made-up files in the layouts of public ones. `cases/expected.json` says what is right for each."""

import json
from pathlib import Path

import pytest

from covband import InputError, Reference, read_curves
from tests.readers.tables import refusal_of

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
EXAMPLES = Path(__file__).parents[2] / "examples"


def case(start):
    name = next(name for name in EXPECTED if name.startswith(start))
    return CASES / name, EXPECTED[name]


def reference_and_new(start):
    folder, expected = case(start)
    good, new = sorted(folder.iterdir(), key=lambda path: path.stem != "good")
    read, steps = expected.get("reference_read"), expected.get("preprocess", ())
    return Reference.fit(good, read=read, preprocess=steps), new, expected["right"]


def assert_right(curves, right):
    assert curves.values.shape == (right["curves"], right["points"])
    assert curves.values[0, 0] == right.get("first_value", curves.values[0, 0])
    ends = [None, None] if curves.x is None else curves.x[[0, -1]].tolist()
    assert ends == [right.get("first_x"), right.get("last_x")]


@pytest.mark.parametrize("start", ["04", "07", "10", "23_lab", "23_merged"])
def test_it_is_read(start):
    path, expected = case(start)
    curves = read_curves(path, **expected.get("read", {}))
    assert_right(curves, expected["right"])
    assert curves.reading.x_label == expected["right"].get("x_label")


@pytest.mark.parametrize("path", sorted(case("24")[0].iterdir()), ids=lambda path: path.name)
def test_a_falling_sequence_of_r_is_whole(path):
    assert_right(read_curves(path), case("24")[1]["right"])


def test_settings_name_no_columns():
    path, expected = case("05")
    fixes = [fix["read"] for fix in refusal_of(path).fixes]
    assert fixes[:3] == [{"columns": [f"#{number}"]} for number in (2, 3, 4)]
    assert_right(read_curves(path, **fixes[2]), expected["right"]["with_columns_4"])


def test_long_form_may_have_no_x():
    path, expected = case("09")
    curves = read_curves(path, **expected["read"])
    # The batches differ in length, and are stretched to their median.
    assert_right(curves, expected["right"] | {"points": 25})
    assert refusal_of(path).fixes[0]["read"] == {"layout": "long", "x_column": 0}


def test_an_aborted_scan_is_offered_to_be_left_out_first():
    path, expected = case("15")
    first = refusal_of(path).fixes[0]
    assert "s5.csv" in first["label"]
    assert_right(read_curves(path, **first["read"]), expected["right"]["after_fix"])


@pytest.mark.parametrize("start", ["16", "18"])
def test_a_layout_that_is_not_read_is_called_so(start):
    error = refusal_of(case(start)[0])
    assert "layout is not read. Export" in error.detail and not error.fixes


def test_channels_in_one_column_are_not_joined():
    path, expected = case("17")
    error = refusal_of(path)
    assert "2 channels" in error.detail
    without_x = expected["right"]["channel_1"] | {"first_x": None, "last_x": None}
    assert_right(read_curves(path, **error.fixes[0]["read"]), without_x)


@pytest.mark.parametrize("start", ["01", "02", "03", "06", "11"])
def test_one_new_file_is_judged_without_options(start):
    reference, new, right = reference_and_new(start)
    assert_right(reference.read(new), right)
    assert [(curve.id, curve.passed) for curve in reference.check(new).curves] == [(new.stem, True)]


@pytest.mark.parametrize(("start", "failing"), [("12", ["n3"]), ("13", [f"n{n}" for n in range(1, 7)])])
def test_these_new_curves_fail(start, failing):
    reference, new, right = reference_and_new(start)
    assert_right(reference.read(new), right)
    assert [curve.id for curve in reference.check(new).curves if not curve.passed] == failing


def test_one_day_of_two_meters_gives_two_curves():
    reference, new, right = reference_and_new("19")
    assert_right(reference.read(new), right)
    one_meter = b"".join(line for n, line in enumerate(new.read_bytes().splitlines(True)) if n not in (3, 4))
    assert_right(reference.read(one_meter), right | {"curves": 1})


@pytest.mark.parametrize(("start", "words"), [("20", "Row 2 .* 'ca. 950'"), ("21", "values 'y' is empty")])
def test_a_faulty_new_file_is_refused_with_its_fault(start, words):
    reference, new, _ = reference_and_new(start)
    with pytest.raises(InputError, match=words):
        reference.check(new)


def test_a_dead_sample_is_named():
    path, expected = case("22")
    with pytest.raises(InputError, match=expected["right"]["must_name"]):
        Reference.fit(EXAMPLES / "good-spectra.csv").check(path)

"""A check reads a file as its reference's files were read, and says what it did not judge."""

import numpy as np
import pytest

from covband import InputError, Reference, read_curves, render
from covband.schema.read_options import Expected
from tests.readers.tables import in_columns, in_long_form, in_rows, npy, text, workbook
from tests.real_data import data_file
from tests.reference.samples import spectra

X = np.linspace(1000, 1300, 31)
GOOD = spectra(24, x=X).round(4)
NEW = GOOD[:12].mean(axis=0).round(4)
LAMP = (9000 + 2000 * np.sin(X / 70)).round()
IDS = [f"S{number}" for number in range(1, 25)]


def with_lamp(curve, name=None, headings=("Absorbance", "Lamp")):
    return text(in_columns(X, headings, [curve, LAMP]))


def with_preamble(curve, name):
    return b"Operator,AB\n" * (1 + len(name) % 3) + b"\n" + with_lamp(curve)


def with_two_scales(curve, name):
    return text(in_columns(X, ["Wavenumber", "Signal"], [(2 * X - 1500), curve]))


def with_wide_labels(curve, name):
    return text(
        [
            ["Sample", "Detector", "Sequence", "Method"],
            [name, "UV", "week", name[::-1]],
            *zip(X, curve, strict=True),
        ]
    )


def with_channels_in_rows(curve, name):
    return text(in_rows(X, ["Fx", "Fz"], [LAMP, curve], corner="channel"))


def with_two_sheets(curve, name):
    return workbook(Lamp=in_columns(X, ["y"], [LAMP]), Sample=in_columns(X, ["y"], [curve]))


def there_and_back(curve, name):
    return text([["Temperature", "Flow"], *zip([*X, *X[-2::-1]], [*LAMP[:-1], *curve[::-1]], strict=True)])


def with_grouped_digits(curve, name):
    return text(
        [["nm", "y"], *([f"{x:.0f}", f"{y:.3f}".replace(".", ",")] for x, y in zip(X, curve, strict=True))],
        "\t",
    )


def reference_from(write, **read):
    files = [(f"{name}.dat", write(curve, name)) for name, curve in zip(IDS, GOOD, strict=True)]
    return Reference.from_bytes(Reference.fit(read_curves(files, **read)).to_bytes())


@pytest.mark.parametrize(
    ("write", "read"),
    [
        (with_lamp, {"columns": "Absorbance"}),
        (with_lamp, {"ignore_columns": "#3"}),
        (with_preamble, {"columns": "#2"}),
        (with_two_scales, {"x_column": "Wavelength", "columns": "Signal"}),
        (with_wide_labels, {}),
        (with_channels_in_rows, {"where": {"channel": "Fz"}}),
        (with_two_sheets, {"sheet": 2}),
        (there_and_back, {"leg": 2}),
        (with_grouped_digits, {"decimal": "comma"}),
        (lambda curve, name: text(zip(X, curve, strict=True)), {}),
        (lambda curve, name: text(in_long_form(X, ["Signal"], [curve])), {}),
    ],
)
def test_one_new_file_needs_no_options_and_is_named_after_the_file(write, read, tmp_path):
    reference = reference_from(write, **read)
    (path := tmp_path / "lot 4711.dat").write_bytes(write(NEW, "lot 4711"))
    curves = reference.read(path)
    np.testing.assert_allclose(curves.values[0, np.argsort(curves.x)], NEW, atol=1e-3)
    assert [(curve.id, curve.passed) for curve in reference.check(path).curves] == [("lot 4711", True)]
    (tmp_path / "other.dat").write_bytes(write(NEW + 5, "other"))
    assert [(c.id, c.passed) for c in reference.check(tmp_path).curves] == [
        ("lot 4711", True),
        ("other", False),
    ]


@pytest.mark.parametrize("lay_out", [in_rows, in_columns, in_long_form])
@pytest.mark.parametrize("write", [text, lambda rows: workbook(Data=rows)])
def test_a_file_of_another_kind_is_read_afresh(lay_out, write):
    by_position = reference_from(with_lamp, columns="#2")
    others = [
        Reference.fit(read_curves(text(each(X, IDS, GOOD)))) for each in (in_rows, in_columns, in_long_form)
    ]
    for reference in (by_position, *others):
        curves = reference.read(write(lay_out(X, ["S1", "S2"], GOOD[:2])))
        np.testing.assert_array_equal(curves.values, GOOD[:2])
        assert ("another way" in "".join(curves.reading.notes)) == (reference is by_position)


def test_columns_in_another_order_are_asked_about_and_not_read_by_position():
    units = ("Absorbance (AU)", "Lamp (counts)")
    reference = reference_from(lambda curve, _: with_lamp(curve, headings=units), columns="#2")
    with pytest.raises(InputError, match="different units") as raised:
        reference.read(swapped := text(in_columns(X, units[::-1], [LAMP, NEW])))
    assert reference.check(reference.read(swapped, **raised.value.fixes[1]["read"])).passed


@pytest.mark.parametrize(
    ("rows", "read"),
    [
        (in_columns(X, IDS, GOOD), {"columns": "S1:S20"}),
        (in_columns(X, IDS, GOOD), {"ignore_columns": "S24"}),
        (in_rows(X, IDS, GOOD), {"rows": [1, 21]}),
        (in_rows(X, IDS, GOOD), {"where": {"id": IDS[:20]}}),
        (in_long_form(X, IDS, GOOD), {"where": {"id": IDS[:20]}}),
    ],
)
def test_a_choice_of_good_samples_hides_no_new_one(rows, read):
    assert Reference.fit(read_curves(text(rows), **read)).read(text(rows)).curve_ids == IDS


def test_a_choice_of_quantity_holds_for_tables_of_many_samples():
    def both(ids, values):
        head, *body = in_long_form(X, ids, values)
        return [[*head, "axis"], *([*row, "z"] for row in body), *([*row[:2], 1.5, "y"] for row in body)]

    reference = Reference.fit(read_curves(text(both(IDS, GOOD)), where={"axis": "z"}))
    rows = both(["a", "b"], GOOD[:2])
    np.testing.assert_array_equal(reference.read(text(rows)).values, GOOD[:2])
    assert reference.read(text([*rows, *(["c", x, 1.5, "y"] for x in X)])).reading.unread_samples == ["c"]
    lit = Reference.fit(
        read_curves(text(in_columns(X, [*IDS, "Lamp"], [*GOOD, LAMP])), ignore_columns="Lamp")
    )
    assert lit.read(text(in_columns(X, ["a", "b", "Lamp"], [NEW, NEW, LAMP]))).curve_ids == ["a", "b"]


def test_a_matrix_lies_as_the_references_did_only_if_that_gives_its_points():
    reference = Reference.fit(read_curves(npy(GOOD.T), layout="columns"))
    for matrix in (GOOD[:3].T, GOOD[:3]):
        np.testing.assert_array_equal(reference.read(npy(matrix)).values, GOOD[:3])


@pytest.mark.parametrize(
    "name",
    [
        "ABS_plastic.csv",
        "collagen.csv",
        "foss_datspir.xlsx",
        "foss_datspir_X.csv",
        "leaves_nir_data.csv",
        "renishaw_laser.txt",
    ],
)
def test_a_real_export_reads_by_its_own_plan_as_it_did(name):
    good = read_curves(path := data_file(f"exports/{name}"))
    again = Reference.fit(good.take(np.arange(12)), level=0.8).read(path)
    np.testing.assert_array_equal(again.values, good.values)
    assert (again.curve_ids, again.reading.unread_samples) == (good.curve_ids, [])


@pytest.mark.parametrize(
    ("head", "first"), [(1, "ca. 1000"), (1, "###"), (1, "x?"), (0, "1OOO"), (0, "1000 nm")]
)
def test_a_first_x_that_is_mistyped_is_refused_by_its_row(head, first):
    content = text([["x", "y"]][:head] + list(zip([first, *X[1:]], NEW, strict=True)))
    with pytest.raises(InputError, match=f"Row {head + 1} has values, but its x") as raised:
        read_curves(content, min_curves=1)
    fixed = read_curves(content, min_curves=1, **raised.value.fixes[0]["read"])
    np.testing.assert_array_equal(fixed.values[0], NEW[1:])


def trial(points, level, first=0.0, last=1.0):
    time = np.linspace(first, last, points)
    noise = np.random.default_rng([points, int(100 * level)]).normal(0, 0.01, points)
    return text([["time", "y"], *zip(time, level * np.sin(3 * time) + noise, strict=True)])


@pytest.mark.parametrize("read", [{"x_column": 0, "columns": "y"}, {}], ids=["stretched", "interpolated"])
def test_new_curves_are_aligned_as_the_good_ones_were_and_each_by_itself(read):
    good = [(f"{n}.csv", trial(30 + n, 1 + n / 100)) for n in range(24)]
    reference = Reference.fit(read_curves(good, align="interpolate", **read))
    new = [("a.csv", trial(61, 1.1)), ("b.csv", trial(47, 2))]
    alone = [reference.check(reference.read([file])).curves[0] for file in new]
    assert [curve.passed for curve in alone] == [True, False]
    together = reference.check(reference.read(new)).curves
    assert [curve.distance for curve in together] == pytest.approx([curve.distance for curve in alone])


def batches(lengths):
    rng = np.random.default_rng(3)
    return [
        80 + rng.normal() + np.sin(np.arange(length) / 9) + rng.normal(0, 0.1, length) for length in lengths
    ]


def as_files(curves):
    return [(f"b{n}.csv", text([["min", "heat"], *enumerate(curve)])) for n, curve in enumerate(curves)]


def test_a_verdict_says_at_once_what_lay_beyond_the_reference():
    *good, hot = batches([60, 61, 62] * 8 + [100])
    hot[60:] += 200
    curves = read_curves(as_files(good), align="interpolate")
    reference = Reference.fit(curves)
    check = reference.check(reference.read(as_files([hot])))
    assert check.summary.splitlines()[1].startswith("Not all was judged: 40% of “b0” lies outside")
    assert (check.curves[0].not_judged, check.warnings[0].code) == (0.4, "partly_judged")
    assert "Not all was judged" in render.to_html(check)
    for options, length in (({}, 61), ({"x_range": [0, 59]}, 100), ({"x_exclude": [59, 100]}, 100)):
        quiet = Reference.fit(curves, **options).check(hot[:length], np.arange(length))
        assert "Not all" not in quiet.summary
    assert Reference.fit(curves, x_range=[0, 79]).check(hot, np.arange(100)).curves[0].not_judged == 0.25


@pytest.mark.parametrize("padded", [False, True])
def test_a_reference_cuts_its_curves_only_if_asked(padded):
    good = batches([60] * 23 + [100])
    curves = read_curves(as_files(good), align="interpolate")
    if padded:
        curves = [[*curve, *[None] * (100 - len(curve))] for curve in good]
    with pytest.raises(InputError, match="40%") as raised:
        Reference.fit(curves, np.arange(100) if padded else None)
    assert raised.value.fix is None
    assert raised.value.fixes[0]["options"] == {"x_range": [0, 59]}
    assert Reference.fit(curves, np.arange(100) if padded else None, x_range=[0, 59]).info.points == 60


def test_with_msc_another_material_fails_and_the_others_are_judged():
    check = Reference.fit(GOOD, X, preprocess="msc").check([NEW, 5 - NEW, 0 * NEW], X)
    assert [curve.passed for curve in check.curves] == [True, False, False]


def test_a_verdict_and_its_table_name_the_reference():
    reference = Reference.fit(GOOD, X, label="lot 7")
    check, sha256 = reference.check(NEW, X), reference.info.sha256
    assert str(check).endswith(f"Reference: lot 7, SHA-256 {sha256}")
    assert f",lot 7,{sha256}," in render.to_csv(check)


def test_named_contents_are_taken_as_files():
    reference = Reference.fit(
        [(f"{n}.csv", with_lamp(curve)) for n, curve in enumerate(GOOD)], read={"columns": 2}
    )
    assert [(c.id, c.passed) for c in reference.check([("lot.csv", with_lamp(NEW))]).curves] == [
        ("lot", True)
    ]
    assert reference.check(with_lamp(NEW)).passed


def test_a_good_sample_that_was_left_out_by_name_hides_no_new_one_of_that_name():
    names = [first + second for first in "bdfg" for second in ("ab", "eb", "ib", "ob", "ub", "yb")]
    reference = Reference.fit(text(in_columns(X, names, GOOD)), read={"ignore_columns": "bab"})
    check = reference.check(text(in_columns(X, ["beb", "bab"], [NEW, NEW + 5])))
    assert [curve.passed for curve in check.curves] == [True, False]


def test_rows_by_number_do_not_hold_for_a_file_of_another_length():
    def two_channels(curve, name, more=()):
        return text([*more, ["Points", 31, 31], *np.r_[LAMP, curve][:, None]])

    reference = reference_from(two_channels, rows=[33, 63])
    np.testing.assert_array_equal(reference.read(two_channels(NEW, "")).values[0], NEW)
    with pytest.raises(InputError, match="2 channels"):
        reference.read(two_channels(NEW, "", ["Retest"]))


@pytest.mark.parametrize(
    "name",
    [
        "exports/oceanoptics_OO_comma.txt",
        "exports/blckpac1.jdx",
        "exports/visual3d_left_knee_angles.txt",
        "binary/issue82_Opus_test.0",
        "binary/nir.spc",
    ],
)
def test_one_real_file_reads_by_the_plan_of_a_folder_of_its_kind(name):
    content = data_file(name).read_bytes()
    alone = read_curves(content, min_curves=1)
    read = {"layout": "columns"} if "knee" in name else {}
    good = read_curves([("a", content), ("b", content)], **read)
    new = read_curves([("lot 7", content)], expected=Expected(good.reading.plan, good.x))
    np.testing.assert_array_equal(new.values, alone.values)
    assert new.reading.unread_samples == []

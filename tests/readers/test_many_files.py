"""Folders, zips and lists of files."""

import gzip
import io
import json

import numpy as np
import pytest

from covband import read_curves
from covband.readers import MAX_FILES
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    in_columns,
    in_long_form,
    in_rows,
    jcamp_blocks,
    npy,
    refusal_of,
    smooth_curves,
    spectra,
    text,
    warned,
    workbook,
    zipped,
)

STRAYS = [
    ("__MACOSX/run/._S1.csv", b"\0\5\26\7"),
    ("run/.DS_Store", b"\0\0\0\1Bud1"),
    ("run/README.csv", text(zip(X, X, strict=True))),
    ("run/photo.png", b"\x89PNG\r\n"),
    ("run/samples.tsv", b"id\tfat\tprotein\nS1\t1.5\t2.5\nS2\t1.4\t2.1\n"),
]


def in_a_folder(folder, files):
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


SOURCES = {
    "folder": in_a_folder,
    "paths": lambda folder, files: [in_a_folder(folder, files) / name for name, _ in files],
    "zip": lambda folder, files: zipped(files),
    "named": lambda folder, files: [(name, io.BytesIO(content)) for name, content in files],
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_files_are_stacked_in_natural_order_and_strays_are_recorded(source, tmp_path):
    names = [f"leaf_{number}" for number in (1, 2, 9, 10, 11, 20, 100)]
    files = sorted((f"run/{name}.csv", content) for name, (_, content) in zip(names, spectra(), strict=True))
    reading = assert_reads(source(tmp_path, files + STRAYS), ids=names)
    assert sorted(part.name for part in reading.set_aside) == sorted(name for name, _ in STRAYS)
    assert (reading.file_count, reading.files[1], warned(reading)) == (7, "run/leaf_2.csv", ["set_aside"])


ONE_CURVE = {
    "headed": spectra(head=["Spectrometer 7", "Scans,32", "", ["Wavelength (nm)", "Abs"]]),
    "gzip": [(f"{name}.gz", gzip.compress(content)) for name, content in spectra()],
    "in a row": [(f"{n}.csv", text([["id", *X], ["a", *y]])) for n, y in zip(IDS, VALUES, strict=True)],
    "xlsx": [
        (f"{n}.xlsx", workbook(A=in_columns(ids=["y"], values=[y]))) for n, y in zip(IDS, VALUES, strict=True)
    ],
    "json": [
        (f"{n}.json", json.dumps({"x": list(X), "y": list(y)}).encode())
        for n, y in zip(IDS, VALUES, strict=True)
    ],
    "jcamp": [(f"{n}.jdx", block.encode()) for n, block in zip(IDS, jcamp_blocks(), strict=True)],
    "npy": [(f"{n}.npy", npy(np.c_[X, y])) for n, y in zip(IDS, VALUES, strict=True)],
    "one falling": [*spectra()[:6], ("S7.csv", text(zip(X[::-1], VALUES[6, ::-1], strict=True)))],
}


@pytest.mark.parametrize("kind", ONE_CURVE)
def test_one_curve_a_file_in_any_format(kind):
    assert warned(assert_reads(zipped(ONE_CURVE[kind]))) == []


def test_files_without_x():
    assert_reads(
        [(f"{name}.txt", text(curve[:, None])) for name, curve in zip(IDS, VALUES, strict=True)], x=None
    )


def test_names_keep_what_tells_them_apart():
    assert read_curves(spectra("{}/1/pdata.txt")).curve_ids[0] == "S1/1/pdata"
    assert (
        read_curves([(f"wheat.{name[1]}", content) for name, content in spectra()]).curve_ids[0] == "wheat.1"
    )


def test_the_file_with_other_x_is_named_and_align_interpolates():
    line = 2.0 * np.arange(197, 226)
    files = [("S0.csv", text(zip(line, line / 1000, strict=True))), *spectra()]
    assert_refused(files, "different_x", "File 'S0.csv' has 29 points from 394 to 450", option="align")
    curves = read_curves(files, align="interpolate")
    np.testing.assert_allclose(curves.values, [X[:11] / 1000, *VALUES[:, :11]])
    assert_reads(files, ignore_files="S0*")


def test_files_of_many_curves_become_groups_in_the_order_given():
    files = [("old.csv", text(in_rows())), ("new.xlsx", workbook(Data=in_columns(values=VALUES * 2)))]
    curves = read_curves(files)
    assert (curves.groups, curves.curve_ids[7]) == (["old"] * 7 + ["new"] * 7, "new / S1")
    np.testing.assert_array_equal(curves.values, [*VALUES, *VALUES * 2])
    assert read_curves([("a.zip", zipped(spectra())), ("b.zip", zipped(spectra()))]).groups[7] == "b"


def test_files_of_many_curves_may_be_subjects_instead():
    curves = read_curves([(f"{name}.csv", text(in_rows())) for name in ("ann", "bob")], subject_column="file")
    assert (curves.subjects, curves.groups) == (["ann"] * 7 + ["bob"] * 7, None)


def test_one_table_in_a_zip_is_that_table():
    assert read_curves(zipped([("curves.csv", text(in_rows())), *STRAYS[:4]])).groups is None


def test_subfolders_are_suggested_as_groups():
    files = spectra("run/dry/{}.csv") + spectra("run/wet/{}.csv")
    assert (read_curves(files).reading.suggested_group_column, read_curves(files).groups) == ("folder", None)
    assert read_curves(files, group_column="folder").groups == ["dry"] * 7 + ["wet"] * 7


@pytest.mark.parametrize(
    "content", [b"", text(zip(X, ["OVER", *VALUES[0, 1:]], strict=True)), text(in_rows())]
)
def test_a_faulty_file_is_never_dropped_unasked(content):
    assert "File 'S8.csv'" in refusal_of([*spectra(), ("S8.csv", content)]).detail


def test_files_in_other_units_are_pointed_out():
    files = spectra(head=[["nm", "Abs"]])[:6] + spectra(head=[["nm", "%T"]])[6:]
    assert "'%t'" in read_curves(files).reading.warnings[0].message


def test_the_limits_are_for_all_the_files_together():
    assert_refused(spectra(), "too_many_values", max_values=83)
    inner = [(f"{name}.gz", gzip.compress(content + b"\n" * 3000)) for name, content in spectra()]
    assert_refused(zipped(inner), "unpacked_too_large", max_unpacked_bytes=20_000)
    assert_refused(zipped((f"{n}.csv", b"") for n in range(MAX_FILES + 1)), "too_many_files")


def test_a_zip_cannot_hide_its_size_or_nest_without_end():
    content = zipped([("a.csv", b"0" * 100_000)])
    assert_refused(content, "unpacked_too_large", max_unpacked_bytes=50_000)
    assert_refused(content.replace((100_000).to_bytes(4, "little"), bytes([9, 0, 0, 0])), "unreadable_file")
    assert_refused(zipped([("b.zip", zipped([("c.zip", content)]))]), "unsupported_file", "deep")


def test_nothing_to_read(tmp_path):
    assert_refused(tmp_path, "no_curves")
    assert_refused(zipped(STRAYS[:2]), "no_curves")
    assert_refused(zipped(spectra()[:1]), "one_curve")
    assert_refused(zipped([("[Content_Types].xml", b""), ("word/document.xml", b"")]), "unsupported_file")


def test_many_spectra_beside_their_dark_and_reference():
    values = smooth_curves(9)
    files = [
        (f"{n}.txt", text(in_columns(ids=["dark", "ref", "sample"], values=[*values[7:], y])))
        for n, y in zip(IDS, VALUES, strict=True)
    ]
    assert_refused(files, "ambiguous_file", "'dark', 'ref', 'sample'", option="columns")
    assert_reads(files, columns="sample")


def with_a_mean(lay_out, ids, values):
    return text(lay_out(ids=[*ids, "all"], values=[*values, np.mean(values, axis=0)]))


@pytest.mark.parametrize("lay_out", [in_rows, in_columns, in_long_form])
@pytest.mark.parametrize("asking", [1, 2, 3])
def test_each_file_that_asks_gets_its_own_answer_and_keeps_its_curves(lay_out, asking):
    batches = [smooth_curves(count) for count in (6, 9, 7)]
    files = []
    for number, values in enumerate(batches):
        ids = [f"S{n}" for n in range(len(values))]
        content = with_a_mean(lay_out, ids, values) if number < asking else text(lay_out(X, ids, values))
        files.append((f"{number}.csv", content))
    for source in (files, zipped(files)):
        without, with_all = (fix["read"] for fix in refusal_of(source).fixes[:2])
        np.testing.assert_array_equal(read_curves(source, **without).values, np.concatenate(batches))
        assert len(read_curves(source, **with_all).values) == 22 + asking


def test_options_for_a_file_must_name_one_and_fit():
    assert_refused(spectra(), "invalid_read_option", "'S9.csv'", option="per_file", per_file={"S9.csv": {}})
    assert "File 'S2.csv'" in refusal_of(spectra(), per_file={"S2.csv": {"rows": "all"}}).detail

"""OPUS, SPC, Parquet, Feather and R's files, and the formats that are named and not read."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

from covband import read_curves
from tests.readers.binary_files import (
    ABSORBANCE,
    COLUMNAR_FILES,
    FRAME,
    LONG,
    R_FILES,
    REFERENCE,
    SAMPLE,
    R,
    data_frame,
    opus,
    rda,
    rds,
    spc,
)
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    in_rows,
    refusal_of,
    text,
    zipped,
)
from tests.real_data import data_file

SINGLE = VALUES.astype("f4")
MEASURED = [opus((SAMPLE, y * 2), (ABSORBANCE, y), (REFERENCE, y * 3)) for y in VALUES]
ONE_CURVE = {
    "opus": MEASURED[0],
    "spc": spc(VALUES[:1]),
    "parquet": FRAME[:1].astype("f4").to_parquet(),
    "r": rds(data_frame({"nm": X, "y": SINGLE[0].astype(float)})),
}


@pytest.mark.parametrize("kind", R_FILES | COLUMNAR_FILES)
def test_a_table_or_a_matrix_is_read(kind):
    assert_reads((R_FILES | COLUMNAR_FILES)[kind])


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_r_compresses_in_three_ways(packing):
    content = packing.compress(R_FILES["a data frame"])
    assert assert_reads(content).format == "r"
    assert_refused(content, "unpacked_too_large", max_unpacked_bytes=500)


def test_each_of_several_objects_is_offered():
    content = rda(growth={"boys": VALUES.T, "girls": R(VALUES.T * 2, dimnames=(None, IDS)), "age": X})
    boys, girls = refusal_of(content).fixes
    assert_reads(content, ids=None, **boys["read"])
    assert_reads(content, VALUES * 2, **girls["read"])


def test_r_keeps_times_in_their_zone():
    times = R(1709247600.0 + 3600 * np.arange(48), class_=["POSIXct", "POSIXt"], tzone=["Europe/Berlin"])
    curves = read_curves(rds(data_frame({"when": times, "y": np.sqrt(np.arange(48))})), cut={"every": "1d"})
    assert curves.curve_ids == ["2024-03-01", "2024-03-02"]


def test_without_the_extra_the_refusal_names_it(monkeypatch):
    monkeypatch.setattr("covband.readers.formats.r_data.find_spec", lambda name: None)
    assert_refused(R_FILES["a list"], "unsupported_file", "covband[r]")


def test_a_null_is_missing_and_a_long_number_stays_an_id():
    values, ids = np.where(VALUES[2, 3] == VALUES, np.nan, VALUES), 2**60 + np.arange(7)
    content = pd.DataFrame(values, pd.Index(ids, name="id"), FRAME.columns).to_parquet()
    assert_reads(content, values, ids=list(map(str, ids)))


@pytest.mark.parametrize("order", "<>")
def test_spc_holds_a_batch(order):
    reading = assert_reads(spc(order=order), SINGLE, ids=None)
    assert (reading.x_label, reading.y_label) == ("Wavelength (nm)", "Absorbance (AU)")


def test_spc_with_an_x_for_each_curve_is_aligned():
    content = spc(own_x=X + np.arange(7)[:, None] % 2)
    assert read_curves(content, **refusal_of(content).fixes[0]["read"]).values.shape == (7, 11)


@pytest.mark.parametrize("pack", [list, zipped])
def test_a_folder_of_spectra_is_a_batch(pack):
    assert_reads(pack([(f"{name}.spc", spc([y])) for name, y in zip(IDS, VALUES, strict=True)]), SINGLE)
    names = [f"soil.{number}" for number in range(7)]
    reading = assert_reads(pack(list(zip(names, MEASURED, strict=True))), SINGLE, ids=names)
    assert any("block 'Absorbance' was read" in note for note in reading.notes)


def test_opus_gives_its_newest_result_and_names_the_others():
    content = opus((ABSORBANCE, VALUES[1]), (SAMPLE, VALUES[2]), (ABSORBANCE, VALUES[0]))
    [warning] = assert_reads(content, SINGLE[:1], ids=None, min_curves=1).warnings
    assert_reads(content, SINGLE[1:2], ids=None, min_curves=1, **warning.fix.read)
    assert_reads(content, SINGLE[2:3], ids=None, min_curves=1, table="Sample")


def test_opus_without_a_result_says_so():
    content = opus((SAMPLE, VALUES[0]), (REFERENCE, VALUES[1]))
    [warning] = assert_reads(content, SINGLE[:1], ids=None, min_curves=1).warnings
    assert warning.severity == "warning" and "no result" in warning.message


@pytest.mark.parametrize("kind", ONE_CURVE)
def test_one_curve_is_read_for_a_check(kind):
    curves = read_curves(ONE_CURVE[kind], min_curves=1)
    assert (curves.reading.format, curves.values.tolist(), curves.x.tolist()) == (kind, [[*SINGLE[0]]], [*X])
    assert_refused(ONE_CURVE[kind], "one_curve")


@pytest.mark.parametrize("kind", ONE_CURVE)
def test_a_file_that_is_cut_short_or_too_large_is_refused(kind):
    assert_refused(ONE_CURVE[kind][:-20], "unreadable_file", "cut short")
    assert_refused(ONE_CURVE[kind], "too_many_values", max_values=10)


def test_a_small_parquet_file_cannot_unpack_to_a_huge_table():
    content = pd.concat([LONG[:1]] * 1000).iloc[np.arange(300_000) % 1000].to_parquet(index=False)
    assert len(content) < 10_000
    assert_refused(content, "too_many_values", max_values=1000)


OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(512, b"\0")


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"Spectral Data File\r\n", ["OMNIC", "CSV"]),
        (OLE + "Y-Data\0".encode("utf-16-le"), ["JASCO", "Spectra Manager"]),
        (b"L~S ", ["JASCO"]),
        (b"\x02\x50\x09".ljust(512, b"\0") + b"\x01\x50\x03\x54", ["c3d", "CSV"]),
        (b"\x89HDF\r\n\x1a\n", ["HDF5", "h5py"]),
        (b"ENVI\ndescription = {}\nsamples = 3\n", ["ENVI", "ASCII"]),
        (b"\0\x4d\x02\0\0\0\x80\x44", ["SPC", "1996"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_known_format_is_named_with_a_way_out(start, words):
    assert_refused(start + bytes(600), "unsupported_file", *words)
    assert_refused([("a.raw", bytes(range(256))), ("b", start + bytes(600))], "unsupported_file", *words)


@pytest.mark.parametrize("title", ["Spectral Data File", "OK", "ALPHA", "PAR1", "AM", "A\n3", "BZh9"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_text_is_not_taken_for_one_of_these(title, encoding):
    assert_reads(text([title, *in_rows()], encoding=encoding))


REAL = {
    "test_spectra.0": ((1, 4819), 7498.29, 599.92, 0.5243432),
    "BF_lo_01_soil_cal.1": ((1, 1716), 3997.40, 499.67, 0.1239785),
    "nir.spc": ((20, 700), 1100, 2498, 0.00020048),
    "m_evenz.spc": ((32, 171), 200, 800, 0),
    "s_xy.spc": ((1, 512), 1.08667, 6.01717, 45333),
    "meats.parquet": ((215, 100), 1, 100, 2.61776),
    "teal.rda": ((12, 401), 300, 700, 22.3388),
    "Moisturespectrum.rda": ((100, 701), 1100, 2500, 0.334),
}


@pytest.mark.parametrize("name", REAL)
def test_a_public_file_reads_as_its_own_library_reads_it(name):
    curves, (shape, *numbers) = read_curves(data_file(f"binary/{name}"), min_curves=1), REAL[name]
    assert curves.values.shape == shape
    assert [curves.x[0], curves.x[-1], curves.values[0, 0]] == pytest.approx(numbers, rel=3e-5)

"""OPUS, SPC, Parquet, Feather and R's files, and the formats that are named and not read."""

import bz2
import gzip
import io
import lzma
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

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
    as_character,
    data_frame,
    feather,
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


def hourly(start, **zone):
    """Two days of readings that count the hours."""
    times = R(pd.Timestamp(start).timestamp() + 3600 * np.arange(48), class_=["POSIXct", "POSIXt"], **zone)
    return rds(data_frame({"when": times, "y": np.arange(48) + 0.5}))


TWO_DAYS = {"values": np.arange(48).reshape(2, 24) + 0.5, "x": range(24), "ids": ["2024-07-01", "2024-07-02"]}


@pytest.mark.parametrize(
    ("zone", "offset"), [("Europe/Berlin", "+02"), ("UTC+5", "-05"), ("GMT-1", "+01"), ("CET-1CEST", "+02")]
)
def test_r_keeps_times_in_their_zone(zone, offset):
    assert_reads(hourly(f"2024-07-01 00:00{offset}:00", tzone=[zone]), **TWO_DAYS, cut={"every": "1d"})


@pytest.mark.parametrize("zone", [{}, {"tzone": [""]}, {"tzone": ["Middle/Earth"]}])
def test_days_are_not_cut_in_a_zone_that_is_unknown(zone):
    content, cut = hourly("2024-07-01 00:00+09:00", **zone), {"every": "1d"}
    assert_refused(content, "ambiguous_file", option="time_zone", cut=cut)
    assert_reads(content, **TWO_DAYS, cut=cut, time_zone="Asia/Tokyo")
    assert_refused(content, "invalid_field", "Europe/Berlin", cut=cut, time_zone="Tokyo")


@pytest.mark.parametrize("x", [range(411, 399, -1), range(5, -7, -1), range(400, 412)])
def test_a_compact_sequence_is_whole(x):
    assert_reads(rds({"wavenumber": x, "y": VALUES}), x=x, ids=None)
    assert_reads(rds(data_frame({"wl": x, **dict(zip(IDS, VALUES, strict=True))})), x=x)
    assert_reads(rds(R(VALUES, dimnames=(IDS, as_character(x)))), x=x)


@pytest.mark.parametrize("first", [101, -3, 2**53 + 1])
def test_integer64_gives_its_integers(first):
    ids = first + 2 * np.arange(7)
    columns = {"id": R(ids.view(float), class_=["integer64"]), **dict(zip(FRAME, VALUES.T, strict=True))}
    assert_reads(rds(data_frame(columns)), ids=list(map(str, ids)))


TWO_MATRICES = {
    "R": rds(data_frame({"id": IDS, "nir": VALUES, "raman": 2 * VALUES[:, :9]})),
    "R, on one scale": rds(
        data_frame(
            {
                "id": IDS,
                "nir": R(VALUES, dimnames=(None, as_character(range(1, 13)))),
                "raman": R(2 * VALUES[:, :9], dimnames=(None, as_character(range(13, 22)))),
            }
        )
    ),
    "Parquet": pd.DataFrame({"id": IDS, "nir": list(VALUES), "raman": list(2 * VALUES[:, :9])}).to_parquet(),
}


@pytest.mark.parametrize("kind", TWO_MATRICES)
def test_two_matrices_of_one_table_are_not_joined(kind):
    nir, raman = (fix["read"] for fix in refusal_of(TWO_MATRICES[kind]).fixes)
    assert_reads(TWO_MATRICES[kind], x=range(1, 13), **nir)
    np.testing.assert_array_equal(read_curves(TWO_MATRICES[kind], **raman).values, 2 * VALUES[:, :9])


def test_lab_values_are_not_joined_to_a_matrix_whose_names_give_no_x():
    worded = R(VALUES, dimnames=(None, list("abcdefghijkl")))
    assert_reads(rds(data_frame({"id": IDS, "y": worded, "fat": VALUES[:, 0], "lab": VALUES[:, :3]})), x=None)


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, feather])
@pytest.mark.parametrize("name", ["sample", None])
def test_an_index_in_even_steps_is_kept(save, name):
    for ids in (range(3, 10), range(2, 16, 2), range(70, 0, -10)):
        # Without a name, steps of 2 could be an x as well.
        read = {} if name or ids.step == 1 else {"layout": "rows"}
        assert_reads(save(FRAME.set_axis(pd.RangeIndex(ids, name=name))), ids=list(map(str, ids)), **read)
    assert_reads(save(pd.DataFrame(VALUES.T, pd.RangeIndex(400, 460, 5, name=name and "nm"), IDS)))


def test_the_default_index_of_pandas_names_nothing():
    assert_reads(FRAME.reset_index(drop=True).to_parquet(), ids=None)


def saved(table):
    parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "column",
    [
        pa.array([[("lot", 1)]] * 7, pa.map_(pa.string(), pa.int8())),
        pa.array([{"lot": [1, 2]}] * 7),
        pa.array([["a", "b"]] * 7),
        pa.array(["a"] * 7, pa.string_view()),
        pa.array([b"\xff"] * 7),
        pa.nulls(7),
    ],
    ids=lambda column: str(column.type),
)
def test_a_column_of_another_type_does_no_harm(column):
    table = pa.Table.from_pandas(FRAME).append_column("about", column)
    with pa.ipc.new_file(file := io.BytesIO(), table.schema) as writer:
        writer.write(table)
    assert_reads(file.getvalue())
    assert_reads(saved(table))


def test_counts_past_the_limit_are_refused_before_anything_is_built():
    """Only the counts are there, so a reader that went on would call these files damaged."""
    for column in (pa.array(np.zeros(2000)), pa.array([np.zeros(2000)])):
        content = saved(pa.table({"y": column}))
        assert_refused(content[:5] + bytes(20) + content[25:], "too_many_values", max_values=1000)
    for kind in (16, 19):
        assert_refused(rds(struct.pack(">2i", kind, 2_000_000)), "too_many_values", "2,000,000")
    assert_refused(rds(as_character(range(2_000_000))), "too_many_values", "2,000,000")
    assert_refused(rds(range(2 * 10**9)), "too_many_values", "2,000,000,000")


@pytest.mark.parametrize(("points", "curves"), [(2**28 - 1, 7), (12, 2**24 - 1), (0, 7), (12, 0)])
def test_false_counts_of_an_spc_file_are_damage(points, curves):
    content = bytearray(spc())
    content[4:8], content[24:28] = struct.pack("<I", points), struct.pack("<I", curves)
    assert_refused(bytes(content), "unreadable_file", "damaged")


@pytest.mark.parametrize("exponent", [0, 1, -5])
@pytest.mark.parametrize("style", [{}, {"order": ">"}, {"own_x": np.tile(X, (7, 1))}])
def test_spc_of_floats_ignores_the_exponent_of_a_curve(exponent, style):
    assert_reads(spc(VALUES - 0.5, exponent=exponent, **style), (VALUES - 0.5).astype("f4"), ids=None)


@pytest.mark.parametrize("kind", [22, 54, 23, 2, 7])
def test_opus_takes_no_match_or_other_block_for_a_result(kind):
    content = opus((ABSORBANCE, VALUES[0]), (SAMPLE, VALUES[1]), ((3, kind), VALUES[2]))
    assert not assert_reads(content, SINGLE[:1], ids=None, min_curves=1).warnings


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
    "issue82_Opus_test.0": ((1, 1112), 12488, 3600, 0.998422),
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

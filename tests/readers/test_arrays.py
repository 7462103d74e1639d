import numpy as np
import pytest

from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    mat,
    npy,
    npz,
    refusal_of,
    set_aside,
)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<i2", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_types_and_orders(dtype, order):
    array = (VALUES * 100).astype(dtype, order=order)
    assert assert_reads(npy(array), array, None, None).format == "npy"


def test_curves_in_columns():
    assert_reads(npy(VALUES.T), x=None, ids=None, layout="columns")


@pytest.mark.parametrize(
    "array", [VALUES.astype(object), VALUES > 0, VALUES * 1j, VALUES[None, None], VALUES[:0]]
)
def test_only_a_real_matrix_is_read(array):
    assert_refused(npy(array, allow_pickle=True), "unreadable_file", "matrix of real numbers")


def test_damage_is_refused():
    assert_refused(npy(VALUES)[:-1], "unreadable_file", "ends before")
    assert_refused(npy(VALUES).replace(b"shape", b"sh'pe"), "unreadable_file", "header")


def test_a_second_array_is_not_ignored():
    assert_refused(npy(VALUES) + npy(VALUES), "unreadable_file", "after its matrix")


def test_a_huge_shape_is_refused_before_memory_is_taken():
    assert_refused(
        npy(VALUES).replace(b"(7, 12), }" + b" " * 12, b"(7000000, 12000000), }"), "too_many_values"
    )


GROUPS = [0, 1, 0, 1, 0, 1, 0]
CELLS = np.array(IDS, object)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("turned", [False, True])
def test_npz_with_x_ids_and_groups(save, turned):
    content = npz(save, spectra=VALUES.T if turned else VALUES, wavelength=X, names=IDS, group=GROUPS, gain=2)
    reading = assert_reads(content)
    assert (reading.format, reading.suggested_group_column, set_aside(reading)) == (
        "npz",
        "group",
        [("field", 5)],
    )


@pytest.mark.parametrize(
    ("variables", "keywords"),
    [
        ({"Y": VALUES, "t": X, "names": CELLS}, {"do_compression": True}),
        ({"data": {"Y": VALUES.T, "time": X[:, None], "names": np.array(IDS)}}, {}),
        ({"t": X, "trial": np.array([*zip(IDS, VALUES, strict=True)], [("name", "O"), ("y", "O")])}, {}),
        ({"Y": VALUES, "t": X, "names": np.array(IDS)}, {"format": "4"}),
    ],
    ids=["version 7", "a struct", "an array of structs", "version 4"],
)
def test_matlab_files(variables, keywords):
    assert assert_reads(mat(variables, **keywords)).format == "mat"


def test_other_ways_to_keep_curves_in_variables():
    assert_reads(npz(time=X, **dict(zip(IDS, VALUES, strict=True))))
    assert_reads(npz(data=np.c_[X, VALUES.T]), ids=None)
    assert_reads(npz(force=np.dstack([VALUES, VALUES * 2])), VALUES * 2, None, None, table="force(:,:,2)")
    assert_reads(npz(y=VALUES, a=X, b=X * 2), x=X * 2, ids=None, x_column="b")


def test_matlab_files_that_cannot_be_read():
    assert_refused(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "unsupported_file", "7.3", "-v7")
    assert_refused(mat({"Y": VALUES})[:-40], "unreadable_file", "damaged")
    zeros = mat({"Y": np.zeros((300, 300))}, do_compression=True)
    assert_refused(zeros, "unpacked_too_large", max_unpacked_bytes=100_000)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    assert set_aside(assert_reads(npz(y=VALUES, notes=[Trap()]), x=None, ids=None)) == [("field", 2)]
    assert_refused(npz(y=np.array([Trap()] * 9)), "no_curves", "Python objects")
    assert not (tmp_path / "sprung").exists()


def test_a_file_without_a_matrix_blames_no_variable():
    assert refusal_of(npz(y=VALUES.astype(object))).detail.startswith("The file holds no matrix")

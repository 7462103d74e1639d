import pytest

from tests.readers.tables import VALUES, assert_reads, assert_refused, npy


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<i2", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_types_and_orders(dtype, order):
    array = (VALUES * 100).astype(dtype, order=order)
    assert assert_reads(npy(array), array, None, None).format == "npy"


def test_curves_in_columns():
    assert_reads(npy(VALUES.T), x=None, ids=None, layout="columns")


@pytest.mark.parametrize("array", [VALUES.astype(object), VALUES > 0, VALUES * 1j, VALUES[None], VALUES[:0]])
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

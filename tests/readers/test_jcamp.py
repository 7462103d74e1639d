import numpy as np
import pytest

from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    jcamp_block,
    jcamp_blocks,
    linked,
    set_aside,
    text,
)

COUNTS = [10, 20, 30, 30, 30, 0, -15, -12]
TABLES = {
    "AFFN": "1 10 20 30 3.0E1\n5 30, 0, -15, -12 $$ a remark",
    "PAC": "1+10+20+30+30\n5+30+0-15-12",
    "SQZ": "1A0B0C0C0\n5C0@a5a2",
    "SQZ with DUP": "1A0B0C0U@a5a2",
    "DIF": "1A0J0J0%\n4C0%l0j5L\n8a2",
    "DIF with DUP": "1A0J0T%Tl0j5L\n8a2",
}


def two_blocks(table, labels=""):
    return linked([jcamp_block(name, table, 8, 1, 8, labels) for name in "ab"])


def pages(symbols):
    head = (
        "##TITLE=series\n##JCAMP-DX=5.01\n##NTUPLES=NMR\n##SYMBOL=X,R,I,N\n##VAR_DIM=8,8,8,2\n"
        "##FIRST=1,,,\n##LAST=8,,,\n##FACTOR=1,2,3,1\n"
    )
    tables = (
        f"##PAGE=N={page}\n##DATA TABLE=(X++({symbol}..{symbol})), XYDATA\n{TABLES['DIF']}\n"
        for page, symbol in enumerate(symbols, 1)
    )
    return f"{head}{''.join(tables)}##END NTUPLES=NMR\n##END=\n".encode()


def test_linked_blocks_and_blocks_end_to_end():
    assert assert_reads(linked(jcamp_blocks())).x_label == "nm"
    assert_reads("".join(jcamp_blocks()).encode())


@pytest.mark.parametrize("form", TABLES)
def test_each_compression_with_a_factor(form):
    assert_reads(
        two_blocks(TABLES[form], "##YFACTOR=0.5\n"), np.array([COUNTS] * 2) / 2, range(1, 9), ["a", "b"]
    )


def test_pairs_and_a_spectrum_that_runs_the_other_way():
    pairs = text(zip(X[::-1], VALUES[6, ::-1], strict=True), ", ").decode()
    assert_reads(linked([*jcamp_blocks()[:6], jcamp_block("S7", pairs, form="XYPOINTS=(XY..XY)")]))


def test_pages_of_ntuples():
    assert_reads(pages("RR"), np.array([COUNTS] * 2) * 2, range(1, 9), ["N=1", "N=2"])
    assert_refused(pages("RIRI"), "ambiguous_file", option="columns")
    assert_reads(pages("RIRI"), np.array([COUNTS] * 2) * 3, range(1, 9), ["N=2", "N=4"], columns="I")


def test_a_table_of_peaks_is_set_aside():
    peaks = jcamp_block("peaks", "410,1 430,2", 2, form="PEAK TABLE=(XY..XY)")
    assert set_aside(assert_reads(linked([*jcamp_blocks(), peaks]))) == [("block", 8)]


def test_spectra_that_disagree_need_a_choice():
    blocks = jcamp_blocks()
    shifted = linked([*blocks[:6], blocks[6].replace("LASTX=455", "LASTX=460")])
    assert_refused(shifted, "different_x", "Spectrum 7", option="rows")
    assert_reads(shifted, VALUES[:6], ids=IDS[:6], rows=[1, 6])
    assert_refused(linked([*blocks[:6], blocks[6].replace("=nm", "=1/CM")]), "ambiguous_file", "'1/CM'")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("1A0J0J0%\n4C1%l0j5L\n8a2", "check value"),
        ("1 10 20 30", "has 3 points but declares 8"),
        ("1A0s99999999999", "more points"),
        ("1 10 20 30 30 30 0 1 *", "other than numbers"),
    ],
)
def test_a_damaged_table_is_refused(table, words):
    assert_refused(two_blocks(table), "unreadable_file", "Spectrum 1", words)


def test_a_file_cut_short_or_with_one_spectrum():
    assert_refused(linked(jcamp_blocks())[:-7], "unreadable_file", "cut short")
    assert_refused(jcamp_blocks()[0].encode(), "one_curve")

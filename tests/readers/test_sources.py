"""What `read_curves` takes and gives, whatever the format."""

import gzip
import hashlib
import io
import json

import numpy as np
import pytest

from covband import read_curves
from covband.readers import preview
from covband.schema.read_options import ReadKeywords, ReadOptions
from tests.readers.tables import (
    IDS,
    LAYOUTS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    in_rows,
    jcamp_blocks,
    linked,
    npy,
    refusal_of,
    smooth_curves,
    spectra,
    text,
    with_cell,
    workbook,
)

CONTENT = text(in_rows())


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def test_a_path_is_recorded_but_its_extension_is_not_believed(tmp_path):
    path = tmp_path / "plate.xlsx"
    path.write_bytes(CONTENT)
    reading = assert_reads(path)
    assert (reading.file_name, reading.format, reading.curves, reading.points) == (
        "plate.xlsx",
        "text",
        7,
        12,
    )
    assert reading.file_sha256 == hashlib.sha256(CONTENT).hexdigest()


def test_open_files():
    assert_reads(io.BytesIO(CONTENT))
    assert_reads(Pipe(CONTENT))
    with pytest.raises(TypeError, match="binary mode"):
        read_curves(io.StringIO(CONTENT.decode()))


def test_gzip():
    assert_reads(gzip.compress(CONTENT))
    assert_refused(gzip.compress(CONTENT)[:-9], "unreadable_file", "gzip")
    assert_refused(gzip.compress(CONTENT), "unpacked_too_large", max_unpacked_bytes=100)


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (b"", "no_curves", "empty"),
        (b"\n \n", "no_curves", "No numbers"),
        (b"Dear colleague,\nthe curves follow.\n", "no_curves", "No numbers"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "unsupported_file", ".xls"),
        (b"%PDF-1.7", "unsupported_file", "PDF"),
        (b"<!doctype html><table>", "unsupported_file", "web page"),
        (bytes(range(256)) * 9, "unsupported_file", "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_file_of_curves(content, code, words):
    assert_refused(content, code, words)


def test_the_limit_on_values_is_exact_in_every_format():
    tables = [text(lay_out()) for lay_out in LAYOUTS.values()]
    others = [
        workbook(Data=in_rows()),
        json.dumps(VALUES.tolist()).encode(),
        linked(jcamp_blocks()),
        npy(VALUES),
    ]
    for content in tables + others:
        assert read_curves(content, max_values=84).values.size == 84
        assert_refused(content, "too_many_values", "83 values", max_values=83)


def test_wrong_options():
    assert_refused(CONTENT, "unknown_field", "layout", layuot="rows")
    assert_refused(CONTENT, "invalid_read_option", option="sheet", sheet="Data")
    assert_refused(CONTENT, "invalid_read_option", option="rows", rows=[50, 60])


def test_the_keywords_are_the_read_options():
    assert list(ReadKeywords.__annotations__) == list(ReadOptions.model_fields)


@pytest.mark.parametrize(
    "content",
    [
        [spectra()[0], spectra(x=X + 1)[1]],
        workbook(**{n: [*zip(X + (n == "S7"), y, strict=True)] for n, y in zip(IDS, VALUES, strict=True)}),
        json.dumps({"curves": VALUES.T.tolist(), "x": X.tolist()}).encode(),
        linked([*jcamp_blocks()[:6], jcamp_blocks()[6].replace("=nm", "=1/CM")]),
    ],
    ids=["files", "sheets", "turned JSON", "other units"],
)
def test_what_changes_the_curves_or_drops_some_is_a_choice_even_alone(content):
    error = refusal_of(content)
    assert (error.fix, len(error.fixes)) == (None, 1)


def test_a_preview_has_rising_x_and_nulls():
    shown = preview(read_curves(text(in_rows(X[::-1], values=with_cell(0, 0, "NA")))))
    assert (shown.x, shown.sample.x, shown.curve_ids) == (X[::-1].tolist(), X.tolist(), IDS)
    assert shown.sample.curves[0] == [*VALUES[0, :0:-1], None]


def test_a_preview_is_bounded():
    shown = preview(read_curves(npy(smooth_curves(300, 500))))
    assert (len(shown.curve_ids), np.shape(shown.sample.curves)) == (300, (200, 400))

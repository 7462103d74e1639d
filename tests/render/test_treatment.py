"""What was done to the data is in the findings and in the record."""

from pathlib import Path

import pytest

from covband import InputError, analyze, read_curves
from covband.render import to_html
from covband.render.treatment import reading_choices
from covband.schema.reading import ReadRecord

BATCHES = Path(__file__).parents[2] / "examples" / "two-batches.csv"
QUICK = {"tests": [], "draws": 200, "lag_count": 6}


def test_the_summary_names_what_was_left_out(sample):
    result = analyze(sample.values, range(40), exclude=[7, 3, 7], x_range=[4.5, 30], **QUICK)
    assert result.summary.splitlines()[-2:] == [
        "Of 40 curves, 2 were left out as asked: “7” and “3”.",
        "Only the points from x = 5 to x = 30 were analysed, as asked.",
    ]
    assert result.reading is None


def test_the_record_alone_repeats_a_run_with_read_options():
    result = analyze(BATCHES, read={"where": {"batch": "new"}}, **QUICK)
    assert result.data.curves == 40
    assert result.reading.options == {"where": {"batch": ["new"]}}
    assert "Only the rows where “batch” is “new” were read." in result.summary
    assert "<dt>where</dt>" in to_html(result)
    assert analyze(BATCHES, read=result.reading.options, **dict(result.options)) == result
    assert read_curves(BATCHES, layout="rows").reading.options == {"layout": "rows"}


@pytest.mark.parametrize(("curves", "read"), [([[1.0]], {"layout": "rows"}), (BATCHES, {"max_values": 1})])
def test_read_takes_only_read_options_and_only_for_a_path(curves, read):
    with pytest.raises(InputError) as caught:
        analyze(curves, read=read)
    assert caught.value.errors[0].pointer.startswith("/read")


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (
            {"align": "stretch", "layout": "long"},
            "The curves were each stretched in x, to run from 0 to 100.",
        ),
        ({"columns": ["#3:#14"]}, "These columns gave the values: 3 to 14."),
        ({"ignore_columns": ["fat", 2]}, "These columns were set aside: “fat” and 2."),
        ({"rows": [4, 10**9], "sheet": 2}, "Only sheet 2 was read. Only the rows from 4 on were read."),
        ({"where": {"lot": ["A", "B"]}}, "Only the rows where “lot” is “A” or “B” were read."),
        ({"cut": {"every": "1d"}}, "The recording was cut into pieces of 1d."),
        ({"cut": {"at": "heel"}}, "The recording was cut into cycles at “heel”."),
    ],
)
def test_read_options_are_told_in_plain_words(read, words):
    assert reading_choices(ReadRecord(file_sha256="0" * 64, options=read)) == words

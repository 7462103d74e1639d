"""What was done to the data is in the findings and in the record."""

from pathlib import Path

import pytest

from covband import InputError, analyze, read_curves
from covband.render import to_html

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
    assert 'The file was read with where {"batch": ["new"]}.' in result.summary
    assert "<dt>where</dt>" in to_html(result)
    assert analyze(BATCHES, read=result.reading.options, **dict(result.options)) == result
    assert read_curves(BATCHES, layout="rows").reading.options == {"layout": "rows"}


@pytest.mark.parametrize(("curves", "read"), [([[1.0]], {"layout": "rows"}), (BATCHES, {"max_values": 1})])
def test_read_takes_only_read_options_and_only_for_a_path(curves, read):
    with pytest.raises(InputError) as caught:
        analyze(curves, read=read)
    assert caught.value.errors[0].pointer.startswith("/read")

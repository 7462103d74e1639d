"""Results as releases 0.1 and 0.2 wrote them, after the store's migration."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from covband import Result
from covband.render import to_csv, to_html, to_svg, verdicts
from covband.render.figures.batch import odd_curve_section
from covband.render.figures.covariance import gap_plots
from covband.render.report import web_view
from covband.render.table import parts_of
from covband.stats.diagnostics.odd_curves import flag_limit
from covband_worker.store.old_results import upgraded

STORES = Path(__file__).parents[1] / "service/stores"


def migrated(release):
    return Result.model_validate_json(upgraded((STORES / f"result-{release}.json").read_bytes()))


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_every_output_is_whole_and_each_model_is_drawn_with_its_verdict_and_no_band(release):
    result = migrated(release)
    outputs = [to_html(result), to_svg(result), repr(result), result._repr_html_()]
    for text in outputs + [to_csv(result, part) for part in parts_of(result)]:
        assert not re.search(r"None(?!\.</p>| was left out)", text)
        assert "a band of its own" not in text
    assert result.tests
    for test, figure in zip(result.tests, gap_plots(result), strict=True):
        [line] = figure.series
        assert line.rows[0] == pytest.approx(np.subtract(result.covariance, test.expected))
        assert np.abs(line.rows[0]).max() / result.covariance[0] == pytest.approx(test.misfit)
        assert f"p = {test.p_value:.2g}" in figure.title


def test_a_result_of_0_1_gains_a_summary_and_raises_no_false_alarm():
    result = migrated("0.1")
    view = json.loads(web_view(result))
    assert "duplicate_curves" in [each["code"] for each in view["doubts"]]
    assert "not_stationary" in [each["code"] for each in view["remarks"]]
    assert result.summary.startswith(f"The {result.data.curves} curves vary")
    assert (result.options, result.data.subjects) == (result.settings, result.data.curves)
    assert "band is symmetric" in to_html(result)
    assert "misses the estimate by up to" in verdicts(result)[0].explanation


def test_a_result_of_0_2_gains_its_pairs_and_the_place_of_its_spike():
    """It is of 12 subjects in both groups, with a spike at the eighth of 12 points of the sixth curve."""
    result = migrated("0.2")
    assert result.comparison.contrasts[0].pairs == 12
    assert [(each.id, each.x) for each in result.overview.odd] == [("6", pytest.approx(7 / 11))]
    assert result.overview.odd_limit == pytest.approx(flag_limit(24))
    assert [each.title for each in odd_curve_section(result).figures] == [
        "6: its size",
        "How odd each curve is",
    ]


def test_a_result_of_today_is_left_as_it_is(result):
    text = result.model_dump_json(indent=1).encode()
    assert upgraded(text) == text

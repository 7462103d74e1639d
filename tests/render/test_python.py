"""A result at the prompt, in a notebook, in pandas and in matplotlib."""

import inspect
import io
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from covband import InputError, Result, analyze, render
from covband.render import to_csv, to_svg
from covband.render.figures.parts import sections
from covband.render.table import parts_of
from covband.schema.warnings import WARNING_CODES
from tests.render.svg_reading import texts

DOCS = Path(__file__).resolve().parents[2] / "docs"

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_printing_is_short_and_leads_with_the_findings(full_result):
    text = repr(full_result)
    assert str(full_result) == f"{full_result}" == text
    assert len(text) < 1200
    assert " ".join(text.split()).startswith(
        " ".join(["Result for 40 curves of 40 points", *full_result.summary.split()])
    )
    assert "Parts: mean, fpca" in text


def test_the_notebook_view_has_the_findings_and_the_figure(complete):
    view = complete._repr_html_()
    assert view.count("<li>") == len(complete.summary.splitlines())
    assert to_svg(complete) in view
    assert "&lt;b&gt;new" in view
    assert "<b>" not in view


def test_a_frame_is_the_csv_with_ids_left_as_they_are(complete):
    for part in parts_of(complete):
        frame = complete.to_frame(part)
        table = pd.read_csv(io.StringIO(to_csv(complete, part)))
        assert list(frame) == list(table)
        pd.testing.assert_frame_equal(frame.select_dtypes("number"), table.select_dtypes("number"))
    assert complete.to_frame("curves")["id"][0] == "=c7"


def test_plot_draws_the_same_figure_as_the_svg(result):
    _, given = pyplot.subplots()
    assert result.plot(given) is given
    drawn = [list(line.get_ydata()) for line in given.lines]
    assert all(values in drawn for values in (result.covariance, *(test.expected for test in result.tests)))
    [band] = given.collections
    assert set(band.get_paths()[0].vertices[:, 1]) == {*result.bands[0].lower, *result.bands[0].upper}
    words = [*given.get_legend().get_texts(), *given.get_xticklabels(), given.xaxis.label, given.yaxis.label]
    assert {word.get_text() for word in words} <= set(texts(to_svg(result)))


def test_every_part_can_be_plotted(complete, full_result):
    for result in (complete, full_result):
        for section in sections(result):
            axes = np.ravel(result.plot(part=section.key))
            assert all(each.has_data() for each in axes)
            if section.key == "comparison":
                # A group's name holds what matplotlib would fail to read as a formula.
                axes[0].figure.canvas.draw()
            pyplot.close("all")
    assert complete.plot(part="contrast_1")[0].get_yscale() == "log"


def test_refusals_name_the_way_out(result, full_result, monkeypatch):
    with pytest.raises(InputError, match=r"no figure 'variance'. It has covariance, batch.*`include`"):
        result.plot(part="variance")
    with pytest.raises(InputError, match="takes 2 axes"):
        full_result.plot(pyplot.gca(), part="fpca")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match=r"pandas: pip install 'covband\[plot\]'"):
        result.to_frame()


def test_analyze_takes_a_path_and_shorthands(sample, tmp_path):
    pd.DataFrame(sample.values, [f"boy{at}" for at in range(40)], sample.x).to_csv(tmp_path / "hip.csv")
    settings = analyze(tmp_path / "hip.csv", levels=0.9, tests=["matern"], exclude="boy26").settings
    assert (settings.levels, settings.exclude, settings.tests[0].model) == ([0.9], ["boy26"], "matern")
    with pytest.raises(InputError, match=r"'group_column'.* to read_curves"):
        analyze(tmp_path / "hip.csv", group_column="sex")


def test_the_manuals_signatures_are_the_codes():
    manual = (DOCS / "python.md").read_text(encoding="utf-8")
    functions = [getattr(render, name) for name in render.__all__ if name.islower()]
    for function in (analyze, Result.plot, Result.to_frame, *functions):
        parameters = inspect.signature(function).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
        assert f"{function.__name__}{inspect.Signature(bare)}".replace("'", '"') in manual


def test_the_manual_explains_every_warning():
    manual = (DOCS / "results.md").read_text(encoding="utf-8")
    assert [code for code in WARNING_CODES if f"`{code}`" not in manual] == []

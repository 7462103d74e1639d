"""Samples with several channels: one analysis, one comparison, and the cross-covariance."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from covband import InputError, analyze, read_curves, render
from covband.analysis.channels import gathered
from covband.batch.inputs import as_batch
from covband.render.figures.channels import small_plots
from covband.render.svg.drawing import text_width
from covband.stats.design import Design
from covband.stats.estimators.cross import cross_covariance
from covband.stats.smoothing.centring import centre
from covband.stats.smoothing.splines import Grid
from tests.real_data import data_file
from tests.stats.results import assert_rate, holds, width
from tests.stats.samples import LAGS, QUICK, X, labels, replicated, serial, unit_sample, with_gaps

NAMES = ["hip", "knee", "ankle"]


def samples(seed=0, count=30, channels=3, **settings):
    rng = np.random.default_rng(seed)
    return np.stack([unit_sample(rng, curves=count, **settings).values for _ in range(channels)], axis=1)


def delayed(seed, count, steps):
    """The second channel repeats the first so many steps later, under noise of its own."""
    rng = np.random.default_rng(seed)
    signal = unit_sample(rng, curves=count, points=50, range=0.15).signal
    return np.stack([signal[:, steps : 40 + steps], signal[:, :40]], 1) + rng.normal(0, 0.5, (count, 2, 40))


def edges(result):
    [contrast] = result.comparison.contrasts
    parts = [result, result.mean, result.variance, contrast.mean_difference, result.comparison.groups[0].mean]
    return [np.array([each.bands[0].lower, each.bands[0].upper], float) for each in parts]


COMPARED = QUICK | {"groups": labels(15, 15), "include": ["mean", "variance"]}


def test_one_channel_is_the_plain_case():
    values = samples(channels=1)
    [channel] = analyze(values, **COMPARED).channels
    assert channel.result == analyze(values[:, 0], y_label="1", **COMPARED)


def test_copies_of_a_channel_widen_nothing_and_independent_ones_widen_every_band():
    """The same subjects are drawn in every channel, so the largest pivot over copies is that of one."""
    values = samples()
    alone = edges(analyze(values[:, 0], **COMPARED))
    copied, joint = (
        edges(analyze(each, **COMPARED).channels[0].result) for each in (values[:, [0, 0]], values)
    )
    for one, same, wider in zip(alone, copied, joint, strict=True):
        assert_allclose(same, one)
        assert np.diff(wider, axis=0).sum() > 1.03 * np.diff(one, axis=0).sum()


def test_the_bands_of_six_channels_hold_at_once():
    truth, covered = unit_sample().covariance(LAGS), []
    for seed in range(60):
        analysis = analyze(samples(seed, 40, 6, points=20), seed=seed, **QUICK)
        covered.append(all(holds(each.result.bands[0], truth) for each in analysis.channels))
    assert_rate(covered, 0.93, 1)


@pytest.mark.parametrize("subjects", [None, [*range(15)] * 2], ids=["independent", "paired"])
def test_equal_groups_are_seldom_rejected_in_any_of_six_channels(subjects):
    options = QUICK | {"groups": labels(15, 15), "subjects": subjects, "draws": 99}
    found = [analyze(samples(seed, channels=6, points=12), **options).comparison for seed in range(20)]
    assert_rate([each.mean_p_value <= 0.05 for each in found], 0, 0.05)
    assert_rate([each.covariance_p_value <= 0.05 for each in found], 0, 0.05)


def test_a_comparison_names_the_channels_that_differ_among_thirty():
    values = samples(count=60, channels=30, points=12)
    values[30:, 4] += 3
    values[30:, 7] = 4 * values[30:, 7] - 3 * values[30:, 7].mean(axis=0)
    analysis = analyze(values, groups=labels(30, 30), **QUICK)
    assert sorted(analysis.comparison.differing) == ["5", "8"]
    assert max(analysis.comparison.mean_p_value, analysis.comparison.covariance_p_value) < 0.02
    assert "in 2 of 30 channels" in analysis.summary.splitlines()[0]


def test_nothing_depends_on_a_channels_unit_or_on_how_the_samples_come():
    values, options = samples(), COMPARED | {"include": ["mean", "variance", "cross"], "preprocess": "center"}
    base = analyze(values, X, channels=NAMES, **options)
    frames = {
        name: pd.DataFrame(unit * values[:, number] + 7, columns=X)
        for number, (name, unit) in enumerate(zip(NAMES, [1e-6, 1, 1e9], strict=True))
    }
    other = analyze(frames, **options)
    assert other.comparison == base.comparison
    assert [each.p_value for each in other.cross] == [each.p_value for each in base.cross]
    assert_allclose(
        width(other.channels[2].result.bands[0]), 1e18 * width(base.channels[2].result.bands[0]), 1e-3
    )
    assert_allclose(
        other.cross[1].covariance.estimate, 1e3 * np.array(base.cross[1].covariance.estimate), 1e-4
    )
    assert analyze(values.tolist(), X, channels=NAMES, **options) == base


@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_cross_covariance_against_the_mean_of_the_plain_covariances(has_gaps):
    values = samples(channels=2)
    if has_gaps:
        values[:, 1] = with_gaps(values[:, 1], 0.05)
    [pair] = analyze(values, np.arange(40), include="cross", **QUICK | {"lag_count": 101}).cross
    assert pair.covariance.x == list(range(-19, 20))
    first, second = (values - np.nanmean(values, axis=0)).transpose(1, 0, 2)
    products = first[:, :, None] * second[:, None, :]
    wanted = [np.nanmean(products.diagonal(lag, 1, 2)) * 30 / 29 for lag in range(-19, 20)]
    assert_allclose(pair.covariance.estimate, wanted, atol=1e-10)


def test_the_gaussian_variance_of_a_cross_term_against_its_scatter():
    values = delayed(0, 200, 3)
    first, second = (centre(Grid.of(X), values[:, number], Design.of(200), None) for number in (0, 1))
    terms = cross_covariance(first, second, np.array([-10, 0, 3]), 0.0).terms
    many = delayed(1, 20_000, 3) / np.array([first.scale, second.scale])[:, None]
    true = [
        (many[:, 0, 10:] * many[:, 1, :30]).mean(1),
        many.prod(1).mean(1),
        (many[:, 0, :37] * many[:, 1, 3:]).mean(1),
    ]
    assert_allclose(terms.theory.variance, np.var(true, axis=1), rtol=0.2)


def test_a_planted_delay_is_found_whichever_channel_comes_first():
    values = delayed(0, 40, 4)
    analysis = analyze(
        values, np.arange(40), channels=NAMES[:2], include="cross", **QUICK | {"lag_count": 21}
    )
    [pair] = analysis.cross
    assert (pair.peak_lag, pair.leads, pair.p_value < 0.01) == (4, "hip", True)
    assert "move together" in analysis.summary and "“hip” leads by about 4" in analysis.summary
    options = {
        "channels": NAMES[:2],
        "include": "cross",
        "pairs": ["knee", "hip"],
        **QUICK | {"lag_count": 21},
    }
    turned = analyze(values * [[1], [-1]], np.arange(40), **options)
    assert (turned.cross[0].peak_lag, turned.cross[0].leads) == (-4, "hip")
    assert "move against each other" in turned.summary


def test_no_lead_and_no_relation_is_claimed_where_there_is_none():
    together = [analyze(delayed(seed, 25, 0), include="cross", **QUICK).cross[0] for seed in range(40)]
    assert all(pair.p_value < 0.05 for pair in together)
    assert_rate([bool(pair.leads) for pair in together], 0, 0.05)
    apart = [analyze(samples(seed, points=12), include="cross", **QUICK).cross for seed in range(40)]
    assert_rate([min(pair.p_value for pair in pairs) <= 0.05 for pairs in apart], 0, 0.05)


def test_repeats_and_runs_are_found_over_all_channels():
    repeats = np.stack([replicated(seed, [3] * 20, 0.9)[0] for seed in (0, 1)], axis=1)
    assert {each.result.data.subjects for each in analyze(repeats, **QUICK).channels} == {20}
    run = analyze(np.stack([serial(seed, 80, 0.8) for seed in (0, 1)], axis=1), include="cross", **QUICK)
    assert "blocks of" in run.summary and run.cross[0].p_value > 0.05


@pytest.mark.parametrize(
    ("curves", "keywords", "code", "words"),
    [
        (samples(), {"channels": NAMES[:2]}, "invalid_channels", "have 3 channels"),
        (samples(), {"channels": ["a", "a", "b"]}, "invalid_channels", "different name"),
        (samples()[:, 0], {"include": "cross"}, "invalid_channels", "two channels or more"),
        (samples(), {"include": "cross", "pairs": [["1", "9"]]}, "invalid_channels", "no two of"),
        (samples(), {"pairs": [["1", "2"]]}, "invalid_field", "Include it"),
        (samples(), {"method": "paper"}, "unsupported_by_method", "one channel"),
        (samples() * [[1], [0], [1]], {"channels": NAMES}, "no_variation", "In the channel 'knee'"),
        ({"a": samples()[:, 0], "b": samples()[1:, 1]}, {}, "invalid_channels", "in its shape"),
        ([[[1.0] * 9] * 2, [[1.0] * 9]], {}, "ragged_curves", "Sample 2 has 1 channels"),
    ],
)
def test_a_refusal_names_its_cause(curves, keywords, code, words):
    with pytest.raises(InputError) as raised:
        analyze(curves, **keywords)
    assert raised.value.code == code and words in raised.value.detail


def test_frames_whose_samples_lie_in_another_order_are_refused():
    frame = pd.DataFrame(samples()[:, 0], columns=X)
    with pytest.raises(InputError, match="order of samples"):
        as_batch({"hip": frame, "knee": frame[::-1]})


def test_the_outputs_hold_every_channel():
    analysis = analyze(
        samples(), channels=["=hip", "<knee>", "ankle (deg)"], **COMPARED | {"include": "cross"}
    )
    table = analysis.to_frame()
    assert table.groupby("channel", sort=False)["covariance"].apply(list).tolist() == [
        each.result.covariance for each in analysis.channels
    ]
    assert "\n'=hip,<knee>," in render.to_csv(analysis, "cross")
    report = render.to_html(analysis)
    assert "<knee>" not in report and "&lt;knee&gt;" in report and analysis.sha256 in report
    assert "Standard deviation (deg)" in report


def test_the_two_tests_share_the_error_rate_of_naming_a_channel():
    analysis = analyze(samples(count=40), groups=labels(20, 20), **QUICK)
    for p_value, differing, words in [(0.02, ["hip"], "in 1 of 3"), (0.04, [], "too weak to name")]:
        results = [each.result for each in analysis.channels]
        comparison = results[0].comparison.model_copy(update={"p_value": p_value})
        results[0] = results[0].model_copy(update={"comparison": comparison})
        found = gathered(NAMES, results, [])
        assert found.comparison.differing == differing and words in found.summary


def test_points_that_are_left_out_give_no_lag_and_do_not_raise_the_correlation():
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(60, 1, 1)) + rng.normal(size=(60, 2, 1))
    values = levels + rng.normal(0, 0.05, (60, 2, 30))
    [pair] = analyze(values, np.arange(30), include="cross", x_exclude=[8, 20], **QUICK).cross
    assert pair.peak_correlation == pytest.approx(np.corrcoef(levels[..., 0].T)[0, 1], abs=0.03)
    assert not set(pair.covariance.x) & set(range(9, 14))


def test_a_figure_s_heading_fits_in_bold_and_its_small_figures_are_drawn_alike():
    values = samples()
    values[3, 0, 5] += 30
    analysis = analyze(values, channels=NAMES, **QUICK)
    assert analysis.channels[0].result.overview.curves
    assert {
        len(each.rows) for plot in small_plots(analysis) for each in plot.series if each.kind == "lines"
    } == {1}
    lines = re.findall(
        r'font-size="14" font-weight="bold">([^<]*)', render.to_svg(analysis, label="long " * 40)
    )
    assert len(lines) > 2 and max(map(text_width, lines)) * 14 * 1.2 < 620


def test_equal_groups_of_a_skewed_muscle_force_seldom_differ_in_their_variances_along_x(monkeypatch):
    """That statistic is taken alone, since the other two would dilute its faults."""
    monkeypatch.setattr("covband.analysis.comparison.extremeness", lambda statistics, _: statistics[2])
    forces = read_curves(data_file("channels/muscles.csv"), columns=["muscle6"]).values
    options = QUICK | {"groups": labels(20, 20), "draws": 199, "dependence": "ignore"}
    draws = np.random.default_rng(0).integers(len(forces), size=(150, 40))
    assert_rate([analyze(forces[rows], **options).comparison.p_value <= 0.05 for rows in draws], 0, 0.05)

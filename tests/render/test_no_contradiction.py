"""Over random designs, no sentence contradicts the numbers beside it."""

import re
from functools import cache

import numpy as np
import pytest

from covband import analyze
from covband.render import verdicts
from covband.render.answer import answer_of
from covband.render.figures.batch import odd_curve_section
from covband.render.findings import findings
from covband.render.lookup import significance
from tests.real_data import data_file

X = np.arange(24.0)
NUMBER = r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)"
SEEDS = range(150)


def walks(rng, count):
    return rng.standard_normal((count, len(X))).cumsum(axis=1) + rng.normal(0, 3, (count, 1))


@cache
def random_result(seed):
    rng = np.random.default_rng(seed)
    count, kind = rng.choice([1, 2, 2, 3, 5]), rng.choice(["alone", "paired", "repeats"])
    sizes = np.broadcast_to(rng.choice([5, 6, 7, 12, 30], 1 if kind == "paired" else count), count)
    groups, subjects = np.repeat(np.arange(count), sizes), np.concatenate([np.arange(n) for n in sizes])
    if kind == "repeats":
        groups, subjects = np.repeat(groups, 2), np.repeat(100 * groups + subjects, 2)
    values = rng.choice([0.01, 1, 1, 1]) * walks(rng, len(groups)) + rng.normal(0, 0.5, (len(groups), len(X)))
    if rng.random() < 0.3:
        values = rng.standard_normal((len(groups), 1)) + 0.1 * rng.standard_normal(values.shape)
    values *= rng.choice([1, 1, 1, 1.6, 3, 100], count)[groups, None]
    values[groups == 1, 10:13] *= rng.choice([1, 1, 4])
    values += rng.choice([0, 0, 2, 300], count)[groups, None]
    values[rng.integers(len(values))] *= rng.choice([1, 1, 1, 9])
    margins = {"margin": rng.choice([1.5, 6]), "mean_margin": rng.choice([1, 8])}
    return analyze(
        values,
        X,
        subjects=None if kind == "alone" else subjects,
        **({"groups": groups, **margins} if count > 1 else {}),
        levels=[[0.95], [0.95], [0.8, 0.95], [0.99]][rng.integers(4)],
        draws=rng.choice([39, 299, 299]),
        tests=[[], ["exponential"], [{"model": "gaussian", "sill": 20, "range": 15}]][rng.integers(3)],
        include=["curves", "variance"],
        lag_count=12,
    )


def figures(pattern, text):
    """The numbers that stand where `pattern` has a #, or None if the text does not hold it."""
    found = re.search(pattern.replace("#", NUMBER), text)
    return found and [float(each) for each in found.groups()]


def leaves(curve, null=0.0, band=-1):
    return max(curve.bands[band].lower) > null or min(curve.bands[band].upper) < null


def told(result):
    """The findings by topic, and the largest p-value that rejects: here the last level's."""
    return findings(result), round(1 - result.settings.levels[-1], 9)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_said_of_groups(seed):
    result = random_result(seed)
    (said, alpha), contrasts = told(result), result.comparison.contrasts if result.comparison else []
    if not contrasts:
        assert not {"covariances", "means"} & set(said)
        return
    text = said["covariances"]
    assert ("covariance differs" in text) == (figures("p = #", text)[0] <= alpha)
    apart = any(
        not each.variance_ratio.lower <= 1 <= each.variance_ratio.upper
        or leaves(each.variance_ratio_along_x, 1)
        or leaves(each.covariance_difference)
        or leaves(each.correlation_difference)
        for each in contrasts
    )
    assert ("Yet the" in text) == (apart and result.comparison.p_value > alpha)
    assert "Yet the" not in text or "undecided" in text or "since it allows" in text
    if "No difference" in text:
        assert len(contrasts) / (result.settings.draws + 1) <= alpha
        assert not apart
        assert not any(each.subjects_needed for each in contrasts)
    if ends := figures("could be # to #", text):
        assert ends[0] <= 1 <= ends[1]
    if ends := figures("# to # times that of “.”, leaves out 1", text):
        assert not ends[0] <= 1 <= ends[1]
    if ends := figures(r"has # times .* interval # to #\)", text):
        assert ends[1] <= ends[0] <= ends[2]
        assert (ends[1] <= 1 <= ends[2]) == ("includes 1" in text)
    if needed := figures("at least # subjects", text):
        assert needed[0] > min(group.subjects for group in result.comparison.groups)

    assert ("means differ" in said["means"]) == (figures("p = #", said["means"])[0] <= alpha)
    if "No difference" in said["means"]:
        assert not any(leaves(each.mean_difference) for each in contrasts)
    assert "for 1 comparisons" not in said["means"]

    for each in contrasts:
        band, ratio, settings = each.mean_difference.bands[0], each.variance_ratio, result.settings
        assert each.mean_equivalent == (max(-min(band.lower), max(band.upper)) < settings.mean_margin)
        assert each.equivalent == (max(1 / ratio.lower, ratio.upper) < settings.margin)
    for topic, field in (("mean_equivalence", "mean_equivalent"), ("variance_equivalence", "equivalent")):
        shown = [getattr(each, field) for each in contrasts]
        assert ("is shown" in said[topic], "is not shown" in said[topic]) == (any(shown), not all(shown))


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_said_of_the_batch(seed):
    result = random_result(seed)
    (said, alpha), codes, band = told(result), {each.code for each in result.warnings}, result.bands[-1]
    text, along_x = said["spread"], result.variance.bands[-1]
    if sd := figures(r"deviation of # \(.*? band # to #\)", text):
        assert sd[1] <= sd[0] <= sd[2]
    if ends := figures(r"\)\. It stays between # and #", text):
        assert ends[0] <= sd[0] <= ends[1]
    if "from chance" in text:
        assert result.stationarity.p_value > alpha
        assert max(along_x.lower) <= min(along_x.upper)
    if "No correlation" in text:
        assert max(band.lower[1:]) <= 0 <= min(band.upper[1:])
    if lags := figures("0.5 at a lag of #, and to 0.1 at #", said.get("reach", "")):
        reached = np.interp(lags, result.lags, result.covariance) / result.covariance[0]
        assert reached == pytest.approx([0.5, 0.1], abs=0.02)
    assert ("not_stationary" in codes) == (verdicts(result)[-1].outcome == "rejected")

    stands_out = bool(codes & {"odd_curves", "dominant_curve"})
    assert ("No curve is flagged" in result.summary) != stands_out
    assert ("No curve is flagged" in odd_curve_section(result).caption) != stands_out
    assert sum("% of the variance" in each.message for each in result.warnings) <= 1

    if model := said.get("model"):
        outcome = verdicts(result)[0].outcome
        assert {"rejected": "more than chance"}.get(outcome, outcome) in model
        assert (outcome == "rejected") == (figures("p = #", model)[0] <= alpha)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gaps_band_leaves_0_exactly_when_the_test_rejects(seed):
    result = random_result(seed)
    for test in result.tests:
        left = [band.level for at, band in enumerate(test.gap.bands) if leaves(test.gap, band=at)]
        assert left == [level for level in result.settings.levels if test.p_value <= round(1 - level, 9)]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_loses_no_finding_and_agrees_with_its_figures(seed):
    result = random_result(seed)
    answer, alpha = answer_of(result), significance(result)
    assert len(answer.findings) <= 3
    said = " ".join([answer.headline, *answer.findings, *answer.further, *answer.treatment])
    assert all(line.split(". ")[0] in said for line in result.summary.splitlines())
    for figure in answer.tests:
        assert (": rejected" in figure.title) == any(series.kind == "spans" for series in figure.series)
    if comparison := result.comparison:
        contrasts, settings = comparison.contrasts, result.settings
        are_met = all(each.equivalent and each.mean_equivalent for each in contrasts)
        assert "equivalent to" in answer.headline
        assert ("not shown" not in answer.headline) == are_met
        reach = np.abs(answer.figures[2].series[0].rows).max()
        if len(settings.levels) == 1:
            assert (reach < settings.mean_margin) == all(each.mean_equivalent for each in contrasts)
        no_margins = settings.model_copy(update={"margin": None, "mean_margin": None})
        unjudged = [
            each.model_copy(update={"equivalent": None, "mean_equivalent": None}) for each in contrasts
        ]
        comparison = comparison.model_copy(update={"contrasts": unjudged})
        answer = answer_of(result.model_copy(update={"settings": no_margins, "comparison": comparison}))
        shown = answer.headline.partition(". ")[0] if " differ in " in answer.headline else ""
        assert ("how they vary" in shown) == (comparison.p_value <= alpha)
        means = min(each.mean_difference.p_value for each in comparison.contrasts)
        assert (
            ("their mean" in shown)
            == (means <= alpha)
            == (figures("p = #", answer.figures[2].title)[0] <= alpha)
        )
    for *_, score, flagged in odd_curve_section(result).tables[0].rows:
        limit = figures("score above #", odd_curve_section(result).caption)[0]
        assert (float(score) > limit) == (flagged == "yes")


@pytest.mark.parametrize(
    "words",
    [
        *("covariance differs", "No difference in cov", "subjects in each group", "draws to reach"),
        *("leaves out 1", "Yet the band for", "includes 1", "means differ", "No difference in the mean"),
        *("at every x", "about the variance alone", "alone makes up", "No curve is flagged", "from chance"),
        *("It stays between", "little more than noise", "not rejected", "more than chance explains"),
    ],
)
def test_the_designs_reach_each_kind_of_sentence(words):
    assert any(words in random_result(seed).summary for seed in SEEDS)


def pairs_a_hundred_times_apart(pairs, seed):
    values = walks(np.random.default_rng(seed), 2 * pairs) * np.repeat([1, 100], pairs)[:, None]
    return analyze(values, groups=np.repeat(["a", "b"], pairs), subjects=[*range(pairs)] * 2, tests=[])


def test_too_few_pairs_are_undecided_and_as_many_as_are_asked_for_decide():
    few = pairs_a_hundred_times_apart(5, 0)
    needed = few.comparison.contrasts[0].subjects_needed
    assert re.search(f"undecided .* at least {needed} subjects .* leaves out 1", few.summary)
    assert not any(
        "No difference in cov" in pairs_a_hundred_times_apart(6, seed).summary for seed in range(10)
    )
    assert (
        sum(pairs_a_hundred_times_apart(needed, seed).comparison.p_value <= 0.05 for seed in range(10)) >= 9
    )


def test_equivalent_variances_do_not_pass_for_equivalent_means():
    values = np.tile(walks(np.random.default_rng(0), 60), (3, 1)) + np.repeat([0, 0.1, 200], 60)[:, None]
    result = analyze(values, groups=np.repeat(["a", "b", "c"], 60), margin=3, mean_margin=5, tests=[])
    found = [(each.equivalent, each.mean_equivalent) for each in result.comparison.contrasts]
    assert found == [(True, True), (True, False)]
    assert result.summary.startswith("The means differ")
    assert result.comparison.groups[2].mean.estimate == pytest.approx(values[120:].mean(axis=0))


def test_a_dominant_curve_is_named_and_drawn_though_it_is_not_flagged():
    result = analyze(data_file("exports/visual3d_left_knee_angles.txt"), include="curves", tests=[])
    [name] = next(each.curve_ids for each in result.warnings if each.code == "dominant_curve")
    section = odd_curve_section(result)
    assert "alone makes up much of the variance" in section.caption
    assert [row[-1] for row in section.tables[0].rows if row[0] == name] in (["dominant"], ["yes"])
    assert result.overview.curve_ids[0] == name


@pytest.mark.parametrize("seed", range(5))
def test_an_odd_curve_is_placed_by_the_measure_that_its_reason_names(seed):
    rng = np.random.default_rng(seed)
    values = walks(rng, 20) * (1 + X)
    values[3] *= 6
    distances = values - values.mean(axis=0)
    for curve in analyze(values, X, include="curves", tests=[], draws=19, lag_count=2).curves:
        own = distances[int(curve.id) - 1] / (values.std(axis=0) if "deviations" in curve.reason else 1)
        if "spike" not in curve.reason:
            placed = own[int(figures("x = #", curve.reason)[0])] * (1 if "above" in curve.reason else -1)
            assert placed == pytest.approx(np.abs(own).max(), rel=1e-6)

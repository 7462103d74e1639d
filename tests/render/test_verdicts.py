import pytest

from covband import analyze
from covband.render import verdicts


def with_p_value(result, p_value):
    return result.model_copy(update={"tests": [result.tests[0].model_copy(update={"p_value": p_value})]})


def test_there_is_one_for_each_test_and_then_stationarity(full_result):
    found = verdicts(full_result)
    subjects = ["Matérn 1 model", "Matérn 2 model", "Spherical model", "Tabulated model", "Stationarity"]
    assert [verdict.subject for verdict in found] == subjects
    assert [verdict.p_value for verdict in found] == [
        test.p_value for test in [*full_result.tests, full_result.stationarity]
    ]
    assert found[0].parameters.startswith("fitted: sill ")
    assert found[0].parameters.endswith("; given: smoothness 1.5")
    assert found[2].parameters == "given: sill 2, range 1"


@pytest.mark.parametrize(
    ("levels", "p_value", "headline"),
    [
        ([0.95], 0.05, "Rejected at the 5% level (p = 0.05)"),
        ([0.95], 0.050474, "Not rejected at the 5% level (p = 0.0505)"),
        ([0.95], 1 / 2001, "Rejected at the 5% level (p = 0.0005, the least that 2,000 draws can give)"),
        ([0.9], 0.1, "Rejected at the 10% level (p = 0.1)"),
        ([0.8, 0.99, 0.95], 0.03, "Rejected at the 5% level (p = 0.03)"),
        ([0.8, 0.99], 0.03, "Not rejected at the 1% level (p = 0.03)"),
        ([0.9999], 0.4, "Undecided at the 0.01% level (p = 0.4)"),
    ],
)
def test_the_outcome_follows_the_level_nearest_95(sample, levels, p_value, headline):
    verdict = verdicts(with_p_value(analyze(sample.values, levels=levels), p_value))[0]
    assert verdict.headline == headline
    assert headline.lower().startswith(verdict.outcome)


def test_a_large_p_value_is_not_called_proof(result):
    assert "does not prove" in verdicts(with_p_value(result, 0.97))[0].explanation


def test_a_fitted_model_that_is_rejected_inside_the_band_is_explained(sample):
    tests = [{"model": "gaussian"}, {"model": "gaussian", "sill": 9, "range": 1}]
    fitted, given, _ = verdicts(analyze(sample.values, sample.x, tests=tests))
    assert fitted.outcome == given.outcome == "rejected"
    assert "inside the band" in fitted.explanation
    assert "inside the band" not in given.explanation


def test_the_papers_method_is_said_to_spare_fitted_models(sample):
    assert "seldom rejects" in verdicts(analyze(sample.values, method="paper"))[0].explanation


def test_rejected_stationarity_says_what_the_band_still_means(sample):
    verdict = verdicts(analyze(sample.values * (0.1 + sample.x) ** 2))[-1]
    assert verdict.outcome == "rejected"
    assert "averaged over all pairs" in verdict.explanation

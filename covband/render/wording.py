"""The words that the summary, the report, the web client and the command line share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from covband.render.lookup import main_band, main_level, rejects, significance
from covband.render.text import (
    as_percent,
    digits_beside,
    interval_text,
    number,
    numbered,
    percent,
    range_text,
)
from covband.render.units import Units
from covband.schema.options import Options
from covband.schema.parts import Replicates
from covband.schema.result import ModelTest, Result

Outcome = Literal["rejected", "not rejected", "undecided"]

LAYOUTS = {"rows": "one curve a row", "columns": "one curve a column", "long": "long form"}
SHAPES_ONLY = " The bands and tests compare the stretched shapes, and do not see that."
_TOO_FEW_DRAWS = "There are too few draws for any p-value to reach this level. Raise `draws`."


@dataclass(frozen=True)
class Verdict:
    """One test, judged at the result's level nearest to 95%. `verdicts` returns these.

    >>> verdict = covband.render.verdicts(covband.analyze("examples/curves.csv"))[-1]
    >>> verdict.subject, verdict.outcome == "rejected", verdict.p_value <= 0.05
    ('Stationarity', False, False)
    """

    subject: str
    """What was tested, such as "Matérn model" or "Stationarity"."""
    outcome: Outcome
    """`undecided` means that the draws are too few to reject anything at this level."""
    p_value: float
    """The test's own."""
    headline: str
    """The outcome with its level and p-value: "Rejected at the 5% level (p = 0.003)"."""
    explanation: str
    """What the outcome does and does not mean."""
    parameters: str = ""
    """A model's parameters, each marked as fitted or given, with the intervals of those fitted."""


def verdicts(result: Result) -> list[Verdict]:
    """Judge each test of an analysis in plain words.

    Args:
        result: The analysis.

    Returns:
        One verdict for each of `result.tests`, in their order, and then one for stationarity.

    >>> result = covband.analyze("examples/curves.csv", tests="matern")
    >>> [verdict.subject for verdict in covband.render.verdicts(result)]
    ['Matérn model', 'Stationarity']
    """
    names = model_names(result.tests)
    models = [_model_verdict(result, test, name) for test, name in zip(result.tests, names, strict=True)]
    return [*models, _stationarity_verdict(result)]


def as_asked(result: Result) -> Result:
    """The default models say nothing of whether groups differ, so a comparison's summary leaves them out."""
    if not result.comparison or result.settings.tests != Options.model_fields["tests"].default:
        return result
    warnings = [each for each in result.warnings if not each.code.startswith("fit_")]
    return result.model_copy(update={"tests": [], "warnings": warnings})


def model_names(tests: Sequence[ModelTest]) -> list[str]:
    spelling = {"matern": "Matérn", "table": "Tabulated"}
    return numbered([spelling.get(test.model, test.model.capitalize()) for test in tests], " ")


def after_durations(result: Result, headline: str) -> str:
    """No test of stretched curves sees that a group took longer, so that is said first."""
    messages = (each.message for each in result.warnings if each.code == "durations_differ")
    said = " ".join(message.removesuffix(SHAPES_ONLY) for message in messages)
    return f"{said} Once all are stretched, {headline[0].lower()}{headline[1:]}" if said else headline


def misfit_text(misfit: float) -> str:
    return f"by up to {as_percent(max(misfit, 0.001))} of the variance"


def repeatability_text(result: Result, replicates: Replicates) -> str:
    lead = f"{percent(result.settings.levels[0])} interval "
    return interval_text(replicates.repeatability, as_percent, lead)


def p_value_text(result: Result, p_value: float) -> str:
    return p_value_beside(significance(result), p_value)


def p_value_beside(threshold: float, p_value: float) -> str:
    """Two digits, or as many as it takes for rounding not to carry the value across the threshold."""
    return f"p = {p_value:.{digits_beside(p_value, threshold)}g}"


def outcome_of(result: Result, p_value: float) -> Outcome:
    if rejects(result, p_value):
        return "rejected"
    return "undecided" if 1 / (result.settings.draws + 1) > significance(result) else "not rejected"


def _judge(result: Result, p_value: float) -> tuple[Outcome, str]:
    threshold, draws, outcome = significance(result), result.settings.draws, outcome_of(result, p_value)
    smallest = 1 / (draws + 1)
    floor = f", the least that {draws:,} draws can give" if p_value < 1.5 * smallest else ""
    evidence = p_value_text(result, p_value) + floor
    return outcome, f"{outcome.capitalize()} at the {percent(threshold)} level ({evidence})"


def _model_verdict(result: Result, test: ModelTest, name: str) -> Verdict:
    outcome, headline = _judge(result, test.p_value)
    size = "" if test.misfit is None else f"It misses the estimate {misfit_text(test.misfit)}. "
    if outcome == "rejected":
        lag = Units.of(result).distance(test.worst_lag)
        explanation = f"The gap is more than chance explains, most clearly at lag {lag}."
        if test.fitted and _inside_band(result, test):
            explanation += (
                " It stays inside the band of the covariance, but a fitted curve must come closer than that."
            )
    elif outcome == "not rejected":
        explanation = "The data are consistent with this model. That does not prove it."
        if test.fitted and result.settings.method == "paper":
            explanation += " The paper's method seldom rejects a model that was fitted to the same data."
    else:
        explanation = _TOO_FEW_DRAWS
    parameters = _parameters(result, test)
    return Verdict(f"{name} model", outcome, test.p_value, headline, size + explanation, parameters)


def _inside_band(result: Result, test: ModelTest) -> bool:
    band = main_band(result)
    return all(low <= at <= high for low, at, high in zip(band.lower, test.expected, band.upper, strict=True))


def _parameters(result: Result, test: ModelTest) -> str:
    groups: dict[str, list[str]] = {"fitted": [], "given": []}
    for name, value in test.parameters.items():
        text = f"{name} {number(value, 4)}"
        if interval := test.intervals.get(name):
            text += f" ({percent(result.settings.levels[0])}: {range_text(interval)})"
        groups["fitted" if name in test.fitted else "given"].append(text)
    return "; ".join(f"{origin}: {', '.join(parts)}" for origin, parts in groups.items() if parts)


def _stationarity_verdict(result: Result) -> Verdict:
    outcome, headline = _judge(result, result.stationarity.p_value)
    explanation = {
        "rejected": "The covariance of two points depends on where they are, not only on their distance. "
        "The band still holds for the covariance averaged over all pairs of points at each lag.",
        "not rejected": "This test finds no change in covariance along x. That does not rule one out.",
        "undecided": _TOO_FEW_DRAWS,
    }[outcome]
    return Verdict("Stationarity", outcome, result.stationarity.p_value, headline, explanation)


def band_note(result: Result) -> str:
    level = percent(main_level(result))
    note = f"With {level} confidence, the band holds the true covariance at every lag at once."
    if result.settings.method == "paper":
        note = f"The band aims to hold the true covariance at every lag at once with {level} confidence"
        note += ", but the paper's method often makes it too narrow."
    note += " A lag is a distance along x."
    if result.noise_variance:
        note += f" Noise, with a variance of {number(result.noise_variance)}, is taken out."
    if caveat := smoothed_noise(result):
        note += f" {caveat}"
    if result.estimator == "unsmoothed":
        note += " The curves have detail too fine for splines, so the estimate is unsmoothed."
    return note


def smoothed_noise(result: Result) -> str:
    if any(spec.step in ("savgol", "shift") for spec in result.settings.preprocess):
        return "Preprocessing spread the noise over neighbouring points, so part of it counts as covariance."
    return ""


def reading_notes(result: Result) -> list[str]:
    """What a reader needs in order to set the plot beside the p-values."""
    if not result.tests:
        return []
    notes = [
        "A small p-value speaks against a model. A large one does not prove it: several can fit at once."
    ]
    if any(test.expected != test.values for test in result.tests):
        notes.append(
            "Each test compares the estimate with the model's expected curve, which is what the estimate "
            "would average after smoothing if the model were true, and not with the bare formula."
        )
    if result.settings.method != "paper" and any(test.fitted for test in result.tests):
        notes.append(
            "A fitted model's p-value is not read off the band of the covariance. Fitting pulls the curve "
            "toward the estimate, so the test allows it a smaller gap, and a curve inside that band can "
            "still be rejected."
        )
    return notes

"""The answer to the question that was asked: what the page shows first, and the report has signed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from covband.render.figures.batch import batch_plot, spread_plot
from covband.render.figures.comparison import comparison_plots
from covband.render.figures.covariance import GAP_NOTE, covariance_plot, gap_plots
from covband.render.figures.description import Plot
from covband.render.figures.references import check_plots, reference_plots, trend_plot
from covband.render.findings import findings, has_signal, spread_sentences
from covband.render.group_findings import group_headline
from covband.render.lookup import main_band
from covband.render.text import percent
from covband.render.verdict_wording import treatment_of
from covband.render.wording import band_note
from covband.schema.reference import Check, ReferenceInfo, Trend
from covband.schema.result import Result

_MOST_FINDINGS = 3
# By rank. The gaps' own titles give the models' verdicts, so those can wait.
_OF_A_BATCH = ("dominant_curve", "where", "odd_curves", "replicates", "reach", "model", "noise")
_CHECK_NOTE = (
    "A curve fails if its distance is over 1. It can differ in size (more of the usual variation), in shape"
    " (an unusual kind), or in one narrow place. It may leave the good curves' range and still pass."
)
_TREND_NOTE = "Each dot is one checked curve. It fails if its distance is over 1."


@dataclass(frozen=True)
class Answer:
    headline: str
    findings: Sequence[str]
    """At most three."""
    figures: Sequence[Plot]
    caption: str = ""
    treatment: Sequence[str] = ()
    """What was left out or treated, which is never folded away."""
    tests: Sequence[Plot] = ()
    """Smaller figures, for a row below the others."""
    further: Sequence[str] = ()
    """The findings that did not fit."""
    stamp: Literal["pass", "fail"] | None = None


def answer_of(shown: Result | Check | ReferenceInfo | Trend) -> Answer:
    if isinstance(shown, Result):
        return _of_an_analysis(shown)
    headline, *lines = shown.summary.splitlines()
    if isinstance(shown, Trend):
        return Answer(headline, lines, [trend_plot(shown)], _TREND_NOTE)
    treatment = treatment_of(shown)
    lines = [line for line in lines if line not in treatment]
    if isinstance(shown, ReferenceInfo):
        return Answer(headline, lines, reference_plots(shown), treatment=treatment)
    stamp: Literal["pass", "fail"] = "pass" if shown.passed else "fail"
    return Answer(headline, lines, check_plots(shown), _CHECK_NOTE, treatment, stamp=stamp)


def _of_an_analysis(result: Result) -> Answer:
    found = findings(result)
    treatment = [each.text for each in found if each.topic == "treatment"]
    texts = {each.topic: each.text for each in found if each.topic != "treatment"}
    tests: list[Plot] = []
    if comparison := result.comparison:
        headline, figures = group_headline(result, comparison), comparison_plots(result, comparison)
        caption = f"Each {percent(main_band(result).level)} band holds its whole true curve at once."
        caption += " Each p-value above a figure belongs to that figure alone."
        margins = [
            texts.pop(topic) for topic in ("variance_equivalence", "mean_equivalence") if topic in texts
        ]
        texts["margins"] = " ".join(margins)
        ranked = [*list(texts)[:2], "margins", "dominant_curve", "odd_curves"]
    else:
        headline = texts.pop("spread")
        if has_signal(result):
            headline, *where = spread_sentences(result, "the standard deviation")
            texts["where"] = "".join(where)
        tests, overview = gap_plots(result, closest_only=True), result.overview
        figures = [batch_plot(result, overview), spread_plot(result, overview)] if overview else []
        figures.append(covariance_plot(result, with_models=not tests))
        caption, ranked = f"{band_note(result)} {GAP_NOTE if tests else ''}".strip(), list(_OF_A_BATCH)
    first = [texts.pop(topic) for topic in [each for each in ranked if texts.get(each)][:_MOST_FINDINGS]]
    return Answer(headline, first, figures, caption, treatment, tests, list(filter(None, texts.values())))

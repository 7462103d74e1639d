"""The answer to the question that was asked: what the page shows first, and the report has signed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from covband.render.channel_findings import channel_findings
from covband.render.figures.batch import batch_plots
from covband.render.figures.channels import main_plots, small_plots
from covband.render.figures.comparison import comparison_plots
from covband.render.figures.covariance import gap_note, gap_plots
from covband.render.figures.description import Plot
from covband.render.figures.references import channel_plots, check_plots, reference_plots, trend_plots
from covband.render.findings import findings, has_signal, spread_sentences, treatment_sentences
from covband.render.group_findings import design_text, group_headline
from covband.render.lookup import Renderable, main_level
from covband.render.text import percent
from covband.render.verdict_wording import treatment_of
from covband.render.wording import after_durations, band_note
from covband.schema import ChannelAnalysis, Comparison, ReferenceInfo, Result, Trend

_MOST_FINDINGS = 3
_MOST_SMALL_PLOTS = 12
# By rank. The gaps' own titles give the models' verdicts, so those can wait.
_OF_A_BATCH = ("dominant_curve", "where", "odd_curves", "replicates", "reach", "model", "noise")
_CHECK_NOTE = (
    "A sample fails if its distance is over 1. It can differ in size (more of the usual variation), in shape"
    " (an unusual kind) or in one narrow place, or be unfamiliar (near no good curve). It may leave the good"
    " curves' range and still pass."
)
_TREND_NOTE = "Each dot is one checked sample. It fails if its distance is over 1."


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
    channels: Sequence[Plot] = ()
    """A small figure for each channel, or for the first of very many."""
    design: str = ""
    """The numbers of subjects and of curves in each group, and any pairing."""


def answer_of(shown: Renderable, colour_by: str | None = None) -> Answer:
    """`colour_by` is a name in the metadata of a trend's samples."""
    if isinstance(shown, Result):
        return _of_a_comparison(shown, shown.comparison) if shown.comparison else _of_a_batch(shown)
    if isinstance(shown, ChannelAnalysis):
        return _of_channels(shown)
    headline, *lines = shown.summary.splitlines()
    if isinstance(shown, Trend):
        lines[:0] = [shown.change.summary] if shown.change else []
        return Answer(headline, lines, trend_plots(shown, colour_by), _TREND_NOTE)
    treatment = treatment_of(shown)
    # A summary that 0.3 stored has its own words for the read options.
    lines = [line for line in lines if not line.startswith((*treatment, "The file was read with"))]
    channels = channel_plots(shown)[:_MOST_SMALL_PLOTS]
    if isinstance(shown, ReferenceInfo):
        return Answer(headline, lines, reference_plots(shown), treatment=treatment, channels=channels)
    stamp: Literal["pass", "fail"] = "pass" if shown.passed else "fail"
    return Answer(headline, lines, check_plots(shown), _CHECK_NOTE, treatment, stamp=stamp, channels=channels)


def _of_a_batch(result: Result) -> Answer:
    found = findings(result)
    headline = found.pop("spread")
    if has_signal(result):
        headline, *where = spread_sentences(result, "the standard deviation")
        found["where"] = "".join(where)
    figures, gaps = batch_plots(result), gap_plots(result, closest_only=True)
    caption = f"{band_note(result)} {gap_note(result)}".strip()
    leading, further = _split(found, _OF_A_BATCH)
    treatment = list(treatment_sentences(result))
    return Answer(headline, leading, figures, caption, treatment, gaps, further, design=design_text(result))


def _of_a_comparison(result: Result, comparison: Comparison) -> Answer:
    found = findings(result)
    margins = [found.pop(topic, "") for topic in ("variance_equivalence", "mean_equivalence")]
    found["margins"] = " ".join(margins).strip()
    # The first two are about the covariances and the means, in the order of their importance.
    leading, further = _split(found, ["margins", *list(found)[:2], "dominant_curve", "odd_curves"])
    headline = after_durations(result, group_headline(result, comparison))
    figures = comparison_plots(result, comparison)
    caption = f"Each {percent(main_level(result))} band holds its whole true curve at once."
    caption += " Each p-value above a figure belongs to that figure alone."
    treatment, design = list(treatment_sentences(result)), design_text(result)
    return Answer(headline, leading, figures, caption, treatment, further=further, design=design)


def _of_channels(analysis: ChannelAnalysis) -> Answer:
    result, (headline, *rest) = analysis.channels[0].result, channel_findings(analysis)
    return Answer(
        headline,
        rest[:_MOST_FINDINGS],
        main_plots(analysis),
        f"Each {percent(main_level(result))} band holds its whole true curve, in all channels at once.",
        list(treatment_sentences(result)),
        further=rest[_MOST_FINDINGS:],
        channels=small_plots(analysis)[:_MOST_SMALL_PLOTS],
        design=design_text(result, "samples"),
    )


def _split(found: dict[str, str], ranked: Sequence[str]) -> tuple[list[str], list[str]]:
    """The findings on the topics that rank highest, and the rest."""
    leading = [topic for topic in ranked if found.get(topic)][:_MOST_FINDINGS]
    further = [text for topic, text in found.items() if text and topic not in leading]
    return [found[topic] for topic in leading], further

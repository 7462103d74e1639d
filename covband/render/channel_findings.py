"""What an analysis of several channels says, in words."""

from collections.abc import Iterator

from covband.render.findings import spread_sentences, treatment_sentences
from covband.render.group_findings import group_findings, groups_named, margins_of, outside_the_margins
from covband.render.lookup import dominant_curves, flagged_curves, rejects, standard_deviation
from covband.render.text import counted, in_a_row, listed, named, number
from covband.render.units import Units
from covband.render.wording import after_durations, p_value_text
from covband.schema.channels import ChannelAnalysis, ChannelComparison, ChannelResult, CrossCovariance
from covband.schema.comparison import Comparison

_MOST_NAMED = 3


def channel_summary(analysis: ChannelAnalysis) -> str:
    return "\n".join([*channel_findings(analysis), *treatment_sentences(analysis.channels[0].result)])


def mean_p_value(comparison: Comparison) -> float:
    return min(contrast.mean_difference.p_value for contrast in comparison.contrasts)


def main_channel(analysis: ChannelAnalysis) -> ChannelResult:
    """The one that misses a margin or in which groups differ most, or else has the most odd samples."""

    def rank(channel: ChannelResult) -> list[float]:
        result = channel.result
        if result.comparison:
            p_values = sorted([mean_p_value(result.comparison), result.comparison.p_value])
            return [not outside_the_margins(result), *p_values]
        return [-len(dominant_curves(result)), -len(flagged_curves(result))]

    return min(analysis.channels, key=rank)


def clearest_pairs(analysis: ChannelAnalysis) -> list[CrossCovariance]:
    return sorted(analysis.cross, key=lambda pair: (pair.p_value, -abs(pair.peak_correlation)))


def channel_findings(analysis: ChannelAnalysis) -> list[str]:
    """The first is the answer."""
    of_groups = _of_groups(analysis, analysis.comparison) if analysis.comparison else []
    first, *rest = filter(None, [*of_groups, *_of_pairs(analysis), *_of_spread(analysis), _odd(analysis)])
    return [after_durations(analysis.channels[0].result, first), *rest]


def _of_groups(analysis: ChannelAnalysis, overall: ChannelComparison) -> Iterator[str]:
    main, count = main_channel(analysis), counted(len(analysis.channels), "channel")
    result = main.result
    assert result.comparison
    groups, margins = groups_named(result.comparison), _margins(analysis)
    if margins:
        yield margins
    is_shown = rejects(result, min(overall.mean_p_value, overall.covariance_p_value))
    if differing := overall.differing:
        yield f"There is a difference between {groups} in {len(differing)} of {count}: {listed(differing)}."
    elif is_shown:
        yield f"There is a sign of a difference between {groups}, too weak to name one of the {count}."
    else:
        yield f"No difference between {groups} is shown in any of the {count}."
    tests = []
    for what, p_value in (("means", overall.mean_p_value), ("covariances", overall.covariance_p_value)):
        outcome = "differ" if rejects(result, p_value) else "are not shown to differ"
        tests.append(f"{what} {outcome} ({p_value_text(result, p_value)})")
    caveat = "" if is_shown or margins else " That does not show that the groups are alike."
    yield f"Over all channels, the {tests[0]}, and the {tests[1]}.{caveat}"
    yield f"In {named(main.name)}: {next(iter(group_findings(result, result.comparison).values()))}"


def _margins(analysis: ChannelAnalysis) -> str:
    if not (margins := list(margins_of(analysis.channels[0].result))):
        return ""
    if missed := [each.name for each in analysis.channels if outside_the_margins(each.result)]:
        return f"The groups are not shown to lie within the margins in {listed(missed)}."
    return f"The groups lie within the margins in every channel, in {' and in '.join(margins)}."


def _of_pairs(analysis: ChannelAnalysis) -> Iterator[str]:
    result, pairs = analysis.channels[0].result, clearest_pairs(analysis)
    shown = [pair for pair in pairs if rejects(result, pair.p_value)]
    for pair in shown[: _MOST_NAMED - (len(shown) > _MOST_NAMED)]:
        yield _pair_sentence(analysis, pair)
    if len(shown) > _MOST_NAMED:
        yield f"In all, {len(shown):,} of the {len(pairs):,} pairs of channels are shown to be related."
    if pairs and not shown:
        which = (
            "No two channels are"
            if len(pairs) > 1
            else f"{listed([pairs[0].first, pairs[0].second])} are not"
        )
        yield f"{which} shown to move together, at any lag ({p_value_text(result, pairs[0].p_value)})."


def _pair_sentence(analysis: ChannelAnalysis, pair: CrossCovariance) -> str:
    result = analysis.channels[0].result
    how = "move together" if pair.peak_correlation > 0 else "move against each other"
    text = f"{listed([pair.first, pair.second])} {how} ({p_value_text(result, pair.p_value)})"
    strength, lag = number(pair.peak_correlation, 2), Units.of(result).distance(abs(pair.peak_lag))
    if pair.leads:
        return f"{text}, and {named(pair.leads)} leads by about {lag}, where their correlation is {strength}."
    return f"{text}, with a correlation of up to {strength}. Neither is shown to lead."


def _of_spread(analysis: ChannelAnalysis) -> Iterator[str]:
    channels, main = analysis.channels, main_channel(analysis)
    samples, count = channels[0].result.data.curves, counted(len(channels), "channel")
    yield f"The {samples:,} samples have {count}, and the bands hold for all of them at once."
    if len(channels) > _MOST_NAMED:
        yield f"In {named(main.name)}: {' '.join(spread_sentences(main.result))}"
    else:
        spreads = [f"{spread_text(each)} in {named(each.name)}" for each in channels]
        yield f"Noise aside, the standard deviation is {in_a_row(spreads)}."


def spread_text(channel: ChannelResult) -> str:
    sd, lower, upper = standard_deviation(channel.result)
    return f"{Units.of(channel.result).value(sd)} ({number(lower)} to {number(upper)})"


def _odd(analysis: ChannelAnalysis) -> str:
    where: dict[str, list[str]] = {}
    for channel in analysis.channels:
        for sample in flagged_curves(channel.result):
            where.setdefault(sample, []).append(channel.name)
    oddest = sorted(where, key=lambda sample: -len(where[sample]))
    named_ones = [f"{named(sample)} in {listed(where[sample], 2)}" for sample in oddest[:_MOST_NAMED]]
    more = f", and {len(oddest) - _MOST_NAMED:,} more" if len(oddest) > _MOST_NAMED else ""
    return f"Samples that stand out from the rest: {'; '.join(named_ones)}{more}." if oddest else ""
